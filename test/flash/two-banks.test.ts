// Expected values are from RM0090 chapter 3 and AN2606.
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { inspect } from "../../analysis/inspect/inspect.ts";
import { buildMachine } from "../../harness/board/setup.ts";
import { Run } from "../../harness/run.ts";
import { Board, powercut, readImage } from "../../index.ts";
import { compile, convert } from "../../toolchain/compile.ts";
import { EAGER, lockstep, machineWith, STEPPING } from "../cpu/lockstep.ts";
import { warningsOf } from "../machine/firmware.ts";
import { describeWith, TOOLCHAIN } from "../support/tools.ts";
import {
  BSY,
  CR,
  ERASED,
  LEVEL_0,
  MAIN,
  MER,
  OPTCR,
  OPTIONS,
  Rig,
  SECTOR_1,
  SER,
  SR,
  STRT,
  snb,
  WRPERR,
  X32,
} from "./rig.ts";

const part = "STM32F429ZI";
const [BANK_2, OPTCR1, BANK_2_WRP] = [0x08100000, 0x40023c18, 0x1ffec008];
const [MER1, RDERR, BFB2, SPRMOD] = [1 << 15, 1 << 8, 1 << 4, 2 ** 31];
const BOOTS_BANK_2 = { name: "options.bin", address: OPTIONS, bytes: Uint8Array.of(0xff, 0xaa) };

function written() {
  const rig = new Rig({ part }).unlock();
  rig.program(MAIN, 1);
  rig.program(BANK_2, 2);
  return rig;
}

describe("two banks", () => {
  it.each([
    [MER, [ERASED, 2]],
    [MER1, [1, ERASED]],
    [MER | MER1, [ERASED, ERASED]],
  ])("are mass-erased apart or together, by FLASH_CR %d", (bits, left) => {
    const rig = written().write(CR, X32 | bits | STRT);
    rig.wait();
    expect([rig.read(MAIN), rig.read(BANK_2)]).toEqual(left);
  });

  it("refuse SNB 12, and say which number is meant", () => {
    const rig = written();
    rig.erase(12);
    expect([rig.read(SR), rig.read(BANK_2)]).toEqual([WRPERR, 2]);
    expect(rig.lastMessage).toContain("sectors 12 to 23, in bank 2, are SNB 16 to 27");
  });

  it("stall only a read of the one that is busy", () => {
    const rig = written().write(CR, X32 | SER | snb(17) | STRT);
    expect([rig.load(MAIN), rig.load(BANK_2), rig.read(SR)]).toEqual([1, "stalled", BSY]);
    expect([MAIN, BANK_2].map((address) => rig.flash.isBusyAt(address))).toEqual([false, true]);
  });

  it("exchange their addresses, while SNB keeps its meaning", () => {
    const rig = written();
    rig.flash.art.swapBanks(true);
    rig.program(MAIN + 4, 3);
    expect([rig.load(MAIN), rig.read(0), rig.read(BANK_2)]).toEqual([2, 2, 1]);
    rig.erase(0);
    expect([rig.read(MAIN + 4), rig.read(BANK_2)]).toEqual([3, ERASED]);
  });

  it("protect the second's sectors by FLASH_OPTCR1", () => {
    const rig = written().unlockOptions();
    expect(rig.read(OPTCR1)).toBe(0x0fff0000);
    rig.write(OPTCR1, 0x0ffe0000).write(OPTCR, LEVEL_0 | BFB2 | 2);
    rig.wait();
    rig.flash.reset("power-on");
    expect([rig.read(BANK_2_WRP, 2) & 0xfff, rig.read(OPTIONS, 1) & BFB2]).toEqual([0xffe, BFB2]);
    expect(rig.flash.options).toMatchObject({ protectedSectors: [12], bootFromBank2: true });
    rig.unlock().erase(16);
    expect([rig.read(SR), rig.read(BANK_2)]).toEqual([WRPERR, 2]);
  });
});

describe("a part with 1 MB", () => {
  const [part, UPPER, DB1M] = ["STM32F429ZG", 0x08080000, 1 << 30];
  function chip(options) {
    const rig = new Rig({ part }).withOptions(LEVEL_0 + options).unlock();
    for (const address of [MAIN, UPPER, UPPER + 0x4000]) rig.program(address, address);
    return rig;
  }
  const kept = (rig) => [MAIN, UPPER, UPPER + 0x4000].map((address) => rig.read(address) === address);

  it.each([
    [0, SER | snb(8), [true, false, false], 0],
    [0, SER | snb(16), [true, true, true], WRPERR],
    [0, MER, [false, false, false], 0],
    [0, MER1, [true, true, true], 0],
    [DB1M, SER | snb(8), [true, true, true], 0],
    [DB1M, SER | snb(16), [true, false, true], 0],
    [DB1M, MER, [false, true, true], 0],
    [DB1M, MER1, [true, false, false], 0],
  ])("with options %d and FLASH_CR %d keeps %j", (options, bits, left, flags) => {
    const rig = chip(options).write(CR, X32 | bits | STRT);
    rig.wait();
    expect([kept(rig), rig.read(SR), rig.warnings.length]).toEqual([left, flags, left.includes(false) ? 0 : 1]);
  });

  it("has the sectors of RM0090's Table 9 under DB1M", () => {
    const sectors = chip(DB1M).flash.sectors.map(({ index, address }) => [index, (address - MAIN) >> 12]);
    expect(sectors.slice(7).flat()).toEqual([
      7, 0x60, 12, 0x80, 13, 0x84, 14, 0x88, 15, 0x8c, 16, 0x90, 17, 0xa0, 18, 0xc0, 19, 0xe0,
    ]);
  });

  it("reads one half while the other is erased, and swaps them, only under DB1M", () => {
    const outcomes = [0, DB1M].map((options) => {
      const rig = chip(options).write(CR, X32 | SER | snb(1) | STRT);
      const during = rig.load(UPPER);
      rig.wait();
      rig.flash.swapBanks(true);
      return [during, rig.read(MAIN), rig.warnings];
    });
    expect(outcomes).toEqual([
      ["stalled", MAIN, ["no-second-bank"]],
      [UPPER, UPPER, []],
    ]);
  });
});

describe.each(["STM32F411CE", part])("PCROP on an %s", (part) => {
  /** Sector 1 alone, at this RDP byte. */
  const options = (rdp) => SPRMOD + 0x000200ec + (rdp << 8);
  function protectedAt(rdp) {
    const rig = new Rig({ part }).unlock();
    rig.program(SECTOR_1, 0x4770);
    rig
      .unlockOptions()
      .write(OPTCR1, 0)
      .write(OPTCR, LEVEL_0 | 1);
    return rig.withOptions(options(rdp)).unlock();
  }

  it("lets a sector be fetched, and neither read nor erased", () => {
    const rig = protectedAt(0xaa);
    expect([rig.flash.art.instructionAt(0x4000), rig.load(MAIN), rig.read(SR)]).toEqual([0x4770, ERASED, 0]);
    expect([rig.load(SECTOR_1), rig.bus.read(SECTOR_1, 4, "dma"), rig.read(SR)]).toEqual([0, 0, RDERR]);
    rig.erase(1);
    expect([rig.read(SR), rig.warnings.at(-1)]).toEqual([RDERR | WRPERR, "write-protected"]);
  });

  it("is lifted only together with RDP", () => {
    const kept = protectedAt(0xaa);
    kept.writeOptions(LEVEL_0);
    expect([kept.read(SR), kept.flash.storedOptions.pcrop]).toEqual([WRPERR, true]);
    const lifted = protectedAt(0x55).withOptions(LEVEL_0);
    expect([lifted.flash.options.pcrop, lifted.load(SECTOR_1)]).toEqual([false, ERASED]);
  });
});

it("has no PCROP, BFB2 or MER1 on an F407", () => {
  const rig = new Rig({ part: "STM32F407VG" }).withOptions(SPRMOD + LEVEL_0 + BFB2).unlock();
  expect([rig.read(OPTCR), rig.write(CR, MER1).read(CR)]).toEqual([LEVEL_0 | 1, 0]);
});

describeWith(TOOLCHAIN, "an update of the other bank", () => {
  const build = (version, flags) =>
    compile({
      sources: ["test/firmware/powercut/two-banks.c"],
      flags: ["-mcpu=cortex-m4", `-DVERSION=${version}`, ...flags],
    });
  const binary = (elf, address) => ({ name: `${address}.bin`, address, bytes: readFileSync(convert(elf, "binary")) });
  const imagesFor = (...flags) => [readImage(build(1, flags)), binary(build(2, flags), 0x080e0000)];
  const GOAL = "sum=00003200";

  it("boots from it, alike in both engines, and runs on while it is erased", () => {
    const machines = [STEPPING, EAGER].map((engine) => machineWith(engine, imagesFor(), { part }));
    const { stop, diagnostics, interrupts, flash } = lockstep(machines, {}, 0.05);
    expect([stop.exitCode, diagnostics.filter(({ severity }) => severity === "warning")]).toEqual([0, []]);
    // SysTick comes every 10 ms, and the erase takes 250.
    expect([flash.erases[12], interrupts[0].count > 24]).toEqual([1, true]);
  });

  it("does not say of the bank that runs that it was never entered", () => {
    const waits = compile({ code: "int main(void) { for (;;); }" });
    const board = new Board({ part, images: [binary(waits, BANK_2), BOOTS_BANK_2] });
    expect(board.run({ until: "output:never" }).message).not.toContain("never entered");
  });

  it("follows a bootloader that swaps the banks into the application that then appears", () => {
    const loader = compile({
      code: `#include "stm32f2.h"
        __attribute__((section(".ramfunc"), noipa)) void start(void) { REG32(0x40013800) = 1 << 8; ((void (*)(void))REG32(0x08008004))(); }
        int main(void) { RCC_APB2ENR = 1 << 14; start(); }`,
      flags: ["-mcpu=cortex-m4"],
    });
    const application = compile({
      code: "int main(void) { return 0; }",
      origin: 0x08008000,
      flags: ["-mcpu=cortex-m4"],
    });
    const machine = buildMachine({ part, images: [readImage(loader), binary(application, 0x08108000)] });
    new Run(machine, {}).advance(1);
    expect(machine.runningTable).toBe(0x08108000);
  });

  it("gives each program its own coverage, though both are linked for one address", () => {
    const [images, symbols] = [imagesFor(), [readImage(build(2, []))]];
    const machine = buildMachine({ part, images, symbols });
    machine.coverage.wanted = true;
    new Run(machine, {}).advance(10);
    const mains = machine.symbols.files.flatMap(({ symbols }, file) =>
      symbols
        .filter(({ name }) => name === "main")
        .map(({ address }) => machine.coverage.executions[file].get(address)),
    );
    expect(mains).toEqual([1, 1]);
  });

  it("goes back to the first bank from the second, by way of a state file", () => {
    const [first, second] = imagesFor();
    const images = [binary(build(1, []), BANK_2), { ...second, address: 0x081e0000 }];
    const state = { name: "state", bytes: new Board({ part, images: [first, ...images, BOOTS_BANK_2] }).saveState() };
    const board = new Board({ part, state });
    expect([board.run().exitCode, board.output, warningsOf(board)]).toEqual([0, `FB_MODE=00000000\n${GOAL}\n`, []]);
  });

  it.each([
    ["-DCACHES", "data-cache-erratum"],
    ["-DLEAVES_VTOR", "dual-boot-vectors"],
  ])("with %s draws %s", (flag, code) => {
    const board = new Board({ part, images: imagesFor(flag) });
    board.run();
    expect([board.output, warningsOf(board).map(({ code }) => code)]).toEqual([`FB_MODE=00000100\n${GOAL}\n`, [code]]);
  });

  describe("on a part with 1 MB", () => {
    const part = "STM32F427VG";
    const [old, next] = [1, 2].map((version) => build(version, ["-DSPLITS"]));
    const images = [readImage(old), binary(next, 0x08060000)];

    it("sets DB1M first, alike in both engines", () => {
      const machines = [STEPPING, EAGER].map((engine) => machineWith(engine, images, { part }));
      const { stop, diagnostics, flash } = lockstep(machines, {}, 0.05);
      expect([stop.exitCode, diagnostics.filter(({ severity }) => severity === "warning")]).toEqual([0, []]);
      expect([flash.erases[12], flash.dualBank, flash.optionChanges]).toEqual([
        1,
        true,
        ["BFB2 from off to on", "DB1M from off to on"],
      ]);
    });

    it("follows DB1M through a snapshot and a state file", () => {
      const board = new Board({ part, images });
      const before = board.snapshot();
      board.run();
      const state = { name: "state", bytes: board.saveState() };
      expect(inspect(state).sectors[8]).toMatchObject({ index: 12, bytes: 0x4000, erases: 1 });
      const again = new Board({ part, state });
      expect([again.run().exitCode, again.output]).toEqual([0, `FB_MODE=00000100\n${GOAL}\n`]);
      expect(() => new Board({ part: "STM32F407VG", state })).toThrow("with options for two banks");
      board.restore(before);
      expect(board.report().flash.dualBank).toBeUndefined();
    });

    it("has its image found in bank 2 by a campaign", () => {
      const expectImage = [binary(next, MAIN)];
      const { failures, dualBank } = powercut({ part, images, expectImage, until: `output:${GOAL}`, maxTime: "2s" });
      expect([dualBank, new Set(failures.map(({ operation }) => operation.kind))]).toEqual([
        true,
        new Set(["option-write"]),
      ]);
    });

    it("is warned of BFB2 without DB1M", () => {
      const board = new Board({ part, images: imagesFor("-DCHOOSES_FIRST") });
      board.run();
      expect(warningsOf(board)[0].code).toBe("no-second-bank");
    });
  });

  it("survives every cut but those that tear its option write, unless it chooses the bank first", () => {
    const failuresOf = (...flags) =>
      powercut({ part, images: imagesFor(...flags), until: `output:${GOAL}`, maxTime: "2s" }).failures;
    expect(new Set(failuresOf().map(({ operation }) => operation.kind))).toEqual(new Set(["option-write"]));
    expect(failuresOf("-DCHOOSES_FIRST").map(({ operation }) => operation.kind)).toContain("program");
  });
});
