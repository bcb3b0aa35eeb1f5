// A lap of a loop is run once, and each value in it is then described by how it will differ in the laps to come.

/** So much of each symbol's own change, modulo 2^32. A symbol is a place that the lap reads, or a reading of time. */
export type Drift = readonly number[];

/** The drift of a value that is the same in every lap. No other drift is empty. */
export const FIXED: Drift = [];

export function driftOf(symbol: number): Drift {
  const drift = new Array<number>(symbol + 1).fill(0);
  drift[symbol] = 1;
  return drift;
}

/** `a + b * factor` */
export function plus(a: Drift, b: Drift, factor: number = 1): Drift {
  if (b === FIXED) return a;
  const sum = a.slice();
  while (sum.length < b.length) sum.push(0);
  for (let symbol = 0; symbol < b.length; symbol++) sum[symbol] = (sum[symbol] + Math.imul(b[symbol], factor)) | 0;
  return sum.some((weight) => weight !== 0) ? sum : FIXED;
}

export function times(a: Drift, factor: number): Drift {
  return plus(FIXED, a, factor);
}

/** A lap goes as the recorded one did only while some value stays within these distances of what it was there. */
export interface Guard {
  readonly drift: Drift;
  readonly least: number;
  readonly most: number;
}

/** The guards that a lap has met so far. Values are words, unless a method says otherwise. */
export class Guards {
  readonly all: Guard[] = [];

  /** `value` is a whole number of any size. */
  between(drift: Drift, value: number, least: number, most: number): void {
    if (drift !== FIXED) this.all.push({ drift, least: least - value, most: most - value });
  }

  pin(drift: Drift): void {
    this.between(drift, 0, 0, 0);
  }

  /** Only the lowest `bits` bits may change. */
  keepAbove(drift: Drift, value: number, bits: number): void {
    if (drift !== FIXED) this.between(drift, (value >>> 0) % 2 ** bits, 0, 2 ** bits - 1);
  }

  /** It does not wrap round, as an unsigned number or as a signed one. */
  keepFromWrapping(drift: Drift, value: number, signed: boolean): void {
    this.keepAbove(drift, signed ? value ^ (1 << 31) : value, 32);
  }

  /** It stays zero, or stays anything else. */
  keepZeroness(drift: Drift, value: number): void {
    if (value === 0) this.pin(drift);
    else this.between(drift, value >>> 0, 1, 2 ** 32 - 1);
  }

  /** A whole number stays below `threshold`, or stays at or above it. */
  keepSide(drift: Drift, value: number, threshold: number): void {
    if (value < threshold) this.between(drift, value, Number.NEGATIVE_INFINITY, threshold - 1);
    else this.between(drift, value, threshold, Number.POSITIVE_INFINITY);
  }
}
