import { readBytes } from "../base/bytes.ts";
import { Damage } from "../base/damage.ts";
import { decodeText } from "../base/text.ts";
import { RAM_BASE } from "../memory/ram.ts";
import type { ImageFormat } from "./types.ts";
import { UF2_MAGIC } from "./uf2.ts";

export const STATE_FILE_MAGIC = "\x89FLSTATE";

const CCM_BASE = 0x10000000;
const SNIFFED_BYTES = 1 << 20;

/** Files that are handed over by mistake, and would otherwise be run as code. */
const FOREIGN: readonly (readonly [magic: string, what: string])[] = [
  ["\x1f\x8b\x08", "a gzip file: unpack it first"],
  ["PK\x03\x04", "a zip archive: unpack it first"],
  ["!<arch>\n", "a library, not a program: link it first"],
  ["MZ\x90\0", "a Windows program, not firmware"],
  ["\xcf\xfa\xed\xfe", "a macOS program, not firmware"],
  [STATE_FILE_MAGIC, "a state file, not an image: give it with --state"],
];

const FIRST_RECORD = /^\s*(:|S\d)[0-9a-f]{6}/i;
const ANY_RECORD = /(?:^|[\r\n])[ \t]*(:|S\d)[0-9a-f]{10,520}[ \t]*[\r\n]/i;

/**
 * A raw binary is whatever is nothing else, so anything that looks like a damaged text image must be claimed first.
 * `placed` says that the user gave an address, and so vouches for a data file that happens to be text.
 */
export function detectFormat(bytes: Uint8Array, placed: boolean): ImageFormat {
  if (startsWith(bytes, "\x7fELF")) return "elf";
  if (startsWith(bytes, "DfuSe")) return "dfuse";
  if (startsWith(bytes, UF2_MAGIC)) return "uf2";
  if (isVectorTable(bytes)) return "binary";
  const text = decodeText(bytes.subarray(0, SNIFFED_BYTES)).replaceAll("\0", "");
  const isText = looksLikeText(text);
  const record = FIRST_RECORD.exec(text) ?? (isText || !placed ? ANY_RECORD.exec(text) : null);
  const foreign = placed ? undefined : FOREIGN.find(([magic]) => startsWith(bytes, magic));
  if (foreign) throw new Damage(`this is ${foreign[1]}`);
  if (record) return record[1] === ":" ? "intel-hex" : "s-record";
  if (isText && !placed) {
    throw new Damage("line 1: text, but neither Intel HEX nor S-records; to load it as raw data, write FILE@ADDRESS");
  }
  return "binary";
}

export function startsWith(bytes: Uint8Array, magic: string): boolean {
  return [...magic].every((character, at) => bytes[at] === character.charCodeAt(0));
}

/** A stack pointer in SRAM or the CCM and a Thumb address in flash, which no text spells. */
function isVectorTable(bytes: Uint8Array): boolean {
  if (bytes.length < 8) return false;
  const [stack, reset] = [readBytes(bytes, 0, 4), readBytes(bytes, 4, 4)];
  const isStack = [RAM_BASE, CCM_BASE].some((base) => stack >= base && stack <= base + 0x80000);
  return isStack && reset % 2 === 1 && reset >>> 20 === 0x080;
}

function looksLikeText(text: string): boolean {
  return text.replace(/[^\t\r\n -~]+/g, "").length > 0.9 * text.length;
}
