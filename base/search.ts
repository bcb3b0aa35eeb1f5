/** The index of the last of the ascending `values` that is not above `value`, or -1. */
export function lastAtOrBelow(values: ArrayLike<number>, value: number): number {
  let low = 0;
  let high = values.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Finds what lies at an address. Where ranges overlap, the one that starts last wins, and then the one given last. */
export class RangeMap<Value> {
  private readonly starts: number[] = [];
  private readonly values: (Value | undefined)[] = [];

  constructor(ranges: readonly { readonly start: number; readonly end: number; readonly value: Value }[]) {
    const open: (typeof ranges)[number][] = [];
    const closeUpTo = (address: number): void => {
      for (let inner = open.at(-1); inner && inner.end <= address; inner = open.at(-1)) {
        while (open.length > 0 && open[open.length - 1].end <= inner.end) open.pop();
        this.mark(inner.end, open.at(-1)?.value);
      }
    };
    for (const range of ranges.filter(({ start, end }) => start < end).sort((a, b) => a.start - b.start)) {
      closeUpTo(range.start);
      open.push(range);
      this.mark(range.start, range.value);
    }
    closeUpTo(Number.POSITIVE_INFINITY);
  }

  at(address: number): Value | undefined {
    return this.values[lastAtOrBelow(this.starts, address)];
  }

  private mark(start: number, value: Value | undefined): void {
    this.starts.push(start);
    this.values.push(value);
  }
}
