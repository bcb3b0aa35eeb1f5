// Generated code sees to the common waits by itself. Each must also come out as it does when it is stepped through.

import { describe, expect, it } from "vitest";
import { Random } from "../../base/random.ts";
import { lockstep, machineWith, STEPPING } from "./lockstep.ts";
import { access, constant, LDR, programOf, STR } from "./random-program.ts";

const CYCLES = 3_000_000;
const USUAL = { engine: "auto", tuning: {} };
const ART = { latency: 3, prefetch: true, icache: true, dcache: true, flashTiming: "max" };
const [CYCCNT, TICK_WORD, FLASH_SR, SPI1] = [0xe0001004, 0x20000000, 0x40023c0c, 0x40013000];
const SET_UP = [
  [0xe000edfc, 1 << 24],
  [0xe0001000, 1],
  [0x40023c04, 0x45670123],
  [0x40023c04, 0xcdef89ab],
  [0x40023c10, 0x201],
  [0x40023844, 0x1000],
  [SPI1, 0x344],
];

/** Returns the machine that has the usual settings. */
function agree(body, prepare = () => {}) {
  const { images } = programOf(1, new Random(1), { stores: SET_UP, body, reload: 15_999 });
  const machines = [STEPPING, USUAL].map((engine) => machineWith(engine, images, ART));
  machines.forEach(prepare);
  lockstep(machines, { maxCycles: CYCLES }, 0.03);
  return machines[1];
}

const WAITS = {
  // 1: ldr r0, [r4]; cmp r0, r3; beq 1b
  "the next tick": [...access(LDR, TICK_WORD, 3), 0x6820, 0x4298, 0xd0fc],
  // 1: ldr r0, [r4]; subs r0, r0, r3; cmp r0, r2; bcc 1b
  "the cycle counter": [...constant(2, 5000), ...access(LDR, CYCCNT, 3), 0x6820, 0x1ac0, 0x4290, 0xd3fb],
  // 1: subs r0, #1; bne 1b
  "a count": [...constant(0, 2000), 0x3801, 0xd1fd],
  // 1: ldr r0, [r4]; lsls r0, #15; bmi 1b
  "a flash write, from cached code in flash": [
    ...[...constant(0, -1), ...access(STR, 0x08004000, 0)],
    ...[...constant(4, FLASH_SR), 0x6820, 0x03c0, 0xd4fc],
  ],
};

describe("generated code", () => {
  it.each(Object.keys(WAITS))("skips the wait for %s", (wait) => {
    expect(agree(WAITS[wait]).chip.core.skippedInGeneratedCode).toBeGreaterThan(CYCLES / 3);
  });

  it("works a polled SPI with no event for each frame", () => {
    const events = [0, 0];
    // 1: ldr r0, [r4, #8]; lsls r0, #31; bpl 1b; ldr r0, [r4, #12]
    const body = [...access(STR, SPI1 + 12, 1), ...constant(4, SPI1), 0x68a0, 0x07c0, 0xd5fc, 0x68e0];
    agree(body, ({ chip }, index) => chip.clock.fired.add(() => events[index]++));
    expect(events[1]).toBeLessThan(events[0] / 10);
  });
});
