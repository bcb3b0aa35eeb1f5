// The CCM is memory like any other to the core, and to everything that watches the core.
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { Board, readImage } from "../../index.ts";
import { CORTEX_M4F, compile, convert } from "../../toolchain/compile.ts";
import { lockstep, machinesFor, machineWith, SKIPPING, STEPPING, WARM } from "../cpu/lockstep.ts";
import { warningsOf } from "../machine/firmware.ts";
import { reportOf, tuning } from "../machine/tuning.ts";
import { describeWith, TOOLCHAIN } from "../support/tools.ts";

const part = "STM32F407VG";
const [CCM, CCM_TOP] = [0x10000000, 0x10010000];

/** The section has no contents, as with NOLOAD. */
function elfOf(code, stack = CCM_TOP) {
  const flags = [...CORTEX_M4F, `-Wl,--defsym=_estack=${stack},--section-start=.ccm=${CCM.toString(16)}`];
  const head = `#include "cortex-m4.h"\n#define IN_CCM __attribute__((section(".ccm,\\"aw\\",%nobits @")))\n`;
  return compile({ code: head + code, flags });
}

const imagesOf = (code, stack) => [readImage(elfOf(code, stack))];

describeWith(TOOLCHAIN, "the CCM", () => {
  const DEEP = `IN_CCM volatile char samples[1024];
    __attribute__((noipa)) int fill(void) { volatile char page[3000]; page[0] = 0; return page[0]; }
    int main(void) { samples[0] = 1; return fill(); }`;

  it("has its stack measured", () => {
    const board = new Board({ images: imagesOf(DEEP), part });
    const { bytes, lowest, spare } = board.report(board.run()).deepestStack;
    expect([Math.floor(bytes / 100), lowest + bytes, lowest - spare]).toEqual([30, CCM_TOP, CCM + 1024]);
    expect(board.diagnostics).toEqual([]);
  });

  it.each([
    ["into samples", DEEP, CCM + 3500],
    ["off the bottom of the CCM", DEEP.replace("IN_CCM", ""), CCM + 2000],
  ])("warns of a stack that runs %s", (victim, code, stack) => {
    const board = new Board({ images: imagesOf(code, stack), part });
    board.run();
    expect(warningsOf(board)[0]).toMatchObject({ code: "stack-overflow", message: expect.stringContaining(victim) });
  });

  it("warns of the first store after its clock is turned off, in hot code too, and not after a reset", () => {
    const images = imagesOf(
      `IN_CCM volatile int count;
      int main(void) { for (int n = 0; n < 3000; n++) { if (n == 2000) REG32(0x40023830) = 1; count = n; } return 0; }`,
      0x20010000,
    );
    const machines = machinesFor(images, { part });
    expect(lockstep(machines, {}, 1e-4).diagnostics).toMatchObject([
      { code: "clock-off", severity: "warning", count: 1 },
    ]);
    const board = new Board({ images: imagesOf(DEEP), part });
    board.write("RCC_AHB1ENR", [0, 0, 0, 0]);
    board.reset();
    expect([board.run().reason, board.diagnostics]).toEqual(["exit", []]);
  });

  it("has no clock after a download by the ROM's DFU", () => {
    const board = new Board({ part, boot: "system" });
    board.usb().dfuDownload(readFileSync(convert(elfOf(DEEP), "binary")), { address: 0x08000000 });
    board.run();
    expect(warningsOf(board).map(({ code }) => code)).toEqual(["clock-off"]);
  });

  it("stops a run at a watchpoint in hot code", () => {
    const images = imagesOf(`IN_CCM volatile int counts[4096];
      int main(void) { for (volatile int *at = counts; at <= counts + 4095; at++) *at = 1; return 0; }`);
    const report = lockstep(machinesFor(images, { part }), { until: ["word:0x10003000=1"] }, 1e-3);
    expect(report.stop.reason).toBe("until");
  });

  it("is guarded by the MPU in hot code", () => {
    // Region 0 makes the 32 bytes from 0x10002000 read-only.
    const images = imagesOf(`int main(void) {
        volatile uint32_t *mpu = (uint32_t *)0xE000ED94;
        mpu[2] = 0x10002010; mpu[3] = 0x06000009; mpu[0] = 5; barrier();
        for (volatile int *at = (int *)0x10000000; ; at++) *at = 1;
      }`);
    const { stop } = lockstep(machinesFor(images, { part }), {}, 1e-3);
    expect(stop.message).toContain("the MPU forbids this write of 0x10002000");
  });

  it("lets a loop that counts there be skipped", () => {
    const images = imagesOf("int main(void) { for (volatile int n = 0; n < 50000; n++); return 0; }");
    const machines = [STEPPING, SKIPPING].map((engine) => machineWith(engine, images, { part }));
    const { cycles } = lockstep(machines, {}, 0.01);
    expect(machines[1].chip.core.skippedCycles / cycles).toBeGreaterThan(0.9);
  });

  it("times a stack that is placed in it, or out of it, exactly as a rebuild does", () => {
    const [inSram2, inCcm] = [0x20020000, CCM_TOP].map((top) => tuning([], top));
    const cycles = (elf, place = []) => reportOf(elf, { part, place }).cycles;
    expect(cycles(inSram2)).toBeGreaterThan(cycles(inCcm));
    expect([cycles(inSram2, "stack=ccm"), cycles(inCcm, "stack=sram2")]).toEqual([cycles(inCcm), cycles(inSram2)]);
  });

  it.each([
    [0x20020000, ["stack=ccm", "table1=ccm", "mix=sram"]],
    [CCM_TOP, ["block=ccm", "table2=sram2", "hash=sram"]],
    [CCM_TOP, ["stack=sram2", "table*=ccm"]],
  ])("gives every engine the same report, with the stack at %i, under %j", (stack, place) => {
    const [images, options] = [[readImage(tuning(["ROUNDS=3"], stack))], { part, place, profile: true }];
    const report = lockstep([...machinesFor(images, options), machineWith(WARM, images, options)], {}, 1e-4);
    expect(report.stop.reason).toBe("exit");
  });

  it.each([
    [part, "mix=ccm", "the CCM cannot hold code"],
    ["STM32F411CE", "block=ccm", "the STM32F411CE has no CCM"],
  ])("on an %s, refuses %s", (part, place, cause) => {
    expect(() => new Board({ images: [readImage(tuning())], part, place })).toThrow(cause);
  });
});
