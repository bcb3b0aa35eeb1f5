import type { ChipContext } from "../../base/chip-context.ts";
import { type Clock, TICK_HORIZON } from "../../base/clock.ts";
import { Counter, type Counters, type Tally } from "../../base/counters.ts";
import type { Bus } from "../../memory/bus.ts";
import { Slave } from "../../memory/bus-matrix.ts";
import { BLOCKED, type CodeMemory } from "../../memory/code-memory.ts";
import { isOnCodeBus } from "../../memory/memory-map.ts";
import { Reg } from "../registers.ts";
import type { ExceptionTiming, FloatMove } from "../system-port.ts";
import { ExecOutcome } from "./outcome.ts";
import { FIRST_TICK, type Pipeline, REFILL, TIMING_WORDS } from "./pipeline.ts";
import { PIPELINE_RULES } from "./rules.ts";
import type { TimedInstruction } from "./timed-instruction.ts";

/** The vector's address goes out this long before the handler would start, and the handler's own as it arrives. */
const VECTOR_LEAD = 9;

const SLAVE_BITS = 7;

/** What exception entry and return are timed in. The last three move a frame, and have its `Slave` in their low bits. */
const enum ExceptionStep {
  FetchVector = 0,
  TailChain = 8,
  AwaitStacking = 16,
  Wait = 24,
  Stack = 32,
  Unstack = 40,
  UnstackToSystemBus = 48,
}

/** Keeps the pipeline, the clock and the profile in step: over instructions, stalls, sleep and exceptions. */
export class Timekeeper implements ExceptionTiming {
  /** For an engine that remembers what `timeStep` did: does that again, moves the clock on, and returns whether it could. */
  recall: (step: number, at: number) => boolean = () => false;

  private readonly clock: Clock;
  /** Cycles that have passed, and are not yet counted at any address. */
  private uncharged: number = 0;
  private unchargedForSram: number = 0;
  private readonly codeIsBusy: () => boolean = () => this.code.busy;

  constructor(
    { clock, state }: ChipContext,
    private readonly r: Int32Array,
    private readonly bus: Bus,
    private readonly code: CodeMemory,
    private readonly pipeline: Pipeline,
    private readonly counters: Counters,
  ) {
    this.clock = clock;
    clock.rebase(clock.tick - FIRST_TICK);
    state.add({
      save: () => ({ timing: this.saveTiming(), now: pipeline.now }),
      restore: ({ timing, now }) => pipeline.load(timing, 0, now),
    });
  }

  enterException(tailChained: boolean): void {
    if (tailChained) this.take(ExceptionStep.TailChain, 0);
    else this.take(ExceptionStep.Stack | this.slaveOf(this.r[Reg.SP] >>> 0), this.r[Reg.PC]);
    this.uncharged += tailChained ? PIPELINE_RULES.tailChain : PIPELINE_RULES.exceptionEntry;
  }

  fetchAfterStacking(handler: number): void {
    if (isOnCodeBus(this.bus.timed(handler))) return;
    this.take(ExceptionStep.AwaitStacking, 0);
    this.oweForSram(PIPELINE_RULES.entryToSystemBus);
  }

  leaveException(returnAddress: number, frame: number): void {
    const toCodeBus = isOnCodeBus(this.bus.timed(returnAddress));
    const step = toCodeBus ? ExceptionStep.Unstack : ExceptionStep.UnstackToSystemBus;
    this.take(step | this.slaveOf(frame), this.r[Reg.PC]);
    this.uncharged += PIPELINE_RULES.exceptionReturn;
    if (!toCodeBus) this.oweForSram(PIPELINE_RULES.returnToSystemBus);
  }

  moveFloats(move: FloatMove): void {
    this.take(ExceptionStep.Wait, PIPELINE_RULES.floats[move]);
    this.uncharged += PIPELINE_RULES.floats[move];
  }

  saveFloatsLazily(): void {
    const { clock, pipeline, counters } = this;
    pipeline.hold(PIPELINE_RULES.lazySave);
    counters.add(counters.site(this.r[Reg.PC]) + Counter.Cycles, PIPELINE_RULES.lazySave);
    clock.tick = pipeline.now;
    clock.alert();
  }

  fetchVector(address: number): number {
    const { code } = this;
    const cell = code.locate(this.bus.resolve(address));
    if (cell < 0) return this.bus.read(address, 4, "core");
    this.take(ExceptionStep.FetchVector, cell);
    return (code.instructionAt(cell) | (code.instructionAt(cell + 2) << 16)) >>> 0;
  }

  /** All that a step does to the pipeline. `at` is the vector's cell, a `Wait`'s cycles, or where a frame's wait counts. */
  timeStep(step: number, at: number): void {
    const { pipeline } = this;
    const kind: ExceptionStep = step & ~SLAVE_BITS;
    if (kind >= ExceptionStep.Stack)
      pipeline.awaitFrame(ExecOutcome.Sram1 << (step & SLAVE_BITS), kind !== ExceptionStep.Stack, at);
    switch (kind) {
      case ExceptionStep.FetchVector:
        while (pipeline.fetch.fetchAside(this.code.addressOf(at), at) === BLOCKED)
          this.clock.stallWhile(this.codeIsBusy);
        break;
      case ExceptionStep.TailChain:
        this.restartByVector(PIPELINE_RULES.tailChain);
        break;
      case ExceptionStep.AwaitStacking:
        this.restartOnSystemBus(PIPELINE_RULES.entryToSystemBus);
        break;
      case ExceptionStep.Wait:
        pipeline.hold(at);
        break;
      case ExceptionStep.Stack:
        this.restartByVector(PIPELINE_RULES.exceptionEntry);
        break;
      case ExceptionStep.Unstack:
        // The return address is unstacked first, so its fetch overlaps the rest of the frame.
        pipeline.restart(PIPELINE_RULES.exceptionReturn, pipeline.now + 3);
        break;
      case ExceptionStep.UnstackToSystemBus:
        this.restartOnSystemBus(PIPELINE_RULES.exceptionReturn + PIPELINE_RULES.returnToSystemBus);
    }
  }

  tally(tally: Tally): number {
    return this.counters.tally(tally);
  }

  /** Times and counts the decoded instruction, which has been executed. */
  retire(instruction: TimedInstruction, outcome: number, reads: number): void {
    const { clock, pipeline } = this;
    pipeline.retire(instruction, outcome, reads);
    clock.tick = pipeline.now;
    if (clock.stalledCycles !== 0) this.chargeStalls(instruction.address);
  }

  /** Stalls the instruction at `pc` until flash is free. */
  awaitCode(pc: number): void {
    this.clock.stallWhile(this.codeIsBusy);
    this.chargeStalls(pc);
  }

  /** Empties the pipeline, after PC has been set by anything but an instruction. */
  flush(): void {
    const { clock, pipeline } = this;
    this.code.settleTiming();
    const ahead = Math.max(clock.tick - pipeline.now, 0);
    pipeline.restart(ahead, pipeline.now + ahead);
    clock.tick = pipeline.now;
    this.uncharged += ahead;
    clock.alert();
  }

  /** Lets time run to the next event with the core stopped. Returns the cycles that passed, or -1 if there is no event. */
  sleep(): number {
    const before = this.clock.cycles;
    if (!this.clock.advance()) return -1;
    const cycles = this.clock.cycles - before;
    this.uncharged += cycles;
    return cycles;
  }

  /** Counts at `pc` what has passed since the last instruction. */
  charge(pc: number = this.r[Reg.PC]): void {
    this.chargeStalls(pc);
    if (this.uncharged === 0) return;
    const site = this.counters.site(pc);
    this.counters.add(site + Counter.Cycles, this.uncharged);
    this.counters.add(site + Counter.SramStalls, this.unchargedForSram);
    this.uncharged = this.unchargedForSram = 0;
  }

  chargeStalls(pc: number): void {
    const { clock, counters } = this;
    if (clock.stalledCycles === 0) return;
    const site = counters.site(pc);
    counters.add(site + Counter.Cycles, clock.stalledCycles);
    counters.add(site + Counter.BusyStalls, clock.stalledCycles - clock.busWaitCycles);
    if (clock.busWaitCycles !== 0) counters.add(site + Counter.PeripheralStalls, clock.busWaitCycles);
    clock.stalledCycles = clock.busWaitCycles = 0;
  }

  /** Moves every tick back before any can outgrow a small integer or a cache's stamp. */
  rebaseIfDue(): void {
    const { clock, pipeline } = this;
    if (clock.tick < TICK_HORIZON / 2) return;
    this.code.rebase();
    clock.rebase(pipeline.now - FIRST_TICK);
    pipeline.load(this.saveTiming(), 0, FIRST_TICK);
  }

  private take(step: number, at: number): void {
    if (this.recall(step, at)) return;
    this.timeStep(step, at);
    if (step !== ExceptionStep.FetchVector) this.clock.tick = this.pipeline.now;
  }

  private slaveOf(frame: number): Slave {
    const timed = this.bus.timed(frame);
    return isOnCodeBus(timed) ? Slave.Sram1 : this.bus.matrix.slaveAt(timed);
  }

  private oweForSram(cycles: number): void {
    this.uncharged += cycles;
    this.unchargedForSram += cycles;
  }

  private restartByVector(cycles: number): void {
    this.pipeline.restart(cycles, this.pipeline.now + Math.max(cycles - VECTOR_LEAD, 0));
  }

  /** The first fetch goes out just in time, so the queue starts empty. */
  private restartOnSystemBus(cycles: number): void {
    this.pipeline.restart(cycles, this.pipeline.now + cycles - REFILL - PIPELINE_RULES.systemFetchWaits);
  }

  private saveTiming(): Int32Array {
    const timing = new Int32Array(TIMING_WORDS);
    this.pipeline.save(timing, 0, this.r[Reg.PC]);
    return timing;
  }
}
