import { inflateSync } from "node:zlib";
import { readBytes } from "../base/bytes.ts";
import { Cursor } from "../base/cursor.ts";
import { Damage } from "../base/damage.ts";
import { lastAtOrBelow, RangeMap } from "../base/search.ts";
import { MAX_DEBUG_SECTION_BYTES, MAX_LINE_ENTRIES } from "./limits.ts";
import { isKnownVersion, readLineHeader, type UnitContext } from "./line-header.ts";
import { readSequence, type Sequence } from "./line-program.ts";
import type { DebugSection, LineSections, SourceLine } from "./types.ts";

const DWARF64_ESCAPE = 0xffffffff;
/** Linkers move discarded code to 0 or 1. No real code starts there, even in a program linked at 0: its vectors do. */
const LOWEST_CODE_ADDRESS = 8;
const MAX_DAMAGED_UNITS = 1000;

/** An image's DWARF line numbers. Damage costs the unit that it is in, and is never an error. */
export class LineTable {
  private readonly sequences: RangeMap<Sequence>;

  constructor(sections: LineSections) {
    const program = new RangeMap(
      sections.extents.map((e) => ({ start: e.address, end: e.address + e.size, value: e })),
    );
    const ranges = readSequences(sections)
      .map((value) => ({ start: value.addresses[0], end: value.addresses[value.addresses.length - 1], value }))
      .filter(({ start }) => start >= LOWEST_CODE_ADDRESS && program.at(start));
    this.sequences = new RangeMap(ranges);
  }

  /**
   * A row from before `functionStart` is no answer: IAR lets a sequence run on over whatever is linked next. Of several
   * rows for one address, the last is the instruction's, and the first is the `opening` of a function that starts there.
   */
  at(address: number, functionStart: number, opening: boolean): SourceLine | undefined {
    const sequence = this.sequences.at(address);
    if (!sequence) return undefined;
    let row = lastAtOrBelow(sequence.addresses, address);
    while (opening && sequence.addresses[row - 1] === address) row--;
    const [file, line] = [sequence.files[row], sequence.lines[row]];
    return file && line > 0 && sequence.addresses[row] >= functionStart ? { file, line } : undefined;
  }
}

function readSequences(sections: LineSections): Sequence[] {
  const sequences: Sequence[] = [];
  const units = contents(sections.line);
  const cursor = new Cursor(units);
  const [str, lineStr] = [contents(sections.str), contents(sections.lineStr)];
  let entries = 0;
  const countEntry = (): void => {
    if (++entries > MAX_LINE_ENTRIES) throw new Damage("the line table is too large");
  };
  for (let damaged = 0; cursor.remaining >= 4 && damaged < MAX_DAMAGED_UNITS; ) {
    try {
      cursor.offset = afterPadding(units, cursor.offset);
      const length = cursor.unsigned(4);
      if (length === 0) continue;
      const context: UnitContext = { offsetSize: length === DWARF64_ESCAPE ? 8 : 4, str, lineStr, countEntry };
      const unit = cursor.part(length === DWARF64_ESCAPE ? cursor.unsigned(8) : length);
      const header = readLineHeader(unit, context);
      while (unit.remaining > 0) {
        const sequence = readSequence(unit, header, context);
        if (sequence) sequences.push(sequence);
      }
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      damaged++;
    }
  }
  return sequences;
}

/** Older IAR linkers start each unit on a word boundary. */
function afterPadding(units: Uint8Array, offset: number): number {
  const aligned = (offset + 3) & ~3;
  const isPadding = units.subarray(offset, aligned).every((byte) => byte === 0);
  return isPadding && isKnownVersion(readBytes(units, aligned + 4, 2)) ? aligned : offset;
}

function contents(section: DebugSection | undefined): Uint8Array {
  if (!section?.compressed) return section?.bytes ?? new Uint8Array();
  try {
    return inflateSync(section.bytes, { maxOutputLength: MAX_DEBUG_SECTION_BYTES });
  } catch {
    // Damaged, too large, or compressed with zstd, which Node 20 cannot read.
    return new Uint8Array();
  }
}
