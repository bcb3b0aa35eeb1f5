import { readBytes, type Size } from "../base/bytes.ts";
import type { StateStore } from "../base/state.ts";
import { LINE_BYTES, LINE_SHIFT, type LineCache } from "../memory/line-cache.ts";

/** The bytes that a cache holds. They are the cells' own until the cells change, so they are copied only then. */
export class StaleLines {
  private readonly bytes: Uint8Array;

  constructor(
    state: StateStore,
    private readonly cache: LineCache,
    private readonly cells: Uint8Array,
  ) {
    this.bytes = state.array(new Uint8Array((cache.ways + 1) * LINE_BYTES));
  }

  /** Whether the cache holds any line of a range. */
  overlaps(offset: number, length: number): boolean {
    for (let line = offset >> LINE_SHIFT; line << LINE_SHIFT < offset + length; line++)
      if (this.cache.holds(line)) return true;
    return false;
  }

  /** Keeps the cached lines of a range that is about to change. */
  preserve(offset: number, length: number): void {
    this.eachWay(offset, length, (way, start) => {
      if (!this.cache.stale[way]) this.bytes.set(this.cells.subarray(start, start + LINE_BYTES), way * LINE_BYTES);
      this.cache.stale[way] = 1;
    });
  }

  /** Copies newly programmed cells into the lines that are kept. */
  program(offset: number, length: number): void {
    this.eachWay(offset, length, (way, start) => {
      const end = Math.min(offset + length, start + LINE_BYTES);
      for (let at = Math.max(offset, start); at < end; at++) this.bytes[way * LINE_BYTES + at - start] = this.cells[at];
    });
  }

  /** A kept line that matches the cells is not stale. */
  forgetUnchanged(offset: number, length: number): void {
    this.eachWay(offset, length, (way, start) => {
      const kept = this.bytes.subarray(way * LINE_BYTES, (way + 1) * LINE_BYTES);
      if (kept.every((byte, index) => byte === this.cells[start + index])) this.cache.stale[way] = 0;
    });
  }

  covers(offset: number): boolean {
    return this.cache.stale[this.cache.wayOfLine[offset >> LINE_SHIFT]] !== 0;
  }

  read(offset: number, size: Size): number {
    const way = this.cache.wayOfLine[offset >> LINE_SHIFT];
    return readBytes(this.bytes, way * LINE_BYTES + (offset & (LINE_BYTES - 1)), size);
  }

  any(): boolean {
    for (let way = 1; way <= this.cache.ways; way++) if (this.cache.stale[way]) return true;
    return false;
  }

  lines(): number[] {
    return this.any() ? [...this.cache.lineOfWay].filter((_, way) => this.cache.stale[way]) : [];
  }

  private eachWay(offset: number, length: number, visit: (way: number, start: number) => void): void {
    for (let line = offset >> LINE_SHIFT; line << LINE_SHIFT < offset + length; line++) {
      const way = this.cache.wayOfLine[line];
      if (way !== 0) visit(way, line << LINE_SHIFT);
    }
  }
}
