import { describe, expect, it } from "vitest";
import { EAGER, lockstep, machineWith, STEPPING, WARM } from "./lockstep.ts";
import { randomTraffic, TRAFFIC } from "./random-traffic.ts";

/** `LOCKSTEP=5000` runs that many loops of each kind. */
const LOOPS = Number(process.env.LOCKSTEP ?? 6);

describe("generated code and the interpreter, among busy peripherals", () => {
  it.each(Object.keys(TRAFFIC))("agree on random loops with %s", { timeout: 60_000 + 2000 * LOOPS }, (kind) => {
    const first = 100_000 * Object.keys(TRAFFIC).indexOf(kind);
    for (let seed = first + 1; seed <= first + LOOPS; seed++) {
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
