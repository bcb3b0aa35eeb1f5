import { count, percent } from "../../base/format.ts";
import type { CutFailure, FailureCause, PowercutReport } from "../../harness/powercut/results.ts";
import { campaignScope, campaignVerdict, causeTitle, describeCut, explainFailure } from "../powercut.ts";
import type { Column } from "../table.ts";
import { type Html, html, htmlTable, page, section, tiles, verdict } from "./markup.ts";

const SHOWN_FAILURES = 500;

const FAILURE_COLUMNS: readonly Column<CutFailure>[] = [
  { title: "Cut", cell: ({ id }) => id },
  { title: "When", cell: describeCut },
  { title: "Stop", cell: ({ stop }) => stop.reason },
  { title: "What happened", cell: ({ stop }) => stop.message.split("\n", 2).join(" ") },
];

export function powercutHtml(report: PowercutReport, title: string, replay: string): string {
  const { passed, uncutFailure, operations, cuts, failed, causes } = report;
  const shown = report.failures.slice(0, SHOWN_FAILURES);
  const extent = failed > shown.length ? `The first ${count(shown.length)} of ${count(failed)}.` : "";
  return page({ command: "powercut", title, subtitle: campaignScope(report) }, [
    verdict(passed, [campaignVerdict(report), uncutFailure?.message].filter(Boolean).join("\n")),
    tiles([
      { label: "Flash operations", value: count(operations), detail: "in the uncut run" },
      { label: "Cuts", value: count(cuts) },
      { label: "Recovered", value: count(cuts - failed), detail: percent(cuts - failed, cuts) },
      { label: "Failed", value: count(failed), detail: percent(failed, cuts) },
    ]),
    causes.map((cause) => causeSection(cause, replay)),
    failed > 0 && section("Failures", extent, htmlTable(FAILURE_COLUMNS, shown)),
  ]);
}

function causeSection(cause: FailureCause, replay: string): Html {
  const explanation = cause.count > 1 ? "The first of them:" : "";
  return section(causeTitle(cause), explanation, html`<pre>${explainFailure(cause.first, replay).join("\n")}</pre>`);
}
