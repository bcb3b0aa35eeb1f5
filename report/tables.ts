// What the text and the page say of the constants that stall.
import { byteSize, count, hex, percent, plural } from "../base/format.ts";
import type { Report, TableFigures } from "../machine/results.ts";
import type { Column } from "./table.ts";

/** Below this share of all cycles, moving a table is not worth a word. */
const WORTHWHILE = 0.001;

export function tableColumns(report: Report): Column<TableFigures>[] {
  return [
    { title: "Table", cell: (row) => row.name },
    { title: "Address", cell: (row) => hex(row.address) },
    { title: "Size", numeric: true, cell: (row) => byteSize(row.bytes) },
    { title: "Misses", numeric: true, cell: (row) => count(row.misses) },
    {
      title: "Data stalls",
      numeric: true,
      cell: (row) => count(row.stallCycles),
      bar: (row) => row.stallCycles / report.stalls.data,
    },
    { title: "Of all cycles", numeric: true, cell: (row) => percent(row.stallCycles, report.cycles) },
  ];
}

/** Of the costliest that has a name, and so can be moved. */
export function tableAdvice({ tables = [], cycles }: Report): string | undefined {
  const table = tables.find(({ name }) => !name.startsWith("("));
  if (!table || table.stallCycles < WORTHWHILE * cycles) return undefined;
  const saving = `${plural(table.stallCycles, "cycle")} (${percent(table.stallCycles, cycles)})`;
  return `Moving ${table.name} (${byteSize(table.bytes)}) to SRAM would save at most its stalls: ${saving}.`;
}
