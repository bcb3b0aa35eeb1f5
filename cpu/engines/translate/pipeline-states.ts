import { doubled } from "../../../base/doubled.ts";
import { type Pipeline, TIMING_WORDS } from "../../pipeline/pipeline.ts";

const GUESSES = 1024;

/** Numbers the pipeline's states, so that what it did from one can be remembered. */
export class PipelineStates {
  count: number = 0;
  private words: Int32Array = new Int32Array(256 * TIMING_WORDS);
  /** By address: the state last seen there, which is usually the next one too. */
  private readonly guesses: Int32Array = new Int32Array(GUESSES);
  private readonly byHash = new Map<number, number>();

  constructor(private readonly pipeline: Pipeline) {}

  /** The number of the present state, before the instruction at `pc`. After a taken branch it does not depend on `pc`. */
  current(pc: number): number {
    const at = this.count * TIMING_WORDS;
    if (at === this.words.length) this.words = doubled(this.words);
    this.pipeline.save(this.words, at, pc);
    // The last word says which banks are busy. A wait for flash begins and ends at one address.
    const slot = ((pc >> 1) + this.words[at + TIMING_WORDS - 1]) & (GUESSES - 1);
    if (!this.isSaved(this.guesses[slot], at)) this.guesses[slot] = this.find(at);
    return this.guesses[slot];
  }

  restore(state: number, now: number): void {
    this.pipeline.load(this.words, state * TIMING_WORDS, now);
  }

  clear(): void {
    this.count = 0;
    this.byHash.clear();
  }

  /** Numbers the state at `at`, unless it has a number. */
  private find(at: number): number {
    let hash = 0;
    for (let word = 0; word < TIMING_WORDS; word++) hash = (Math.imul(hash, 0x01000193) + this.words[at + word]) | 0;
    for (hash ^= hash >>> 15; ; hash = (hash + 1) | 0) {
      const state = this.byHash.get(hash);
      if (state === undefined) break;
      if (this.isSaved(state, at)) return state;
    }
    this.byHash.set(hash, this.count);
    return this.count++;
  }

  private isSaved(state: number, at: number): boolean {
    const { words } = this;
    let differences = state < this.count ? 0 : 1;
    for (let word = 0, from = state * TIMING_WORDS; word < TIMING_WORDS; word++)
      differences |= words[from + word] ^ words[at + word];
    return differences === 0;
  }
}
