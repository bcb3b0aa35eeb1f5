import type { Size } from "../base/bytes.ts";
import type { CacheTags, LineCache } from "./line-cache.ts";

/** In place of a time or an outcome: the cells are busy, and nothing was changed. Ask again when they are not. */
export const BLOCKED = -1;

/** How a fetch was served. The last three are in the order of their counters. */
export const enum FetchOutcome {
  CurrentLine,
  CacheHit,
  PrefetchHit,
  Miss,
}

/** How a data read was served, in the order of their counters. It never depends on time. */
export const enum DataOutcome {
  BufferHit,
  CacheHit,
  Miss,
}

/** The words of `CodeMemory.dataSide`. */
export const enum DataSide {
  /** The line in the data side's buffer, or -1. */
  Line,
  /** Counts reads, as the time for the data cache's stamps. */
  Time,
  /** 1 while the data cache is enabled. */
  CacheEnabled,
  /** How many bytes from `base` translated code may read for itself: none while reads need the model's attention. */
  DirectBytes,
  /** XOR this with a distance from `base`, to get an offset. It is 0 unless two banks are swapped. */
  Swap,
}

/** Learns which constants each instruction reads. Literals are left out. */
export interface TableWatch {
  read(pc: number, offset: number, served: DataOutcome): void;
  /** The offsets whose reads by that instruction it need not be told of. They never change once they are known. */
  usualCells(pc: number): { readonly start: number; readonly end: number } | undefined;
}

/** How many numbers `saveTiming` writes. */
export const CODE_TIMING_WORDS = 6;

/** Cached memory with wait states, as a core sees it. Offsets are into `cells`, and times are the core's ticks. */
export interface CodeMemory {
  /** The most wait states that a read can be set to take. */
  readonly maxLatency: number;
  /** The address of offset 0. */
  readonly base: number;
  readonly cells: Uint8Array;
  /** Whether `DataSide.Swap` can be other than 0. */
  readonly canSwap: boolean;
  /** An operation holds the cells, or those of one bank. */
  readonly busy: boolean;
  /** A bit for each bank that it holds; and whether that is all of them, so that neither cache can change. */
  readonly busyBanks: number;
  readonly isAllBusy: boolean;
  /** Whether a fetch from there could be `BLOCKED`. That changes with `busyBanks`, or when the instruction cache settles. */
  mayStall(offset: number): boolean;
  /** The wait states in force. */
  readonly latency: number;

  /** The offset of a resolved address, or -1 if it is not in this memory or may not be read now. */
  locate(address: number): number;
  addressOf(offset: number): number;

  /** Whether the cells are left alone until a branch's condition is known to hold. */
  readonly awaitsCondition: boolean;
  /** Fetches the word addressed at `time`, and returns when it is delivered, or `BLOCKED`. A miss waits for `readFrom`. */
  fetch(offset: number, time: number, readFrom?: number): number;
  /** How the last fetch was served, and whether it threw away a prefetched line that was never used. */
  readonly fetchOutcome: FetchOutcome;
  readonly wastedPrefetch: boolean;
  /** The line from which a fetch has no wait and no effect, or -1. */
  readonly currentLine: number;
  /** The halfword that a fetch would deliver. */
  instructionAt(offset: number): number;
  /** Whether that comes from a cached line which no longer matches the cells. */
  isStale(offset: number): boolean;

  /** Takes a data read through the buffer and the cache, and returns a `DataOutcome` or `BLOCKED`. */
  lookUpData(offset: number): number;
  /** The value that the read just looked up delivers. */
  dataAt(offset: number, size: Size): number;
  /** Non-zero for each cell whose data reads are told of, but for a literal's. Generated code leaves those alone. */
  readonly watched: Uint8Array;
  onWatchedRead: (offset: number, size: Size, served: DataOutcome) => void;
  /** Set before the core runs, or never. */
  tableWatch: TableWatch | undefined;
  /** A byte for each word of the cells. Whoever loads one without `dataAt` stores 1 there. */
  readonly loadMarks: Uint8Array;
  /** When a data miss addressed at `time` is delivered. */
  timeDataMiss(time: number): number;

  /** Told when `instructionAt` or `isStale` may answer differently for a range of offsets. */
  onCodeChanged: (offset: number, length: number) => void;

  /** Everything besides the tags that later timing depends on, relative to `now`, and the way back. */
  saveTiming(into: Int32Array, at: number, now: number, earliest: number): void;
  loadTiming(from: Int32Array, at: number, now: number): void;
  /** Called before that is saved or changed from outside, for an engine that keeps it in its own way. */
  settleTiming: () => void;
  /** Starts the caches' stamps again, when the core has moved its ticks back. */
  rebase(): void;

  /** Normally `instructionCache`. The translator stands in for it to record what a block asks. */
  instructionTags: CacheTags;
  readonly instructionCache: LineCache;
  readonly dataCache: LineCache;
  readonly dataSide: Int32Array;
}
