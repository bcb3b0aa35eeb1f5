import { count, duration, percent } from "../../base/format.ts";
import type { CutFailure, FailureCause, Outcome, PowercutReport } from "../../harness/campaign/results.ts";
import { MemoryMap } from "../../memory/memory-map.ts";
import { findPart } from "../../parts/parts.ts";
import {
  auditSentence,
  campaignScope,
  campaignVerdict,
  causeTitle,
  dangerSentence,
  describeCut,
  describeOutcome,
  explainFailure,
  flashStates,
  milliseconds,
  uncutCrashSentence,
  verdictWord,
} from "../powercut.ts";
import { diagnosticsText } from "../summary.ts";
import type { Column } from "../table.ts";
import { dangerMap } from "./danger-map.ts";
import { type Html, html, htmlTable, page, section, tiles, verdict } from "./markup.ts";

const SHOWN_ROWS = 200;
export const MAP_EXPLANATION =
  "Each stretch has the colour of what happens if the power fails there. Blocks are erases, and lines are programs.";

/** Failures in a row that cut the same code, and ended in the same way and function. */
type Fold = [first: CutFailure, last: CutFailure, failures: number];

const FAILURE_COLUMNS: readonly Column<Fold>[] = [
  { title: "Cuts", cell: ([first, last]) => (first === last ? first.id : `${first.id} to ${last.id}`) },
  { title: "Failed", numeric: true, cell: ([, , failures]) => count(failures) },
  { title: "The first came", cell: ([first]) => describeCut(first) },
  { title: "Stop", cell: ([{ stop }]) => stop.reason },
  { title: "What happened", cell: ([{ stop }]) => stop.message.split("\n", 2).join(" ") },
];

export function powercutHtml(report: PowercutReport, title: string, replay: string, part?: string): string {
  const { uncutFailure, operations, firstCuts, total, cuts, failed, causes, outcomes, diagnostics, dangerSeconds } =
    report;
  const folds = fold(report.failures);
  const shown = folds.slice(0, SHOWN_ROWS);
  const listed = shown.reduce((sum, [, , failures]) => sum + failures, 0);
  const sentences = [
    campaignVerdict(report),
    uncutFailure?.message,
    dangerSeconds > 0 && dangerSentence(report),
    report.uncutCrash && uncutCrashSentence(report.uncutCrash),
    report.auditMismatch && auditSentence(report.auditMismatch),
  ];
  return page({ command: "powercut", title, subtitle: campaignScope(report) }, [
    verdict(verdictWord(report) === "PASSED", sentences.filter(Boolean).join("\n")),
    causes.map((cause) => causeSection(cause, replay)),
    firstCuts > 0 &&
      section("The update", MAP_EXPLANATION, dangerMap(report, MemoryMap.of(findPart(part), report.dualBank))),
    tiles([
      { label: "Flash operations", value: count(operations), detail: `in ${duration(report.seconds)}` },
      {
        label: "Cuts",
        value: count(cuts),
        detail: firstCuts < total ? `${count(firstCuts)} of ${count(total)} first cuts` : "",
      },
      { label: "Recovered", value: count(cuts - failed), detail: percent(cuts - failed, cuts) },
      { label: "Failed", value: count(failed), detail: percent(failed, cuts) },
      {
        label: "Can be bricked for",
        value: milliseconds(dangerSeconds),
        detail: percent(dangerSeconds, report.seconds),
      },
    ]),
    diagnostics.length > 0 && section("Diagnostics", "", html`<pre>${diagnosticsText(diagnostics)}</pre>`),
    outcomes.length > 0 &&
      section(
        "Recoveries that passed",
        `The slowest took ${duration(report.slowestRecoverySeconds)} from power-on.`,
        outcomeTable("Cuts", outcomes, cuts),
      ),
    failed > 0 &&
      section(
        "Failures",
        failed > listed ? `The first ${count(listed)} of ${count(failed)}.` : "",
        htmlTable(FAILURE_COLUMNS, shown),
      ),
  ]);
}

export function outcomeTable(title: string, outcomes: readonly Outcome[], cuts: number): Html {
  const columns: Column<Outcome>[] = [
    { title, numeric: true, cell: (row) => count(row.count), bar: (row) => row.count / cuts },
    { title: "Ended", cell: describeOutcome },
    {
      title: "In flash",
      cell: (row) =>
        flashStates(row)
          .map(([recoveries, state]) => `${count(recoveries)} ${state}`)
          .join("; "),
    },
  ];
  return htmlTable(columns, outcomes);
}

function causeSection(cause: FailureCause, replay: string): Html {
  const [heading, sentence] = causeTitle(cause).split(/: (.*)/s);
  const detail = html`<details><summary>${cause.count > 1 ? "The first of them" : "The cut"}, ${cause.first.id}</summary>
<pre>${explainFailure(cause.first, replay).join("\n")}</pre></details>`;
  return section(heading, sentence[0].toUpperCase() + sentence.slice(1), detail);
}

function fold(failures: readonly CutFailure[]): Fold[] {
  const likeness = ({ operation, stop }: CutFailure): string =>
    [operation.kind, operation.pc, stop.reason, stop.exitCode, stop.function].join();
  const folds: Fold[] = [];
  for (const failure of failures) {
    const last = folds.at(-1);
    if (last && likeness(last[0]) === likeness(failure)) [last[1], last[2]] = [failure, last[2] + 1];
    else folds.push([failure, failure, 1]);
  }
  return folds;
}
