import { Counter, type Counters } from "../../base/counters.ts";
import { BLOCKED, type CodeMemory, FetchOutcome } from "../../memory/code-memory.ts";
import { LINE_SHIFT } from "../../memory/line-cache.ts";
import { PIPELINE_RULES } from "./rules.ts";
import { Elsewhere, type TimedInstruction } from "./timed-instruction.ts";

/** How many numbers `save` writes. */
export const FETCH_WORDS = 9;

/** Three words are queued at most, so the word at this distance from the instruction in decode is the last allowed. */
export const QUEUE_REACH = 8;

const enum Source {
  CodeMemory,
  /** On the Code bus, with no wait states: SRAM remapped to address 0. These three are in the order of `Elsewhere`. */
  CodeBus,
  SystemBus,
  BeyondSram1,
  /** A branch has emptied the queue, and the next instruction will say where fetching resumes. */
  Redirected,
}

/** The prefetch unit. Words are fetched in order, each as soon as the queue has room and the bus is free. */
export class FetchUnit {
  /** Wait states that have not yet been charged to an instruction as a stall. */
  owed: number = 0;
  /** A fetch is waiting on busy flash. It holds the bus even if a branch makes it useless. */
  blocked: boolean = false;

  private source: Source = Source.Redirected;
  /** The address of the next word to fetch, and what to add to it for an offset in code memory. */
  private next: number = 0;
  private toCell: number = 0;
  /** The earliest cycle for the next address. */
  private busFree: number = 0;
  /** After a branch: the first cycle in which flash may start a read for its target. */
  private readFrom: number = 0;
  /** When each queued word arrives, by its address modulo 16. */
  private readonly arrivals: Int32Array = new Int32Array(4);

  constructor(
    private readonly code: CodeMemory,
    private readonly counters: Counters,
  ) {}

  /** When the last halfword of an instruction arrives, fetching from cycle `from` if need be; or `BLOCKED`. */
  arrival(instruction: TimedInstruction, from: number): number {
    const lastWord = (instruction.address + instruction.size - 2) & ~3;
    if (this.source === Source.Redirected) {
      if (this.blocked && this.code.busy) return BLOCKED;
      this.resume(instruction);
      // A branch that still waits in decode leaves room for two words.
      if (this.fetchNext(0)) this.fetchNext(0);
      this.readFrom = 0;
    }
    while (((lastWord - this.next) | 0) >= 0) {
      if (!this.fetchNext(from)) return BLOCKED;
    }
    return this.arrivals[(lastWord >> 2) & 3];
  }

  /** Fetches up to the word at `limit`, with addresses from cycle `from` to before cycle `until`. */
  runAhead(limit: number, from: number, until: number): void {
    while (((limit - this.next) | 0) >= 0 && this.busFree < until && from < until && this.fetchNext(from));
  }

  /** Empties the queue. The target's address goes out at `time`, or when the bus is free. */
  redirect(time: number, readFrom: number = 0): void {
    this.owed = this.onSystemBus ? 0 : Math.max(0, this.busFree - time);
    this.readFrom = this.code.latency === 0 ? 0 : readFrom;
    if (time > this.busFree) this.busFree = time;
    this.source = Source.Redirected;
  }

  /** Fetches the target of a branch that turns out not to be taken. Without one, it only takes a turn on the bus. */
  speculate(target: number | undefined, time: number): void {
    const start = Math.max(time, this.busFree);
    const cell = target === undefined ? -1 : (target + this.toCell) | 0;
    const reachable = this.source !== Source.CodeMemory || (cell >= 0 && cell < this.code.cells.length);
    const arrives = reachable ? this.transfer((target ?? 0) & ~3, start) : start + 1;
    if (arrives !== BLOCKED) this.busFree = arrives;
  }

  get onSystemBus(): boolean {
    return this.source === Source.SystemBus || this.source === Source.BeyondSram1;
  }

  /** What `owed` is counted as. */
  get cause(): Counter {
    return this.source === Source.BeyondSram1 ? Counter.Sram2Stalls : Counter.FetchStalls;
  }

  /** No fetch goes out on the System bus before a data transfer's last cycle. */
  yieldUntil(time: number): void {
    if (time > this.busFree) this.busFree = time;
  }

  /** When the System bus takes a data address that is ready at `time`. A fetch that has gone out comes first. */
  grantData(time: number): number {
    return Math.max(time, this.busFree);
  }

  /** Sends a fetch right behind the write that was granted at `time`, if the queue has room for the word. */
  followWrite(limit: number, time: number): void {
    const { next } = this;
    if (((limit - next) | 0) < 0) return;
    this.fetchNext(time);
    this.busFree += PIPELINE_RULES.fetchWaitsAfterWrite;
    this.arrivals[(next >> 2) & 3] = this.busFree;
  }

  /** Reads a word of code memory outside the stream, such as a vector. Returns when it arrives, or `BLOCKED`. */
  fetchAside(address: number, cell: number): number {
    const arrives = this.fetchCell(address, cell, this.busFree);
    if (arrives !== BLOCKED) this.busFree = arrives;
    return arrives;
  }

  /** Times before `earliest` can no longer matter, and are all saved as that, so that equal states look equal. */
  save(into: Int32Array, at: number, now: number, earliest: number, pc: number): void {
    const streaming = this.source !== Source.Redirected;
    into[at] = this.source | (this.blocked ? 8 : 0);
    into[at + 1] = streaming ? this.next : Math.max(this.readFrom, this.busFree, earliest) - now;
    into[at + 2] = streaming ? this.toCell : 0;
    into[at + 3] = Math.max(this.busFree, earliest) - now;
    into[at + 4] = this.owed;
    for (let index = 0, word = pc & ~3; index < 4; index++, word = (word + 4) | 0) {
      const slot = (word >> 2) & 3;
      const queued = streaming && ((this.next - word) | 0) > 0;
      into[at + 5 + slot] = queued ? Math.max(this.arrivals[slot], earliest) - now : 0;
    }
  }

  load(from: Int32Array, at: number, now: number): void {
    this.source = from[at] & 7;
    this.blocked = (from[at] & 8) !== 0;
    this.readFrom = this.source === Source.Redirected ? from[at + 1] + now : 0;
    this.next = from[at + 1];
    this.toCell = from[at + 2];
    this.busFree = from[at + 3] + now;
    this.owed = from[at + 4];
    for (let slot = 0; slot < 4; slot++) this.arrivals[slot] = from[at + 5 + slot] + now;
  }

  /** The earliest cycle in which a fetch that is still to be timed can go out, given that decode is free from `from`. */
  earliestFetch(from: number): number {
    return this.source === Source.Redirected ? this.busFree : Math.max(this.busFree, from);
  }

  private resume({ address, cell }: TimedInstruction): void {
    this.next = address & ~3;
    this.toCell = cell >= 0 ? (cell - address) | 0 : 0;
    this.source = cell >= 0 ? Source.CodeMemory : Source.CodeBus + (Elsewhere.CodeBus - cell);
    this.blocked = false;
  }

  private fetchNext(from: number): boolean {
    const { next } = this;
    let time = this.busFree;
    if (from > time) {
      // The queue was full, so it has absorbed the earlier waits.
      time = from;
      this.owed = 0;
    }
    const arrives = this.transfer(next, time);
    if (arrives === BLOCKED) return false;
    this.arrivals[(next >> 2) & 3] = arrives;
    this.busFree = arrives;
    this.next = (next + 4) | 0;
    return true;
  }

  private transfer(address: number, time: number): number {
    if (this.source === Source.BeyondSram1) {
      this.owed++;
      return time + 2 + PIPELINE_RULES.systemFetchWaits;
    }
    if (this.source !== Source.CodeMemory) {
      return time + 1 + (this.source === Source.SystemBus ? PIPELINE_RULES.systemFetchWaits : 0);
    }
    const cell = (address + this.toCell) | 0;
    if (cell >> LINE_SHIFT === this.code.currentLine && !this.blocked) return time + 1;
    return this.fetchCell(address, cell, time);
  }

  private fetchCell(address: number, cell: number, time: number): number {
    const { code, counters } = this;
    const arrives = this.blocked && code.busy ? BLOCKED : code.fetch(cell, time, this.readFrom);
    this.blocked = arrives === BLOCKED;
    if (this.blocked || code.fetchOutcome === FetchOutcome.CurrentLine) return arrives;
    const site = counters.site(address);
    counters.add(site + Counter.FetchCacheHits + code.fetchOutcome - FetchOutcome.CacheHit, 1);
    if (code.wastedPrefetch) counters.add(site + Counter.UselessPrefetches, 1);
    this.owed += arrives - time - 1;
    return arrives;
  }
}
