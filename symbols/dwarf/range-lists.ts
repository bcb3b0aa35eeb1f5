import type { Cursor } from "../../base/cursor.ts";
import { Damage } from "../../base/damage.ts";
import { MAX_RANGES } from "../limits.ts";
import type { Range } from "../types.ts";
import { ADDRESS_BYTES } from "./forms.ts";

const NEW_BASE = 0xffffffff;

const enum Kind {
  EndOfList,
  BaseAddressx,
  StartxEndx,
  StartxLength,
  OffsetPair,
  BaseAddress,
  StartEnd,
  StartLength,
}

/** A list in `.debug_ranges` (DWARF 4, 2.17.3). */
export function readRanges(cursor: Cursor, unitBase: number): Range[] {
  const ranges: Range[] = [];
  for (let base = unitBase, read = 0; read < MAX_RANGES; read++) {
    const [start, end] = [cursor.unsigned(ADDRESS_BYTES), cursor.unsigned(ADDRESS_BYTES)];
    if (start === 0 && end === 0) return ranges;
    if (start === NEW_BASE) base = end;
    else ranges.push({ start: base + start, end: base + end });
  }
  throw new Damage("a range list has no end");
}

/** A list in `.debug_rnglists` (DWARF 5, 2.17.3). */
export function readRangeList(cursor: Cursor, unitBase: number, addressAt: (index: number) => number): Range[] {
  const ranges: Range[] = [];
  const direct = (): number => cursor.unsigned(ADDRESS_BYTES);
  const indexed = (): number => addressAt(cursor.uleb128());
  const withLength = (start: number): Range => ({ start, end: start + cursor.uleb128() });
  for (let base = unitBase, read = 0; read < MAX_RANGES; read++) {
    const kind = cursor.unsigned(1);
    if (kind === Kind.EndOfList) return ranges;
    if (kind === Kind.BaseAddressx) base = indexed();
    else if (kind === Kind.BaseAddress) base = direct();
    else if (kind === Kind.StartxEndx) ranges.push({ start: indexed(), end: indexed() });
    else if (kind === Kind.StartxLength) ranges.push(withLength(indexed()));
    else if (kind === Kind.OffsetPair) ranges.push({ start: base + cursor.uleb128(), end: base + cursor.uleb128() });
    else if (kind === Kind.StartEnd) ranges.push({ start: direct(), end: direct() });
    else if (kind === Kind.StartLength) ranges.push(withLength(direct()));
    else throw new Damage(`range list entry ${kind} is not known`);
  }
  throw new Damage("a range list has no end");
}
