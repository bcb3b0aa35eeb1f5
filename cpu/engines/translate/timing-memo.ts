import type { Counters } from "../../../base/counters.ts";
import type { CodeMemory } from "../../../memory/code-memory.ts";
import { STAMP_SHIFT } from "../../../memory/line-cache.ts";
import type { Pipeline } from "../../pipeline/pipeline.ts";
import { Journals } from "./journals.ts";
import { PipelineStates } from "./pipeline-states.ts";
import { CacheOpKind, Recorder } from "./recording.ts";
import { after, outcomeOf, type Path, PathEnd, readsByFormula, readsOf } from "./trace.ts";
import { CacheOp, Control, MAX_PATHS, OUTCOME_BITS, TimingEntry, type Workspace } from "./workspace.ts";

/** Generated code may learn a few more entries between being told to stop and stopping. */
const RESERVE_BYTES = 1 << 18;
const MAX_STATES = 1 << 17;

/** Steps are numbered down from here, apart from paths. */
const FIRST_STEP = 2 * MAX_PATHS - 1;

export const NO_PATH = -1;

/** What the pipeline does other than run a path. */
export interface Step {
  /** The address of the instruction that is fetched afterwards, unless the step leaves that open. */
  readonly next: number;
  /** Each `variant` is remembered apart, and has at most `OUTCOME_BITS`. Gives a number to keep as the entry's `Delays`. */
  time(variant: number): number;
}

/**
 * Remembers what the pipeline did. Its states are numbered, and each (state, path, outcomes, cache answers) is replayed
 * through it once; after that, generated code only adds the cycles and follows a pointer.
 */
export class TimingMemo {
  private paths: Path[] = [];
  private steps: Step[] = [];
  private readonly journals: Journals;
  private readonly recorder: Recorder;
  /** Each state has an entry that leads nowhere but to it, for coming in from the interpreter. */
  private startEntries: number[] = [];
  private readonly states: PipelineStates;
  private free: number = 0;

  constructor(
    private readonly space: Workspace,
    private readonly pipeline: Pipeline,
    private readonly code: CodeMemory,
    private readonly counters: Counters,
    /** Told when no further trace may start. */
    private readonly stop: () => void,
  ) {
    this.states = new PipelineStates(pipeline);
    this.journals = new Journals(counters);
    this.recorder = new Recorder(code.instructionCache);
    this.clear();
  }

  /** When it is, nothing more may run until it has been cleared, with every translation. */
  get full(): boolean {
    return this.free > this.space.memoEnd - RESERVE_BYTES || this.states.count + this.steps.length > MAX_STATES;
  }

  /** Entries must have been invalidated and their counts settled. */
  clear(): void {
    const { space } = this;
    if (this.free !== 0) space.words.fill(0, space.buckets >> 2, space.valid >> 2);
    space.write(space.control, Control.ValidEnd, space.valid);
    space.write(space.control, Control.CountedEnd, space.counted);
    this.free = space.memo;
    this.paths = [];
    this.steps = [];
    this.journals.clear();
    this.startEntries = [];
    this.states.clear();
  }

  setPath(number: number, path: Path): void {
    // A sparse array would be kept as a dictionary.
    while (this.paths.length < number) this.paths.push(path);
    this.paths[number] = path;
  }

  /** Returns a number that serves in a key as a path's does. */
  addStep(step: Step): number {
    return FIRST_STEP + 1 - this.steps.push(step);
  }

  path(number: number): Path {
    return this.paths[number];
  }

  /** Hands the pipeline's state and time, before the instruction at `pc`, to generated code. */
  enter(pc: number): void {
    const { space } = this;
    const state = this.states.current(pc);
    while (this.startEntries.length <= state) this.startEntries.push(0);
    this.startEntries[state] ||= this.allocateEntry(0, state);
    space.write(space.control, Control.Entry, this.startEntries[state]);
    space.write(space.control, Control.Now, this.pipeline.now);
    this.defer(NO_PATH);
  }

  /**
   * Notes that the pipeline is in the state that `Control.Entry` leads to, at `Control.Now`, with the first instruction of
   * `path` decoded unless that is `NO_PATH`. Most devices and events never look, so only `catchUp` puts it there.
   */
  defer(path: number): void {
    this.space.write(this.space.control, Control.Deferred, path);
  }

  /** Whether the pipeline is behind, between two instructions. */
  get isDeferred(): boolean {
    return this.space.read(this.space.control, Control.Deferred) === NO_PATH;
  }

  catchUp(): void {
    const { space } = this;
    const path = space.read(space.control, Control.Deferred);
    if (path === 0) return;
    this.defer(0);
    this.states.restore(
      space.read(space.read(space.control, Control.Entry), TimingEntry.To),
      space.read(space.control, Control.Now),
    );
    if (path !== NO_PATH) this.pipeline.decode(this.path(path).slots[0].instruction);
  }

  /**
   * Times and counts a path, as the interpreter would have. Returns the cycles from its start to its last read by a formula,
   * or -1; or, if it only decodes, `Pipeline.longestWait`.
   */
  replay(path: Path, outcomes: number): number {
    const { pipeline } = this;
    const began = pipeline.now;
    if (path.end === PathEnd.Decodes) {
      pipeline.decode(path.slots[0].instruction);
      return pipeline.longestWait;
    }
    let lastRead = -1;
    for (let index = 0; index < path.length; index++) {
      const slot = path.slots[index];
      const { instruction } = slot;
      pipeline.decode(instruction);
      if (readsByFormula(slot)) lastRead = Math.max(pipeline.dataCycle(instruction, slot.srams), pipeline.now) - began;
      pipeline.retire(instruction, outcomeOf(path, index, outcomes), readsOf(slot, outcomes));
    }
    return lastRead;
  }

  learn(from: number, key: number, now: number, sibling: number, forkedAt: number): number {
    const { space, pipeline, code, counters, states, recorder } = this;
    const number = key >> OUTCOME_BITS;
    const outcomes = key & ((1 << OUTCOME_BITS) - 1);
    const step = number > FIRST_STEP - this.steps.length ? this.steps[FIRST_STEP - number] : undefined;
    const done = forkedAt / CacheOp.Bytes;
    recorder.begin();
    for (let index = 0; index < done; index++) recorder.done.push(space.read(cacheOpAt(sibling, index), CacheOp.Kind));
    states.restore(from, now);
    code.instructionTags = recorder;
    const journal: number[] = [];
    counters.journal = journal;
    const delays = step ? step.time(outcomes) : this.replay(this.path(number), outcomes);
    code.instructionTags = code.instructionCache;
    counters.journal = undefined;

    const { cacheOps } = recorder;
    const stalls = code.busy && pipeline.fetch.blocked;
    if (stalls) cacheOps.push({ line: 0, time: now, kind: CacheOpKind.Stall });
    const entry = this.allocateEntry(cacheOps.length, states.current(step ? step.next : nextOf(this.path(number))));
    space.write(entry, TimingEntry.Key, key);
    space.write(entry, TimingEntry.From, from);
    space.write(entry, TimingEntry.Cycles, pipeline.now - now);
    space.write(entry, TimingEntry.Delays, delays);
    space.write(entry, TimingEntry.Journal, this.journals.add(journal));
    // Generated code counts this execution like any other.
    this.journals.count(space.read(entry, TimingEntry.Journal), -1);
    for (let index = 0; index < cacheOps.length; index++) {
      const { line, time, kind } = cacheOps[index];
      const op = cacheOpAt(entry, index);
      const fork =
        sibling !== 0 && index <= done ? space.read(cacheOpAt(sibling, index), CacheOp.Fork) : this.allocate(8);
      space.write(op, CacheOp.Line, line);
      space.write(op, CacheOp.Time, (time - now) << STAMP_SHIFT);
      space.write(op, CacheOp.Kind, kind);
      space.write(op, CacheOp.Fork, fork);
      if (index >= done) space.write(fork, 4 * (kind & 1), entry);
    }
    if (sibling === 0) {
      space.write(entry, TimingEntry.NextInBucket, space.read(space.bucket(from, key), 0));
      space.write(space.bucket(from, key), 0, entry);
    }
    if (stalls || this.full) this.stop();
    return entry;
  }

  /** Adds what the entries have counted to the profile. They must have been invalidated. */
  settleCounts(): void {
    const { space } = this;
    const end = space.read(space.control, Control.CountedEnd);
    for (let at = space.counted; at < end; at += 4) {
      const entry = space.read(at, 0);
      this.journals.count(space.read(entry, TimingEntry.Journal), space.read(entry, TimingEntry.Count));
      space.write(entry, TimingEntry.Count, 0);
    }
    space.write(space.control, Control.CountedEnd, space.counted);
  }

  private allocateEntry(ops: number, to: number): number {
    const { space } = this;
    this.free = (this.free + 31) & ~31;
    const entry = this.allocate(TimingEntry.CacheOps + (ops + 1) * CacheOp.Bytes);
    space.write(entry, TimingEntry.ValidKey, -1);
    space.write(entry, TimingEntry.Seen, space.read(space.control, Control.Epoch) - 1);
    space.write(entry, TimingEntry.To, to);
    space.write(cacheOpAt(entry, ops), CacheOp.Kind, CacheOpKind.End);
    return entry;
  }

  private allocate(bytes: number): number {
    const address = this.free;
    this.free += bytes;
    this.space.words.fill(0, address >> 2, this.free >> 2);
    return address;
  }
}

/** The address of the instruction that is fetched after a path, unless it has branched. */
function nextOf({ slots, length }: Path): number {
  return length === 0 ? slots[0].instruction.address : after(slots[length - 1].instruction);
}

function cacheOpAt(entry: number, index: number): number {
  return entry + TimingEntry.CacheOps + index * CacheOp.Bytes;
}
