// Verdicts for a CI server. It follows a case from run to run by its name, so names hold no counts or addresses.

import { printable } from "../base/format.ts";
import type { CampaignReport, FailureCause, PowercutReport } from "../harness/campaign/results.ts";
import type { Report } from "../machine/results.ts";
import { MemoryMap } from "../memory/memory-map.ts";
import { findPart } from "../parts/parts.ts";
import { findingsIn, KIND_COLUMNS, kindVerdict, scopeOf, verdictOf } from "./campaign.ts";
import { describeStop } from "./figures.ts";
import { type Html, html } from "./html/markup.ts";
import { campaignScope, campaignVerdict, causeTitle, explainFailure } from "./powercut.ts";
import { diagnosticsText } from "./summary.ts";
import { textTable } from "./table.ts";

interface TestCase {
  name: string;
  /** Simulated, so that the same input gives the same file. */
  seconds?: number;
  failure?: { type: string; lines: readonly string[] };
  skipped?: string;
}

export function runJunit({ stop, seconds, diagnostics }: Report, title: string, output: string = ""): string {
  const failure = stop.exitCode === 0 ? undefined : { type: stop.reason, lines: stop.message.split("\n") };
  const said = [output.replace(/\r?\n$/, ""), diagnosticsText(diagnostics) + describeStop(stop)]
    .filter(Boolean)
    .join("\n");
  return suiteOf(`flashline run ${title}`, [{ name: "the run", seconds, failure }], said);
}

/** One case for the uncut run, one for the cuts that recovered, and one for each cause: servers choke on thousands. */
export function powercutJunit(report: PowercutReport, title: string, replay: string, part?: string): string {
  const { passed, cuts, failed, shard } = report;
  const verdict = campaignVerdict(report);
  const cases: TestCase[] = [
    uncutCase(report),
    ...(cuts > failed ? [{ name: "cuts that recover" }] : []),
    ...(passed && cuts === 0 ? [{ name: "cuts that recover", skipped: verdict }] : []),
    ...cutCases(report, replay, part),
    ...wholeCase(report, verdict),
  ];
  const suite = `flashline powercut ${title}${shard ? ` (shard ${shard})` : ""}`;
  return suiteOf(suite, cases, `${diagnosticsText(report.diagnostics)}${campaignScope(report)}. ${verdict}`);
}

/** Likewise, with a case for the faults of each kind that pass. */
export function campaignJunit(report: CampaignReport, title: string, replay: string, part?: string): string {
  const { faults, shard, diagnostics } = report;
  const verdict = verdictOf(report);
  const cases = faults.flatMap((section): TestCase[] => {
    const { kind, tried, outcomes } = section;
    const name = `${kind} faults that pass`;
    if (tried === 0) return [{ name, skipped: kindVerdict(section) }];
    const passes = outcomes.length > 0 ? [{ name }] : [];
    if (section.kind === "power") return [...passes, ...cutCases(section, replay, part)];
    const failures = findingsIn(section, replay).map(({ title: sentence, lines }, index): TestCase => {
      const { operation, consequence, stop } = section.causes[index].first;
      const place = operation
        ? ` at the ${operation.kind}${operation.function ? ` by ${operation.function}` : ""}`
        : "";
      return {
        name: `${kind} faults${place}: ${consequence}`,
        failure: { type: stop.reason, lines: [sentence, ...lines] },
      };
    });
    return [...passes, ...numbered(failures)];
  });
  const suite = `flashline campaign ${title}${shard ? ` (shard ${shard})` : ""}`;
  const output = `${diagnosticsText(diagnostics)}${textTable(KIND_COLUMNS, faults).join("\n")}\n${scopeOf(report)}. ${verdict}`;
  return suiteOf(suite, [uncutCase(report), ...cases, ...wholeCase(report, verdict)], output);
}

function uncutCase({ seconds, uncutFailure }: PowercutReport | CampaignReport): TestCase {
  const failure = uncutFailure && { type: uncutFailure.reason, lines: uncutFailure.message.split("\n") };
  return { name: "the uncut run", seconds, failure };
}

/** For a campaign that has failed with no other case to show it. */
function wholeCase(
  { passed, uncutFailure, interrupted, failed }: PowercutReport | CampaignReport,
  verdict: string,
): TestCase[] {
  const hasFailed = interrupted || (!passed && !uncutFailure && failed === 0);
  return hasFailed
    ? [{ name: "the campaign", failure: { type: interrupted ? "interrupted" : "strict", lines: [verdict] } }]
    : [];
}

function cutCases({ causes, dualBank }: PowercutReport, replay: string, part: string | undefined): TestCase[] {
  return numbered(
    causes.map((cause) => ({
      name: nameOfCause(cause, MemoryMap.of(findPart(part), dualBank)),
      failure: { type: cause.first.stop.reason, lines: [causeTitle(cause), ...explainFailure(cause.first, replay)] },
    })),
  );
}

function numbered(cases: readonly TestCase[]): TestCase[] {
  return cases.map((test, index) => {
    const namesakes = cases.slice(0, index).filter(({ name }) => name === test.name).length;
    return namesakes > 0 ? { ...test, name: `${test.name} (${namesakes + 1})` } : test;
  });
}

function nameOfCause({ first: { id, operation, stop } }: FailureCause, map: MemoryMap): string {
  const sector = map.sectorAt(operation.address);
  const memory = operation.device ?? (sector ? `sector ${sector.index}` : "the information block");
  const by = operation.function ? ` by ${operation.function}` : "";
  return `cuts at ${id.includes(",") ? "a recovery's" : "the"} ${operation.kind} of ${memory}${by}: ${stop.reason}`;
}

function suiteOf(suite: string, cases: readonly TestCase[], output: string): string {
  const counted = (field: keyof TestCase): number => cases.filter((test) => test[field]).length;
  const time = cases.reduce((sum, { seconds = 0 }) => sum + seconds, 0).toFixed(6);
  const figures = html`tests="${cases.length}" failures="${counted("failure")}" errors="0" time="${time}"`;
  const said = output.split(/\r?\n/).map(xmlText).join("\n");
  return html`<?xml version="1.0" encoding="UTF-8"?>
<testsuites ${figures}>
  <testsuite name="${xmlText(suite)}" ${figures} skipped="${counted("skipped")}">
${cases.map((test) => testCase(suite, test))}    <system-out>${said}</system-out>
  </testsuite>
</testsuites>
`.markup;
}

function testCase(suite: string, { name, seconds = 0, failure, skipped }: TestCase): Html {
  const lines = failure?.lines.map(xmlText) ?? [];
  const body = failure
    ? html`<failure type="${failure.type}" message="${lines[0]}">${lines.join("\n")}</failure>`
    : skipped && html`<skipped message="${skipped}"/>`;
  return html`    <testcase classname="${xmlText(suite)}" name="${xmlText(name)}" time="${seconds.toFixed(6)}">${body}</testcase>\n`;
}

/** XML 1.0 cannot hold control characters or these two, even escaped. */
function xmlText(text: string): string {
  return printable(text).replace(/[\uFFFE\uFFFF]/g, "\uFFFD");
}
