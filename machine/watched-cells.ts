import type { Size } from "../base/bytes.ts";
import { FLASH_BASE } from "../flash/layout.ts";
import type { DataOutcome } from "../memory/code-memory.ts";
import type { Range } from "../symbols/types.ts";
import type { Chip } from "./chip.ts";

type Listener<Watched> = (range: Watched, address: number, size: Size, served: DataOutcome) => void;

/** Hears of the core's data reads from some ranges of main flash. Reads from all the rest stay as fast as ever. */
export class CellWatch<Watched extends Range> {
  private watched: readonly Watched[] = [];

  /** `bit` tells this watch from the others. */
  constructor(
    private readonly chip: Chip,
    private readonly bit: WatchBit,
    heard: Listener<Watched>,
  ) {
    const { art } = chip.flash;
    const others = art.onWatchedRead;
    chip.state.add({ save: () => this.watched, restore: (saved) => (this.ranges = saved) });
    art.onWatchedRead = (offset, size, served) => {
      others(offset, size, served);
      if (!(art.watched[offset] & bit)) return;
      const address = FLASH_BASE + offset;
      heard(this.watched.find(({ start, end }) => start <= address && address < end) as Watched, address, size, served);
    };
  }

  get ranges(): readonly Watched[] {
    return this.watched;
  }

  set ranges(ranges: readonly Watched[]) {
    if (ranges === this.watched) return;
    const { bit } = this;
    const cells = this.chip.flash.art.watched;
    for (const { start, end } of this.watched) for (let at = start; at < end; at++) cells[at - FLASH_BASE] &= ~bit;
    for (const { start, end } of ranges) for (let at = start; at < end; at++) cells[at - FLASH_BASE] |= bit;
    this.watched = ranges;
  }
}

export const enum WatchBit {
  Padding = 1,
  ErasedData = 2,
  Tables = 4,
}

/** What is left of some ranges without another. */
export function without<Watched extends Range>(ranges: readonly Watched[], hole: Range): readonly Watched[] {
  if (!ranges.some(({ start, end }) => start < hole.end && hole.start < end)) return ranges;
  return ranges
    .flatMap((range) => [
      { ...range, end: Math.min(range.end, hole.start) },
      { ...range, start: Math.max(range.start, hole.end) },
    ])
    .filter(({ start, end }) => start < end);
}
