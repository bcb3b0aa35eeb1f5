// The tools that were made for the F2, on each line of the F4. Limits are those of RM0090 and the datasheets.
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { guessPart } from "../../analysis/init/board-guess.ts";
import { inspect } from "../../analysis/inspect/inspect.ts";
import { advise, Board, campaign, readImage, sweep } from "../../index.ts";
import { sram2Advice } from "../../report/advice.ts";
import { soonestClock } from "../../report/sweep-advice.ts";
import { CORTEX_M4F, compile, convert } from "../../toolchain/compile.ts";
import { lockstep, machinesFor, machineWith, WARM } from "../cpu/lockstep.ts";
import { words } from "../machine/firmware.ts";
import { SLOW_FLASH } from "../machine/tuning.ts";
import { describeWith, TOOLCHAIN } from "../support/tools.ts";

const BFB2 = { name: "bfb2.bin", address: 0x1fffc000, bytes: Uint8Array.of(0xff, 0xaa) };
const binary = (elf, address) => ({ name: `${address}.bin`, address, bytes: readFileSync(convert(elf, "binary")) });

function tuning(stack, defines = [], code = undefined) {
  const flags = [...CORTEX_M4F, `-Wl,--defsym=_estack=${stack}`, ...["ROUNDS=2", ...defines].map((one) => `-D${one}`)];
  return compile({ sources: ["test/firmware/profile/tuning.c"], code, optimize: "-O2", flags });
}

function reportOf(options) {
  const board = new Board({ measure: "work", ...SLOW_FLASH, ...options });
  return board.report(board.run());
}

describeWith(TOOLCHAIN, "tuning", () => {
  describe.each([
    ["an F401", "STM32F401CC", 0x20010000, false],
    ["an F407 with its stack in the CCM", "STM32F407VG", 0x10010000, false],
    ["an F429 that runs from bank 2", "STM32F429ZI", 0x20030000, true],
  ])("on %s", (_, part, stack, swaps) => {
    function boardWith(...defines) {
      const elf = tuning(stack, defines);
      return { part, images: [readImage(elf), ...(swaps ? [binary(elf, 0x08100000), BFB2] : [])] };
    }

    it.each([
      ["table*=sram", "TABLES_IN=DATA"],
      ["hash=sram", "HASH_IN=CODE"],
    ])("times %s as a rebuild does", (place, define) => {
      const [before, placed, rebuilt] = [boardWith(), { ...boardWith(), place }, boardWith(define)].map(reportOf);
      expect(Math.abs(before.cycles / rebuilt.cycles - 1)).toBeGreaterThan(0.05);
      expect(Math.abs(placed.cycles / rebuilt.cycles - 1)).toBeLessThan(0.005);
    });

    it("profiles a placement alike in every engine", () => {
      const [{ images }, options] = [boardWith(), { part, place: ["mix=sram", "table1=sram"], profile: true }];
      const report = lockstep([...machinesFor(images, options), machineWith(WARM, images, options)], {}, 1e-4);
      expect(report.tables.map(({ name }) => name).sort()).toEqual(["table0", "table2", "table3"]);
    });

    it("is advised to move its tables", () => {
      const { advice } = advise({ ...boardWith(), measure: "work", ...SLOW_FLASH });
      expect(advice.map(({ what }) => what)).toContainEqual(expect.stringMatching(/^Move table\d, .* to SRAM$/));
    });
  });

  it.each([
    ["STM32F401CC", 3.3, 8, [30, 60, 84], undefined],
    ["STM32F411CE", 3.3, 8, [30, 64, 90, 100], "a higher VOS"],
    ["STM32F407VG", 1.9, 8, [20, 40, 60, 80, 100, 120, 140, 160], undefined],
    ["STM32F429ZI", 3.3, 8, [30, 60, 90, 120, 150, 180], "over-drive"],
    ["STM32F429ZI", 1.9, 9, [20, 40, 60, 80, 100, 120, 140, 160, 168], undefined],
  ])("sweeps an %s at %d V", (part, vdd, latencies, megahertz, needs) => {
    const images = [readImage(tuning(0x20010000, ["HASH_STEPS=5", "TABLES_IN=DATA"]))];
    const result = sweep({ part, vdd, images, measure: "count_down", prefetch: false, icache: true, dcache: true });
    const clocks = result.clocks.map(({ hclk }) => hclk / 1e6).sort((a, b) => a - b);
    expect([result.rows.length, clocks]).toEqual([latencies, megahertz]);
    expect(/also needs (.*), in/.exec(soonestClock(result).join("\n"))?.[1]).toBe(needs);
  });

  it.each([
    [0, "stack=sram1", "its top down to 0x2001C000"],
    [120_000, "stack=ccm", "it to the CCM"],
  ])("moves a stack out of SRAM3, above %i bytes of variables, by %s", (bytes, place, sentence) => {
    const code = `__asm(".section .noinit, \\"awR\\", %nobits; .type big, %object; .size big, ${bytes}; big: .space ${bytes}");`;
    const board = {
      part: "STM32F429ZI",
      images: [readImage(tuning(0x20030000, ["HASH_STEPS=1"], code))],
      measure: "hash",
    };
    expect(advise(board).advice.map(({ change }) => change[1])).toContain(place);
    expect(sram2Advice(reportOf(board))).toMatch(new RegExp(`^SRAM2 with SRAM3, .* move ${sentence}`));
  });
});

describeWith(TOOLCHAIN, "an F4's image with no part named", () => {
  const code = "volatile float x = 2; int main(void) { return x * x; }";
  const elfWith = (stack) => compile({ code, flags: [...CORTEX_M4F, `-Wl,--defsym=_estack=${stack}`] });

  it.each([
    [0x20010000, /an instruction of the Cortex-M4.*--part STM32F401CC/],
    [0x20030000, /its stack where the STM32F207ZG has no RAM.*--part STM32F429ZI/],
  ])("is given one at its first fault, as a HEX file with its stack at %i", (stack, hint) => {
    const board = new Board({ images: [readImage(convert(elfWith(stack), "ihex"))] });
    expect(board.report(board.run()).diagnostics.find(({ code }) => code === "wrong-core").message).toMatch(hint);
  });

  it("is given one by inspect, by init, and where it does not fit", () => {
    const image = readImage(elfWith(0x20030000));
    expect([inspect(image).likelyPart, inspect(image, "STM32F427VG").likelyPart]).toEqual([
      expect.stringMatching(/F42/),
      undefined,
    ]);
    const built = { name: "app.bin", bytes: Buffer.from("\0startup_stm32f401xc.o") };
    expect([[image], [built]].map((images) => guessPart(images).value)).toEqual([
      expect.stringMatching(/F42/),
      "STM32F401VC",
    ]);
    expect(() => new Board({ images: [words(0x08100000, 1)] })).toThrow("it would fit with --part STM32F429ZI");
  });
});

describeWith(TOOLCHAIN, "every kind of fault, in an update of the other bank with its stack in the CCM", () => {
  it("finds what such an update does not check", () => {
    const [old, next] = [1, 2].map((version) =>
      compile({
        sources: ["test/firmware/powercut/two-banks.c"],
        flags: [...CORTEX_M4F, `-DVERSION=${version}`, "-Wl,--defsym=_estack=0x10010000"],
      }),
    );
    const { faults } = campaign({
      part: "STM32F429ZI",
      images: [readImage(old)],
      updateImage: binary(next, 0x080e0000),
      until: "output:sum=00003200",
      maxTime: "2s",
      sample: 30,
    });
    const where = ({ failures }) => [...new Set(failures.map(({ operation }) => operation?.kind))].sort();
    const byKind = Object.fromEntries(faults.map((section) => [section.kind, section]));
    // A torn option write locks the chip. Nothing checks the image, or reads a write back.
    for (const kind of ["power", "reset", "watchdog", "brownout"])
      expect(where(byKind[kind])).toEqual(["option-write"]);
    expect([byKind.link.verdict, byKind.image.verdict, where(byKind.flash)]).toEqual([
      "not-applicable",
      "failed",
      expect.arrayContaining(["program"]),
    ]);
  });
});
