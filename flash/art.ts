import { readBytes, type Size } from "../base/bytes.ts";
import type { ChipContext } from "../base/chip-context.ts";
import { hex } from "../base/format.ts";
import type { TimingRules } from "../base/timing-rules.ts";
import { BLOCKED, type CodeMemory, DataOutcome, DataSide, FetchOutcome } from "../memory/code-memory.ts";
import type { Heap } from "../memory/heap.ts";
import { type CacheTags, LINE_BYTES, LINE_SHIFT, LineCache } from "../memory/line-cache.ts";
import { contains } from "../memory/memory-map.ts";
import type { Area, MainFlash } from "../parts/part.ts";
import { EVERY_BANK, MOST_BANK_BYTES } from "./banks.ts";
import { OTP } from "./geometry.ts";
import { addressOfCell, CELL_BYTES, FLASH_BASE, INFORMATION_BASE, INFORMATION_OFFSET } from "./layout.ts";
import { ReadMarks } from "./read-marks.ts";
import { StaleLines } from "./stale-lines.ts";

/** What the flash interface does: FLASH_ACR, or the user's override of it. */
export interface ArtSettings {
  readonly latency: number;
  readonly prefetch: boolean;
  readonly icache: boolean;
  readonly dcache: boolean;
}

const NO_LINE = -1;
const INSTRUCTION_LINES = 64;
const SETS_IF_EIGHT_WAY = INSTRUCTION_LINES / 8;
const DATA_LINES = 8;
/** System memory, OTP and the identity words. */
const INFORMATION_BYTES = 0x7a30;
const MAX_DATA_TIME = 1 << 22;

/** The ART accelerator: wait states, prefetch and the two caches (PM0059 2.4). */
export class Art implements CodeMemory {
  readonly base: number = FLASH_BASE;
  readonly maxLatency: number;
  /** Main flash and the information block, placed as `layout.ts` says. */
  readonly cells: Uint8Array;
  readonly instructionCache: LineCache;
  readonly dataCache: LineCache;
  readonly dataSide: Int32Array;
  readonly marks: ReadMarks;
  readonly loadMarks: Uint8Array;
  readonly awaitsCondition: boolean;
  readonly watched: Uint8Array;
  onWatchedRead: CodeMemory["onWatchedRead"] = () => {};
  tableWatch: CodeMemory["tableWatch"] = undefined;
  instructionTags: CacheTags;
  onCodeChanged: (offset: number, length: number) => void = () => {};
  settleTiming: () => void = () => {};
  /** Told of a read that PCROP forbids, which gives 0. */
  onForbiddenRead: (address: number, isDebugger: boolean) => void = () => {};
  readonly canSwap: boolean;

  busy: boolean = false;
  busyBanks: number = 0;
  latency: number = 0;
  currentLine: number = NO_LINE;
  fetchOutcome: FetchOutcome = FetchOutcome.CurrentLine;
  wastedPrefetch: boolean = false;

  private readonly mainBytes: number;
  /** Where a second bank begins, whenever there is one. */
  private readonly bankBytes: number;
  /** Whether the operation under way is a write. */
  private programs: boolean = false;
  private executeOnly: readonly Area[] = [];
  /** `DataSide.Swap` as the core last heard of it. */
  private swap: number = 0;
  private prefetch: boolean = false;
  private icache: boolean = false;
  private mainReadable: boolean = true;
  private prefetchLine: number = NO_LINE;
  /** When the read of `prefetchLine` ends. It started `latency + 1` cycles before. */
  private prefetchReady: number = 0;
  /** When the last demanded read of the cells ends. */
  private idleAt: number = 0;
  private readonly staleCode: StaleLines;
  private readonly staleData: StaleLines;

  constructor(
    private readonly context: ChipContext,
    heap: Heap,
    main: MainFlash,
    private readonly rules: TimingRules,
  ) {
    const { state } = context;
    this.mainBytes = main.bytes;
    this.maxLatency = main.maxLatency;
    this.bankBytes = (main.withDb1m ?? main).bankBytes;
    this.canSwap = this.bankBytes < main.bytes;
    const sets = rules["eight-way-cache"] ? SETS_IF_EIGHT_WAY : 1;
    this.awaitsCondition = rules["await-condition"];
    this.cells = heap.bytes(CELL_BYTES);
    this.marks = new ReadMarks(heap, main.banks * MOST_BANK_BYTES);
    this.loadMarks = this.marks.reads;
    this.watched = heap.bytes(CELL_BYTES);
    // Registered before the caches, so that lines which are stale on either side of a restore are announced.
    state.add({
      save: () => this.settleTiming(),
      restore: () => {
        this.settleTiming();
        this.announceStaleCode();
      },
    });
    this.instructionCache = new LineCache(heap, state, INSTRUCTION_LINES, (CELL_BYTES >> LINE_SHIFT) + 1, sets);
    this.dataCache = new LineCache(heap, state, DATA_LINES, CELL_BYTES >> LINE_SHIFT);
    this.instructionTags = this.instructionCache;
    this.staleCode = new StaleLines(state, this.instructionCache, this.cells);
    this.staleData = new StaleLines(state, this.dataCache, this.cells);
    this.dataSide = state.array(heap.words(5));
    this.dataSide[DataSide.Line] = NO_LINE;
    this.updateDirectBytes();
    state.add({
      save: () => {
        const { busy, latency, prefetch, icache, currentLine, prefetchLine, prefetchReady, idleAt } = this;
        const fields = { busy, latency, prefetch, icache, currentLine, prefetchLine, prefetchReady, idleAt };
        const { busyBanks, programs, executeOnly, swap } = this;
        return { fields, busyBanks, programs, executeOnly, swap, readable: this.mainReadable };
      },
      restore: ({ fields, busyBanks, programs, executeOnly, swap, readable }) => {
        this.changeSwap(swap);
        Object.assign(this, fields);
        this.busyBanks = busyBanks;
        this.programs = programs;
        this.executeOnly = executeOnly;
        this.setMainReadable(readable);
        this.announceStaleCode();
      },
    });
  }

  configure({ latency, prefetch, icache, dcache }: ArtSettings): void {
    this.settleTiming();
    if (icache !== this.icache) {
      this.announceStaleCode();
      this.instructionCache.settle();
    }
    if (!prefetch) this.prefetchLine = NO_LINE;
    this.latency = latency;
    this.prefetch = prefetch;
    this.icache = icache;
    this.dataSide[DataSide.CacheEnabled] = dcache ? 1 : 0;
    this.updateDirectBytes();
    this.context.clock.alert();
  }

  resetInstructionCache(): void {
    this.announceStaleCode();
    this.instructionCache.clear();
    this.dropBuffers();
  }

  resetDataCache(): void {
    this.dataCache.clear();
    this.dropBuffers();
    this.updateDirectBytes();
  }

  /** Hits are still served. Any read of the cells of a busy bank is `BLOCKED`. */
  setBusy(banks: number, programs: boolean = false): void {
    this.settleTiming();
    this.busy = banks !== 0;
    this.busyBanks = banks;
    this.programs = programs;
    if (this.busy) this.dropBuffers();
    else this.context.clock.interrupt();
  }

  get isAllBusy(): boolean {
    return this.busyBanks === EVERY_BANK;
  }

  mayStall(offset: number): boolean {
    const isCached = this.isAllBusy && this.icache && this.instructionCache.holds(offset >> LINE_SHIFT);
    return !isCached && this.isBusyAt(offset);
  }

  isBusyAt(offset: number): boolean {
    return this.busy && (this.busyBanks & (offset >= this.bankBytes && offset < this.mainBytes ? 2 : 1)) !== 0;
  }

  /** SYSCFG's FB_MODE. The caches keep their lines, which go with their cells. */
  swapBanks(swaps: boolean): void {
    if (this.changeSwap(swaps ? this.bankBytes : 0)) this.dropBuffers();
  }

  get isSwapped(): boolean {
    return this.swap !== 0;
  }

  /** From the address at which the core sees a byte to the one that names its cell, or back. */
  swapped(address: number): number {
    return this.swap !== 0 && address >= FLASH_BASE && address < FLASH_BASE + this.mainBytes
      ? address ^ this.swap
      : address;
  }

  /** The sectors under PCROP. While there are any, generated code leaves every read of flash to `dataAt`. */
  setExecuteOnly(sectors: readonly Area[]): void {
    if (sectors.length + this.executeOnly.length === 0) return;
    this.executeOnly = sectors;
    this.updateDirectBytes();
    this.context.clock.alert();
  }

  refusesData(offset: number, isDebugger: boolean = false): boolean {
    for (const sector of this.executeOnly) {
      if (!contains(sector, FLASH_BASE + offset)) continue;
      this.onForbiddenRead(this.addressOf(offset), isDebugger);
      return true;
    }
    return false;
  }

  /** While read protection denies main flash and OTP, the core's accesses to them go to the bus instead. */
  setMainReadable(readable: boolean): void {
    if (readable === this.mainReadable) return;
    this.mainReadable = readable;
    this.dropBuffers();
    this.updateDirectBytes();
    this.onCodeChanged(0, CELL_BYTES);
  }

  /**
   * Changes cells through `write`. An erase leaves both caches stale, and a program updates the data cache alone
   * (PM0059 2.5.4). A load is no act of the chip's (an image, a restored snapshot), and leaves nothing stale.
   */
  changeCells(kind: "erase" | "program" | "load", offset: number, length: number, write: () => void): void {
    const { staleCode, staleData } = this;
    const cached = kind !== "load" && (staleCode.overlaps(offset, length) || staleData.overlaps(offset, length));
    if (cached) this.markCachedLines(offset, length);
    this.marks.changed(offset, length);
    if (cached) staleCode.preserve(offset, length);
    if (cached && kind === "erase") staleData.preserve(offset, length);
    write();
    if (cached) {
      if (kind === "program") staleData.program(offset, length);
      staleCode.forgetUnchanged(offset, length);
      staleData.forgetUnchanged(offset, length);
      this.updateDirectBytes();
    }
    if (kind !== "load") this.dropBuffers();
    this.onCodeChanged(offset, length);
  }

  locate(address: number): number {
    const offset = (address - FLASH_BASE) | 0;
    if (offset >= 0 && offset < this.mainBytes) return this.mainReadable ? offset ^ this.swap : -1;
    // The option bytes are never cached (PM0059 2.4.2), so they are left to the bus.
    const information = (address - INFORMATION_BASE) | 0;
    if (!this.mainReadable && contains(OTP, address)) return -1;
    return information >= 0 && information < INFORMATION_BYTES ? INFORMATION_OFFSET + information : -1;
  }

  addressOf(offset: number): number {
    return this.swapped(addressOfCell(offset));
  }

  fetch(offset: number, time: number, readFrom: number = time): number {
    const line = offset >> LINE_SHIFT;
    let delivered = time + 1;
    this.wastedPrefetch = false;
    if (line === this.currentLine) {
      this.fetchOutcome = FetchOutcome.CurrentLine;
      return delivered;
    }
    if (this.icache && this.instructionTags.use(line, time)) {
      this.fetchOutcome = FetchOutcome.CacheHit;
    } else if (line === this.prefetchLine) {
      this.fetchOutcome = FetchOutcome.PrefetchHit;
      this.prefetchLine = NO_LINE;
      const late = this.prefetchReady > delivered;
      if (late) delivered = this.prefetchReady;
      if (this.prefetchReady > this.idleAt) this.idleAt = this.prefetchReady;
      if (this.icache && (late || this.rules["cache-timely-prefetch"])) this.instructionTags.fill(line, time);
    } else {
      if (this.isBusyAt(offset)) return BLOCKED;
      this.fetchOutcome = FetchOutcome.Miss;
      const start = this.latency === 0 ? time : Math.max(time, readFrom);
      this.abandonPrefetch(start);
      delivered = this.readCells(start);
      if (this.icache) this.instructionTags.fill(line, time);
    }
    this.currentLine = line;
    if (this.prefetch && !this.isBusyAt(offset + LINE_BYTES)) {
      this.startPrefetch(line + 1, delivered === time + 1 && this.rules["early-prefetch"] ? time : delivered);
    }
    return delivered;
  }

  instructionAt(offset: number): number {
    this.marks.fetch(offset);
    return this.isStale(offset) ? this.staleCode.read(offset, 2) : readBytes(this.cells, offset, 2);
  }

  isStale(offset: number): boolean {
    return this.icache && this.staleCode.covers(offset);
  }

  lookUpData(offset: number): number {
    const { dataSide, dataCache } = this;
    const line = offset >> LINE_SHIFT;
    if (line === dataSide[DataSide.Line]) return DataOutcome.BufferHit;
    const enabled = dataSide[DataSide.CacheEnabled] !== 0;
    const hit = enabled && dataCache.use(line, ++dataSide[DataSide.Time]);
    if (!hit && this.isBusyAt(offset)) return BLOCKED;
    if (enabled && this.programs && !this.isBusyAt(offset)) this.reportErratum();
    dataSide[DataSide.Line] = line;
    if (hit) return DataOutcome.CacheHit;
    if (enabled) dataCache.fill(line, dataSide[DataSide.Time]);
    if (dataSide[DataSide.DirectBytes] === 0) this.updateDirectBytes();
    return DataOutcome.Miss;
  }

  dataAt(offset: number, size: Size): number {
    const { dataSide } = this;
    const value = readBytes(this.cells, offset, size);
    this.marks.load(offset);
    if (dataSide[DataSide.DirectBytes] !== 0) return value;
    if (this.refusesData(offset)) return 0;
    if (!dataSide[DataSide.CacheEnabled] || !this.staleData.covers(offset)) return value;
    const stale = this.staleData.read(offset, size);
    if (stale !== value) {
      this.context.diagnostics.report(
        "stale-cache",
        `The data cache gave ${hex(stale, 2 * size)} for ${hex(this.addressOf(offset))}, where flash now holds ` +
          `${hex(value, 2 * size)}: an erase does not update the caches (PM0059 2.5.4). After erasing, clear DCEN, ` +
          "set and clear DCRST, then set DCEN.",
      );
    }
    return stale;
  }

  timeDataMiss(time: number): number {
    // D-Code wins: a prefetch that has not started yet goes after the data read.
    const yieldsUntil = this.rules["data-aborts-prefetch"] ? this.prefetchReady - 1 : this.prefetchStart();
    const overtakes = this.prefetchLine !== NO_LINE && yieldsUntil >= Math.max(time, this.idleAt);
    if (this.prefetchLine !== NO_LINE && !overtakes) this.idleAt = Math.max(this.idleAt, this.prefetchReady);
    const delivered = this.readCells(time);
    if (overtakes) this.prefetchReady = Math.max(this.prefetchReady, delivered + this.latency + 1);
    return delivered;
  }

  saveTiming(into: Int32Array, at: number, now: number, earliest: number): void {
    into[at] = this.latency | (this.prefetch ? 16 : 0) | (this.icache ? 32 : 0);
    into[at + 1] = this.currentLine;
    into[at + 2] = this.prefetchLine;
    into[at + 3] = (this.prefetchLine === NO_LINE ? earliest : Math.max(this.prefetchReady, earliest)) - now;
    into[at + 4] = Math.max(this.idleAt, earliest) - now;
    into[at + 5] = this.busyBanks;
  }

  loadTiming(from: Int32Array, at: number, now: number): void {
    this.currentLine = from[at + 1];
    this.prefetchLine = from[at + 2];
    this.prefetchReady = from[at + 3] + now;
    this.idleAt = from[at + 4] + now;
  }

  rebase(): void {
    this.instructionCache.rebase();
    if (this.dataSide[DataSide.Time] < MAX_DATA_TIME) return;
    this.dataCache.rebase();
    this.dataSide[DataSide.Time] = 0;
  }

  /** One read at a time, each `latency + 1` cycles long. With no wait states, nothing is known to collide. */
  private readCells(time: number): number {
    if (this.latency === 0) return time + 1;
    this.idleAt = Math.max(time, this.idleAt) + this.latency + 1;
    return this.idleAt;
  }

  private startPrefetch(line: number, time: number): void {
    if (line === this.prefetchLine) return;
    if (this.icache && !this.rules["prefetch-cached-line"] && this.instructionTags.holds(line)) return;
    this.abandonPrefetch(time);
    this.prefetchLine = line;
    this.prefetchReady = Math.max(time, this.idleAt) + this.latency + 1;
  }

  /** A prefetch that has not started by `time` never does. One in flight keeps the cells until it ends. */
  private abandonPrefetch(time: number): void {
    if (this.prefetchLine === NO_LINE) return;
    this.prefetchLine = NO_LINE;
    if (this.prefetchStart() >= time) return;
    this.wastedPrefetch = true;
    if (!this.rules["branch-aborts-prefetch"] && this.prefetchReady > this.idleAt) this.idleAt = this.prefetchReady;
  }

  private prefetchStart(): number {
    return this.prefetchReady - this.latency - 1;
  }

  /** A cached line keeps its bytes when the cells change, and may be read after they have gone. */
  private markCachedLines(offset: number, length: number): void {
    for (let line = offset >> LINE_SHIFT; line << LINE_SHIFT < offset + length; line++) {
      if (this.instructionCache.holds(line) || this.dataCache.holds(line))
        this.marks.see(line << LINE_SHIFT, LINE_BYTES);
    }
  }

  /** Returns whether it changed. All code is dropped under the addresses that it had. */
  private changeSwap(swap: number): boolean {
    if (swap === this.swap) return false;
    this.onCodeChanged(0, this.mainBytes);
    this.swap = this.dataSide[DataSide.Swap] = swap;
    return true;
  }

  private reportErratum(): void {
    this.context.diagnostics.reportOnce(
      "warning",
      "data-cache-erratum",
      "DCEN",
      "This reads one bank of flash while the other is being written, with the data cache on. That can corrupt the " +
        "cache (errata sheet ES0206). Clear DCEN before writing, and reset the cache before you set it again.",
    );
  }

  private dropBuffers(): void {
    this.settleTiming();
    this.currentLine = NO_LINE;
    this.prefetchLine = NO_LINE;
    this.dataSide[DataSide.Line] = NO_LINE;
    this.context.clock.interrupt();
  }

  private updateDirectBytes(): void {
    const stale = this.dataSide[DataSide.CacheEnabled] !== 0 && this.staleData.any();
    this.dataSide[DataSide.DirectBytes] =
      this.mainReadable && !stale && this.executeOnly.length === 0 ? this.mainBytes : 0;
  }

  private announceStaleCode(): void {
    for (const line of this.staleCode.lines()) this.onCodeChanged(line << LINE_SHIFT, LINE_BYTES);
  }
}
