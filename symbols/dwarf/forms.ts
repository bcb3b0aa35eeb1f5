// How an attribute's value is stored (DWARF 5, 7.5.6).
import type { Cursor } from "../../base/cursor.ts";
import { Damage } from "../../base/damage.ts";

export const enum Form {
  Addr = 0x01,
  Block2 = 0x03,
  Block4,
  Data2,
  Data4,
  Data8,
  String,
  Block,
  Block1,
  Data1,
  Flag,
  Sdata,
  Strp,
  Udata,
  RefAddr,
  Ref1,
  Ref2,
  Ref4,
  Ref8,
  RefUdata,
  Indirect,
  SecOffset,
  Exprloc,
  FlagPresent,
  Strx,
  Addrx,
  RefSup4,
  StrpSup,
  Data16,
  LineStrp,
  RefSig8,
  ImplicitConst,
  Loclistx,
  Rnglistx,
  RefSup8,
  Strx1,
  Strx2,
  Strx3,
  Strx4,
  Addrx1,
  Addrx2,
  Addrx3,
  Addrx4,
}

export const ADDRESS_BYTES = 4;

export interface Format {
  readonly version: number;
  /** 4, or 8 in the 64-bit format. */
  readonly offsetSize: number;
}

const FORMS_BY_SIZE: Readonly<Record<number, readonly Form[]>> = {
  0: [Form.FlagPresent, Form.ImplicitConst],
  1: [Form.Data1, Form.Flag, Form.Ref1, Form.Strx1, Form.Addrx1],
  2: [Form.Data2, Form.Ref2, Form.Strx2, Form.Addrx2],
  3: [Form.Strx3, Form.Addrx3],
  4: [Form.Addr, Form.Data4, Form.Ref4, Form.RefSup4, Form.Strx4, Form.Addrx4],
  8: [Form.Data8, Form.Ref8, Form.RefSig8, Form.RefSup8],
  16: [Form.Data16],
};
const SIZES = new Map(Object.entries(FORMS_BY_SIZE).flatMap(([size, all]) => all.map((form) => [form, Number(size)])));
const OFFSETS = [Form.Strp, Form.LineStrp, Form.StrpSup, Form.SecOffset, Form.RefAddr];
const UNSIGNED = [Form.Udata, Form.RefUdata, Form.Strx, Form.Addrx, Form.Loclistx, Form.Rnglistx];
const BLOCK_LENGTH_BYTES: Readonly<Record<number, number>> = { [Form.Block1]: 1, [Form.Block2]: 2, [Form.Block4]: 4 };

/** Undefined where the size depends on the value. */
export function sizeOfForm(form: Form, { version, offsetSize }: Format): number | undefined {
  if (form === Form.RefAddr && version === 2) return ADDRESS_BYTES;
  return SIZES.get(form) ?? (OFFSETS.includes(form) ? offsetSize : undefined);
}

/** A constant, an index or an offset; for a string that is stored in place, or a block, where it starts. */
export function readForm(cursor: Cursor, form: Form, format: Format): number {
  const size = sizeOfForm(form, format);
  if (size !== undefined) return cursor.unsigned(size);
  if (UNSIGNED.includes(form)) return cursor.uleb128();
  if (form === Form.Sdata) return cursor.sleb128();
  const start = cursor.offset;
  if (form === Form.String) while (cursor.unsigned(1) !== 0);
  else if (form === Form.Block || form === Form.Exprloc) cursor.skip(cursor.uleb128());
  else if (form in BLOCK_LENGTH_BYTES) cursor.skip(cursor.unsigned(BLOCK_LENGTH_BYTES[form]));
  else throw new Damage(`form ${form} is not known`);
  return start;
}

export function isAddressIndex(form: Form): boolean {
  return form === Form.Addrx || (form >= Form.Addrx1 && form <= Form.Addrx4);
}

export function isStringIndex(form: Form): boolean {
  return form === Form.Strx || (form >= Form.Strx1 && form <= Form.Strx4);
}
