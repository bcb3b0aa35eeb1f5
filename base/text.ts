import { Damage } from "./damage.ts";
import { hex } from "./format.ts";

/** White space, and what editors and file transfers leave around lines: byte-order marks, Ctrl-Z and NUL. */
const PADDING = " \t\v\f\u00a0\ufeff\x1a\0";
const SNIFFED_BYTES = 256;

/** UTF-16 is known by its mark or by its zero bytes. Anything else is taken for UTF-8, since records are ASCII. */
export function decodeText(bytes: Uint8Array): string {
  const head = bytes.subarray(0, SNIFFED_BYTES);
  const isUtf16 = (high: number): boolean => {
    if (head[high] === 0xfe && head[1 - high] === 0xff) return true;
    const characters = head.filter((byte, at) => at % 2 === high && byte === 0 && head[at ^ 1] !== 0).length;
    return characters > head.length / 4;
  };
  if (isUtf16(1)) return new TextDecoder("utf-16le").decode(bytes);
  if (isUtf16(0)) return new TextDecoder("utf-16le").decode(bytes.map((_, at) => bytes[at ^ 1]));
  return new TextDecoder().decode(bytes);
}

/** Visits each line that is not blank, trimmed. `Damage` from the visitor gains the line's number. */
export function forEachLine(text: string, visit: (line: string, number: number) => void): number {
  const lineEnd = /\r\r\n|\r\n|\r|\n|$/g;
  let last = 0;
  for (let start = 0, number = 1; start < text.length; start = lineEnd.lastIndex, number++) {
    let end = lineEnd.exec(text)?.index ?? text.length;
    while (start < end && PADDING.includes(text[start])) start++;
    while (start < end && PADDING.includes(text[end - 1])) end--;
    if (start === end) continue;
    last = number;
    try {
      visit(text.slice(start, end), number);
    } catch (error) {
      throw error instanceof Damage ? new Damage(`line ${number}: ${error.message}`) : error;
    }
  }
  return last;
}

/** How the two text formats frame a record: a count byte first and a checksum last. */
export interface Framing {
  /** Characters before the first pair of digits. */
  readonly prefix: number;
  /** Bytes of the record that the count leaves out. */
  readonly uncounted: number;
  /** What all the bytes add up to, modulo 256. */
  readonly sum: number;
}

/** The bytes between a record's count and its checksum, once both have been checked. */
export function recordBody(line: string, { prefix, uncounted, sum }: Framing): Buffer {
  const digits = line.slice(prefix);
  const stray = digits.search(/[^0-9a-f]/i);
  if (stray >= 0) throw new Damage(`${quoteCharacter(digits[stray])} is not a hexadecimal digit`);
  const bytes = Buffer.from(digits, "hex");
  const expected = 2 * ((bytes[0] ?? 0) + uncounted);
  if (digits.length !== expected) {
    const fault = digits.length < expected ? "truncated" : "too long";
    throw new Damage(`the record is ${fault}: its length calls for ${expected} digits, and it has ${digits.length}`);
  }
  const stated = bytes[bytes.length - 1];
  const computed = (sum + stated - bytes.reduce((total, byte) => total + byte, 0)) & 0xff;
  if (stated !== computed) {
    throw new Damage(`bad checksum: the record says ${hex(stated, 2)}, and its bytes give ${hex(computed, 2)}`);
  }
  return bytes.subarray(1, -1);
}

export function quoteCharacter(character: string): string {
  if (character === "\ufffd") return "a byte that is not text";
  return /[ -~]/.test(character) ? `"${character}"` : `character ${hex(character.charCodeAt(0), 2)}`;
}
