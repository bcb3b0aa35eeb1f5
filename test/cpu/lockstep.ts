import { createHash } from "node:crypto";
import { expect, onTestFinished, vi } from "vitest";
import { Reg } from "../../cpu/registers.ts";
import { resolveOptions } from "../../harness/board/setup.ts";
import { Run } from "../../harness/run.ts";
import { parseImage } from "../../loader/image.ts";
import { Machine } from "../../machine/machine.ts";

/** The interpreter stepping through everything, and each engine at its most eager, with polling skipped. */
export const STEPPING = { engine: "interpreter", tuning: { skipPolling: false } };
export const SKIPPING = { engine: "interpreter", tuning: { skipPolling: "eagerly" } };
export const EAGER = { engine: "auto", tuning: { hotness: 1 } };

/** Translates later, and so finds traces and steps as real runs do; and runs every iteration of a loop that waits. */
export const WARM = { engine: "auto", tuning: { hotness: 6, skipPolling: false } };

/** Hands each loop that waits to generated code as soon as it has been found. */
export const HANDING_OVER = { engine: "auto", tuning: { hotness: 2, skipPolling: "eagerly" } };

export function machineWith({ engine, tuning }, images, options = {}) {
  const parsed = images.map((file) => parseImage(file.bytes, file));
  return new Machine({ ...resolveOptions({ ...options, engine }), tuning }, parsed);
}

export const machinesFor = (images, options) =>
  [STEPPING, SKIPPING, EAGER].map((engine) => machineWith(engine, images, options));

/** Counts the modules that are loaded from now on, to show that the translator took part, and those that are compiled. */
export function countModules() {
  const counted = { modules: 0, compiled: 0 };
  class Module extends WebAssembly.Module {
    constructor(bytes) {
      super(bytes);
      counted.compiled++;
    }
  }
  class Instance extends WebAssembly.Instance {
    constructor(module, imports) {
      super(module, imports);
      if (this.exports.run) counted.modules++;
    }
  }
  vi.stubGlobal(
    "WebAssembly",
    Object.create(WebAssembly, { Module: { value: Module }, Instance: { value: Instance } }),
  );
  onTestFinished(() => vi.unstubAllGlobals());
  return counted;
}

function stateOf({ chip }) {
  const { core, clock, bus } = chip;
  const sram = createHash("md5").update(bus.ram.bytes).digest("hex");
  return {
    registers: [...core.registers.r.subarray(0, 16), ...core.registers.r.subarray(Reg.S0)],
    xpsr: core.system.xpsr,
    cycles: clock.cycles,
    sram,
    lastRead: { ...core.lastDeviceRead },
  };
}

/** Runs the machines side by side, comparing them after every `slice` seconds and at the end. Returns the report. */
export function lockstep(machines, runOptions, slice) {
  const runs = machines.map((machine) => new Run(machine, runOptions));
  for (;;) {
    const stops = runs.map((run) => run.advance(slice));
    const [expected, ...others] = machines.map(stateOf);
    for (const state of others) expect(state).toEqual(expected);
    if (!stops[0]) continue;
    const [report, ...reports] = machines.map((machine, index) => machine.report(stops[index]));
    for (const other of reports) if (JSON.stringify(other) !== JSON.stringify(report)) expect(other).toEqual(report);
    return report;
  }
}
