import type { Clock } from "../../../base/clock.ts";
import type { CoreParts } from "../core-parts.ts";
import type { CachedInstruction } from "../decode-cache.ts";
import type { Runtime } from "./runtime.ts";
import type { TimingMemo } from "./timing-memo.ts";
import { Control, OUTCOME_BITS, SUCCESSORS, TimingEntry, type Workspace } from "./workspace.ts";

/**
 * Times exception entry, tail-chaining and return from the timing memo, between two stretches of generated code. What
 * they do, and when, is still the sequencer's to say.
 */
export class ExceptionPaths {
  /** The memo's numbers for the timekeeper's steps at each address, and for the first fetch of each handler. */
  private readonly steps = new Map<number, number>();
  private readonly fetches = new Map<CachedInstruction, number>();
  private readonly clock: Clock;

  constructor(
    private readonly parts: CoreParts,
    private readonly space: Workspace,
    private readonly memo: TimingMemo,
    private readonly runtime: Runtime,
  ) {
    this.clock = parts.context.clock;
    parts.time.recall = (step, at) => this.recall(step, at);
  }

  /** With the memo. */
  clear(): void {
    this.steps.clear();
    this.fetches.clear();
  }

  /** As `Interpreter.startHandler`, for an instruction that generated code is about to run. */
  startHandler(first: CachedInstruction): void {
    const entry = this.follow(this.fetches.get(first) ?? this.addFetch(first), 0);
    this.parts.system.startHandler(this.space.read(entry, TimingEntry.Delays));
  }

  private recall(step: number, at: number): boolean {
    const { memo } = this;
    // A vector fetch may have to wait for busy flash, which no entry can hold.
    if (this.parts.code.busy || memo.full) memo.catchUp();
    if (!memo.isDeferred) return false;
    this.follow(this.steps.get(at) ?? this.addStep(at), step);
    return true;
  }

  /** Does what generated code does at the end of a path, and returns the entry. */
  private follow(number: number, variant: number): number {
    const { words, control } = this.space;
    const key = (number << OUTCOME_BITS) | variant;
    const previous = words[(control + Control.Entry) >> 2];
    const now = words[(control + Control.Now) >> 2];
    const slot = previous + TimingEntry.Successors + 4 * ((number + (variant >> 3)) & (SUCCESSORS - 1));
    let entry = words[slot >> 2];
    if (words[(entry + TimingEntry.ValidKey) >> 2] !== key) entry = this.runtime.time(previous, key, slot, now);
    const end = now + words[(entry + TimingEntry.Cycles) >> 2];
    words[(entry + TimingEntry.Count) >> 2]++;
    words[(entry + TimingEntry.Began) >> 2] = now;
    words[(control + Control.Entry) >> 2] = entry;
    words[(control + Control.Now) >> 2] = end;
    this.clock.tick = end;
    return entry;
  }

  private addStep(at: number): number {
    const time = (step: number): number => {
      this.parts.time.timeStep(step, at);
      return 0;
    };
    const number = this.memo.addStep({ next: 0, time });
    this.steps.set(at, number);
    return number;
  }

  private addFetch(first: CachedInstruction): number {
    const { pipeline } = this.parts;
    const time = (): number => {
      pipeline.decode(first);
      return pipeline.fetchWait;
    };
    const number = this.memo.addStep({ next: first.address, time });
    this.fetches.set(first, number);
    return number;
  }
}
