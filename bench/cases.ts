import { writeFileSync } from "node:fs";
import { basename } from "node:path";
import { count } from "../base/format.ts";
import { imageJudge, swapCampaign } from "./campaigns.ts";
import { faultCosts } from "./faults.ts";
import { against, atMost, type Case, type Figure, inSeconds, type Target } from "./figure.ts";
import { build, type ProgramName } from "./firmware.ts";
import { updateBy } from "./links.ts";
import { compare, inTurns } from "./measure.ts";
import { againstPlain, againstPlainByWall, memory } from "./plain.ts";
import { programByStlink } from "./probe.ts";
import { adviceCost, profileCost } from "./profile.ts";
import { fromPython } from "./python.ts";
import { hasRenode, renode } from "./renode.ts";
import { sweepCost, tenthBoard } from "./reruns.ts";
import { bareNode, type PeerRun, qemu, running } from "./simulators.ts";

const REAL_HCLK = 120e6;
const KERNEL_RATIO = 1;

/** The most wall time that each may take, against QEMU's. */
const KERNELS: Partial<Record<ProgramName, Target>> = {
  "crc-bitwise": KERNEL_RATIO,
  "crc-table": { target: 1.25, goal: KERNEL_RATIO },
  sha256: { target: 1.9, goal: KERNEL_RATIO },
  framing: KERNEL_RATIO,
};

/** These overflow the instruction cache. The most processor time that each may take, against QEMU's. */
const LIBRARIES: Partial<Record<ProgramName, Target>> = {
  printf: { target: 4, goal: 2.4 },
  strtod: { target: 3.9, goal: 2.4 },
  qsort: 2.4,
  "soft-float": { target: 4, goal: 2.4 },
};

/** The most that a simulated second of each may cost, against one of plain computation. */
const PLAIN_RATIOS: Partial<Record<ProgramName, Target>> = {
  "main-loop": 1,
  "cyccnt-delay": 1,
  "systick-delay": 1,
  "counted-poll": 1,
  "counted-delay": 1,
  "idle-store": 1,
  "hal-delay": 0.15,
  "hal-flash": 2,
  "program-bytes": { target: 2.4, goal: 2 },
  exceptions: { target: 5.6, goal: 3 },
  "crc-unit": 2,
  "bit-bang": 2,
  "polled-spi": 5,
  "cold-main-loop": { target: 2.3, goal: 2 },
  "cold-cyccnt-delay": 2,
  "cold-systick-delay": 2,
  "cold-counted-poll": 2,
  "cold-counted-delay": 2,
  "cold-idle-store": { target: 2.3, goal: 2 },
  "cold-bit-bang": 3,
  "cold-polled-spi": { target: 3.9, goal: 3 },
  "cold-crc-unit": 3,
  "cold-exceptions": { target: 8, goal: 2 },
  "cold-program-bytes": { target: 7.6, goal: 4 },
};

function checkOutput(ours: string, peer: string, theirs: string): void {
  if (ours !== "" && ours === theirs) return;
  throw new Error(`Flashline printed ${JSON.stringify(ours)}, and ${peer} ${JSON.stringify(theirs)}`);
}

async function againstQemu(elf: string, ratio: Target, hasFpu: boolean = false): Promise<Figure[]> {
  const [flags, machine] = hasFpu ? [["--part", "STM32F405RG"], "netduinoplus2"] : [];
  const [ours, theirs] = await compare(running(elf, flags), () => qemu(elf, machine));
  checkOutput(ours.result.output, "QEMU", theirs.result.output);
  const { cycles, instructions } = ours.result.report;
  const speed = `${(cycles / REAL_HCLK / ours.seconds).toFixed(1)} times a chip's speed`;
  const rate = `${count(instructions / ours.seconds / 1e6)} million instructions a second`;
  return [atMost(ratio, "time / QEMU's", ours.seconds / theirs.seconds, `${against(ours, theirs)}; ${speed}; ${rate}`)];
}

function byProcessorTime(elf: string, name: string, peer: (elf: string) => PeerRun, target: Target): Figure[] {
  const [ours, theirs] = inTurns([running(elf), () => peer(elf)]);
  checkOutput(ours.output, name, theirs.output);
  const [our, their] = [ours.processorSeconds, theirs.processorSeconds];
  return [atMost(target, `processor time / ${name}'s`, our / their, inSeconds(our, their))];
}

async function startUp(): Promise<Figure[]> {
  const [ours, theirs] = await compare(running(build("tiny")), bareNode);
  return [atMost(6, "time / Node's own", ours.seconds / theirs.seconds, against(ours, theirs))];
}

async function scaling(small: ProgramName, large: ProgramName, ratio: Target, megabytes?: Target): Promise<Figure[]> {
  const [once, tenfold] = await compare(running(build(small)), running(build(large)));
  checkOutput(tenfold.result.output, "QEMU", qemu(build(large)).output);
  const from = `from ${count(once.result.megabytes)} MB`;
  return [
    atMost(ratio, "time / the smaller run's", tenfold.seconds / once.seconds, against(tenfold, once)),
    memory(tenfold.result.megabytes, from, megabytes),
  ];
}

async function spiWithFlash(): Promise<Figure[]> {
  const elf = build("cold-polled-spi");
  writeFileSync(`${elf}.nor`, new Uint8Array(64 << 10).fill(0xff));
  return againstPlain(elf, { target: 13, goal: 3 }, ["--spi-flash", `SPI1,PA4=${elf}.nor`]);
}

async function openocd(): Promise<Figure[]> {
  const runs = [];
  while (runs.length < 5) runs.push(await programByStlink(64 << 10));
  const { wallSeconds, flashSeconds } = runs.toSorted((a, b) => a.wallSeconds - b.wallSeconds)[2];
  const detail = `${wallSeconds.toFixed(2)} s against ${flashSeconds.toFixed(2)} s`;
  return [
    atMost(1, "time / the flash's busy time", wallSeconds / flashSeconds, detail),
    await againstPlainByWall(wallSeconds / flashSeconds, 5),
  ];
}

async function dfu(): Promise<Figure[]> {
  const [ours, theirs] = await compare(
    () => updateBy("dfu", 64 << 10),
    () => updateBy("ymodem", 64 << 10),
  );
  return [atMost(2, "time / Ymodem's", ours.seconds / theirs.seconds, against(ours, theirs))];
}

function eachOf(
  targets: Partial<Record<ProgramName, Target>>,
  run: (elf: string, target: Target) => Figure[] | Promise<Figure[]>,
): Case[] {
  return Object.entries(targets).map(([name, target]) => ({
    name,
    run: async () => run(build(name as ProgramName), target),
  }));
}

function renodeCase(name: ProgramName): Case {
  return {
    name: `renode-${name}`,
    run: async () => byProcessorTime(build(name), "Renode", renode, Number.POSITIVE_INFINITY),
  };
}

/** Somebody else's ELF, held to the kernels' target. */
export function outsideCase(path: string): Case {
  return { name: basename(path), run: () => againstQemu(path, KERNEL_RATIO) };
}

export const CASES: readonly Case[] = [
  ...eachOf(KERNELS, againstQemu),
  { name: "hard-float", run: () => againstQemu(build("hard-float"), KERNEL_RATIO, true) },
  ...eachOf(LIBRARIES, (elf, target) => byProcessorTime(elf, "QEMU", qemu, target)),
  ...(hasRenode() ? (["sha256", "printf", "tiny"] as const).map(renodeCase) : []),
  ...eachOf(PLAIN_RATIOS, againstPlain),
  { name: "cold-spi-device", run: spiWithFlash },
  { name: "sweep", run: async () => sweepCost({ target: 11, goal: 8 }) },
  { name: "tenth-board", run: async () => tenthBoard() },
  { name: "tenfold-length", run: () => scaling("length-x1", "length-x10", 10) },
  {
    name: "tenfold-code",
    run: () => scaling("code-x1", "code-x10", { target: 13, goal: 10 }, { target: 290, goal: 250 }),
  },
  { name: "start-up", run: startUp },
  { name: "openocd", run: openocd },
  { name: "python", run: fromPython },
  { name: "dfu", run: dfu },
  { name: "powercut", run: swapCampaign },
  { name: "image-judge", run: imageJudge },
  { name: "faults", run: faultCosts },
  { name: "profile", run: profileCost },
  { name: "advise", run: adviceCost },
];
