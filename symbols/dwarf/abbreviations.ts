import { Cursor } from "../../base/cursor.ts";
import { Form, type Format, sizeOfForm } from "./forms.ts";

/** The shape that many entries share (DWARF 5, 7.5.3). */
export interface Abbreviation {
  readonly tag: number;
  readonly hasChildren: boolean;
  readonly attributes: readonly { readonly name: number; readonly form: Form; readonly constant: number }[];
  /** Of all its attributes together, if that is the same in each entry. */
  readonly bytes: number | undefined;
}

/** By code. */
export function readAbbreviations(section: Uint8Array, offset: number, format: Format): Map<number, Abbreviation> {
  const cursor = new Cursor(section, offset);
  const table = new Map<number, Abbreviation>();
  for (let code = cursor.uleb128(); code !== 0; code = cursor.uleb128()) {
    const tag = cursor.uleb128();
    const hasChildren = cursor.unsigned(1) !== 0;
    const attributes: Abbreviation["attributes"][number][] = [];
    let bytes = 0;
    for (;;) {
      const name = cursor.uleb128();
      const form = cursor.uleb128();
      if (name === 0 && form === 0) break;
      attributes.push({ name, form, constant: form === Form.ImplicitConst ? cursor.sleb128() : 0 });
      bytes += sizeOfForm(form, format) ?? Number.NaN;
    }
    table.set(code, { tag, hasChildren, attributes, bytes: Number.isNaN(bytes) ? undefined : bytes });
  }
  return table;
}
