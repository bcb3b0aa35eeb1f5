// What a chip keeps without power, as a file. docs/reference/state-file.md gives the layout.

import { readBytes } from "../base/bytes.ts";
import { crc32 } from "../base/crc32.ts";
import { Cursor, stringAt } from "../base/cursor.ts";
import { Damage, inFile } from "../base/damage.ts";
import { sectorNumbers } from "../flash/banks.ts";
import type { FlashContents } from "../flash/flash.ts";
import { ERASED_BYTE, OPTION_BYTES, OTP } from "../flash/geometry.ts";
import { STATE_FILE_MAGIC, startsWith } from "../loader/detect.ts";
import type { Part } from "../parts/part.ts";
import { findPart, PART_NAMES } from "../parts/parts.ts";

export interface DecodedState {
  /** The part that it was saved from. */
  readonly part: Part;
  readonly contents: FlashContents;
}

const FORMAT = 2;

/** Every format that was ever written keeps its reader, so that old files open for good. */
const READERS: Readonly<Record<number, (body: Cursor) => DecodedState>> = {
  1: (body) => readBody(body, 1),
  2: (body) => readBody(body, 2),
};

/** The magic, the format and the file's length. These and the closing CRC are the same in every format. */
const HEADER_BYTES = 16;
const CRC_BYTES = 4;
const PART_NAME_BYTES = 16;
/** For each bank, whatever its size. */
const WEAR_COUNTS = 12;

/** Format 2 is format 1 with room for a second bank. A part with one bank keeps format 1, which earlier releases read. */
export function encodeState({ main, otp, optionBytes, wear }: FlashContents, part: Part): Uint8Array {
  const format = part.flash.banks;
  const body = Buffer.concat([
    Buffer.from(part.name.padEnd(PART_NAME_BYTES, "\0")),
    optionBytes,
    otp,
    ...Array.from({ length: part.flash.banks * WEAR_COUNTS }, (_, sector) =>
      word(Math.min(wear[sector] ?? 0, 0xffffffff)),
    ),
    main.subarray(0, main.findLastIndex((byte) => byte !== ERASED_BYTE) + 1),
  ]);
  const length = HEADER_BYTES + body.length + CRC_BYTES;
  const checked = Buffer.concat([Buffer.from(STATE_FILE_MAGIC, "latin1"), word(format), word(length), body]);
  return Buffer.concat([checked, word(crc32(checked))]);
}

export function isStateFile(bytes: Uint8Array): boolean {
  return startsWith(bytes, STATE_FILE_MAGIC);
}

/** Throws `InputError` for a file that is corrupt or newer, or whose family or kind of flash is not `target`'s. */
export function decodeState(bytes: Uint8Array, name: string, target?: Part): DecodedState {
  return inFile(name, () => {
    const format = checkEnvelope(bytes);
    const state = READERS[format](new Cursor(bytes.subarray(0, -CRC_BYTES), HEADER_BYTES));
    const isAlike = ({ family, flash }: Part): boolean =>
      family === state.part.family && flash.bytes === state.part.flash.bytes && flash.banks === state.part.flash.banks;
    if (!target || isAlike(target)) return state;
    const describe = ({ name, flash }: Part): string =>
      `an ${name} (${flash.bytes / 1024} KB of flash${flash.banks > 1 ? ", with options for two banks" : ""})`;
    throw new Damage(`the state is of ${describe(state.part)}, and this part is ${describe(target)}`);
  });
}

/** Gives the format. The CRC is checked first, so that damage is never mistaken for a newer file. */
function checkEnvelope(bytes: Uint8Array): number {
  if (!isStateFile(bytes)) throw new Damage(`not a Flashline state file${bytes.length === 0 ? ": it is empty" : ""}`);
  if (bytes.length < HEADER_BYTES + CRC_BYTES) throw corrupt("it is truncated");
  const [format, length] = [readBytes(bytes, 8, 4), readBytes(bytes, 12, 4)];
  if (length !== bytes.length) throw corrupt(`it has ${bytes.length} bytes, and should have ${length}`);
  const end = length - CRC_BYTES;
  if (crc32(bytes.subarray(0, end)) !== readBytes(bytes, end, 4)) throw corrupt("its checksum is wrong");
  if (format > FORMAT) {
    throw new Damage(
      `the state file is from a newer Flashline: it has format ${format}, and this one reads up to ${FORMAT}`,
    );
  }
  if (!READERS[format]) throw corrupt(`there is no format ${format}`);
  return format;
}

function readBody(body: Cursor, banks: number): DecodedState {
  const partName = stringAt(body.bytes(PART_NAME_BYTES), 0);
  if (!PART_NAMES.includes(partName)) throw new Damage(`the state is of an unknown part, ${JSON.stringify(partName)}`);
  const part = findPart(partName);
  if (part.flash.banks !== banks) throw corrupt(`its format is not that of an ${part.name}`);
  const optionBytes = new Uint8Array(body.bytes(banks * OPTION_BYTES.bytes));
  const otp = new Uint8Array(body.bytes(OTP.bytes));
  const wear = Array.from({ length: banks * WEAR_COUNTS }, () => body.unsigned(4));
  if (body.remaining > part.flash.bytes) throw corrupt(`it holds more flash than an ${part.name} has`);
  const main = new Uint8Array(part.flash.bytes).fill(ERASED_BYTE);
  main.set(body.bytes(body.remaining));
  return { part, contents: { main, otp, optionBytes, wear: wear.slice(0, sectorNumbers(part.flash)) } };
}

function corrupt(cause: string): Damage {
  return new Damage(`the state file is corrupt: ${cause}`);
}

function word(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}
