import type { Counters } from "../../../base/counters.ts";
import { doubled } from "../../../base/doubled.ts";

/** What each timing entry counts. They lie one after another in one array, each behind its length. */
export class Journals {
  private words: Int32Array = new Int32Array(1 << 12);
  private used: number = 0;

  constructor(private readonly counters: Counters) {}

  /** Returns its place. */
  add(journal: readonly number[]): number {
    const at = this.used;
    this.used += 1 + journal.length;
    while (this.used > this.words.length) this.words = doubled(this.words);
    this.words[at] = journal.length;
    this.words.set(journal, at + 1);
    return at;
  }

  count(at: number, times: number): void {
    this.counters.repeat(this.words, times, at + 1, at + 1 + this.words[at]);
  }

  clear(): void {
    this.used = 0;
  }
}
