import { Damage, demandRange } from "./damage.ts";

/** Longer names of symbols and source files are cut. */
export const MAX_NAME_BYTES = 1024;

const utf8 = new TextDecoder();

/** Reads little-endian fields one after another, and throws `Damage` instead of passing the end. */
export class Cursor {
  constructor(
    private readonly source: Uint8Array,
    public offset: number = 0,
  ) {}

  get remaining(): number {
    return this.source.length - this.offset;
  }

  bytes(length: number, what: string = "a field"): Uint8Array {
    const start = this.advance(length, what);
    return this.source.subarray(start, start + length);
  }

  skip(length: number): void {
    this.advance(length, "a field");
  }

  /** A cursor that cannot pass the next `length` bytes. Its offsets are still those of the whole. */
  part(length: number, what: string = "a block"): Cursor {
    const start = this.advance(length, what);
    return new Cursor(this.source.subarray(0, start + length), start);
  }

  byte(): number {
    return this.offset < this.source.length ? this.source[this.offset++] : this.unsigned(1);
  }

  unsigned(size: number): number {
    const start = this.advance(size, "a field");
    let value = 0;
    for (let index = size - 1; index >= 0; index--) value = value * 256 + this.source[start + index];
    return value;
  }

  uleb128(): number {
    let value = 0;
    for (let scale = 1; scale < 2 ** 70; scale *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new Damage(`the number before offset ${this.offset} is too long`);
  }

  sleb128(): number {
    const start = this.offset;
    const value = this.uleb128();
    return this.source[this.offset - 1] & 0x40 ? value - 128 ** (this.offset - start) : value;
  }

  /** A string that ends with NUL. */
  string(): string {
    const end = this.source.indexOf(0, this.offset);
    if (end < 0) throw new Damage(`the string at offset ${this.offset} has no end`);
    return stringAt(this.source, this.advance(end + 1 - this.offset, "a string"));
  }

  private advance(length: number, what: string): number {
    demandRange(this.source, this.offset, length, what);
    this.offset += length;
    return this.offset - length;
  }
}

/** An entry of a string table; empty if the offset is outside it. */
export function stringAt(table: Uint8Array, offset: number): string {
  const rest = table.subarray(offset, offset + MAX_NAME_BYTES);
  const end = rest.indexOf(0);
  return utf8.decode(end < 0 ? rest : rest.subarray(0, end));
}
