// ARMv7-M B1.5.10 on suspended transfers, and PM0214 4.6.7 on the FPU's interrupt.
import { expect, it } from "vitest";
import { Board, readImage } from "../../index.ts";
import { CORTEX_M4F, compile } from "../../toolchain/compile.ts";
import { describeWith, TOOLCHAIN } from "../support/tools.ts";
import { lockstep, machinesFor } from "./lockstep.ts";

const part = "STM32F407VG";
const imagesOf = (code) => [
  readImage(compile({ code: `#include "cortex-m4.h"\n${code}`, optimize: "-O2", flags: CORTEX_M4F })),
];
const wordsAt = (source, place, count) => [
  ...new Uint32Array(source.read(source.addressOf(place), 4 * count).slice().buffer),
];

describeWith(TOOLCHAIN, "an interrupt during a VLDM or VSTM", () => {
  // PendSV comes two cycles after the store, and uses the registers that are being moved.
  const code = (subject) => `uint32_t from[8] = {1, 2, 3, 4, 5, 6, 7, 8}, to[8], ici;
    __attribute__((used)) void note(uint32_t *stacked) { ici = stacked[7] >> 12 & 15; asm("vmov s4, s5, %0, %0" :: "r"(99)); }
    __attribute__((naked)) void PendSV_Handler(void) { asm("mov r0, sp; b note"); }
    int main(void) {
      SCB_CPACR = 0xF << 20;
      barrier();
      asm volatile("${subject.replace("PEND", "isb; str %3, [%2]")}" :: "r"(from), "r"(to), "r"(&SCB_ICSR), "r"(1 << 28) : "memory");
      return 0;
    }`;

  it.each([
    ["a load", "vmov s0, %3; PEND; vldmia %0, {s4-s11}; vstmia %1, {s4-s11}", 3],
    ["a load from an odd register", "vmov s0, %3; PEND; vldmia %0, {s3-s10}; vstmia %1, {s3-s10}", 2],
    ["a push", "vldmia %0, {s4-s11}; PEND; vpush {s4-s11}; vpop {s8-s15}; vstmia %1, {s8-s15}", 3],
    [
      "a load in an IT block",
      "vmov s0, %3; cmp r0, r0; PEND; it eq; vldmiaeq %0, {s4-s11}; vstmia %1, {s4-s11}",
      undefined,
    ],
  ])("lets %s go on afterwards", (_, subject, doubleword) => {
    const board = new Board({ part, images: imagesOf(code(subject)) });
    expect([board.run().exitCode, wordsAt(board, "to", 8)]).toEqual([0, [1, 2, 3, 4, 5, 6, 7, 8]]);
    if (doubleword !== undefined) expect(wordsAt(board, "ici", 1)).toEqual([doubleword]);
  });
});

describeWith(TOOLCHAIN, "the FPU's interrupt", () => {
  const code = `volatile float result; volatile int lap, calls, laps[4], flags[4];
    __attribute__((aligned(512))) void (*table[98])(void);
    static void handler(void) {
      uint32_t live; asm volatile("vmrs %0, fpscr" : "=r"(live));
      volatile uint32_t *stacked = (uint32_t *)(*(volatile uint32_t *)0xE000EF38 + 0x40);
      laps[calls & 3] = lap;
      flags[calls++ & 3] = *stacked & 0x8F;
      *stacked &= ~0x8F;
    }
    int main(void) {
      SCB_CPACR = 0xF << 20;
      table[16 + 81] = handler;
      SCB_VTOR = (uint32_t)table;
      *(volatile uint32_t *)0xE000E108 = 1 << (81 - 64);
      barrier();
      for (lap = 0; lap < 2000; lap++) result = (lap == 1500 ? 3e38f : 1.0f) / ((lap - 700) * 1e-4f);
      return calls;
    }`;

  it("comes for a division by zero and an overflow, and not for an inexact result, alike in both engines", () => {
    const machines = machinesFor(imagesOf(code), { part });
    expect(lockstep(machines, {}, 1e-3).stop.exitCode).toBe(2);
    expect([wordsAt(machines[2], "laps", 2), wordsAt(machines[2], "flags", 2)]).toEqual([
      [700, 1500],
      [2, 4],
    ]);
  });
});
