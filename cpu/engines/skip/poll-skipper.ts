import { readBytes } from "../../../base/bytes.ts";
import type { Clock } from "../../../base/clock.ts";
import type { Bus } from "../../../memory/bus.ts";
import { DataSide } from "../../../memory/code-memory.ts";
import { MASK_REGISTERS } from "../../execute/control.ts";
import type { AccessObserver } from "../../execute/data-port.ts";
import type { Watchpoints } from "../../execute/watchpoints.ts";
import { TIMING_WORDS } from "../../pipeline/pipeline.ts";
import { Reg } from "../../registers.ts";
import type { CoreParts } from "../core-parts.ts";
import type { PlacedInstruction } from "../instruction-store.ts";
import type { Interpreter } from "../interpreter.ts";
import { PollSchedule } from "./poll-schedule.ts";

const MAX_LAP_INSTRUCTIONS = 80;
/** A loop may need a lap or two to settle its registers and its fetch queue. */
const MAX_LAPS = 3;
/** With less than this to the next event, looking for a loop costs more than running it. */
const MIN_QUIET_CYCLES = 100;
/** For a loop that waits when no event is to come. */
const MAX_JUMP_CYCLES = 2 ** 30;

/** Where `capture` puts things, after the registers. */
const TIMING_AT = Reg.Zero;
const CACHES_AT = TIMING_AT + TIMING_WORDS;
const MASKS_AT = CACHES_AT + 2;
const CAPTURED_WORDS = MASKS_AT + MASK_REGISTERS.length;

/** Each peripheral has a kilobyte of addresses to itself. */
const DEVICE_SHIFT = 10;

/** The last read of a device, for saying what a stuck loop was polling. */
export interface LastRead {
  address: number;
  cycle: number;
  /** When any other device was last read. */
  otherCycle: number;
}

/**
 * Jumps over loops that only wait. It runs one lap in the interpreter; if the lap leaves registers, memory, caches and
 * pipeline exactly as it found them, every lap until the next event is the same, and their counts are added at once.
 */
export class PollSkipper implements AccessObserver {
  readonly lastRead: LastRead;

  private readonly clock: Clock;
  private probing: boolean = false;
  private readonly schedule: PollSchedule = new PollSchedule();
  private deviceEffects: number = 0;
  private idleStores: number = 0;
  /** The greatest APB divider that the lap has met. A lap is like the last only if it starts in step with that clock. */
  private slowestBridge: number = 1;
  /** Pairs of an SRAM word's offset and its value before the lap. */
  private readonly overwritten: number[] = [];
  private readonly journal: number[] = [];
  private readonly before: Int32Array = new Int32Array(CAPTURED_WORDS);
  private readonly after: Int32Array = new Int32Array(CAPTURED_WORDS);

  constructor(
    private readonly bus: Bus,
    private readonly watchpoints: Watchpoints,
    { clock, state }: CoreParts["context"],
  ) {
    this.clock = clock;
    this.lastRead = state.fields({ address: 0, cycle: Number.NEGATIVE_INFINITY, otherCycle: Number.NEGATIVE_INFINITY });
    state.add({ save: () => undefined, restore: () => this.schedule.restart() });
  }

  deviceAccessed(instruction: PlacedInstruction, address: number, value: number | undefined, steady: boolean): void {
    instruction.noteDeviceAccess();
    if (this.probing) this.slowestBridge = Math.max(this.slowestBridge, this.bus.matrix.dividerAt(address));
    if (value !== undefined) {
      const { lastRead } = this;
      if ((address ^ lastRead.address) >>> DEVICE_SHIFT !== 0) lastRead.otherCycle = lastRead.cycle;
      lastRead.address = address;
      lastRead.cycle = this.clock.cycles;
    }
    if (!steady) {
      this.deviceEffects++;
      this.schedule.interrupt();
    } else if (value === undefined) this.idleStores++;
    else if (this.schedule.repeats(instruction.address, value | 0)) this.suspect();
  }

  ramStoring(offset: number): void {
    const { overwritten } = this;
    const word = offset & ~3;
    if (!this.probing) return;
    for (let at = 0; at < overwritten.length; at += 2) if (overwritten[at] === word) return;
    overwritten.push(word, readBytes(this.bus.ram.bytes, word, 4) | 0);
  }

  /** The code looks as if it is waiting. */
  suspect(): void {
    if (this.clock.quietCycles >= MIN_QUIET_CYCLES && this.schedule.suspect() && !this.probing) this.clock.alert();
  }

  /** Looks for a waiting loop if it is time to, and returns how many cycles may pass before the next look. */
  look(parts: CoreParts, interpreter: Interpreter): number {
    const { clock, schedule } = this;
    if (clock.quietCycles < MIN_QUIET_CYCLES) return MIN_QUIET_CYCLES;
    const wait = schedule.cyclesUntilDue(clock.cycles);
    if (wait > 0) return wait;
    this.probing = true;
    parts.port.refresh(true);
    parts.counters.journal = this.journal;
    let skipped: boolean;
    try {
      skipped = this.probe(parts, interpreter);
    } finally {
      this.probing = false;
      parts.counters.journal = undefined;
      parts.port.refresh(false);
    }
    schedule.looked(skipped, clock.cycles);
    return schedule.cyclesUntilDue(clock.cycles);
  }

  private probe(parts: CoreParts, interpreter: Interpreter): boolean {
    const { clock } = this;
    const { r, counters } = parts;
    let [before, after] = [this.before, this.after];
    const effects = this.effects(parts, interpreter);
    const anchor = r[Reg.PC];
    this.capture(parts, before);
    for (let lap = 0; lap < MAX_LAPS; lap++) {
      const began = clock.tick;
      const beganCycle = clock.cycles;
      this.idleStores = 0;
      this.slowestBridge = 1;
      this.journal.length = this.overwritten.length = 0;
      for (let steps = 0; steps === 0 || r[Reg.PC] !== anchor; steps++) {
        if (steps === MAX_LAP_INSTRUCTIONS) return false;
        interpreter.step();
        if (clock.tick >= clock.dueTick || this.effects(parts, interpreter) !== effects) return false;
      }
      this.capture(parts, after);
      const inStep = clock.tick > began && (clock.tick - began) % this.slowestBridge === 0;
      if (inStep && this.memoryIsUnchanged() && sameWords(before, after)) {
        const room = Math.floor(Math.min(clock.quietCycles - 1, MAX_JUMP_CYCLES) / (clock.tick - began));
        // The last lap before the event is run, so that a watchdog is fed when it would have been.
        const laps = Math.max(room - (this.idleStores === 0 ? 0 : 1), 0);
        counters.repeat(this.journal, laps);
        const skipped = laps * (clock.tick - began);
        if (this.lastRead.cycle > beganCycle) this.lastRead.cycle += skipped;
        if (this.lastRead.otherCycle > beganCycle) this.lastRead.otherCycle += skipped;
        clock.skip(skipped);
        return true;
      }
      [before, after] = [after, before];
    }
    return false;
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

  private capture({ r, pipeline, code, system }: CoreParts, into: Int32Array): void {
    for (let register = 0; register < Reg.Zero; register++) into[register] = r[register];
    pipeline.save(into, TIMING_AT, r[Reg.PC]);
    into[CACHES_AT] = code.dataSide[DataSide.Line];
    into[CACHES_AT + 1] = code.instructionCache.fills + code.dataCache.fills;
    for (let mask = 0; mask < MASK_REGISTERS.length; mask++)
      into[MASKS_AT + mask] = system.readSpecial(MASK_REGISTERS[mask]);
  }

  private memoryIsUnchanged(): boolean {
    const { overwritten } = this;
    for (let at = 0; at < overwritten.length; at += 2) {
      if ((readBytes(this.bus.ram.bytes, overwritten[at], 4) | 0) !== overwritten[at + 1]) return false;
    }
    return true;
  }
}

function sameWords(a: Int32Array, b: Int32Array): boolean {
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}
