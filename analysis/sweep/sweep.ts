import { parseRules, RULE_NAMES, TIMING_RULES, timingOf } from "../../base/timing-rules.ts";
import type { ArtSettings } from "../../flash/art.ts";
import { highestHclk, lowestLatency } from "../../flash/wait-states.ts";
import { type BoardOptions, resolveOptions } from "../../harness/board/setup.ts";
import { checkOptions, refuseExtra, sameAs } from "../../harness/calls.ts";
import { type Kinds, pickOptions } from "../../harness/option-kinds.ts";
import { BOARD_OPTIONS, RUN_OPTIONS } from "../../harness/options.ts";
import type { RunOptions } from "../../harness/run.ts";
import { Reruns } from "../reruns.ts";
import { tryAlternatives } from "./alternatives.ts";
import { bestForEachClock, secondsAtMaxHclk, waitsForTime } from "./clocks.ts";
import { type SweepRow, sweepRow, type Trials } from "./row.ts";
import { type Cost, inReach, type Standing, standingOf } from "./standing.ts";

export type { SweepRow };

/** The fastest row at one clock. Those that could finish soonest also have the fields of a standing, in seconds. */
export interface ClockChoice extends Partial<Standing> {
  row: number;
  hclk: number;
  seconds: number;
}

export interface Sweep {
  schema: 1;
  /** Rises whenever a release changes cycle counts. */
  model: number;
  /** The timing rules that were turned from their defaults, if any were. */
  rules?: string[];
  part: string;
  vdd: number;
  /** What the firmware takes with no wait states: the reference for slowdowns. */
  zeroWaitCycles: number;
  /** The index of the legal row with the fewest cycles, among those whose run finished. Absent if there is none. */
  best?: number;
  /** The best row, and then the legal rows of its latency that could beat it, by their cycles. */
  leaders: Standing[];
  /** Each clock that a latency allows at VDD, the one that finishes soonest first. */
  clocks: ClockChoice[];
  /** The firmware polls or sleeps, and `clocks` takes that time for work. */
  waits: boolean;
  rows: SweepRow[];
}

/** A part whose LATENCY goes higher is swept only as far as any clock can need. */
const USUAL_MAX_LATENCY = 7;

const CYCLES: Cost = ({ cycles }) => cycles;

/** Runs the firmware under every setting of latency, prefetch and the two caches that `board` does not fix. */
export function sweep(board: BoardOptions, run?: RunOptions): Sweep;
export function sweep(options: BoardOptions, runOptions: RunOptions = {}, ...extra: unknown[]): Sweep {
  refuseExtra("sweep(board, run?)", extra);
  const { board, run } = sweepOptions("sweep", options, runOptions);
  const reruns = new Reruns(board, run);
  const trials = sweepTrials(board);
  let step = trials.next();
  while (!step.done) step = trials.next(step.value.map((trial) => sweepRow(reruns, trial)));
  return step.value;
}

/** As for `new Board`, the board's options may hold the defaults of its runs. `more` are what else `run` may hold. */
export function sweepOptions(
  entry: string,
  board: BoardOptions & RunOptions,
  run: RunOptions,
  more: Kinds = {},
): { board: BoardOptions; run: RunOptions } {
  checkOptions(entry, { ...BOARD_OPTIONS, ...RUN_OPTIONS }, board, sameAs(pickOptions(more, Object(run))));
  checkOptions(`the second argument of ${entry}`, { ...RUN_OPTIONS, ...more }, run, sameAs(board));
  return {
    board: pickOptions(BOARD_OPTIONS, board),
    run: { ...pickOptions(RUN_OPTIONS, board), ...pickOptions(RUN_OPTIONS, run) },
  };
}

export function* sweepTrials(board: BoardOptions): Trials<Sweep> {
  const { part, vdd, rules } = resolveOptions(board);
  const mostNeeded = lowestLatency(part, highestHclk(part, part.flash.maxLatency, vdd), vdd);
  const runs = yield settingsToRun(board, Math.max(mostNeeded, USUAL_MAX_LATENCY)).map((settings) => ({ settings }));
  const rows = runs.slice(board.latency ? 1 : 0);
  // A run that was cut short has fewer cycles for the wrong reason. Firmware may always exit with a result of its own.
  const anyPassed = rows.some(({ stop }) => stop.exitCode === 0);
  const finished = rows.filter(({ stop }) => (anyPassed ? stop.exitCode === 0 : stop.reason === "exit"));
  const legal = inReach(
    finished.filter((row) => row.legal),
    CYCLES,
  );
  const leaders = legal.filter(({ latency }) => latency === legal[0].latency);
  const clocks = bestForEachClock(finished, vdd).sort((a, b) => secondsAtMaxHclk(a) - secondsAtMaxHclk(b));
  const soonest = inReach(clocks, secondsAtMaxHclk);

  const given = parseRules(board.rules ?? []);
  const open = RULE_NAMES.filter((name) => TIMING_RULES[name].open && !(name in given));
  const variants = yield* tryAlternatives([...new Set([...leaders, ...soonest])], open);
  const standing = (row: SweepRow, first: SweepRow, cost: Cost): Standing =>
    standingOf(rows.indexOf(row), variants.get(row) ?? [], variants.get(first) ?? [], cost);
  return {
    schema: 1,
    ...timingOf(rules),
    part: part.name,
    vdd,
    zeroWaitCycles: runs[0].cycles,
    best: leaders[0] && rows.indexOf(leaders[0]),
    leaders: leaders.map((row) => standing(row, leaders[0], CYCLES)),
    clocks: clocks.map((row) => ({
      row: rows.indexOf(row),
      hclk: row.maxHclk,
      seconds: secondsAtMaxHclk(row),
      ...(soonest.includes(row) && standing(row, soonest[0], secondsAtMaxHclk)),
    })),
    waits: waitsForTime(finished),
    rows,
  };
}

/** With the latency fixed, the first is only the zero-wait reference. */
function settingsToRun({ latency, prefetch, icache, dcache }: BoardOptions, maxLatency: number): ArtSettings[] {
  const either = (fixed: boolean | undefined): boolean[] => (fixed === undefined ? [false, true] : [fixed]);
  const plan = (latency === undefined ? [...Array(maxLatency + 1).keys()] : [latency]).flatMap((latency) =>
    either(prefetch).flatMap((prefetch) =>
      either(icache).flatMap((icache) => either(dcache).map((dcache) => ({ latency, prefetch, icache, dcache }))),
    ),
  );
  return latency ? [{ ...plan[0], latency: 0 }, ...plan] : plan;
}

/** The rows that fail a sweep. An illegal row counts only if there is no other kind. */
export function failedRows({ rows }: Sweep): SweepRow[] {
  const anyLegal = rows.some((row) => row.legal);
  return rows.filter((row) => row.stop.exitCode !== 0 && (row.legal || !anyLegal));
}
