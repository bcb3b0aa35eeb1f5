import type { StateStore } from "../base/state.ts";
import type { Heap } from "./heap.ts";

export const LINE_SHIFT = 4;
export const LINE_BYTES = 1 << LINE_SHIFT;

/** A stamp is a time above a way number, so the smallest stamp names the least recently used way. */
export const STAMP_SHIFT = 7;
export const WAY_MASK = (1 << STAMP_SHIFT) - 1;

/** What an instruction-side model may ask of its cache's tags. Times must increase. */
export interface CacheTags {
  /** Whether the line is held. A hit makes it the most recently used. */
  use(line: number, time: number): boolean;
  /** Whether the line is held, leaving the order of use alone. */
  holds(line: number): boolean;
  /** Brings in a line that is not held, in place of the least recently used. */
  fill(line: number, time: number): void;
}

/**
 * The tags of an LRU cache, which is fully associative unless it is given `sets`. They lie in the heap because translated code works on them too.
 * Ways are numbered from 1; way 0 means "not held", and its slots are scratch.
 */
export class LineCache implements CacheTags {
  readonly wayOfLine: Uint8Array;
  readonly lineOfWay: Int32Array;
  readonly stamps: Int32Array;
  /** Non-zero where the way holds bytes that the memory no longer does. A fill clears it. */
  readonly stale: Uint8Array;
  /** Rises with each call of `fill`. */
  fills: number = 0;
  /** Called before the order of use is read or the set of lines changes, for an engine that stamps lazily. */
  settle: () => void = () => {};

  /** An empty way holds the line number `lines`, which is never asked for. */
  constructor(
    heap: Heap,
    state: StateStore,
    readonly ways: number,
    private readonly lines: number,
    readonly sets: number = 1,
  ) {
    this.wayOfLine = heap.bytes(lines + 1);
    this.lineOfWay = heap.words(ways + 1);
    this.stamps = heap.words(ways + 1);
    this.stale = heap.bytes(ways + 1);
    this.clear();
    state.add({
      save: () => {
        this.settle();
        return { lineOfWay: this.lineOfWay.slice(), stamps: this.stamps.slice(), stale: this.stale.slice() };
      },
      restore: (saved) => {
        this.clear();
        this.lineOfWay.set(saved.lineOfWay);
        this.stamps.set(saved.stamps);
        this.stale.set(saved.stale);
        for (let way = 1; way <= ways; way++) this.wayOfLine[this.lineOfWay[way]] = way;
      },
    });
  }

  use(line: number, time: number): boolean {
    const way = this.wayOfLine[line];
    // An engine that stamps lazily brings in its uses out of order.
    const stamp = (time << STAMP_SHIFT) | way;
    if (stamp > this.stamps[way]) this.stamps[way] = stamp;
    return way !== 0;
  }

  holds(line: number): boolean {
    return this.wayOfLine[line] !== 0;
  }

  fill(line: number, time: number): void {
    this.settle();
    this.fills = (this.fills + 1) | 0;
    const { stamps } = this;
    const size = this.ways / this.sets;
    const first = 1 + (line % this.sets) * size;
    let oldest = stamps[first];
    for (let way = first + 1; way < first + size; way++) if (stamps[way] < oldest) oldest = stamps[way];
    const way = oldest & WAY_MASK;
    this.wayOfLine[this.lineOfWay[way]] = 0;
    this.wayOfLine[line] = way;
    this.lineOfWay[way] = line;
    this.stale[way] = 0;
    stamps[way] = (time << STAMP_SHIFT) | way;
  }

  /** Writes the lines, least recently used first, leaving out which way holds each. */
  saveOrder(into: Int32Array, at: number): void {
    const { stamps, ways } = this;
    this.settle();
    for (let way = 1; way <= ways; way++) {
      let rank = 0;
      for (let other = 1; other <= ways; other++) if (stamps[other] < stamps[way]) rank++;
      into[at + rank] = this.lineOfWay[way];
    }
  }

  clear(): void {
    this.settle();
    for (let way = 1; way <= this.ways; way++) {
      this.wayOfLine[this.lineOfWay[way]] = 0;
      this.lineOfWay[way] = this.lines;
      this.stamps[way] = ancientStamp(0, way);
    }
    this.stale.fill(0);
  }

  /** Moves every stamp into the distant past, keeping their order, so that time can start again from zero. */
  rebase(): void {
    this.settle();
    const byAge = this.stamps.slice(1).sort();
    for (const [rank, stamp] of byAge.entries())
      this.stamps[stamp & WAY_MASK] = ancientStamp(rank + 1, stamp & WAY_MASK);
  }
}

function ancientStamp(rank: number, way: number): number {
  return ((rank - 0x10000) << STAMP_SHIFT) | way;
}
