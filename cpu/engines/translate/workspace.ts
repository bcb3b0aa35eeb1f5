// Where the translator's tables lie in the heap. JavaScript and generated code both work on them.

import type { Bus } from "../../../memory/bus.ts";
import type { BusMatrix } from "../../../memory/bus-matrix.ts";
import type { CodeMemory } from "../../../memory/code-memory.ts";
import type { Heap } from "../../../memory/heap.ts";
import type { Placement } from "../../../memory/placement.ts";
import type { Ram } from "../../../memory/ram.ts";

/** Byte offsets of the words through which generated code and its caller talk. */
export const enum Control {
  /** The tick at the last trace boundary. */
  Now = 0,
  /** Rises whenever what was found out about devices may no longer hold: see `InlineCache.Run`. */
  Run = 4,
  /** The timing entry of the last path, which names the pipeline's state. */
  Entry = 8,
  /** 0, `FINISHED`, `LATE`, `INTERRUPTIBLE`, `RETURNED`, or the number of the path that ends just before an instruction that generated code could not finish. */
  Bailed = 12,
  /** The outcome bits that had been gathered by then. */
  Outcomes = 16,
  /** Rises whenever the instruction cache's set of lines changes. */
  Epoch = 20,
  /** The ends of the two lists of entries. */
  ValidEnd = 24,
  CountedEnd = 28,
  /** The SRAM marks that stop a load, and a store. */
  LoadMarks = 32,
  StoreMarks = 36,
  /** How many bytes of flash may be read. */
  FlashBytes = 40,
  TrapsUnaligned = 44,
  /** How many bytes of `victims` are still to be tried. */
  Victims = 48,
  /** Unless 0, the pipeline is behind: see `TimingMemo.defer`. */
  Deferred = 52,
  /** The last address of a device that was read. If that was inline: its tick, else -1. */
  ReadFrom = 56,
  ReadAt = 60,
  /** What `ReadAt` was when inline reads last went from one device to another, or 0. */
  OtherAt = 64,
  /** Rises with every store to a device, every read that changes one, and every event. */
  Changes = 68,
  /** 1 in Handler mode. */
  InHandler = 72,
  /** The tick of the next event. */
  Due = 76,
  /** Takes `MAY_STALL` out of a margin, unless flash is busy. */
  MarginMask = 80,
  /** All ones while flash is busy, and a literal that the data cache holds may be read all the same. */
  ReadsHits = 84,
  /** Since a wait's header was last passed: all ones after a change or a read of a counter, else the APB dividers less 1. */
  Unsteady = 88,
  /** The number of the timer that has been lent, or 0; the tick at which it is due, or `NEVER`; and what a read has given. */
  Lent = 92,
  LentDue = 96,
  Value = 100,
  /** 0, or with bit 0 set the header of a loop in which skipping does not pay. */
  GivenUp = 104,
  /** For each class of trace, how long before the event the last may start. */
  Margins = 108,
}

/** Beyond any tick. */
export const NEVER = 1 << 30;

/** In the margin of a trace that must not start while flash is busy. */
export const MAY_STALL = 1 << 28;

/** Byte offsets in what was kept when a wait's header was last passed. */
export const enum LastIteration {
  Now = 0,
  /** How many iterations in a row have changed nothing but registers. */
  Steady = 4,
  /** The list of samples that is being filled, how full it is, and how full the other is. */
  Samples = 8,
  SampleBytes = 12,
  EarlierSampleBytes = 16,
  /** All that must come back the same. The header's address is first, and then `Control.Changes`. */
  State = 20,
  /** R0 to LR, and how much each had risen. */
  Registers = 64,
  Strides = 128,
  Bytes = 192,
}

/** Byte offsets in one value that an iteration has worked on. */
export const enum Sample {
  /** The instruction's address above a `SampleKind`. */
  Tag = 0,
  Value = 4,
  Bytes = 8,
}

export const enum SampleKind {
  /** It must not change. */
  Fixed,
  /** It may, while it stays on its side of zero. */
  Sign,
  /** A timing entry; and the `InlineCache` of a read from a device. Neither must change. */
  Path,
  Read,
}

export const SAMPLES_BYTES = 2048;

/** Byte offsets in what is counted for a wait. One of `WAIT_SLOTS` is chosen by a hash of its header. */
export const enum WaitTally {
  /** Cycles, since the loop skipper last asked. */
  Skipped = 0,
  /** How many comparisons of iterations have not been repaid by skipping. */
  Debt = 4,
  Bytes = 8,
}

export const WAIT_SLOTS = 256;

/** Byte offsets in what is kept for one load or store that reaches a device, so that the next need not ask the bus. */
export const enum InlineCache {
  /** The rest holds for this address, and while `Control.Run` has this value. */
  Address = 0,
  Run = 4,
  Route = 8,
  /** A transfer that would end at tick `t` waits `Waits + ((Phase - t) & Mask)` cycles for an APB bridge. */
  Waits = 12,
  Phase = 16,
  Mask = 20,
  /** Its outcome bits, less that wait. */
  Field = 24,
  /** By which `Helpers` knows it. */
  Number = 28,
  /** How many more reads may be made inline, in one of two ways. */
  Free = 32,
  /** From the word at `Cell`, unless that is 0, while it has none of `ActiveBits`. */
  Cell = 36,
  ActiveBits = 40,
  /** As `Value + Stride * ((tick - Since) / Period)`, before the tick `Until` and while `Control.Changes` is `Changes`. */
  Value = 44,
  Stride = 48,
  Since = 52,
  Period = 56,
  Until = 60,
  Changes = 64,
  /** The bits that the access reads. */
  Width = 68,
  /** What a read adds to `Control.Unsteady`. */
  Unsteady = 72,
  /** While `Control.Lent` is `Timer`, the access is made by that function of the table, or by a call if that is 0. */
  Timer = 76,
  Timed = 80,
  Bytes = 84,
}

/** Byte offsets in what is kept for a trace that has formulas. */
export const enum Gates {
  /** The rest holds while `Control.Run` has this value. */
  Run = 0,
  /** By which `Helpers` knows it. */
  Number = 4,
  /** A word for each formula, in their order: 1 if its access needs more than the formula does. */
  Shut = 8,
}

/** `TimingEntry.Delays` holds two numbers of this many bits. */
export const DELAY_BITS = 16;

/** In place of outcome bits: the instruction is timed and done, the pipeline is up to date, and generated code must stop. */
export const FINISHED = -1;
/** In place of outcome bits: nothing was done, but the inline cache is ready. */
export const CACHE_FILLED = -2;

/** In place of a path's number: generated code stopped before a trace whose limit had come. */
export const LATE = -2;
/** Likewise, before an instruction that an interrupt may cut short. The interpreter must run that one. */
export const INTERRUPTIBLE = -3;
/** Likewise, after the instruction at PC, which has written the EXC_RETURN that is in `Control.Outcomes`. */
export const RETURNED = -4;

/**
 * Byte offsets in a timing entry: what the pipeline did for one path, from one state, with one set of outcomes and of
 * answers from the instruction cache.
 */
export const enum TimingEntry {
  /** `Key` while the cache is known to give the same answers, else -1. Then `CacheOps` need not run. */
  ValidKey = 0,
  Cycles = 4,
  /** Executions not yet added to the profile. */
  Count = 8,
  /** The tick at which it last began. */
  Began = 12,
  Key = 16,
  /** The epoch in which its `CacheOps` last ran. */
  Seen = 20,
  From = 24,
  To = 28,
  /** The entries that followed it lately. */
  Successors = 32,
  NextInBucket = 96,
  /** Its place in `Journals`. */
  Journal = 100,
  /** If it brings a load or store to the decode stage: a route, and the cycles until that hands over its data and ends. */
  Route = 104,
  /** For any other entry, what `TimingMemo.replay` or `Step.time` gave. */
  Delays = 108,
  CacheOps = 112,
}

export const SUCCESSORS = 16;

/** Byte offsets in one of an entry's cache operations: one question put to the instruction cache's tags, or one fill. */
export const enum CacheOp {
  Line = 0,
  /** Its tick from the path's beginning, shifted as in a stamp. */
  Time = 4,
  /** A `CacheOpKind`. */
  Kind = 8,
  /** Points to two entries, by the answer, whose operations are the same as these up to here. */
  Fork = 12,
  Bytes = 16,
}

/** A key is a path's number above its outcome bits. */
export const OUTCOME_BITS = 12;

export const MAX_PATHS = 1 << (30 - OUTCOME_BITS);

export const MAX_REGIONS = 4096;
/** These follow the regions in the table of functions. */
export const MAX_TIMED_ACCESSES = 64;
/** A target is a region's number above the number of one of its traces. */
export const TRACE_BITS = 12;

export const BUCKET_BITS = 16;
export const HASH_MULTIPLIER = 0x9e3779b1;
/** The directory has an address and a target in each slot, and no two flash addresses share one. */
export const DIRECTORY_SLOTS = 1 << 20;
export const DIRECTORY_SPREAD = 10;
/** That of the split traces is like it, but small: one that has lost its slot is found by a call. */
export const SPLIT_SLOTS = 1 << 10;

export const RECORD_BYTES = 2 << 20;
const MEMO_BYTES = 22 << 20;
/** Each list has room for every entry. */
const LIST_WORDS = MEMO_BYTES / 128;

export class Workspace {
  /** The whole heap. Index it with an address divided by four. */
  readonly words: Int32Array;
  readonly ram: Ram;
  readonly matrix: BusMatrix;
  readonly placement: Placement | undefined;
  readonly control: number;
  readonly registers: number;
  readonly directory: number;
  readonly splitDirectory: number;
  readonly buckets: number;
  readonly valid: number;
  readonly counted: number;
  /** The instruction cache's stamps when they were last sorted, newest first. */
  readonly victims: number;
  /** Two words for each region: how often generated code has come to it from another, and from which one last. */
  readonly crossings: number;
  readonly lastIteration: number;
  /** Two lists. */
  readonly samples: number;
  readonly waitTallies: number;
  /** What the long multiplies add, by form and by the class of each operand. */
  readonly multiplyExtras: Uint8Array;
  /** For what generated code keeps at fixed addresses, which `Translations` gives out. */
  readonly records: number;
  readonly memo: number;
  readonly memoEnd: number;

  constructor(
    heap: Heap,
    r: Int32Array,
    private readonly bus: Bus,
    readonly code: CodeMemory,
    readonly stackWindow: Int32Array,
  ) {
    ({ ram: this.ram, matrix: this.matrix, placement: this.placement } = bus);
    this.words = new Int32Array(heap.buffer);
    this.control = heap.words(40).byteOffset;
    this.registers = r.byteOffset;
    this.directory = heap.words(2 * DIRECTORY_SLOTS).byteOffset;
    this.splitDirectory = heap.words(2 * SPLIT_SLOTS).byteOffset;
    this.buckets = heap.words(1 << BUCKET_BITS).byteOffset;
    this.valid = heap.reserve(4 * LIST_WORDS);
    this.counted = heap.reserve(4 * LIST_WORDS);
    this.victims = heap.words(code.instructionCache.ways).byteOffset;
    this.crossings = heap.words(2 * MAX_REGIONS).byteOffset;
    this.lastIteration = heap.bytes(LastIteration.Bytes).byteOffset;
    this.samples = heap.bytes(2 * SAMPLES_BYTES).byteOffset;
    this.waitTallies = heap.bytes(WAIT_SLOTS * WaitTally.Bytes).byteOffset;
    this.multiplyExtras = heap.bytes(256);
    this.records = heap.bytes(RECORD_BYTES).byteOffset;
    this.memo = heap.reserve(MEMO_BYTES);
    this.memoEnd = this.memo + MEMO_BYTES;
  }

  /** Names what a region's code depends on, besides its instructions. There is none if it is for this machine alone. */
  get layout(): string | undefined {
    if (this.code.tableWatch) return undefined;
    const { bus, code, memo, matrix, placement } = this;
    return [bus.memoryMap.part.name, memo, code.loadMarks.byteOffset, matrix.sram2Offset, !!placement].join();
  }

  read(base: number, offset: number): number {
    return this.words[(base + offset) >> 2];
  }

  write(base: number, offset: number, value: number): void {
    this.words[(base + offset) >> 2] = value;
  }

  directorySlot(address: number): number {
    return this.directory + 8 * (((address + (address >>> DIRECTORY_SPREAD)) >> 1) & (DIRECTORY_SLOTS - 1));
  }

  splitSlot(address: number): number {
    return this.splitDirectory + 8 * ((address >> 1) & (SPLIT_SLOTS - 1));
  }

  bucket(state: number, key: number): number {
    return (
      this.buckets + 4 * (Math.imul(Math.imul(state, HASH_MULTIPLIER) ^ key, HASH_MULTIPLIER) >>> (32 - BUCKET_BITS))
    );
  }
}
