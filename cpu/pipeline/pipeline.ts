import { Counter, type Counters, Tally } from "../../base/counters.ts";
import { BLOCKED, CODE_TIMING_WORDS, type CodeMemory, DataOutcome } from "../../memory/code-memory.ts";
import { Op } from "../decode/instruction.ts";
import { Reg } from "../registers.ts";
import { FETCH_WORDS, FetchUnit, QUEUE_REACH } from "./fetch-unit.ts";
import { FloatUnit } from "./float-unit.ts";
import { busOf, ExecOutcome, extraOf, READ_BITS, READ_MASK, routeOf } from "./outcome.ts";
import { SYSTEM_BUS_WORDS, SystemBus } from "./system-bus.ts";
import { Elsewhere, type TimedInstruction, Trait, Unit } from "./timed-instruction.ts";

const BUS_AT = 8;
const OWN_WORDS = BUS_AT + SYSTEM_BUS_WORDS;

/** How many numbers `Pipeline.save` writes. */
export const TIMING_WORDS = OWN_WORDS + FETCH_WORDS + CODE_TIMING_WORDS;

/** The tick at which time starts, and starts again after a rebase. Every time that still matters is then positive. */
export const FIRST_TICK = 1024;

/** From a target's address to its execution: data, decode, execute. */
export const REFILL = 3;

/** Whether the instruction before was single-cycle, so that fetching could count on this one leaving decode. */
const FETCHED_EARLY = 0x10000;

/**
 * The Cortex-M3's three stages, as the cycles at which things happen. It is told what each instruction did, and is the one
 * timing model of every engine. docs/model/timing.md states the rules.
 */
export class Pipeline {
  /** The cycle after the last instruction: the time at an instruction boundary. */
  now: number = FIRST_TICK;
  /** ACTLR */
  folding: boolean = true;
  writeBuffer: boolean = true;
  /** Whether to count for the DWT. */
  tallies: boolean = false;
  readonly fetch: FetchUnit;

  /** The first cycle in which the current instruction can be in decode. */
  private decodable: number = 0;
  private arrived: number = 0;
  /** When the last instruction left decode, and what the next may ask about it. */
  private lastStart: number = FIRST_TICK - 1;
  private lastTraits: number = 0;
  private lastWritten: number = 0;
  private lastWrittenLate: number = 0;
  private readonly systemBus: SystemBus = new SystemBus();
  /** The cycle after the last data phase, as the core saw it, and the bus that it was on. */
  private dataFree: number = 0;
  private dataBus: number = 0;
  private readonly fpu: FloatUnit = new FloatUnit();

  constructor(
    private readonly code: CodeMemory,
    private readonly counters: Counters,
  ) {
    this.fetch = new FetchUnit(code, counters);
  }

  /** Brings an instruction to the decode stage. False if it waits on busy flash. Calling it again does no harm. */
  decode(instruction: TimedInstruction): boolean {
    const arrived = this.fetch.arrival(instruction, this.lastStart);
    if (arrived === BLOCKED) return false;
    this.arrived = arrived;
    this.decodable = arrived >= this.lastStart ? arrived + 1 : this.lastStart;
    return true;
  }

  /** The cycles from `now` until the decoded instruction has arrived, and can execute. */
  get fetchWait(): number {
    return Math.max(this.decodable + 1 - this.now, 0);
  }

  /** When the address of the decoded instruction's first transfer is accepted, were it to take `route`. */
  addressCycle(instruction: TimedInstruction, route: number): number {
    const ready = Math.max(this.decodable + 1, this.transferStart(instruction, busOf(route)));
    return route & ExecOutcome.Bus ? ready : Math.max(ready, this.systemBus.lastData);
  }

  /** When that transfer ends, were it to meet no APB bridge. */
  dataCycle(instruction: TimedInstruction, route: number): number {
    const start = this.addressCycle(instruction, route);
    const loads = (instruction.traits & Trait.Load) !== 0;
    return start + 1 + (route & ExecOutcome.Bus ? 0 : this.systemBus.waitBefore(route, start, loads));
  }

  /** Moves `now` on until an exception frame has the System bus, and counts that at the instruction at `pc`. */
  awaitFrame(route: number, loads: boolean, pc: number): void {
    const { systemBus, counters, now } = this;
    if (route === ExecOutcome.Sram1 && systemBus.lastData < now) return;
    const site = counters.site(pc);
    const start = this.awaitSystemBus(site, now);
    // The frame's words go in one burst, so only the first can wait.
    const wait = systemBus.waitBefore(route, start, loads);
    systemBus.occupy(route, !loads, wait !== 0, start);
    this.now = start + wait;
    counters.add(site + systemBus.cause, wait);
    counters.add(site + Counter.Cycles, this.now - now);
  }

  /** The most cycles from `now` that earlier instructions can hold up the decoded one. */
  get longestWait(): number {
    return Math.max(this.decodable + 1, this.now + 1, this.dataFree, this.systemBus.lastData) - this.now;
  }

  /** The cycle after the decoded multiply or divide, were it left to finish. */
  endOfArithmetic(instruction: TimedInstruction, outcome: number): number {
    return Math.max(this.decodable + 1, this.now) + instruction.cycles + extraOf(outcome);
  }

  /** The address that a branch may fetch though it is not taken. */
  speculation(branch: TimedInstruction, outcome: number): number | undefined {
    const fetches = branch.traits & Trait.EarlyTarget && branch.rm !== Reg.LR && !this.awaitsCondition(branch, outcome);
    return fetches ? branch.imm : undefined;
  }

  /** Times the decoded instruction, and counts it. */
  retire(instruction: TimedInstruction, outcome: number, reads: number): void {
    const { now: before, dataFree } = this;
    if (outcome === 0 && instruction.unit === Unit.Alu) {
      this.finish(instruction, this.start(instruction, before) + 1, instruction.traits);
    } else this.retireOther(instruction, outcome, reads);
    if (!(outcome & ExecOutcome.Suspended)) this.counters.add(instruction.site + Counter.Instructions, 1);
    this.counters.add(instruction.site + Counter.Cycles, this.now - before);
    if (this.tallies) this.tally(instruction, outcome, before, dataFree);
  }

  /** Empties the pipeline. The next instruction executes after `cycles`, or later if its fetch has to wait. */
  restart(cycles: number, fetchAt: number): void {
    this.fetch.redirect(fetchAt);
    this.now += cycles;
    this.lastStart = this.now - REFILL;
    this.lastTraits = this.lastWritten = this.lastWrittenLate = 0;
  }

  /** Nothing executes for so many cycles. */
  hold(cycles: number): void {
    this.now += cycles;
    this.lastTraits = Trait.MultiCycle;
    this.lastWritten = this.lastWrittenLate = 0;
  }

  /** The whole timing state but the cache tags, relative to `now`, at a boundary before the instruction at `pc`. */
  save(into: Int32Array, at: number, pc: number): void {
    const { now, lastStart } = this;
    const pendingData = this.dataFree >= now;
    into[at] = lastStart - now;
    into[at + 1] = this.lastTraits;
    into[at + 2] = this.lastWritten;
    into[at + 3] = this.lastWrittenLate;
    into[at + 4] = pendingData ? this.dataFree - now : -1;
    into[at + 5] = pendingData ? this.dataBus : 0;
    into[at + 6] = (this.folding ? 1 : 0) | (this.writeBuffer ? 2 : 0) | (this.tallies ? 4 : 0);
    into[at + 7] = this.fpu.save(now);
    this.systemBus.save(into, at + BUS_AT, now);
    const earliest = Math.min(this.fetch.earliestFetch(lastStart - 1), lastStart) - 2;
    this.fetch.save(into, at + OWN_WORDS, now, earliest, pc);
    this.code.saveTiming(into, at + OWN_WORDS + FETCH_WORDS, now, earliest);
  }

  load(from: Int32Array, at: number, now: number): void {
    this.now = now;
    this.lastStart = from[at] + now;
    this.lastTraits = from[at + 1];
    this.lastWritten = from[at + 2];
    this.lastWrittenLate = from[at + 3];
    this.dataFree = from[at + 4] + now;
    this.dataBus = from[at + 5];
    this.fpu.load(from[at + 7], now);
    this.systemBus.load(from, at + BUS_AT, now);
    this.fetch.load(from, at + OWN_WORDS, now);
    this.code.loadTiming(from, at + OWN_WORDS + FETCH_WORDS, now);
  }

  /** Every cycle but an instruction's first is counted once, so that the DWT's counters add up to CYCCNT. */
  private tally({ unit, traits }: TimedInstruction, outcome: number, before: number, busFree: number): void {
    const extra = this.now - before - 1;
    let transferring = Math.min(extra, 0);
    if (unit === Unit.Transfer && !(outcome & ExecOutcome.Skipped)) {
      const waited = Math.max(this.lastStart - Math.max(before, busFree), 0);
      transferring = extra - waited - (traits & Trait.WritesPc ? Math.max(this.now - this.dataFree - 1, 0) : 0);
    }
    if (unit === Unit.It && extra < 0) this.counters.add(Tally.Folds, 1);
    else {
      this.counters.add(Tally.TransferCycles, transferring);
      this.counters.add(Tally.ExtraCycles, extra - transferring);
    }
  }

  private retireOther(instruction: TimedInstruction, outcome: number, reads: number): void {
    const { unit } = instruction;
    const traits =
      outcome & ExecOutcome.InItBlock ? instruction.traits & ~(Trait.Folds | Trait.Muls) : instruction.traits;
    if (unit === Unit.Branch) this.retireBranch(instruction, outcome, reads);
    else if (outcome & ExecOutcome.Skipped) this.retireIdle(instruction, true, 0);
    else if (unit === Unit.Transfer) this.retireTransfer(instruction, outcome, reads);
    else if (unit === Unit.Float) this.retireFloat(instruction, traits);
    else if (unit === Unit.It) this.retireIt(instruction);
    else if (unit === Unit.Nop) this.retireIdle(instruction, false, traits);
    else {
      const early = instruction.op === Op.Mla && this.feedsMla(instruction);
      const fed = early && this.lastTraits & Trait.FeedsMla ? Trait.FedMla : 0;
      const ready = unit === Unit.Barrier ? this.drain(instruction) : this.now - (early ? 1 : 0);
      const end = this.start(instruction, ready) + instruction.cycles + extraOf(outcome);
      this.finish(instruction, end, traits | fed);
    }
  }

  /** Moves the instruction to the execute stage, at `ready` if it has arrived, and lets fetching run on until then. */
  private start(instruction: TimedInstruction, ready: number): number {
    const start = this.awaitArrival(instruction, ready);
    const reach = instruction.address + QUEUE_REACH;
    const early = !(this.lastTraits & Trait.MultiCycle) || start > this.now;
    this.fetch.runAhead(reach, this.lastStart, start);
    if (early) this.fetch.runAhead(reach + instruction.size, start - 1, start);
    this.lastTraits = early ? FETCHED_EARLY : 0;
    this.lastStart = start;
    return start;
  }

  private awaitArrival(instruction: TimedInstruction, ready: number): number {
    const start = this.decodable + 1;
    if (start <= ready) return ready;
    const stall = Math.min(start - ready, this.fetch.owed);
    if (stall > 0) {
      this.fetch.owed -= stall;
      this.counters.add(instruction.site + this.fetch.cause, stall);
    }
    if (this.fetch.onSystemBus) this.counters.add(instruction.site + Counter.SramStalls, start - ready - stall);
    return start;
  }

  private finish(instruction: TimedInstruction, end: number, traits: number): void {
    this.now = end;
    this.lastTraits = (this.lastTraits & FETCHED_EARLY) | traits;
    this.lastWritten = instruction.written;
    this.lastWrittenLate = instruction.writtenLate;
  }

  /** A NOP, or an instruction whose condition failed. After a single transfer it runs in the data cycle. */
  private retireIdle(instruction: TimedInstruction, skipped: boolean, traits: number): void {
    const { lastTraits, now } = this;
    const hides = lastTraits & Trait.Single && this.dataFree <= now && (!skipped || lastTraits & Trait.Load);
    const interlocked = lastTraits & Trait.SetsFlags && instruction.addressRegisters & this.lastWrittenLate;
    this.now = Math.max(now, this.start(instruction, interlocked ? now + 1 : hides ? now - 1 : now) + 1);
    this.lastTraits |= traits;
    this.lastWritten = this.lastWrittenLate = 0;
  }

  private retireIt(instruction: TimedInstruction): void {
    const { lastTraits, lastStart } = this;
    if (this.folding && lastTraits & Trait.Folds && this.arrived < lastStart - 1) {
      const reach = instruction.address + instruction.size + QUEUE_REACH;
      if (lastTraits & FETCHED_EARLY) this.fetch.runAhead(reach, lastStart - 1, lastStart);
      this.lastTraits &= ~Trait.Folds;
    } else this.finish(instruction, this.start(instruction, this.now) + 1, 0);
  }

  private retireFloat(instruction: TimedInstruction, traits: number): void {
    const start = this.start(instruction, Math.max(this.now, this.fpu.readyFor(instruction)));
    this.fpu.begin(instruction, start);
    this.finish(instruction, start + (traits & Trait.MultiCycle ? instruction.cycles : 1), traits);
  }

  private feedsMla({ ra, rn, rm }: TimedInstruction): boolean {
    const fed = this.lastWrittenLate;
    return (this.lastTraits & (Trait.FeedsMla | Trait.FedMla)) !== 0 && fed === 1 << ra && ra !== rn && ra !== rm;
  }

  private retireBranch(instruction: TimedInstruction, outcome: number, reads: number): void {
    const { fetch, decodable, lastStart, lastTraits } = this;
    const { op } = instruction;
    const conditional = op === Op.BranchIf || op === Op.BranchIfZero || op === Op.BranchIfNonZero;
    const taken = conditional ? (outcome & ExecOutcome.Taken) !== 0 : !(outcome & ExecOutcome.Skipped);
    const early = instruction.traits & Trait.EarlyTarget && !(instruction.addressRegisters & this.lastWritten);
    const reach = instruction.address + QUEUE_REACH;
    const earlyAt = op === Op.BranchIf && lastTraits & Trait.Muls ? Math.max(decodable, this.now) : decodable;
    if (outcome & ExecOutcome.Returns) this.finish(instruction, this.start(instruction, this.now) + 1, 0);
    else if (early) {
      fetch.runAhead(reach, lastStart, earlyAt);
      const start = this.awaitArrival(instruction, this.now);
      if (taken) fetch.redirect(earlyAt, this.awaitsCondition(instruction, outcome) ? start : 0);
      else {
        fetch.speculate(this.speculation(instruction, outcome), earlyAt);
        fetch.runAhead(reach, earlyAt, start);
      }
      this.lastStart = taken ? start + 1 : start;
      this.lastTraits = 0;
      this.finish(instruction, taken ? Math.max(start + 2, earlyAt + REFILL) : start + 1, 0);
    } else {
      const start = this.start(instruction, this.now);
      if (taken) fetch.redirect(start + instruction.cycles);
      this.finish(instruction, taken ? start + instruction.cycles + REFILL : start + 1, 0);
    }
    this.lastWritten = 0;
    if (!taken) return;
    if (instruction.imm <= instruction.address) this.counters.add(instruction.site + Counter.Loops, 1);
    if (instruction.veneer !== undefined) this.passVeneer(instruction.veneer, reads);
  }

  private passVeneer(veneer: TimedInstruction, reads: number): void {
    const sram = veneer.cell === Elsewhere.BeyondSram1 ? ExecOutcome.Sram2 : ExecOutcome.Sram1;
    this.decode(veneer);
    this.retireTransfer(veneer, veneer.cell >= 0 ? ExecOutcome.CodeBus : sram, reads);
  }

  /** Whether flash reads the target only once the branch executes. On an STM32F407 it does not wait for a 32-bit one. */
  private awaitsCondition({ op, size }: TimedInstruction, outcome: number): boolean {
    return this.code.awaitsCondition && size === 2 && (op === Op.BranchIf || (outcome & ExecOutcome.InItBlock) !== 0);
  }

  /** When every transfer has ended, the write buffer's too. */
  private drain(instruction: TimedInstruction): number {
    return this.awaitSystemBus(instruction.site, Math.max(this.now, this.dataFree) - 1) + 1;
  }

  /** The first cycle from `ready` on in which the System bus accepts an address. */
  private awaitSystemBus(site: number, ready: number): number {
    const { lastData, cause } = this.systemBus;
    if (lastData <= ready) return ready;
    this.counters.add(site + cause, lastData - ready);
    return lastData;
  }

  /** The earliest address cycle that earlier instructions allow a transfer. */
  private transferStart(instruction: TimedInstruction, bus: number): number {
    const start = this.startAfterLast(instruction, bus);
    return instruction.traits & Trait.Float ? Math.max(start, this.fpu.readyFor(instruction)) : start;
  }

  private startAfterLast(instruction: TimedInstruction, bus: number): number {
    const { lastTraits, now } = this;
    const { traits, addressRegisters } = instruction;
    const follows =
      lastTraits & Trait.Store
        ? traits & Trait.Store && (traits & Trait.Follows || !(traits & Trait.Single))
        : traits & Trait.Follows;
    if (follows && lastTraits & Trait.Leads && bus === this.dataBus && !(addressRegisters & this.lastWritten)) {
      return this.dataFree - 1;
    }
    return Math.max(addressRegisters & this.lastWrittenLate ? now + 1 : now, this.dataFree);
  }

  private retireTransfer(instruction: TimedInstruction, outcome: number, reads: number): void {
    const traits = instruction.traits & ~(outcome & ExecOutcome.Suspended ? Trait.WritesPc : 0);
    const route = routeOf(outcome);
    const bus = busOf(route);
    const ready = this.transferStart(instruction, bus);
    const start = this.start(instruction, bus === 0 ? this.awaitSystemBus(instruction.site, ready) : ready);
    const transfers = instruction.cycles - ((outcome & ExecOutcome.Omitted) >> ExecOutcome.OmittedShift);
    const extra = extraOf(outcome);
    let lastData = start + transfers + extra;
    if (reads !== 0) lastData = this.readCodeMemory(instruction, start, transfers, reads) + extra;
    else if (bus === 0) lastData = this.useSystemBus(instruction, outcome, start, transfers + extra);
    this.dataFree = lastData + 1;
    this.dataBus = bus;
    if (outcome & ExecOutcome.Returns) this.finish(instruction, lastData + 2, 0);
    else if (traits & Trait.WritesPc) {
      const issued = lastData + (instruction.op === Op.TableBranch ? 2 : 1);
      this.fetch.redirect(issued);
      this.finish(instruction, issued + REFILL, 0);
      this.lastWritten = this.lastWrittenLate = 0;
    } else this.finish(instruction, traits & Trait.Buffered && this.writeBuffer ? lastData : lastData + 1, traits);
  }

  /** Returns the last data cycle as the core sees it: the write buffer takes a lone store before its wait states. */
  private useSystemBus(instruction: TimedInstruction, outcome: number, start: number, transfers: number): number {
    const { systemBus, fetch } = this;
    const route = routeOf(outcome);
    const stores = (instruction.traits & Trait.Store) !== 0;
    const waits = systemBus.waitBefore(route, start, !stores) + (outcome >> ExecOutcome.WaitsShift);
    const unhindered = fetch.onSystemBus ? this.shareSystemBus(instruction, start, transfers) : start + transfers;
    systemBus.occupy(route, stores, waits !== 0, unhindered + waits);
    if (waits === 0) return unhindered;
    // Code in SRAM cannot run on behind a store, since it is fetched over the same bus.
    if (fetch.onSystemBus) fetch.yieldUntil(unhindered + waits);
    else if (stores && instruction.cycles === 1 && this.writeBuffer) return unhindered;
    this.counters.add(instruction.site + systemBus.cause, waits);
    return unhindered + waits;
  }

  /** Makes transfers between the fetches of code that runs from SRAM. Returns the last data cycle. */
  private shareSystemBus({ address, size, traits, site }: TimedInstruction, start: number, transfers: number): number {
    const { fetch } = this;
    // The next instruction is in decode by now. A load to PC stops fetching.
    const reach = traits & Trait.WritesPc ? address : address + size + QUEUE_REACH;
    let time = start;
    for (let left = transfers; left > 0; left--, time++) {
      fetch.runAhead(reach, start, time);
      time = fetch.grantData(time);
      if (traits & Trait.Store) fetch.followWrite(reach, time);
    }
    this.counters.add(site + Counter.SramStalls, time - start - transfers);
    return time;
  }

  /** Returns the last data cycle. */
  private readCodeMemory({ site }: TimedInstruction, start: number, transfers: number, reads: number): number {
    let time = start;
    let rest = reads;
    for (let index = 0; index < transfers || rest !== 0; index++, rest >>>= READ_BITS) {
      const served = (rest & READ_MASK) - 1;
      if (served >= 0) this.counters.add(site + Counter.DataBufferHits + served, 1);
      const waits = served === DataOutcome.Miss ? this.code.timeDataMiss(time) - time - 1 : 0;
      if (waits > 0) this.counters.add(site + Counter.DataStalls, waits);
      // Beyond `transfers` are the further pieces of an unaligned read, whose own cycles are in the outcome.
      time += waits + (index < transfers ? 1 : 0);
    }
    return time;
  }
}
