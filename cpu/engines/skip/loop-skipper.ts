import { type Clock, TICK_HORIZON } from "../../../base/clock.ts";
import type { Bus } from "../../../memory/bus.ts";
import type { Counting } from "../../../memory/device.ts";
import { Kind, Op } from "../../decode/instruction.ts";
import type { AccessObserver } from "../../execute/data-port.ts";
import type { Watchpoints } from "../../execute/watchpoints.ts";
import { Reg } from "../../registers.ts";
import type { CoreParts } from "../core-parts.ts";
import type { CachedInstruction } from "../decode-cache.ts";
import type { Interpreter } from "../interpreter.ts";
import { HeaderState } from "./header-state.ts";
import { ExecutionLog, type Iteration } from "./iteration.ts";
import { analyse } from "./loop-analysis.ts";
import { PollHistory, SearchSchedule } from "./search-schedule.ts";

const MAX_STEPS = 1500;
/** A search may begin outside the loop. It tries another header after this many steps, then four times as many. */
const FIRST_STEP_LIMIT = 16;
/** A loop may need an iteration or two to settle its fetch queue, and may call one function several times. */
const MAX_HEADER_VISITS = 12;
const MAX_OLD_JOURNAL = 4096;
const HOPELESS_COST = 600;
/** With less than this to the next event, searching for a loop costs more than running it. */
const MIN_QUIET_CYCLES = 100;
/** With room for fewer iterations, a loop that counts is not worth translating again. */
const MIN_HANDED_OVER = 32;
/** For a loop that waits when no event is to come. */
const MAX_JUMP_CYCLES = 2 ** 30;

/** In interpreted instructions: a search and an analysis, and a step of each; a translated instruction, and a poll. */
const COST = { search: 36, step: 2, analyse: 90, analysedStep: 4, translated: 1 / 28, poll: 0.3 };

/** Each peripheral has a kilobyte of addresses to itself. */
export const DEVICE_SHIFT = 10;

/** The last read of a device, for saying what a stuck loop was polling. */
export interface LastRead {
  address: number;
  cycle: number;
  /** When any other device was last read. */
  otherCycle: number;
}

export interface GeneratedCode {
  readonly skippedCycles: number;
  /** Whether the iteration's loop is skipped there from now on. Unless it `counts`, the iteration has changed nothing. */
  takes(iteration: Iteration, counts: boolean): boolean;
}

/**
 * Skips loops that only wait. It records one iteration in the interpreter. If that leaves the caches and the pipeline as
 * it found them, later ones take the same time for as long as they take the same path, and are all counted at once.
 */
export class LoopSkipper implements AccessObserver {
  readonly lastRead: LastRead;
  skippedCycles: number = 0;
  /** Set if a loop that is not skipped will run as generated code. */
  generated: GeneratedCode | undefined = undefined;

  private readonly clock: Clock;
  private readonly schedule: SearchSchedule;
  private readonly log: ExecutionLog;
  private readonly journal: number[] = [];
  private readonly visits: HeaderState[] = [];
  private searching: boolean = false;
  private deviceEffects: number = 0;
  /** Of the present search: the last step that made an idle store or read a counter, and the greatest APB divider met. */
  private storedAt: number = -1;
  private countedAt: number = -1;
  private slowestBridge: number = 1;
  /** The lengths of the iterations that it has analysed. */
  private readonly analysed: number[] = [];
  private cost: number = 0;
  private isOver: boolean = false;
  /** How many of its iterations have changed a register or SRAM. */
  private changes: number = 0;

  constructor(
    private readonly bus: Bus,
    private readonly watchpoints: Watchpoints,
    { clock, state }: CoreParts["context"],
    readonly skips: boolean | "eagerly",
  ) {
    this.clock = clock;
    this.schedule = new SearchSchedule(skips === "eagerly");
    this.log = new ExecutionLog(bus.ram.bytes);
    this.lastRead = state.fields({ address: 0, cycle: Number.NEGATIVE_INFINITY, otherCycle: Number.NEGATIVE_INFINITY });
    state.add({ save: () => undefined, restore: () => this.schedule.restart(clock.cycles) });
  }

  /** Returns how the register counts, if it does. */
  deviceRead(
    instruction: CachedInstruction,
    at: number,
    value: number,
    steady: boolean,
    mayCount: boolean,
  ): Counting | undefined {
    const { lastRead } = this;
    const address = at >>> 0;
    instruction.noteDeviceAccess(at);
    if ((address ^ lastRead.address) >>> DEVICE_SHIFT !== 0) lastRead.otherCycle = lastRead.cycle;
    lastRead.address = address;
    lastRead.cycle = this.clock.cycles;
    const counting = steady || !mayCount || instruction.op !== Op.Load ? undefined : this.bus.counting(address);
    if (steady || counting) this.polled(instruction, counting ? 0 : value);
    else this.deviceEffects++;
    if (this.searching) this.recordRead(instruction, address, counting);
    return counting;
  }

  private recordRead(instruction: CachedInstruction, address: number, counting: Counting | undefined): void {
    this.slowestBridge = Math.max(this.slowestBridge, this.bus.matrix.dividerAt(address));
    if (!counting) return;
    // Iterations that begin with the reading hand on nothing that is half worked out from it.
    instruction.loopLength ||= 1;
    this.log.last.counting = counting;
    this.countedAt = this.log.length - 1;
  }

  deviceStoring(instruction: CachedInstruction, address: number, size: 1 | 2 | 4, value: number): void {
    instruction.noteDeviceAccess(address | 0);
    if (this.searching && this.bus.isIdleStore(address, size, value)) {
      this.slowestBridge = Math.max(this.slowestBridge, this.bus.matrix.dividerAt(address));
      this.storedAt = this.log.length - 1;
    } else this.deviceEffects++;
  }

  /** After a steady read, or one of a counter: how many more the instruction may make without telling of them. */
  takeFreeReads(instruction: CachedInstruction): number {
    instruction.poll ??= new PollHistory();
    return instruction.poll.takeFreeReads();
  }

  /** In place of `deviceStoring`, from generated code. */
  deviceStored(): void {
    this.deviceEffects++;
  }

  ramStoring(offset: number): void {
    if (this.searching) this.log.storing(offset);
  }

  /** The core branches to itself. */
  spinning(instruction: CachedInstruction): void {
    this.polled(instruction, 0);
  }

  /** Searches for a waiting loop if it is time to, and returns how many cycles may pass before the next search. */
  search(parts: CoreParts, interpreter: Interpreter): number {
    const { clock, schedule } = this;
    const wait = schedule.cyclesUntilDue(clock.cycles);
    if (wait > 0) return wait;
    if (clock.quietCycles < MIN_QUIET_CYCLES) {
      schedule.dismiss(clock.cycles, MIN_QUIET_CYCLES);
      return schedule.cyclesUntilDue(clock.cycles);
    }
    this.searching = true;
    this.isOver = false;
    this.changes = 0;
    this.cost = COST.search;
    if (this.analysed.length !== 0) this.analysed.length = 0;
    parts.port.refresh(true);
    parts.counters.journal = this.journal;
    let gain: number;
    try {
      gain = this.findLoop(parts, interpreter);
    } finally {
      this.searching = false;
      parts.counters.journal = undefined;
      parts.port.refresh(false);
    }
    schedule.searched(this.cost, gain, clock.cycles);
    return schedule.cyclesUntilDue(clock.cycles);
  }

  private polled(instruction: CachedInstruction, value: number): void {
    const { clock } = this;
    if (this.skips === false) return;
    instruction.poll ??= new PollHistory();
    if (this.searching) instruction.poll.value = value;
    else if (
      clock.dueTick - clock.tick >= MIN_QUIET_CYCLES &&
      this.schedule.read(instruction.poll, value, this.deviceEffects, clock.cycles)
    ) {
      clock.alert();
    }
  }

  /** Returns the gain. */
  private findLoop(parts: CoreParts, interpreter: Interpreter): number {
    const { clock, log } = this;
    const { r, decoded } = parts;
    const effects = this.effects(parts, interpreter);
    let header: CachedInstruction | undefined;
    let [visits, away, stepLimit] = [0, 0, FIRST_STEP_LIMIT];
    for (let steps = 0; steps < MAX_STEPS; steps++, away++) {
      const instruction = decoded.known(r[Reg.PC]);
      if (!instruction) return 0;
      if (!header || away > stepLimit || (instruction.loopLength !== 0 && header.loopLength === 0)) {
        stepLimit = Math.max(away > stepLimit ? 4 * stepLimit : stepLimit, instruction.loopLength);
        header = instruction;
        visits = 0;
        this.startLog();
      }
      if (instruction === header) {
        away = 0;
        const gain = this.atHeader(parts, visits++, header.loopLength > FIRST_STEP_LIMIT);
        const hopeless = visits === MAX_HEADER_VISITS || (this.analysed.length > 1 && this.cost > HOPELESS_COST);
        if (gain > 0 || hopeless || this.isOver) return gain;
      }
      log.add(instruction, r);
      interpreter.step();
      this.cost += COST.step;
      if (clock.tick >= clock.dueTick || this.effects(parts, interpreter) !== effects) return 0;
    }
    return 0;
  }

  private startLog(): void {
    this.log.clear();
    // The host gives up an emptied array's room, so that is done seldom.
    if (this.journal.length > MAX_OLD_JOURNAL) this.journal.length = 0;
    this.storedAt = this.countedAt = -1;
    this.slowestBridge = 1;
  }

  /** Of the iterations that end here, tries the one that changes the fewest registers. Returns the gain. */
  private atHeader(parts: CoreParts, index: number, long: boolean): number {
    const { visits, log } = this;
    const { r } = parts;
    visits[index] ??= new HeaderState(parts);
    const now = visits[index];
    now.capture(log.length, this.journal.length, index === 0 ? undefined : visits[index - 1], long);
    let start: HeaderState | undefined;
    let fewest = Number.POSITIVE_INFINITY;
    for (let earlier = index - 1; earlier >= 0 && fewest > 0; earlier--) {
      const cycles = now.cycle - visits[earlier].cycle;
      // An iteration is like the last only if it starts in step with the bridges' clocks.
      if (cycles === 0 || cycles % this.slowestBridge !== 0 || !now.isLike(visits[earlier])) continue;
      const changed = log.registersChanged(visits[earlier].steps, r);
      if (changed < fewest) [start, fewest] = [visits[earlier], changed];
    }
    if (!start) return 0;
    const iteration = { log, from: start.steps, cycles: now.cycle - start.cycle, r };
    const steady = fewest === 0 && this.countedAt < iteration.from && log.isRamAsFound(iteration.from);
    const { instruction: header } = log.at(iteration.from);
    // The first iteration after an interrupt also changes a register, if the loop waits for what the handler writes.
    if (!steady && this.countedAt < iteration.from && !header.counts && this.changes++ === 0) return 0;
    header.counts = !steady;
    const iterations = this.jump(parts, iteration, start, steady);
    if (iterations === 0) return 0;
    const gain = this.markLoop(parts, iteration.from, iterations);
    if (!steady || !this.generated?.takes(iteration, false)) return gain;
    this.leave(iteration);
    this.schedule.slacken();
    return 0;
  }

  /** Returns how many iterations it jumped over. */
  private jump(parts: CoreParts, iteration: Iteration, start: HeaderState, steady: boolean): number {
    const { clock, lastRead } = this;
    const room = Math.floor(Math.min(clock.quietCycles - 1, MAX_JUMP_CYCLES) / iteration.cycles);
    if (!steady && this.isPutOff(parts, iteration, room)) return 0;
    // After a store the last iteration is run, so that a watchdog is fed when it would have been.
    const iterations = steady ? room - (this.storedAt >= iteration.from ? 1 : 0) : this.extrapolate(iteration, room);
    if (iterations <= 0) return 0;

    const skipped = iterations * iteration.cycles;
    parts.counters.repeat(this.journal, iterations, start.journalled);
    if (lastRead.cycle > start.cycle) lastRead.cycle += skipped;
    if (lastRead.otherCycle > start.cycle) lastRead.otherCycle += skipped;
    this.skippedCycles += skipped;
    clock.skip(skipped);
    // One more iteration goes the same way, and the one after that does not.
    if (!steady) this.schedule.restUntil(clock.cycles + 2 * iteration.cycles);
    return iterations;
  }

  /** Whether generated code had better run a counting loop for now. */
  private isPutOff({ code }: CoreParts, iteration: Iteration, room: number): boolean {
    const { from, cycles } = iteration;
    if (!this.generated || this.watchpoints.watchesReads) return false;
    const each = this.costOfIteration(from, true);
    const isBrief = room >= MIN_HANDED_OVER && room * cycles < TICK_HORIZON;
    if (isBrief && this.generated.takes(iteration, true)) this.schedule.slacken();
    else if (code.busy || !this.schedule.putsOffAnalysis(each * room, each / cycles, this.clock.cycles)) return false;
    this.leave(iteration);
    return true;
  }

  /** To generated code. The search ends, and the loop's polls prompt no other for a while. */
  private leave({ log, from }: Iteration): void {
    for (let index = from; index < log.length; index++) log.at(index).instruction.poll?.putOff();
    this.isOver = true;
  }

  /** Moves registers and SRAM on by as many iterations as it can, and returns how many. */
  private extrapolate(iteration: Iteration, room: number): number {
    const steps = iteration.log.length - iteration.from;
    // The first iteration of its length may have been unsettled. After two, it is an inner loop or real work.
    if (this.analysed.indexOf(steps) !== this.analysed.lastIndexOf(steps)) return 0;
    this.analysed.push(steps);
    this.cost += COST.analyse + COST.analysedStep * steps;
    const bound = analyse(iteration, this.bus, room);
    if (!bound || bound.iterations < 2) return 0;
    bound.advance(bound.iterations - 1);
    return bound.iterations - 1;
  }

  /** Marks the loop, so that it is found at once the next time. Returns the gain. */
  private markLoop({ code }: CoreParts, from: number, iterations: number): number {
    const { log } = this;
    const { instruction: header } = log.at(from);
    const steps = log.length - from;
    if (header.loopLength !== 0 || this.countedAt < from) header.loopLength = steps;
    for (let index = from; index < log.length; index++) {
      const { poll } = log.at(index).instruction;
      if (poll) poll.waitedValue = poll.value;
    }
    return iterations * this.costOfIteration(from, header.translated && !code.busy);
  }

  /** Of running the steps from `from` on. */
  private costOfIteration(from: number, translated: boolean): number {
    const { log } = this;
    let cost = this.storedAt >= from ? 1 : 0;
    for (let index = from; index < log.length; index++) {
      const { poll, kind, attention } = log.at(index).instruction;
      cost += (translated && kind !== Kind.System && attention === 0 ? COST.translated : 1) + (poll ? COST.poll : 0);
    }
    return cost;
  }

  /** Changes whenever anything happens that an iteration must not contain. */
  private effects({ executor, context }: CoreParts, interpreter: Interpreter): number {
    return (
      this.deviceEffects +
      this.watchpoints.hits +
      executor.hiddenEffects +
      interpreter.hookCalls +
      context.diagnostics.reports
    );
  }
}
