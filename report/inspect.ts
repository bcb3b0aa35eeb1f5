import type { Inspection, LoadedRange, SectorUse } from "../analysis/inspect/inspect.ts";
import type { VectorTable } from "../analysis/inspect/vector-tables.ts";
import { byteSize, count, hex, percent, plural, printableLines } from "../base/format.ts";
import { FORMAT_NAMES } from "../loader/image.ts";
import { findPart } from "../parts/parts.ts";
import { numbered, optionLines } from "./options.ts";
import { type Column, textTable } from "./table.ts";

const RANGES_SHOWN = 20;

const RANGE_COLUMNS: readonly Column<LoadedRange>[] = [
  { title: "From", cell: ({ address }) => hex(address) },
  { title: "To", cell: ({ address, bytes }) => hex(address + bytes - 1) },
  { title: "Bytes", cell: ({ bytes }) => count(bytes), numeric: true },
  { title: "Memory", cell: ({ memory }) => memory },
];

const SECTOR_COLUMNS: readonly Column<SectorUse>[] = [
  { title: "Sector", cell: ({ index }) => String(index), numeric: true },
  { title: "Address", cell: ({ address }) => hex(address) },
  { title: "Size", cell: ({ bytes }) => byteSize(bytes), numeric: true },
  { title: "Bytes used", cell: ({ used }) => count(used), numeric: true },
  { title: "Share", cell: ({ used, bytes }) => percent(used, bytes), numeric: true },
];

const WEAR_COLUMN: Column<SectorUse> = { title: "Erases", cell: ({ erases = 0 }) => count(erases), numeric: true };

export function inspectionText(inspection: Inspection): string {
  const { name, format, part, likelyPart, ranges, sectors, vectorTables, options, otp } = inspection;
  const { flash } = findPart(part);
  const isState = format === "state";
  const used = sectors.filter((sector) => sector.used > 0);
  const hidden = ranges.length - RANGES_SHOWN;
  const more = hidden > 0 ? [`and ${plural(hidden, "more range")}: --json lists them`] : [];
  const otpLines = [`Written  ${numbered("block", otp.written)}`, `Locked   ${numbered("block", otp.locked)}`];
  return printableLines([
    isState ? `${name}: state of an ${part}` : `${name}: ${FORMAT_NAMES[format]}, on an ${part}`,
    ...(likelyPart ? [`It is not built for that part. Name its own, such as --part ${likelyPart}.`] : []),
    ...section("Contents", isState ? [] : [...textTable(RANGE_COLUMNS, ranges.slice(0, RANGES_SHOWN)), ...more]),
    ...section("Sectors", isState ? textTable([...SECTOR_COLUMNS, WEAR_COLUMN], sectors) : usedSectorLines(used)),
    ...vectorTables.flatMap((table) => section(`Vector table at ${hex(table.address)}`, vectorLines(table))),
    ...(vectorTables.some(({ address }) => address === flash.address)
      ? []
      : ["", `There is no vector table at ${hex(flash.address)}, so the chip cannot boot from flash with this alone.`]),
    ...section("Option bytes", options ? optionLines(options) : ["not set by this image"]),
    ...section("OTP", otpLines),
  ]);
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : ["", title, ...lines.map((line) => `  ${line}`)];
}

function usedSectorLines(used: readonly SectorUse[]): string[] {
  return used.length === 0 ? ["none"] : textTable(SECTOR_COLUMNS, used);
}

function vectorLines({ stackPointer, handlers, resetIsLoaded }: VectorTable): string[] {
  const line = (label: string, word: number, name: string = ""): string =>
    `${label.padEnd(12)}${hex(word)}  ${name}`.trimEnd();
  return [
    line("Initial SP", stackPointer),
    ...handlers.map((handler) => line(handler.exception, handler.vector, handler.function)),
    ...(resetIsLoaded ? [] : ["The reset vector points at no code here: was this linked for another address?"]),
  ];
}
