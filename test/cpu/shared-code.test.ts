import { describe, expect, it } from "vitest";
import { countModules, lockstep, machineWith, STEPPING, WARM } from "./lockstep.ts";
import { randomExceptions } from "./random-exceptions.ts";
import { randomProgram } from "./random-program.ts";
import { randomTraffic } from "./random-traffic.ts";

const RUN = { maxCycles: 60_000 };
const PROGRAMS = [
  ["computes", randomProgram(7)],
  ["runs from SRAM, and reaches devices", randomProgram(12)],
  ["drives pins", randomTraffic(4, "pins")],
  ["is interrupted", randomExceptions(5, "masks")],
];

function agrees(images, options) {
  const machines = [STEPPING, WARM].map((engine) => machineWith(engine, images, options));
  expect(lockstep(machines, RUN, 0.002).stop.reason).toBe("limit");
}

describe("a machine that comes after another", () => {
  it.each(PROGRAMS)("adopts the code of a program that %s, under other flash settings too", (_, program) => {
    const { images, settings } = program;
    const first = countModules();
    agrees(images, settings);
    const compiled = first.compiled;
    const later = countModules();
    agrees(images, settings);
    expect(later.modules).toBeGreaterThan(0);
    expect(later.compiled).toBeLessThan(compiled);
    agrees(images, { ...settings, latency: 7 - settings.latency, icache: !settings.icache, seed: 9 });
  });

  it("finds nothing left in the memory of one that was discarded", () => {
    let last = null;
    for (const [, { images, settings }] of [...PROGRAMS, ...PROGRAMS]) {
      const stepping = machineWith(STEPPING, images, settings);
      last?.discard();
      const machine = machineWith(WARM, images, settings);
      if (last) expect(machine.chip.heap.buffer === last.chip.heap.buffer).toBe(true);
      expect(lockstep([stepping, machine], RUN, 0.002).stop.reason).toBe("limit");
      last = machine;
    }
  });

  it("comes to each instruction for the first time at the cycle at which the interpreter does", () => {
    const { images, settings } = randomProgram(8);
    const [stepped, ...others] = [STEPPING, WARM, WARM].map((engine) => {
      const machine = machineWith(engine, images, settings);
      const firsts = [];
      machine.chip.core.onDecoded(({ address }) => firsts.push([address, machine.clock.cycles]));
      lockstep([machine], RUN, 1);
      return firsts;
    });
    expect(stepped.length).toBeGreaterThan(100);
    for (const firsts of others) expect(firsts).toEqual(stepped);
  });

  it("does not adopt code that differs in one instruction", () => {
    const { images, settings } = randomProgram(11);
    agrees(images, settings);
    // The loop's `eor.w r0, r0, r8, ror #15` gets another count.
    const halfwords = new Uint16Array(images[0].bytes.buffer);
    halfwords[halfwords.indexOf(0x30f8, 0x1100 / 2)] = 0x20f8;
    agrees(images, settings);
  });
});
