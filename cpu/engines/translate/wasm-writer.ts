// Turns nested code into bytes.

/** The target of a branch. It is placed by `block` or `loop`. */
export class Label {
  depth: number = -1;
}

/** The inside of a block, which branches count. */
export class Scope {
  constructor(
    readonly label: Label | undefined,
    readonly body: Code,
  ) {}
}

/** Code with its length in front. */
export class Sized {
  constructor(readonly body: Code) {}
}

/**
 * A number is one to six bytes: see `packed`. A label stands for its relative depth. Translating a large program makes
 * millions of these, so the common instructions are single numbers.
 */
export type Code = number | Label | Scope | Sized | readonly Code[];

/** `byte`, followed by the bytes of `rest`. The whole is kept as digits to base 256 under a leading 1. */
export function packed(byte: number, rest: number): number {
  return byte + 256 * (rest < 256 ? rest + 256 : rest);
}

export function unsigned(value: number): number {
  return value < 0x80 ? value : packed((value & 0x7f) | 0x80, unsigned(value >>> 7));
}

export function signed(value: number): number {
  return value >= -64 && value < 64 ? value & 0x7f : packed((value & 0x7f) | 0x80, signed(value >> 7));
}

/** The most that one step of `write` adds before it looks at the room again. */
const STEP_BYTES = 8;
const LENGTH_BYTES = 5;

class Writer {
  bytes: Uint8Array = new Uint8Array(1 << 14);
  length: number = 0;

  write(code: Code, depth: number): void {
    if (typeof code === "number") this.writeNumber(code);
    else if (Array.isArray(code)) {
      for (let index = 0; index < code.length; index++) {
        const part = code[index];
        if (typeof part === "number") this.writeNumber(part);
        else this.write(part, depth);
      }
    } else if (code instanceof Label) this.writeNumber(unsigned(depth - code.depth));
    else if (code instanceof Scope) {
      if (code.label) code.label.depth = depth + 1;
      this.write(code.body, depth + 1);
    } else if (code instanceof Sized) this.writeSized(code.body);
  }

  private writeNumber(digits: number): void {
    if (this.length + STEP_BYTES > this.bytes.length) {
      const larger = new Uint8Array(4 * this.bytes.length);
      larger.set(this.bytes);
      this.bytes = larger;
    }
    if (digits < 256) this.bytes[this.length++] = digits;
    else for (let rest = digits; rest >= 256; rest = Math.floor(rest / 256)) this.bytes[this.length++] = rest;
  }

  /** The length is padded to five bytes, so that it can be filled in afterwards. */
  private writeSized(body: Code): void {
    const at = this.length;
    for (let index = 0; index < LENGTH_BYTES; index++) this.writeNumber(0);
    this.write(body, 0);
    const size = this.length - at - LENGTH_BYTES;
    for (let index = 0; index < LENGTH_BYTES; index++) {
      this.bytes[at + index] = ((size >>> (7 * index)) & 0x7f) | (index < LENGTH_BYTES - 1 ? 0x80 : 0);
    }
  }
}

export function bytesOf(code: Code): Uint8Array {
  const writer = new Writer();
  writer.write(code, 0);
  return writer.bytes.subarray(0, writer.length);
}
