import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { baseName } from "../../symbols/place.ts";
import { SymbolTable } from "../../symbols/symbol-table.ts";
import { compile, runTool } from "../../toolchain/compile.ts";
import { load } from "../loader/records.ts";
import { BOTH_COMPILERS, BUILDS } from "../support/builds.ts";
import { describeWith } from "../support/tools.ts";

const VERSIONS = [false, true].flatMap((clang) =>
  [2, 4].map((version) => [
    `DWARF ${version}, clang: ${clang}`,
    { clang, optimize: "-O2", flags: [`-gdwarf-${version}`] },
  ]),
);

describeWith([...BOTH_COMPILERS, "llvm-addr2line"], "inlined calls are those of addr2line -i", () => {
  it.each([...BUILDS, ...VERSIONS])("%s", (_, options) => {
    const elf = compile({ sources: ["test/firmware/verdicts/endings.c"], ...options });
    const image = load(readFileSync(elf));
    const table = new SymbolTable([image]);
    const addresses = image.symbols
      .filter(({ kind, binding }) => kind === "function" && binding !== "weak")
      .flatMap(({ address, size }) => Array.from({ length: size / 2 }, (_, index) => address + 2 * index));
    // For each inlined call, its callee and where it was made.
    const ours = addresses.map((address) =>
      table
        .framesAt(address)
        .flatMap(({ file, line }, index, all) => (index ? `${all[index - 1].function} ${baseName(file)}:${line}` : [])),
    );
    // GNU's cannot follow the indexed range lists of Clang's DWARF 5.
    const addr2line = options.clang ? "llvm-addr2line" : "arm-none-eabi-addr2line";
    const theirs = runTool(addr2line, ["-afis", "-e", elf, ...addresses.map((at) => at.toString(16))])
      .split(/^0x\w+\n/m)
      .slice(1)
      .map((text) => text.trim().split("\n"))
      .map((lines) =>
        lines.flatMap((line, index) => (index > 2 && index % 2 ? `${lines[index - 3]} ${line.split(" ")[0]}` : [])),
      );
    expect(theirs.flat().length).toBeGreaterThan(20);
    expect(ours).toEqual(theirs);
  });
});
