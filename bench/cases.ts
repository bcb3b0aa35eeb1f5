import { basename } from "node:path";
import { count } from "../base/format.ts";
import type { Report } from "../machine/results.ts";
import { swapCampaign } from "./campaigns.ts";
import { against, atLeast, atMost, type Case, type Figure } from "./figure.ts";
import { build, type ProgramName } from "./firmware.ts";
import { updateBy } from "./links.ts";
import { compare, measure } from "./measure.ts";
import { programByStlink } from "./probe.ts";
import { type FlashlineRun, flashline, qemu } from "./simulators.ts";

const REAL_HCLK = 120e6;
const KERNEL_RATIO = 2;
const LIBRARY_RATIO = 4;

function running(elf: string): () => FlashlineRun<Report> {
  return () => flashline<Report>(["run", elf, "--max-time", "1000s"]);
}

function checkOutput(ours: string, peer: string, theirs: string): void {
  if (ours !== "" && ours === theirs) return;
  throw new Error(`Flashline printed ${JSON.stringify(ours)}, and ${peer} ${JSON.stringify(theirs)}`);
}

async function againstQemu(elf: string, ratio: number): Promise<Figure[]> {
  const [ours, theirs] = await compare(running(elf), () => qemu(elf));
  checkOutput(ours.result.output, "QEMU", theirs.result);
  const { cycles, instructions } = ours.result.report;
  const rate = `${count(instructions / ours.seconds / 1e6)} million instructions a second`;
  return [
    atMost(ratio, "time / QEMU's", ours.seconds / theirs.seconds, against(ours, theirs)),
    atLeast(3, "speed / a 120 MHz chip's", cycles / REAL_HCLK / ours.seconds, rate),
  ];
}

async function wallTime(name: ProgramName, seconds: number, samples?: number): Promise<Figure[]> {
  const run = await measure(running(build(name)), samples);
  return [atMost(seconds, "seconds", run.seconds, `${run.result.report.seconds.toFixed(1)} s simulated`)];
}

async function scaling(small: ProgramName, large: ProgramName): Promise<Figure[]> {
  const [once, tenfold] = await compare(running(build(small)), running(build(large)));
  checkOutput(tenfold.result.output, "QEMU", qemu(build(large)));
  const from = `from ${count(once.result.megabytes)} MB`;
  return [
    atMost(10, "time / the smaller run's", tenfold.seconds / once.seconds, against(tenfold, once)),
    atMost(250, "memory, MB", tenfold.result.megabytes, from),
  ];
}

async function openocd(): Promise<Figure[]> {
  const runs = [];
  while (runs.length < 5) runs.push(await programByStlink(64 << 10));
  const { wallSeconds, flashSeconds } = runs.toSorted((a, b) => a.wallSeconds - b.wallSeconds)[2];
  const detail = `${wallSeconds.toFixed(2)} s against ${flashSeconds.toFixed(2)} s`;
  return [atMost(1, "time / the flash's busy time", wallSeconds / flashSeconds, detail)];
}

async function dfu(): Promise<Figure[]> {
  const [ours, theirs] = await compare(
    () => updateBy("dfu", 64 << 10),
    () => updateBy("ymodem", 64 << 10),
  );
  return [atMost(2, "time / Ymodem's", ours.seconds / theirs.seconds, against(ours, theirs))];
}

function eachOf(names: readonly ProgramName[], run: (name: ProgramName) => Promise<Figure[]>): Case[] {
  return names.map((name) => ({ name, run: () => run(name) }));
}

/** Somebody else's ELF, held to the kernels' target. */
export function outsideCase(path: string): Case {
  return { name: basename(path), run: () => againstQemu(path, KERNEL_RATIO) };
}

export const CASES: readonly Case[] = [
  ...eachOf(["crc-bitwise", "crc-table", "sha256", "framing"], (name) => againstQemu(build(name), KERNEL_RATIO)),
  ...eachOf(["printf", "strtod", "qsort", "soft-float"], (name) => againstQemu(build(name), LIBRARY_RATIO)),
  { name: "hal-flash", run: () => wallTime("hal-flash", 2) },
  { name: "hal-delay", run: () => wallTime("hal-delay", 1) },
  { name: "tenfold-length", run: () => scaling("length-x1", "length-x10") },
  { name: "tenfold-code", run: () => scaling("code-x1", "code-x10") },
  { name: "start-up", run: () => wallTime("tiny", 0.3, 9) },
  { name: "openocd", run: openocd },
  { name: "dfu", run: dfu },
  { name: "powercut", run: swapCampaign },
];
