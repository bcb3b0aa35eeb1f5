// The uncut run, and what it shows.

import { DIAGNOSTIC_CODES, type DiagnosticCode, type Severity } from "../../../base/diagnostic-codes.ts";
import { plural } from "../../../base/format.ts";
import type { CodedDiagnostic, Stop } from "../../../machine/results.ts";
import type { Executions } from "../../../symbols/coverage.ts";
import { END } from "../cut.ts";
import type { DeviceUnderTest } from "../device-under-test.ts";
import { isSame } from "../plain-data.ts";
import type { KeyedDiagnostic } from "../tally.ts";
import type { Journal } from "./journal.ts";
import { RecordedRun } from "./recorded-run.ts";
import { listOperations, NO_OPERATIONS, type OperationList } from "./timeline.ts";

/** It is plain data, so a worker can send it. */
export interface UncutRun {
  readonly failure: Stop | undefined;
  /** How it went down after its goal. */
  readonly crash: Stop | undefined;
  readonly diagnostics: readonly CodedDiagnostic[];
  readonly executed: Executions;
  readonly operationList: OperationList;
  readonly dualBank?: boolean;
  /** How many cuts the run has; how many are to be made; and how many of those come first, as the likeliest to fail. */
  readonly total: number;
  readonly cuts: number;
  readonly priorityCuts: number;
}

/** Of a campaign that was interrupted before its uncut run had ended. */
export const NO_UNCUT_RUN: UncutRun = {
  failure: undefined,
  crash: undefined,
  diagnostics: [],
  executed: [],
  operationList: NO_OPERATIONS,
  total: 0,
  cuts: 0,
  priorityCuts: 0,
};

export function runUncut(
  dut: DeviceUnderTest,
): Omit<UncutRun, "total" | "cuts" | "priorityCuts"> & { recorded: RecordedRun } {
  const { machine } = dut;
  const prepared = dut.prepare();
  const recorded = new RecordedRun(dut);
  const { journal } = recorded;
  const refusedBefore = countRefusals(machine.diagnostics.list());
  const verdict = prepared?.failure ? prepared : journal.record(() => dut.update());
  const diagnostics: KeyedDiagnostic[] = [
    ...machine.diagnostics.list(verdict.failure !== undefined),
    ...(prepared?.caveats ?? []),
    ...verdict.caveats,
  ];
  const here = machine.stacks.here();
  const say = (code: DiagnosticCode, severity: Severity, message: string): void => {
    diagnostics.push({ code, severity, message, ...here, count: 1, ...(code === "weak-verdict" && { key: message }) });
  };

  offerNextBoot(dut, recorded);
  let failure = verdict.failure?.stop;
  if (!failure && journal.points.length === 0 && countRefusals(diagnostics) > refusedBefore) {
    const codes = [...new Set(diagnostics.map(({ code }) => code).filter(refusesWrite))].join(", ");
    const message = `The firmware tried to write, and every attempt was refused (${codes}).`;
    failure = { reason: "fail-on", exitCode: 1, ...here, message };
    say("nothing-cut", "warning", message);
  }
  if (!failure) {
    for (const caveat of dut.judge.failOnCaveats) say("weak-verdict", "note", caveat);
    for (const gap of gapsIn(dut, journal)) say("not-cut", "note", gap);
  }
  return {
    failure,
    crash: dut.judge.tail.crashes[0]?.stop,
    diagnostics,
    executed: machine.coverage.executions,
    operationList: listOperations(journal),
    dualBank: journal.memoryMap.db1m,
    recorded,
  };
}

/** Lets the image judge see, when it first needs to, what a device installs at the power-on after its update. */
function offerNextBoot(dut: DeviceUnderTest, recorded: RecordedRun): void {
  const { machine, images } = dut;
  const { versions } = images;
  if (!versions) return;
  versions.bootAgain = () => {
    const snapshot = machine.snapshot();
    const { failure } = dut.recover(recorded.make(END, 0));
    const cells = failure && failure.consequence !== "warning" ? undefined : machine.storage.cells.image();
    machine.restore(snapshot);
    return cells;
  };
}

/** What the update did, or was still to do, where no cut falls. */
function gapsIn({ machine }: DeviceUnderTest, journal: Journal): string[] {
  const { points } = journal;
  let changes = 0;
  for (let position = -1; position < points.length; position++) {
    const isMarked = position >= 0 && !points[position].write;
    const [before, after] = [journal.hostAt(position), journal.hostAt(position + 1)];
    if (!isMarked && before.outside !== after.outside && isSame(before.outside, after.outside) === false) changes++;
  }
  const outside =
    `\`outside\` changed in ${plural(changes, "stretch", "stretches")} between two cut points, and those moments were ` +
    "not cut. Have your device call board.cutPoint before each of its writes.";
  const unfinished = "The uncut run ended in the middle of a write, so the rest of the update, if any, was not cut.";
  const measured = `--measure changes nothing in a campaign's report.`;
  return [
    ...(changes > 0 ? [outside] : []),
    ...(machine.storage.isWriting ? [unfinished] : []),
    ...(machine.settings.measure === undefined ? [] : [measured]),
  ];
}

function countRefusals(diagnostics: readonly CodedDiagnostic[]): number {
  return diagnostics.reduce((sum, { code, count }) => (refusesWrite(code) ? sum + count : sum), 0);
}

function refusesWrite(code: DiagnosticCode): boolean {
  return DIAGNOSTIC_CODES[code].refusesWrite ?? false;
}
