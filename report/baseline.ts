import { change, count, plural, printableLines } from "../base/format.ts";
import type { Comparison, Growth } from "../harness/baseline.ts";
import { type Column, textTable } from "./table.ts";

const FUNCTIONS_SHOWN = 15;

export const GROWTH_COLUMNS: readonly Column<Growth>[] = [
  { title: "Function that grew", cell: (row) => row.name },
  { title: "Baseline", numeric: true, cell: (row) => count(row.before) },
  { title: "Now", numeric: true, cell: (row) => count(row.after) },
  { title: "Growth", numeric: true, cell: (row) => `+${count(row.after - row.before)}` },
  { title: "", numeric: true, cell: (row) => (row.before === 0 ? "new" : change(row.after, row.before)) },
];

export function describeComparison({ before, after, tolerance, regressed }: Comparison): string {
  const verdict = `${regressed ? "over" : "within"} the tolerance of ${tolerance}%`;
  return `${count(after)} cycles against the baseline's ${count(before)}: ${change(after, before)}, ${verdict}`;
}

export function comparisonText(comparison: Comparison): string {
  const grown = comparison.regressed ? comparison.grown : [];
  const table = grown.length > 0 ? textTable(GROWTH_COLUMNS, grown.slice(0, FUNCTIONS_SHOWN)) : [];
  if (grown.length > FUNCTIONS_SHOWN) table.push(`and ${plural(grown.length - FUNCTIONS_SHOWN, "more function")}`);
  return printableLines([describeComparison(comparison), ...table.map((line) => `  ${line}`)]);
}
