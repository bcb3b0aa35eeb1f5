import { type Cursor, stringAt } from "../../base/cursor.ts";
import { Damage } from "../../base/damage.ts";
import { Form, readForm } from "./forms.ts";

/** The header of one line-number program (DWARF 5, 6.2.4). */
export interface LineHeader {
  readonly minimumInstructionLength: number;
  readonly defaultIsStatement: boolean;
  readonly lineBase: number;
  readonly lineRange: number;
  readonly opcodeBase: number;
  /** How many operands each standard opcode takes, from opcode 1. */
  readonly standardOpcodeLengths: Uint8Array;
  readonly directories: readonly string[];
  /** Indexed by the `file` register. */
  readonly files: string[];
}

/** What a unit is read with. */
export interface UnitContext {
  /** 4, or 8 in the 64-bit format. */
  readonly offsetSize: number;
  readonly str: Uint8Array;
  readonly lineStr: Uint8Array;
  /** Called for each directory, file and row, so that a table cannot grow without bound. */
  readonly countEntry: () => void;
}

const DW_LNCT_PATH = 1;
const DW_LNCT_DIRECTORY_INDEX = 2;

export function isKnownVersion(version: number): boolean {
  return version >= 2 && version <= 5;
}

/** Leaves `unit` at the start of the program. */
export function readLineHeader(unit: Cursor, context: UnitContext): LineHeader {
  const version = unit.unsigned(2);
  if (!isKnownVersion(version)) throw new Damage(`DWARF version ${version} is not known`);
  if (version === 5) unit.bytes(2, "address_size and segment_selector_size");
  const cursor = unit.part(unit.unsigned(context.offsetSize));
  const minimumInstructionLength = cursor.unsigned(1);
  if (version >= 4) cursor.bytes(1, "maximum_operations_per_instruction");
  const defaultIsStatement = cursor.unsigned(1) !== 0;
  const lineBase = (cursor.unsigned(1) << 24) >> 24;
  const lineRange = cursor.unsigned(1);
  const opcodeBase = cursor.unsigned(1);
  if (lineRange === 0 || opcodeBase === 0) throw new Damage("line_range or opcode_base is zero");
  const standardOpcodeLengths = cursor.bytes(opcodeBase - 1);
  const paths = version === 5 ? readPathTables(cursor, context) : readPathLists(cursor, context);
  return {
    minimumInstructionLength,
    defaultIsStatement,
    lineBase,
    lineRange,
    opcodeBase,
    standardOpcodeLengths,
    ...paths,
  };
}

/** Before version 5. Both lists count from 1. */
function readPathLists(cursor: Cursor, context: UnitContext): Pick<LineHeader, "directories" | "files"> {
  const list = (complete: (name: string) => string): string[] => {
    const paths = [""];
    for (let name = cursor.string(); name !== ""; name = cursor.string()) {
      context.countEntry();
      paths.push(complete(name));
    }
    return paths;
  };
  const directories = list((name) => name);
  return { directories, files: list((name) => readFileEntry(name, cursor, directories)) };
}

/** The path of a file in the older lists, whose name has just been read. */
export function readFileEntry(name: string, cursor: Cursor, directories: readonly string[]): string {
  const [directory] = [cursor.uleb128(), cursor.uleb128(), cursor.uleb128()];
  return join(directories[directory], name);
}

function readPathTables(cursor: Cursor, context: UnitContext): Pick<LineHeader, "directories" | "files"> {
  const table = (directories: readonly string[]): string[] => {
    const formats = Array.from({ length: cursor.unsigned(1) }, () => [cursor.uleb128(), cursor.uleb128()]);
    const paths: string[] = [];
    for (let count = cursor.uleb128(); count > 0; count--) {
      context.countEntry();
      const entry = new Map<number, unknown>();
      for (const [content, form] of formats) {
        entry.set(content, readField(cursor, form, context));
      }
      const name = entry.get(DW_LNCT_PATH);
      if (typeof name !== "string") throw new Damage("an entry has no path");
      paths.push(join(directories[Number(entry.get(DW_LNCT_DIRECTORY_INDEX))], name));
    }
    return paths;
  };
  // Directory 0 is where the compiler ran. Older versions leave it out, so paths are the same in all of them.
  const directories = ["", ...table([]).slice(1)];
  return { directories, files: table(directories) };
}

function readField(cursor: Cursor, form: Form, { offsetSize, str, lineStr }: UnitContext): number | string {
  if (form === Form.String) return cursor.string();
  const value = readForm(cursor, form, { version: 5, offsetSize });
  return form === Form.Strp || form === Form.LineStrp ? stringAt(form === Form.Strp ? str : lineStr, value) : value;
}

function join(directory: string | undefined, name: string): string {
  if (!directory || /^([/\\]|[a-z]:)/i.test(name)) return name;
  return /[/\\]$/.test(directory) ? directory + name : `${directory}/${name}`;
}
