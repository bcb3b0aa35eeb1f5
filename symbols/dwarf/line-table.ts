import { readBytes } from "../../base/bytes.ts";
import { Cursor } from "../../base/cursor.ts";
import { Damage } from "../../base/damage.ts";
import { lastAtOrBelow, RangeMap } from "../../base/search.ts";
import { MAX_LINE_ENTRIES } from "../limits.ts";
import type { Range, SourceLine } from "../types.ts";
import { isKnownVersion, readLineHeader, type UnitContext } from "./line-header.ts";
import { readSequence, type Sequence } from "./line-program.ts";
import { DWARF64_ESCAPE, type Sections } from "./sections.ts";

const MAX_DAMAGED_UNITS = 1000;

/** The code of one row. `program` is the offset of its unit's line-number program. */
export interface LineSpan extends Range, SourceLine {
  readonly program: number;
}

type UnitSequence = Sequence & { readonly program: number };

/** An image's DWARF line numbers. Damage costs the unit that it is in, and is never an error. */
export class LineTable {
  private readonly linked: readonly UnitSequence[];
  private readonly sequences: RangeMap<UnitSequence>;
  /** By the offset of each unit's program. */
  private readonly files = new Map<number, readonly string[]>();

  constructor(sections: Sections) {
    const ranges = readSequences(sections, this.files)
      .map((value) => ({ start: value.addresses[0], end: value.addresses[value.addresses.length - 1], value }))
      .filter(({ start }) => sections.isLinked(start));
    this.linked = ranges.map(({ value }) => value);
    this.sequences = new RangeMap(ranges);
  }

  /** Every row that has code. */
  get spans(): LineSpan[] {
    return this.linked.flatMap(({ addresses, files, lines, program }) =>
      addresses.flatMap((start, row) => {
        const [end, file, line] = [addresses[row + 1], files[row], lines[row]];
        return end > start && file && line > 0 ? [{ start, end, file, line, program }] : [];
      }),
    );
  }

  /** The offset of the line-number program that covers an address. */
  programAt(address: number): number | undefined {
    return this.sequences.at(address)?.program;
  }

  fileName(lineProgram: number | undefined, index: number): string | undefined {
    return this.files.get(lineProgram ?? -1)?.[index] || undefined;
  }

  /** The rows that begin in any of these ranges. */
  rowsAt(ranges: readonly Range[]): { address: number; line: number; isStatement: boolean }[] {
    return ranges.flatMap(({ start, end }) => {
      const { addresses = [], lines = [], statements = [] } = this.sequences.at(start) ?? {};
      const [first, last] = [lastAtOrBelow(addresses, start - 1) + 1, lastAtOrBelow(addresses, end - 1)];
      return addresses
        .slice(first, last + 1)
        .map((address, index) => ({ address, line: lines[first + index], isStatement: statements[first + index] }));
    });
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
    const file = sequence.files[row];
    const line = sequence.lines[row];
    return file && line > 0 && sequence.addresses[row] >= functionStart ? { file, line } : undefined;
  }
}

function readSequences(sections: Sections, files: Map<number, readonly string[]>): UnitSequence[] {
  const sequences: UnitSequence[] = [];
  const units = sections.get("line");
  const cursor = new Cursor(units);
  const [str, lineStr] = [sections.get("str"), sections.get("line_str")];
  let entries = 0;
  const countEntry = (): void => {
    if (++entries > MAX_LINE_ENTRIES) throw new Damage("the line table is too large");
  };
  for (let damaged = 0; cursor.remaining >= 4 && damaged < MAX_DAMAGED_UNITS; ) {
    try {
      cursor.offset = afterPadding(units, cursor.offset);
      const { offset } = cursor;
      const length = cursor.unsigned(4);
      if (length === 0) continue;
      const context: UnitContext = { offsetSize: length === DWARF64_ESCAPE ? 8 : 4, str, lineStr, countEntry };
      const unit = cursor.part(length === DWARF64_ESCAPE ? cursor.unsigned(8) : length);
      const header = readLineHeader(unit, context);
      files.set(offset, header.files);
      while (unit.remaining > 0) {
        const sequence = readSequence(unit, header, context);
        if (sequence) sequences.push({ ...sequence, program: offset });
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
