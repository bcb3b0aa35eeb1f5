import type { CampaignReport } from "../../harness/campaign/results.ts";
import { MemoryMap } from "../../memory/memory-map.ts";
import { findPart } from "../../parts/parts.ts";
import { findingsIn, KIND_COLUMNS, notesOn, type Section, scopeOf, verdictOf, verdictWordOf } from "../campaign.ts";
import { uncutCrashSentence } from "../powercut.ts";
import { diagnosticsText } from "../summary.ts";
import { dangerMap } from "./danger-map.ts";
import { type Content, html, htmlTable, page, section, verdict } from "./markup.ts";
import { MAP_EXPLANATION, outcomeTable } from "./powercut-page.ts";

const SHOWN_ACCEPTED = 200;
const HEADINGS: Readonly<Record<Section["kind"], string>> = {
  power: "Power cuts",
  reset: "Resets",
  watchdog: "Watchdog resets",
  brownout: "Brown-outs",
  link: "Link faults",
  image: "Damaged images",
  flash: "Failing flash",
};
const ROW_CLASSES: Readonly<Record<Section["verdict"], string>> = {
  passed: "",
  failed: "failed",
  "not-applicable": "muted",
  "not-tried": "muted",
};

export function campaignHtml(report: CampaignReport, title: string, replay: string, part?: string): string {
  const { faults, uncutFailure, uncutCrash, diagnostics } = report;
  const sentences = [verdictOf(report), uncutFailure?.message, uncutCrash && uncutCrashSentence(uncutCrash)];
  return page({ command: "campaign", title, subtitle: scopeOf(report) }, [
    html`<section>${htmlTable(KIND_COLUMNS, faults, (row) => ROW_CLASSES[row.verdict])}</section>\n`,
    verdict(verdictWordOf(report) === "PASSED", sentences.filter(Boolean).join("\n")),
    faults
      .filter(({ tried }) => tried > 0)
      .toSorted((a, b) => Math.sign(b.failed) - Math.sign(a.failed))
      .map((kind) =>
        section(HEADINGS[kind.kind], kind.kind === "power" ? MAP_EXPLANATION : "", detailsOf(kind, replay, part)),
      ),
    diagnostics.length > 0 && section("Diagnostics", "", html`<pre>${diagnosticsText(diagnostics)}</pre>`),
  ]);
}

function detailsOf(kind: Section, replay: string, part: string | undefined): Content {
  const notes = notesOn(kind, SHOWN_ACCEPTED);
  return [
    kind.kind === "power" && dangerMap(kind, MemoryMap.of(findPart(part), kind.dualBank)),
    findingsIn(kind, replay).map(
      ({ title, lines }) => html`<details><summary>${title}</summary><pre>${lines.join("\n")}</pre></details>\n`,
    ),
    notes.length > 0 && html`<pre>${notes.join("\n")}</pre>`,
    kind.outcomes.length > 0 && outcomeTable("Passed", kind.outcomes, kind.kind === "power" ? kind.cuts : kind.tried),
  ];
}
