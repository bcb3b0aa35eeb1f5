import { execFileSync } from "node:child_process";
import { afterEach, describe, expect, it, vi } from "vitest";
import { Board, readImage } from "../../index.ts";
import { root } from "../../toolchain/compile.ts";
import { EAGER, lockstep, machineWith, SKIPPING, STEPPING } from "./lockstep.ts";
import { randomProgram } from "./random-program.ts";

/** `LOCKSTEP=5000` runs that many random programs. */
const PROGRAMS = Number(process.env.LOCKSTEP ?? 40);
const SCENES = [
  "interrupts in each slot of an IT block",
  "code in SRAM that rewrites itself",
  "hot code reprogrammed with the I-cache off",
  "hot code that stays stale with the I-cache on",
  "changes of ACR and clock",
  "remapping",
  "changes of the MPU",
  "polling loops",
  "code in SRAM while flash is busy",
  "a loop that feeds the watchdog",
  "more than 2^32 cycles",
];

const scenes = readImage(`${root}/test/firmware/engines/scenes.elf`);
const choose = (scene) => ({ name: "scene.bin", address: 0x1fff7800, bytes: Uint8Array.of(scene, 0, 0, 0) });
const machinesFor = (images, options) =>
  [STEPPING, SKIPPING, EAGER].map((engine) => machineWith(engine, images, options));

afterEach(() => vi.unstubAllGlobals());

/** Counts the modules compiled from now on, to show that the translator took part. */
function countModules() {
  const counted = { modules: 0 };
  class Module extends WebAssembly.Module {
    constructor(bytes) {
      super(bytes);
      counted.modules++;
    }
  }
  vi.stubGlobal("WebAssembly", Object.create(WebAssembly, { Module: { value: Module } }));
  return counted;
}

describe("the translator and the interpreter, in lockstep", () => {
  it("agree on random programs under interrupts", { timeout: 60_000 + 2000 * PROGRAMS }, () => {
    const counted = countModules();
    for (let seed = 1; seed <= PROGRAMS; seed++) {
      const { images, settings } = randomProgram(seed);
      const before = counted.modules;
      try {
        const { stop } = lockstep(machinesFor(images, settings), { maxCycles: 80_000 }, 0.001);
        expect(stop.reason).toBe("limit");
        expect(counted.modules).toBeGreaterThan(before);
      } catch (cause) {
        throw new Error(`program ${seed} with ${JSON.stringify(settings)}`, { cause });
      }
    }
  });

  it.each(SCENES.map((name, scene) => [name, scene]))("agree on %s", (_, scene) => {
    const counted = countModules();
    const long = scene === SCENES.length - 1;
    const report = lockstep(machinesFor([scenes, choose(scene)]), {}, long ? 1 : 0.0031);
    expect(report.stop).toMatchObject({ reason: "exit", exitCode: 0 });
    expect(report.cycles > 2 ** 32).toBe(long);
    expect(counted.modules).toBeGreaterThan(0);
  });

  const firmware = execFileSync("find", ["demo", "examples", "test/firmware", "-name", "*.elf"], {
    cwd: root,
    encoding: "utf8",
  });
  it.each(firmware.trim().split("\n"))("agree on %s", (path) => {
    for (const options of [{}, { latency: 3, prefetch: true, icache: true, dcache: true }]) {
      const report = lockstep(machinesFor([readImage(`${root}/${path}`)], options), { maxCycles: 1_500_000 }, 0.01);
      expect(report.cycles).toBeGreaterThan(0);
    }
  });
});

it("shows a user's device the same cycles on both engines, and passes on what it throws", () => {
  // mov.w r1, #0x60000000; 1: ldr r0, [r1]; add r2, r0; b 1b
  const code = Uint16Array.of(0, 0x2001, 9, 0x0800, 0xf04f, 0x41c0, 0x6808, 0x4402, 0xe7fc);
  const counted = countModules();
  const [interpreted, translated] = ["interpreter", "auto"].map((engine) => {
    const board = new Board({ images: [{ name: "poll.bin", bytes: new Uint8Array(code.buffer) }], engine });
    const cycles = [];
    const read = () => {
      if (cycles.push(board.cycles) === 3000) throw new Error("unplugged");
      return cycles.length;
    };
    board.mapPeripheral(0x60000000, 4, { read });
    expect(() => board.run()).toThrow("unplugged");
    board.run({ maxCycles: 10_000 });
    return { cycles, report: board.report() };
  });
  expect(translated).toEqual(interpreted);
  expect(counted.modules).toBeGreaterThan(0);
});

it("interprets where the host forbids code generation", () => {
  const images = [scenes, choose(SCENES.indexOf("changes of ACR and clock"))];
  const [stepping] = machinesFor(images);
  vi.stubGlobal("WebAssembly", undefined);
  expect(lockstep([stepping, machineWith(EAGER, images)], {}, 1).stop).toMatchObject({ reason: "exit", exitCode: 0 });
});
