import type { Clock } from "../../../base/clock.ts";
import type { Bus } from "../../../memory/bus.ts";
import type { Counting } from "../../../memory/device.ts";
import { Op } from "../../decode/instruction.ts";
import type { AccessObserver } from "../../execute/data-port.ts";
import type { Watchpoints } from "../../execute/watchpoints.ts";
import { Reg } from "../../registers.ts";
import type { CoreParts } from "../core-parts.ts";
import type { PlacedInstruction } from "../instruction-store.ts";
import type { Interpreter } from "../interpreter.ts";
import { type Lap, Recording } from "./lap.ts";
import { study } from "./lap-study.ts";
import { LookSchedule, Poll } from "./look-schedule.ts";
import { Visit } from "./visit.ts";

const MAX_STEPS = 1500;
/** Where a look begins may be outside the loop, so it is given up after this many steps, and the next after four times that. */
const FIRST_PATIENCE = 16;
/** A loop may need a lap or two to settle its fetch queue, and may call one function several times. */
const MAX_VISITS = 12;
const MAX_OLD_JOURNAL = 4096;
const HOPELESS_COST = 600;
/** With less than this to the next event, looking for a loop costs more than running it. */
const MIN_QUIET_CYCLES = 100;
/** For a loop that waits when no event is to come. */
const MAX_JUMP_CYCLES = 2 ** 30;

/** In interpreted instructions: a look, a step of one, a study, a step of one; in generated code, an instruction and a poll. */
const COST = { look: 36, step: 2, study: 90, studiedStep: 4, translated: 1 / 28, poll: 0.15 };

/** Each peripheral has a kilobyte of addresses to itself. */
export const DEVICE_SHIFT = 10;

/** The last read of a device, for saying what a stuck loop was polling. */
export interface LastRead {
  address: number;
  cycle: number;
  /** When any other device was last read. */
  otherCycle: number;
}

/**
 * Jumps over loops that only wait. It records a lap in the interpreter. If that leaves the caches and the pipeline as it
 * found them, later laps take the same time for as long as they take the same path, and their counts are added at once.
 */
export class LoopSkipper implements AccessObserver {
  readonly lastRead: LastRead;
  skippedCycles: number = 0;

  private readonly clock: Clock;
  private readonly schedule: LookSchedule;
  private readonly recording: Recording;
  private readonly journal: number[] = [];
  private readonly visits: Visit[] = [];
  private looking: boolean = false;
  private deviceEffects: number = 0;
  /** Of the present look: the last step that made an idle store or read a counter, and the greatest APB divider met. */
  private storedAt: number = -1;
  private countedAt: number = -1;
  private slowestBridge: number = 1;
  /** The lengths of the laps that it has studied. */
  private readonly studied: number[] = [];
  private cost: number = 0;

  constructor(
    private readonly bus: Bus,
    private readonly watchpoints: Watchpoints,
    { clock, state }: CoreParts["context"],
    private readonly skips: boolean | "eagerly",
  ) {
    this.clock = clock;
    this.schedule = new LookSchedule(skips === "eagerly");
    this.recording = new Recording(bus.ram.bytes);
    this.lastRead = state.fields({ address: 0, cycle: Number.NEGATIVE_INFINITY, otherCycle: Number.NEGATIVE_INFINITY });
    state.add({ save: () => undefined, restore: () => this.schedule.restart(clock.cycles) });
  }

  /** Returns how the register counts, if it does. */
  deviceRead(
    instruction: PlacedInstruction,
    at: number,
    value: number,
    steady: boolean,
    mayCount: boolean,
  ): Counting | undefined {
    const { lastRead } = this;
    const address = at >>> 0;
    instruction.noteDeviceAccess();
    if ((address ^ lastRead.address) >>> DEVICE_SHIFT !== 0) lastRead.otherCycle = lastRead.cycle;
    lastRead.address = address;
    lastRead.cycle = this.clock.cycles;
    const counting = steady || !mayCount || instruction.op !== Op.Load ? undefined : this.bus.counting(address);
    if (steady || counting) this.polled(instruction, counting ? 0 : value);
    else this.deviceEffects++;
    if (this.looking) this.recordRead(instruction, address, counting);
    return counting;
  }

  private recordRead(instruction: PlacedInstruction, address: number, counting: Counting | undefined): void {
    this.slowestBridge = Math.max(this.slowestBridge, this.bus.matrix.dividerAt(address));
    if (!counting) return;
    // Laps that begin with the reading hand on nothing that is half worked out from it.
    instruction.lapSteps ||= 1;
    this.recording.last.counting = counting;
    this.countedAt = this.recording.length - 1;
  }

  deviceStoring(instruction: PlacedInstruction, address: number, size: 1 | 2 | 4, value: number): void {
    instruction.noteDeviceAccess();
    if (this.looking && this.bus.isIdleStore(address, size, value)) {
      this.slowestBridge = Math.max(this.slowestBridge, this.bus.matrix.dividerAt(address));
      this.storedAt = this.recording.length - 1;
    } else this.deviceEffects++;
  }

  /** In place of `deviceStoring`, from generated code. */
  deviceStored(): void {
    this.deviceEffects++;
  }

  ramStoring(offset: number): void {
    if (this.looking) this.recording.storing(offset);
  }

  /** The core branches to itself. */
  spinning(instruction: PlacedInstruction): void {
    this.polled(instruction, 0);
  }

  /** Looks for a waiting loop if it is time to, and returns how many cycles may pass before the next look. */
  look(parts: CoreParts, interpreter: Interpreter): number {
    const { clock, schedule } = this;
    const wait = schedule.cyclesUntilDue(clock.cycles);
    if (wait > 0) return wait;
    if (clock.quietCycles < MIN_QUIET_CYCLES) {
      schedule.dismiss(clock.cycles, MIN_QUIET_CYCLES);
      return schedule.cyclesUntilDue(clock.cycles);
    }
    this.looking = true;
    this.cost = COST.look;
    if (this.studied.length !== 0) this.studied.length = 0;
    parts.port.refresh(true);
    parts.counters.journal = this.journal;
    let gain: number;
    try {
      gain = this.findLoop(parts, interpreter);
    } finally {
      this.looking = false;
      parts.counters.journal = undefined;
      parts.port.refresh(false);
    }
    schedule.looked(this.cost, gain, clock.cycles);
    return schedule.cyclesUntilDue(clock.cycles);
  }

  private polled(instruction: PlacedInstruction, value: number): void {
    const { clock } = this;
    if (this.skips === false) return;
    instruction.poll ??= new Poll();
    if (this.looking) instruction.poll.value = value;
    else if (
      clock.dueTick - clock.tick >= MIN_QUIET_CYCLES &&
      this.schedule.read(instruction.poll, value, this.deviceEffects, clock.cycles)
    ) {
      clock.alert();
    }
  }

  /** Returns the gain. */
  private findLoop(parts: CoreParts, interpreter: Interpreter): number {
    const { clock, recording } = this;
    const { r, store } = parts;
    const effects = this.effects(parts, interpreter);
    let anchor: PlacedInstruction | undefined;
    let [visits, away, patience] = [0, 0, FIRST_PATIENCE];
    for (let steps = 0; steps < MAX_STEPS; steps++, away++) {
      const instruction = store.known(r[Reg.PC]);
      if (!instruction) return 0;
      if (!anchor || away > patience || (instruction.lapSteps !== 0 && anchor.lapSteps === 0)) {
        patience = Math.max(away > patience ? 4 * patience : patience, instruction.lapSteps);
        anchor = instruction;
        visits = 0;
        this.startRecording();
      }
      if (instruction === anchor) {
        away = 0;
        const gain = this.visit(parts, visits++, anchor.lapSteps > FIRST_PATIENCE);
        const hopeless = visits === MAX_VISITS || (this.studied.length > 1 && this.cost > HOPELESS_COST);
        if (gain > 0 || hopeless) return gain;
      }
      recording.add(instruction, r);
      interpreter.step();
      this.cost += COST.step;
      if (clock.tick >= clock.dueTick || this.effects(parts, interpreter) !== effects) return 0;
    }
    return 0;
  }

  private startRecording(): void {
    this.recording.clear();
    // The host gives up an emptied array's room, so that is done seldom.
    if (this.journal.length > MAX_OLD_JOURNAL) this.journal.length = 0;
    this.storedAt = this.countedAt = -1;
    this.slowestBridge = 1;
  }

  /** Of the laps that end here, tries the one that changes the fewest registers. Returns the gain. */
  private visit(parts: CoreParts, index: number, long: boolean): number {
    const { visits, recording } = this;
    const { r } = parts;
    visits[index] ??= new Visit(parts);
    const now = visits[index];
    now.capture(recording.length, this.journal.length, index === 0 ? undefined : visits[index - 1], long);
    let start: Visit | undefined;
    let fewest = Number.POSITIVE_INFINITY;
    for (let earlier = index - 1; earlier >= 0 && fewest > 0; earlier--) {
      const cycles = now.cycle - visits[earlier].cycle;
      // A lap is like the last only if it starts in step with the bridges' clocks.
      if (cycles === 0 || cycles % this.slowestBridge !== 0 || !now.isLike(visits[earlier])) continue;
      const changed = recording.registersChanged(visits[earlier].steps, r);
      if (changed < fewest) [start, fewest] = [visits[earlier], changed];
    }
    if (!start) return 0;
    const lap = { recording, from: start.steps, cycles: now.cycle - start.cycle, r };
    const laps = this.jump(
      parts,
      lap,
      start,
      fewest === 0 && this.countedAt < lap.from && recording.isRamAsFound(lap.from),
    );
    return laps > 0 ? this.reward(parts, lap.from, laps) : 0;
  }

  /** Returns how many laps it jumped over. */
  private jump({ counters }: CoreParts, lap: Lap, start: Visit, steady: boolean): number {
    const { clock, lastRead } = this;
    const room = Math.floor(Math.min(clock.quietCycles - 1, MAX_JUMP_CYCLES) / lap.cycles);
    // After a store the last lap is run, so that a watchdog is fed when it would have been.
    const laps = steady ? room - (this.storedAt >= lap.from ? 1 : 0) : this.drift(lap, room);
    if (laps <= 0) return 0;

    const skipped = laps * lap.cycles;
    counters.repeat(this.journal, laps, start.journalled);
    if (lastRead.cycle > start.cycle) lastRead.cycle += skipped;
    if (lastRead.otherCycle > start.cycle) lastRead.otherCycle += skipped;
    this.skippedCycles += skipped;
    clock.skip(skipped);
    // One more lap goes the same way, and the one after that does not.
    if (!steady) this.schedule.restUntil(clock.cycles + 2 * lap.cycles);
    return laps;
  }

  /** Moves registers and SRAM on by as many laps as it can, and returns how many. */
  private drift(lap: Lap, room: number): number {
    const steps = lap.recording.length - lap.from;
    // The first lap of its length may have been unsettled. After two, it is an inner loop or real work.
    if (this.studied.indexOf(steps) !== this.studied.lastIndexOf(steps)) return 0;
    this.studied.push(steps);
    this.cost += COST.study + COST.studiedStep * steps;
    const outlook = study(lap, this.bus, room);
    if (!outlook || outlook.laps < 2) return 0;
    outlook.advance(outlook.laps - 1);
    return outlook.laps - 1;
  }

  /** Marks the loop, so that it is found at once the next time. Returns the gain. */
  private reward({ code }: CoreParts, from: number, laps: number): number {
    const { recording } = this;
    const { instruction: anchor } = recording.at(from);
    const steps = recording.length - from;
    if (anchor.lapSteps !== 0 || this.countedAt < from) anchor.lapSteps = steps;
    let each = steps * (anchor.translated && !code.busy ? COST.translated : 1);
    for (let index = from; index < recording.length; index++) {
      const { poll } = recording.at(index).instruction;
      if (!poll) continue;
      poll.waitedValue = poll.value;
      each += COST.poll;
    }
    return laps * (each + (this.storedAt >= from ? 1 : 0));
  }

  /** Changes whenever anything happens that a lap must not contain. */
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
