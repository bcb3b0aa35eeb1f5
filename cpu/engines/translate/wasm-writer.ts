// Code is text with one character for each byte, since the host joins strings far sooner than a script can walk a tree.
// What depends on the code around it is left as a mark, until the whole module has been written.

export type Code = string | readonly Code[];

const ESCAPE = 0xff;

/** What follows an `ESCAPE`. The first two are followed by the two bytes of a label's number. */
const enum Mark {
  Depth,
  Open,
  Close,
  /** The byte `ESCAPE` itself. */
  Literal,
  BeginSized,
  EndSized,
}

const BYTES = Array.from({ length: 256 }, (_, value) =>
  value === ESCAPE ? String.fromCharCode(ESCAPE, Mark.Literal) : String.fromCharCode(value),
);
/** A length is padded to five bytes, so that it can be filled in afterwards. */
const LENGTH_BYTES = 5;
const LABELS = 1 << 16;

/** By label: how deep its block lies. */
const depths = new Int32Array(LABELS);
let labels = 0;

/** The target of a branch. It is placed by `block` or `loop`. No module has so many that their numbers repeat. */
export class Label {
  /** Stands for its relative depth. */
  readonly depth: string;
  readonly open: string;

  constructor(number: number = 1 + (labels++ % (LABELS - 1))) {
    this.depth = String.fromCharCode(ESCAPE, Mark.Depth, number & 0xff, number >> 8);
    this.open = String.fromCharCode(ESCAPE, Mark.Open, number & 0xff, number >> 8);
  }
}

/** For a block that nothing branches to. Branches out of it still count it. */
export const UNNAMED: Label = new Label(0);
export const CLOSE: string = String.fromCharCode(ESCAPE, Mark.Close);

export function joined(code: Code): string {
  if (typeof code === "string") return code;
  let text = "";
  for (let index = 0; index < code.length; index++) {
    const part = code[index];
    text += typeof part === "string" ? part : joined(part);
  }
  return text;
}

export function bytes(...values: number[]): string {
  return values.map((value) => BYTES[value]).join("");
}

export function unsigned(value: number): string {
  return value < 0x80 ? BYTES[value] : BYTES[(value & 0x7f) | 0x80] + unsigned(value >>> 7);
}

export function signed(value: number): string {
  return value >= -64 && value < 64 ? BYTES[value & 0x7f] : BYTES[(value & 0x7f) | 0x80] + signed(value >> 7);
}

/** Code with its length in front. */
export function sized(code: Code): Code {
  const room = bytes(0x80, 0x80, 0x80, 0x80, 0);
  return [room, String.fromCharCode(ESCAPE, Mark.BeginSized), code, String.fromCharCode(ESCAPE, Mark.EndSized)];
}

export function bytesOf(code: Code): Uint8Array {
  const buffer = Buffer.from(joined(code), "latin1");
  return buffer.subarray(0, resolveMarks(buffer));
}

/** Works in place, since no mark is shorter than what it stands for. Returns the new length. */
function resolveMarks(buffer: Uint8Array): number {
  const starts: number[] = [];
  let length = 0;
  let depth = 0;
  for (let at = 0; at < buffer.length; ) {
    const byte = buffer[at++];
    const mark = byte === ESCAPE ? buffer[at++] : Mark.Literal;
    if (mark === Mark.Literal) buffer[length++] = byte;
    else if (mark === Mark.Close) depth--;
    else if (mark === Mark.BeginSized) starts.push(length);
    else if (mark === Mark.EndSized) writeLength(buffer, starts.pop() as number, length);
    else {
      const label = buffer[at++] | (buffer[at++] << 8);
      if (mark === Mark.Open) depths[label] = ++depth;
      else length = writeUnsigned(buffer, length, depth - depths[label]);
    }
  }
  return length;
}

function writeLength(buffer: Uint8Array, start: number, end: number): void {
  for (let index = 0; index < LENGTH_BYTES; index++)
    buffer[start - LENGTH_BYTES + index] |= ((end - start) >>> (7 * index)) & 0x7f;
}

function writeUnsigned(buffer: Uint8Array, at: number, value: number): number {
  buffer[at] = value < 0x80 ? value : value | 0x80;
  return value < 0x80 ? at + 1 : writeUnsigned(buffer, at + 1, value >>> 7);
}
