import { count, duration, hex, percent, plural } from "../../base/format.ts";
import type {
  Diagnostic,
  FlashLineFigures,
  FunctionFigures,
  Report,
  SourceLineFigures,
} from "../../machine/results.ts";
import { MemoryMap } from "../../memory/memory-map.ts";
import { findPart } from "../../parts/parts.ts";
import { sourceLine } from "../../symbols/place.ts";
import { ownPlace, stackLines } from "../../symbols/stack-lines.ts";
import { sram2Advice } from "../advice.ts";
import { blamed, changeColumns, describeComparison } from "../baseline.ts";
import * as figures from "../figures.ts";
import { describeFindings, type Findings } from "../findings.ts";
import { describeListing, type ListingRow, listingColumns, listingRows } from "../listing.ts";
import { describeMeasured, INTERRUPT_COLUMNS, taskColumns } from "../scheduling.ts";
import { remarksText } from "../summary.ts";
import { type Column, nameColumn } from "../table.ts";
import { tableColumns } from "../tables.ts";
import { flameGraph } from "./flame-graph.ts";
import { heatMap } from "./heat-map.ts";
import { type Content, type Html, html, htmlTable, page, section, tiles, verdict } from "./markup.ts";
import { ACTIVITY_COLUMNS, timeline } from "./timeline.ts";

const ROWS_SHOWN = 12;
const ROWS_FOLDED = 200;

/** A run, with the end of what the firmware printed. */
export interface ProfiledRun {
  report: Report;
  output: string;
}

const DIAGNOSTIC_COLUMNS: readonly Column<Diagnostic>[] = [
  { title: "Kind", cell: (row) => `${row.severity}: ${row.code}` },
  { title: "Where", cell: ownPlace },
  { title: "Times", numeric: true, cell: (row) => count(row.count) },
  { title: "Cause", cell: (row) => [row.message, ...stackLines(row.stack)].join("\n") },
];

const TOTAL_COLUMN: Column<FunctionFigures> = {
  title: "With callees",
  numeric: true,
  cell: (row) => count(row.totalCycles),
};

export function runPage(title: string, profile: ProfiledRun, findings: Findings = {}): string {
  const { report } = profile;
  const { comparison } = findings;
  return page({ command: "run", title, subtitle: figures.describeChip(report) }, [
    verdict(report.stop.exitCode === 0, figures.describeStop(report.stop)),
    headlines(report),
    comparison &&
      section(
        "Baseline",
        describeComparison(comparison).join(" "),
        blamed(comparison).map(([kind, rows]) => longTable(changeColumns(kind), rows)),
      ),
    profileSections(profile, findings),
  ]);
}

export function headlines(report: Report): Html {
  const { cycles, instructions, fetch, data, stalls, flash } = report;
  return tiles([
    { label: "Cycles", value: count(cycles), detail: `${duration(report.seconds)} simulated` },
    { label: "Instructions", value: count(instructions), detail: plural(report.resets, "reset") },
    {
      label: "Fetch hits",
      value: figures.fetchHitRate(report),
      detail: `${percent(fetch.prefetchHits, fetch.lines)} by prefetch`,
    },
    { label: "Data hits", value: figures.dataHitRate(report), detail: `of ${plural(data.reads, "read")}` },
    {
      label: "Lost to wait states",
      value: percent(figures.waitCycles(report), cycles),
      detail: plural(figures.waitCycles(report), "cycle"),
    },
    {
      label: "Lost to busy flash",
      value: percent(stalls.busy, cycles),
      detail: `${plural(figures.eraseCount(flash), "erase")}, ${plural(flash.programs, "program")}`,
    },
    {
      label: "Lost to the bus",
      value: percent(stalls.bus, cycles),
      detail: `${percent(report.busStalls.sram2, cycles)} to SRAM2`,
    },
    { label: "Lost to code in SRAM", value: percent(stalls.sram, cycles), detail: plural(stalls.sram, "cycle") },
  ]);
}

/** Each section is left out when there is nothing to show in it. */
export function profileSections({ report, output }: ProfiledRun, findings: Findings = {}): Content {
  const { diagnostics, remarks = [], flashLines, sourceLines, flash, callTree = [], tables = [] } = report;
  const functions = figures.functionsThatRan(report);
  const stalling = flashLines.filter(figures.waitCycles).sort((a, b) => figures.waitCycles(b) - figures.waitCycles(a));
  const advice = [sram2Advice(report) ?? [], describeFindings(report, findings)].flat();
  const calls = describeMeasured(report).map(([label, text]) => `${label.padEnd(15)}${text}`);
  const { listings = [], source = () => undefined } = findings;
  const stopStack = report.stop.exitCode === 0 ? [] : stackLines(report.stop.stack);
  const warningsFirst = diagnostics.toSorted((a, b) => b.severity.localeCompare(a.severity));
  const unless = (empty: ArrayLike<unknown>, title: string, explanation: string, body: () => Content): Content =>
    empty.length > 0 && section(title, explanation, body());
  return [
    unless(diagnostics, "Diagnostics", "", () => longTable(DIAGNOSTIC_COLUMNS, warningsFirst, diagnostics.length)),
    unless(remarks, "Remarks", "", () => html`<pre>${remarksText(remarks)}</pre>`),
    unless(advice, "Findings", "", () => advice.map((line) => html`<p class="finding">${line}</p>`)),
    unless(calls, `Measuring ${report.measure}`, "", () => html`<pre>${calls.join("\n")}</pre>`),
    unless(stopStack, "Where it stopped", "", () => html`<pre>${stopStack.join("\n")}</pre>`),
    unless(
      callTree,
      "Calls",
      "Each box is as wide as its cycles with its callees', which stand below it. Hotter ones spend more themselves.",
      () => flameGraph(callTree),
    ),
    unless(tables, "Tables that stall", "Data stalls, by the constant that was read.", () =>
      longTable(tableColumns(report), tables),
    ),
    unless(flashLines, "Stalls over flash", "Cycles lost to wait states, by the address of the code that waited.", () =>
      heatMap(flashLines),
    ),
    unless(
      functions,
      "Costliest functions",
      "Each function's own figures, and its cycles with those of its callees.",
      () => longTable(figures.functionColumns(report).toSpliced(3, 0, TOTAL_COLUMN), functions),
    ),
    unless(report.tasks, "Tasks", "In the whole run. A share is of all tasks and handlers.", () =>
      longTable(taskColumns(report), report.tasks),
    ),
    unless(
      report.interrupts,
      "Interrupts",
      "In the whole run. Latency is in cycles, from the request to the handler's first instruction.",
      () => longTable(INTERRUPT_COLUMNS, report.interrupts),
    ),
    unless(sourceLines, "Costliest source lines", "", () => longTable(sourceLineColumns(report), sourceLines)),
    unless(listings, "Instructions", "Each instruction's count, its cycles, and the stalls among them by cause.", () =>
      listings.map((listing, index) => {
        const rowClass = (row: ListingRow): string => (typeof row === "string" ? "source" : "");
        const table = htmlTable(listingColumns(listing), listingRows(listing, source), rowClass);
        return html`<details class="listing"${index === 0 && html` open`}><summary>${describeListing(listing, report.cycles)}</summary>${table}</details>`;
      }),
    ),
    unless(stalling, "Costliest flash lines", "The 16-byte lines that lose most to wait states.", () =>
      longTable(flashLineColumns(report), stalling),
    ),
    unless(flash.timeline, "Flash operations", "", () => [
      timeline(flash.timeline, MemoryMap.of(findPart(report.part), flash.dualBank)),
      longTable(ACTIVITY_COLUMNS, flash.timeline),
    ]),
    unless(output, "Firmware output", "", () => html`<pre>${output}</pre>`),
  ];
}

/** The first rows, with more of them a click away. */
function longTable<Row>(columns: readonly Column<Row>[], rows: readonly Row[], most: number = ROWS_FOLDED): Content {
  const folded = rows.slice(ROWS_SHOWN, most);
  const label = `${count(folded.length)} more${rows.length > most ? ` (--json has all ${count(rows.length)})` : ""}`;
  return [
    rows.length > 0 && htmlTable(columns, rows.slice(0, ROWS_SHOWN)),
    folded.length > 0 && html`<details><summary>${label}</summary>${htmlTable(columns, folded)}</details>`,
  ];
}

function sourceLineColumns(report: Report): Column<SourceLineFigures>[] {
  return [
    { title: "Line", cell: sourceLine },
    ...figures.costColumns(report),
    { title: "Instructions", numeric: true, cell: (row) => count(row.instructions) },
    { title: "Stalls", numeric: true, cell: (row) => count(row.stallCycles) },
  ];
}

function flashLineColumns(report: Report): Column<FlashLineFigures>[] {
  const { waitCycles } = figures;
  return [
    { title: "Address", cell: (row) => hex(row.address) },
    nameColumn("Function", (row) => row.function ?? ""),
    {
      title: "Wait stalls",
      numeric: true,
      cell: (row) => count(waitCycles(row)),
      bar: (row) => waitCycles(row) / waitCycles(report),
    },
    { title: "Fetch misses", numeric: true, cell: (row) => count(row.fetch.misses) },
    { title: "Data misses", numeric: true, cell: (row) => count(row.data.misses) },
    { title: "Useless prefetches", numeric: true, cell: (row) => count(row.fetch.uselessPrefetches) },
  ];
}
