const STEP = 0x9e3779b9;

/** A seeded stream of numbers: a Weyl sequence through an integer hash. Its whole state is `seed`. */
export class Random {
  constructor(public seed: number) {}

  /** 32 random bits, unsigned. */
  word(): number {
    this.seed = (this.seed + STEP) | 0;
    let mixed = Math.imul(this.seed ^ (this.seed >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return (mixed ^ (mixed >>> 16)) >>> 0;
  }

  /** What `word` would give after so many more calls. */
  wordAfter(calls: number): number {
    return new Random(this.seed + Math.imul(calls, STEP)).word();
  }

  /** A whole number from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    return Math.floor((this.word() / 2 ** 32) * limit);
  }
}
