/** Finds a run of bytes in a stream, a byte at a time and with no memory of the rest (Knuth, Morris and Pratt). */
export class StreamMatcher {
  /** For each length matched, the longest shorter match that ends at the same byte. */
  private readonly fallback: number[] = [0, 0];
  private matched: number = 0;

  constructor(private readonly wanted: Uint8Array) {
    for (let length = 1; length < wanted.length; length++) {
      this.fallback.push(this.extend(this.fallback[length], wanted[length]));
    }
  }

  completes(byte: number): boolean {
    this.matched = this.extend(this.matched, byte);
    return this.matched === this.wanted.length;
  }

  private extend(matched: number, byte: number): number {
    let length = matched;
    while (length > 0 && this.wanted[length] !== byte) length = this.fallback[length];
    return this.wanted[length] === byte ? length + 1 : 0;
  }
}
