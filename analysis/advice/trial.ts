import { parseRules, type RuleName, spellRule } from "../../base/timing-rules.ts";
import type { BoardOptions } from "../../harness/board/setup.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Report, Stop } from "../../machine/results.ts";
import { MemoryMap } from "../../memory/memory-map.ts";
import type { Reruns } from "../reruns.ts";
import { sleeps } from "../sweep/clocks.ts";
import { type Candidate, candidatesOf } from "./candidates.ts";
import { applied, type Change } from "./change.ts";

const MAX_DEFAULT_BUDGET = 16 << 10;

/** One run. The first has no change, and looks for candidates within `budget`, or by default within half the free SRAM. */
export interface Trial {
  readonly change?: Change;
  readonly reversed?: readonly RuleName[];
  readonly survey?: { readonly budget: number | undefined };
}

export interface Survey extends Pick<Report, "part" | "highestHclk" | "settings"> {
  readonly budget: number;
  readonly candidates: readonly Candidate[];
}

export interface Outcome extends Pick<Report, "cycles" | "instructions"> {
  readonly stop: Stop;
  readonly sleeps: boolean;
  readonly survey?: Survey;
}

export function runTrial(reruns: Reruns, { change, reversed = [], survey }: Trial): Outcome {
  const { board } = reruns;
  const rules = [...(board.rules ?? []), ...spellReversed(reversed)];
  const variant = { ...(change ? applied(board, change) : board), rules, profile: survey !== undefined };
  return reruns.run(variant, (report, machine) => outcomeOf(report, machine, survey));
}

function outcomeOf(report: Report, machine: Machine, survey: Trial["survey"]): Outcome {
  const { cycles, instructions, stop, part, highestHclk, settings } = report;
  const outcome = { cycles, instructions, stop, sleeps: sleeps(report) };
  if (!survey) return outcome;
  const budget = Math.min(survey.budget ?? defaultBudget(machine), freeSram(machine));
  const candidates = candidatesOf(machine, report, budget);
  return { ...outcome, survey: { part, highestHclk, settings, budget, candidates } };
}

/** Every open rule is off by default. */
export function spellReversed(rules: readonly RuleName[]): string[] {
  return rules.map((name) => spellRule(name, true));
}

export function isSettled(board: BoardOptions, rule: RuleName): boolean {
  return rule in parseRules(board.rules ?? []);
}

/** A run that ends in another way has other cycles for the wrong reason. */
export function endsAlike(a: Stop, b: Stop): boolean {
  return a.reason === b.reason && a.exitCode === b.exitCode;
}

/** The heap and the stack need some of what is free. */
export function defaultBudget(machine: Machine): number {
  return Math.min(MAX_DEFAULT_BUDGET, 4 * Math.floor(freeSram(machine) / 8));
}

function freeSram({ settings, symbols }: Machine): number {
  const map = MemoryMap.of(settings.part);
  const used = symbols.files.map(({ source }) =>
    (source.sections ?? []).reduce((sum, { address, size }) => (map.isSram(address) ? sum + size : sum), 0),
  );
  return Math.max(map.sramSpan.bytes - map.sramGap.bytes - Math.max(0, ...used), 0);
}
