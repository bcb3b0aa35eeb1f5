import { describe, expect, it } from "vitest";
import {
  countModules,
  EAGER,
  HANDING_OVER,
  lockstep,
  machinesFor,
  machineWith,
  SKIPPING,
  STEPPING,
  WARM,
} from "./lockstep.ts";
import { randomExceptions, SITUATIONS } from "./random-exceptions.ts";
import { randomM4Program } from "./random-m4.ts";
import { randomProgram } from "./random-program.ts";
import { randomSteadyWait, STEADY_WAITS } from "./random-steady.ts";
import { randomTraffic, TRAFFIC } from "./random-traffic.ts";
import { randomWait, WAITS } from "./random-wait.ts";

const WAIT_CYCLES = 50_000;

/** Runs so many random programs in lockstep, and so many loops of each kind that wait, keep peripherals busy or are interrupted. */
export function describeRandomCode({ programs, waits, traffic, exceptions }) {
  describe("the translator and the interpreter", () => {
    const generators = Object.entries({ "Cortex-M3": randomProgram, "Cortex-M4F": randomM4Program });
    it.each(generators)(
      "agree on random %s programs under interrupts",
      { timeout: 60_000 + 2000 * programs },
      (_, generate) => {
        const counted = countModules();
        for (let seed = 1; seed <= programs; seed++) {
          const { images, settings } = generate(seed);
          const before = counted.modules;
          try {
            const { stop } = lockstep(machinesFor(images, settings), { maxCycles: 80_000 }, 0.001);
            expect(stop.reason).toBe("limit");
            expect(counted.modules).toBeGreaterThan(before);
          } catch (cause) {
            throw new Error(`program ${seed} with ${JSON.stringify(settings)}`, { cause });
          }
        }
      },
    );
  });

  describe("skipping iterations and stepping through them", () => {
    it.each(Object.keys(WAITS))("agree on random loops with %s", { timeout: 60_000 + 2000 * waits }, (kind) => {
      const first = 100_000 * Object.keys(WAITS).indexOf(kind);
      let skipped = 0;
      for (let seed = first + 1; seed <= first + waits; seed++) {
        const { images, settings } = randomWait(seed, kind);
        const machines = [STEPPING, SKIPPING, EAGER, WARM, HANDING_OVER].map((engine) =>
          machineWith(engine, images, settings),
        );
        try {
          expect(lockstep(machines, { maxCycles: WAIT_CYCLES }, 0.0009).stop.reason).toBe("limit");
        } catch (cause) {
          throw new Error(`loop ${seed} with ${JSON.stringify(settings)}`, { cause });
        }
        expect(machines[0].chip.core.skippedCycles).toBe(0);
        skipped += machines[1].chip.core.skippedCycles;
      }
      expect(skipped / (waits * WAIT_CYCLES)).toBeGreaterThan(0.3);
    });
  });

  describe("generated code that skips iterations, and stepping through them", () => {
    it.each(Object.keys(STEADY_WAITS))("agree on waits for %s", { timeout: 60_000 + 4000 * waits }, (kind) => {
      const first = 100_000 * Object.keys(STEADY_WAITS).indexOf(kind);
      let skipped = 0;
      for (let seed = first + 1; seed <= first + 2 * waits; seed++) {
        const { images, settings } = randomSteadyWait(seed, kind);
        const machines = [STEPPING, EAGER, HANDING_OVER].map((engine) => machineWith(engine, images, settings));
        try {
          expect(lockstep(machines, { maxCycles: 3 * WAIT_CYCLES }, 0.0029).stop.reason).toBe("limit");
        } catch (cause) {
          throw new Error(`loop ${seed} with ${JSON.stringify(settings)}`, { cause });
        }
        skipped += machines[2].chip.core.skippedInGeneratedCode;
      }
      expect(skipped).toBeGreaterThan(0);
    });
  });

  describe("generated code and the interpreter, under frequent exceptions", () => {
    it.each(Object.keys(SITUATIONS))("agree on %s", { timeout: 60_000 + 2000 * exceptions }, (situation) => {
      const first = 100_000 * Object.keys(SITUATIONS).indexOf(situation);
      for (let seed = first + 1; seed <= first + exceptions; seed++) {
        const { images, settings } = randomExceptions(seed, situation);
        const machines = [STEPPING, EAGER, WARM].map((engine) => machineWith(engine, images, settings));
        try {
          const { stop, interrupts } = lockstep(machines, { maxCycles: 120_000 }, 0.0023);
          expect(stop.reason).toBe("limit");
          expect(interrupts.reduce((sum, { count }) => sum + count, 0)).toBeGreaterThan(100);
        } catch (cause) {
          throw new Error(`program ${seed} with ${JSON.stringify(settings)}`, { cause });
        }
      }
    });
  });

  describe("generated code and the interpreter, among busy peripherals", () => {
    it.each(Object.keys(TRAFFIC))("agree on random loops with %s", { timeout: 60_000 + 2000 * traffic }, (kind) => {
      const first = 100_000 * Object.keys(TRAFFIC).indexOf(kind);
      for (let seed = first + 1; seed <= first + traffic; seed++) {
        const { images, settings } = randomTraffic(seed, kind);
        const machines = [STEPPING, EAGER, WARM].map((engine) => machineWith(engine, images, settings));
        try {
          expect(lockstep(machines, { maxCycles: 60_000 }, 0.0013).stop.reason).toBe("limit");
        } catch (cause) {
          throw new Error(`loop ${seed} with ${JSON.stringify(settings)}`, { cause });
        }
      }
    });
  });
}
