// A campaign in words. `replay` is the command that takes `--cut ID`.

import { count, hex, plural, printableLines } from "../base/format.ts";
import type { CutFailure, FailureCause, PowercutReport } from "../harness/powercut/results.ts";
import { place } from "../symbols/place.ts";

const SHOWN_CAUSES = 10;

export function powercutText(report: PowercutReport, replay: string): string {
  const { causes, uncutFailure } = report;
  const lines = causes
    .slice(0, SHOWN_CAUSES)
    .flatMap((cause) => [causeTitle(cause), ...explainFailure(cause.first, replay).map((line) => `  ${line}`), ""]);
  if (causes.length > SHOWN_CAUSES) {
    lines.push(`And ${plural(causes.length - SHOWN_CAUSES, "more cause")}: --json and --html list them.`, "");
  }
  if (uncutFailure) lines.push(...uncutFailure.message.split("\n"));
  else lines.push(`${campaignScope(report)}.`);
  lines.push(`${report.passed ? "PASSED" : "FAILED"}: ${campaignVerdict(report)}`);
  return printableLines(lines);
}

export function campaignVerdict({
  uncutFailure,
  interrupted,
  operations,
  cuts,
  failed,
  causes,
}: PowercutReport): string {
  if (uncutFailure) return "The uncut run must pass, and does not, so no cut was made.";
  if (interrupted) return `Interrupted after ${plural(cuts, "cut")}, of which ${count(failed)} did not recover.`;
  if (operations === 0) return "The run never erases or programs flash, so there was nothing to cut.";
  if (failed === 0) return `${count(cuts)} of ${plural(cuts, "cut")} recovered.`;
  return `${count(failed)} of ${plural(cuts, "cut")} did not recover, from ${plural(causes.length, "cause")}.`;
}

/** `4,099 flash operations, 2 tears each, depth 1, seed 1` */
export function campaignScope({ operations, tears, depth, seed, sample, shard }: PowercutReport): string {
  const parts = [
    `${plural(operations, "flash operation")}, ${plural(tears, "tear")} each, depth ${depth}, seed ${seed}`,
    sample && `a sample of ${count(sample)}`,
    shard && `shard ${shard}`,
  ];
  return parts.filter(Boolean).join(", ");
}

/** `12 cuts at the program of 0x08004000-0x0800400C: fault` */
export function causeTitle({ count: failures, lowestAddress, highestAddress, first }: FailureCause): string {
  const range = `${hex(lowestAddress)}${highestAddress > lowestAddress ? `-${hex(highestAddress)}` : ""}`;
  const run = first.id.includes(",") ? "a recovery's" : "the";
  return `${plural(failures, "cut")} at ${run} ${first.operation.kind} of ${range}: ${first.stop.reason}`;
}

export function describeCut({ when, operation }: CutFailure): string {
  return `${when} the ${operation.kind} of ${hex(operation.address)}, started at ${place(operation)}`;
}

export function explainFailure(failure: CutFailure, replay: string): string[] {
  return [
    `Cut ${failure.id} came ${describeCut(failure)}.`,
    ...failure.stop.message.split("\n"),
    `Replay: ${replay} --cut ${failure.id}`,
  ];
}
