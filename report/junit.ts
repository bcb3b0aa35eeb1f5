import { printable } from "../base/format.ts";
import type { PowercutReport } from "../harness/powercut/results.ts";
import { type Html, html } from "./html/markup.ts";
import { campaignScope, campaignVerdict, causeTitle, explainFailure } from "./powercut.ts";

interface TestCase {
  name: string;
  failure?: { type: string; lines: readonly string[] };
}

/** One case for the uncut run, one for the cuts that recovered, and one for each cause: servers choke on thousands. */
export function powercutJunit(report: PowercutReport, title: string, replay: string): string {
  const { uncutFailure, interrupted, cuts, failed, shard } = report;
  const suite = `flashline powercut ${title}${shard ? ` (shard ${shard})` : ""}`;
  const cases: TestCase[] = [
    {
      name: "the uncut run",
      failure: uncutFailure && { type: uncutFailure.reason, lines: uncutFailure.message.split("\n") },
    },
    ...(cuts > failed ? [{ name: "cuts that recover" }] : []),
    ...report.causes.map((cause) => ({
      name: causeTitle(cause),
      failure: { type: cause.first.stop.reason, lines: explainFailure(cause.first, replay) },
    })),
    ...(interrupted
      ? [{ name: "the campaign", failure: { type: "interrupted", lines: [campaignVerdict(report)] } }]
      : []),
  ];
  const figures = html`tests="${cases.length}" failures="${cases.filter(({ failure }) => failure).length}" errors="0"`;
  return html`<?xml version="1.0" encoding="UTF-8"?>
<testsuites ${figures}>
  <testsuite name="${xmlText(suite)}" ${figures}>
${cases.map((test) => testCase(suite, test))}    <system-out>${campaignScope(report)}. ${campaignVerdict(report)}</system-out>
  </testsuite>
</testsuites>
`.markup;
}

function testCase(suite: string, { name, failure }: TestCase): Html {
  const lines = failure?.lines.map(xmlText) ?? [];
  const body = failure && html`<failure type="${failure.type}" message="${lines[0]}">${lines.join("\n")}</failure>`;
  return html`    <testcase classname="${xmlText(suite)}" name="${name}">${body}</testcase>\n`;
}

/** XML 1.0 cannot hold control characters or these two, even escaped. */
function xmlText(text: string): string {
  return printable(text).replace(/[\uFFFE\uFFFF]/g, "\uFFFD");
}
