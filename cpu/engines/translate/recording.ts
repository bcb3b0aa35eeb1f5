import type { CacheTags } from "../../../memory/line-cache.ts";

/** What the ART asked of the instruction cache's tags, and the answer; or a fill. Bit 0 of a question is its answer. */
export const enum CacheOpKind {
  Absent = 0,
  Present = 1,
  /** Present, and made the most recently used. */
  Used = 3,
  Fill = 4,
  /** No question: a fetch has met busy flash, so the next instruction may stall and no trace may start. */
  Stall = 6,
  End = 8,
}

export interface RecordedOp {
  readonly line: number;
  readonly time: number;
  readonly kind: CacheOpKind;
}

/** Stands in for the tags while a path is timed. A question whose answer is already known is not recorded. */
export class Recorder implements CacheTags {
  cacheOps: RecordedOp[] = [];
  /** The kinds of the first operations, if those have been carried out already. */
  done: CacheOpKind[] = [];

  constructor(private readonly tags: CacheTags) {}

  begin(): void {
    this.cacheOps = [];
    this.done = [];
  }

  use(line: number, time: number): boolean {
    if (this.answered(line) === false) return false;
    // Straight code asks whether the next line is held, and then uses it. One operation does for both.
    const last = this.cacheOps.at(-1);
    if (last?.line === line && last.kind === CacheOpKind.Present) this.cacheOps.pop();
    return this.note(line, time, CacheOpKind.Used, this.replayed() ?? this.tags.use(line, time));
  }

  holds(line: number): boolean {
    return this.answered(line) ?? this.note(line, 0, CacheOpKind.Present, this.replayed() ?? this.tags.holds(line));
  }

  fill(line: number, time: number): void {
    if (this.replayed() === undefined) this.tags.fill(line, time);
    this.cacheOps.push({ line, time, kind: CacheOpKind.Fill });
  }

  private answered(line: number): boolean | undefined {
    for (let index = this.cacheOps.length - 1; index >= 0 && this.cacheOps[index].kind !== CacheOpKind.Fill; index--) {
      if (this.cacheOps[index].line === line) return this.cacheOps[index].kind !== CacheOpKind.Absent;
    }
    return undefined;
  }

  private replayed(): boolean | undefined {
    return this.cacheOps.length < this.done.length ? this.done[this.cacheOps.length] !== CacheOpKind.Absent : undefined;
  }

  private note(line: number, time: number, ifHeld: CacheOpKind, held: boolean): boolean {
    this.cacheOps.push({ line, time, kind: held ? ifHeld : CacheOpKind.Absent });
    return held;
  }
}
