import { TOOLCHAIN } from "./tools.ts";

export const BOTH_COMPILERS = [...TOOLCHAIN, "clang", "ld.lld"];

/** Names with options for `compile`: each compiler at each level, and with LTO. */
export const BUILDS = [false, true].flatMap((clang) =>
  [["-O0"], ["-Os"], ["-O3"], ["-O2", "-flto"]].map(([optimize, ...flags]) => [
    [clang ? "Clang" : "GCC", optimize, ...flags].join(" "),
    // Only the driver of a hosted target hands bitcode to the linker.
    {
      clang,
      optimize,
      flags:
        clang && flags.length
          ? [...flags, "--target=thumbv7m-linux-eabi", "-static", "-fno-pic", "-Wl,--build-id=none"]
          : flags,
    },
  ]),
);
