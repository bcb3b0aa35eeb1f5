import type { ChipContext } from "../base/chip-context.ts";
import type { Clock } from "../base/clock.ts";
import type { Counters } from "../base/counters.ts";
import type { Bus } from "../memory/bus.ts";
import type { CodeMemory } from "../memory/code-memory.ts";
import type { Heap } from "../memory/heap.ts";
import type { Instruction } from "./decode/instruction.ts";
import type { CoreParts } from "./engines/core-parts.ts";
import { DecodeCache } from "./engines/decode-cache.ts";
import { takeException } from "./engines/exceptions.ts";
import { Interpreter, type TraceEntry } from "./engines/interpreter.ts";
import { type LastRead, LoopSkipper } from "./engines/skip/loop-skipper.ts";
import { Translator } from "./engines/translate/translator.ts";
import { DataPort } from "./execute/data-port.ts";
import { Executor } from "./execute/executor.ts";
import { type WatchpointHit, Watchpoints } from "./execute/watchpoints.ts";
import { Pipeline } from "./pipeline/pipeline.ts";
import { Timekeeper } from "./pipeline/timekeeper.ts";
import { isContinuation, Reg, Registers } from "./registers.ts";
import { StackWindow } from "./stack-window.ts";
import type { CoreHooks } from "./system/debug/hooks.ts";
import type { CoreConfig, CoreHost } from "./system/host.ts";
import { System } from "./system/system.ts";
import { Access, RunState } from "./system-port.ts";

/** Translating an instruction costs about as much as interpreting it this often. */
const HOTNESS = 200;

/** Why the core gave control back. It is idle or locked up only when no event to come could change that. */
export type Halt = "requested" | "breakpoint" | "lockup" | "idle";

/** For tests, which must reach the translator with short programs and compare skipping with stepping. */
export interface CoreTuning {
  /** How many times an instruction is plainly interpreted before it is translated. */
  readonly hotness?: number;
  /** Eagerly is whether or not it pays. */
  readonly skipPolling?: boolean | "eagerly";
}

export interface CoreOptions {
  readonly context: ChipContext;
  readonly heap: Heap;
  readonly bus: Bus;
  readonly code: CodeMemory;
  readonly counters: Counters;
  readonly config: CoreConfig;
  readonly host: CoreHost;
  readonly engine: "auto" | "interpreter";
  readonly tuning?: CoreTuning;
}

/** A Cortex-M3 or M4: its parts wired together, and the loop that alternates between events and instructions. */
export class Core {
  readonly registers: Registers;
  readonly system: System;

  private readonly clock: Clock;
  private readonly parts: CoreParts;
  private readonly interpreter: Interpreter;
  private readonly watchpoints: Watchpoints;
  private readonly skipper: LoopSkipper;
  private readonly skipsPolling: boolean;
  private readonly fields: { held: boolean };

  constructor({ context, heap, bus, code, counters, config, host, engine, tuning }: CoreOptions) {
    this.clock = context.clock;
    this.fields = context.state.fields({ held: false as boolean });
    this.skipsPolling = tuning?.skipPolling !== false;
    const registers = new Registers(heap, context.state, config);
    const { r } = registers;
    const pipeline = new Pipeline(code, counters);
    const time = new Timekeeper(context, r, bus, code, pipeline, counters);
    const watchpoints = new Watchpoints(bus);
    this.watchpoints = watchpoints;
    const system = new System({
      context,
      registers,
      stack: new StackWindow(heap, context.state),
      bus,
      watchpoints,
      timing: time,
      config,
      host,
      hooks: this.hooks(),
    });
    const decoded = new DecodeCache(bus, code, counters, (address) => system.permits(address, Access.Execute, true));
    this.registers = registers;
    this.system = system;
    this.skipper = new LoopSkipper(bus, this.watchpoints, context, tuning?.skipPolling ?? true);
    const port = new DataPort(context, bus, code, pipeline, system, this.watchpoints, this.skipper);
    const executor = new Executor(r, port, system, this.clock, system.stack);
    this.parts = { context, r, code, counters, decoded, pipeline, port, executor, system, time };
    this.interpreter = new Interpreter(this.parts, (instruction) => this.skipper.spinning(instruction));
    if (engine === "auto" && heap.memory) {
      const hotness = tuning?.hotness ?? HOTNESS;
      const translator = new Translator(this.parts, heap.memory, heap, bus, watchpoints, this.skipper, hotness);
      this.interpreter.accelerate = (instruction) => translator.enter(instruction);
    }
    bus.onRemapped = () => decoded.dropAliased();
  }

  /** While held, the core executes nothing, and time passes as in sleep. */
  get held(): boolean {
    return this.fields.held;
  }

  set held(held: boolean) {
    this.fields.held = held;
    this.clock.alert();
  }

  /** Hears of every instruction. Nothing is translated or jumped over while it is set. */
  set trace(listener: ((entry: TraceEntry) => void) | undefined) {
    if (listener && this.interpreter.trace) throw new Error("the core is being traced already");
    this.interpreter.trace = listener;
    this.clock.alert();
  }

  /** How many cycles were spent in iterations that were not run. */
  get skippedCycles(): number {
    return this.skipper.skippedCycles + this.skippedInGeneratedCode;
  }

  get skippedInGeneratedCode(): number {
    return this.skipper.generated?.skippedCycles ?? 0;
  }

  get reachesSram2(): DataPort["reachesSram2"] {
    return this.parts.port.reachesSram2;
  }

  get lastDeviceRead(): Readonly<LastRead> {
    return this.skipper.lastRead;
  }

  /** The instruction at an address, if the core has decoded it and its bytes have not changed since. */
  decodedAt(address: number): Instruction | undefined {
    return this.parts.decoded.known(address | 0);
  }

  /** Tells of each instruction before it first runs, and again if it has had to be decoded anew. */
  onDecoded(listener: (instruction: Instruction) => void): () => void {
    return this.parts.decoded.added.add(listener);
  }

  /** Takes SP and PC from the vector table at address 0. Only a power-on reset reaches the debug units. */
  reset(kind: "power-on" | "system" = "system"): void {
    this.jump(this.registers.pc);
    this.parts.r.fill(0);
    this.registers.apsr = 0;
    this.parts.port.progress.pendedAt = 0;
    this.system.reset(kind);
    this.system.boot();
    this.parts.time.charge();
  }

  /** Goes on from another address, dropping any instruction that is under way. */
  jump(address: number): void {
    const { r, port, time } = this.parts;
    Object.assign(this.interpreter.position, { hookedAt: -1, underWay: false });
    port.endStores();
    time.flush();
    time.charge();
    if (r[Reg.PC] !== (address & ~1) && isContinuation(r[Reg.ITSTATE])) r[Reg.ITSTATE] = 0;
    r[Reg.PC] = address & ~1;
  }

  /** `hit` is called before the instruction, at no cost in cycles. If it stops the run, resuming does not call it again. */
  addBreakpoint(address: number, hit: () => void): () => void {
    return this.parts.decoded.addBreakpoint(address & ~1, hit);
  }

  /** `hit` is called after the core's own access, and before its instruction ends. */
  addWatchpoint(address: number, length: number, kind: "read" | "write", hit: WatchpointHit): () => void {
    this.clock.alert();
    return this.watchpoints.add(address, length, kind === "read" ? Access.Read : Access.Write, hit);
  }

  run(): Halt {
    const { clock, interpreter } = this;
    for (;;) {
      const halt = this.service();
      if (halt) return halt;
      const { handlerStarting, debug } = this.system;
      const isUnusual = interpreter.position.underWay || this.parts.r[Reg.T] === 0 || debug.events.stepping;
      if (isUnusual || (handlerStarting && !interpreter.startHandler())) {
        this.execute();
        continue;
      }
      if (this.skipsPolling && !interpreter.trace) {
        clock.lookUpWithin(this.skipper.search(this.parts, interpreter));
      }
      if (clock.tick < clock.dueTick) interpreter.run();
    }
  }

  /** Executes one instruction, after any sleep and exception entry that come before it. */
  step(): Halt | undefined {
    const halt = this.service();
    if (halt) return halt;
    this.execute();
    return this.takeHalt();
  }

  private execute(): void {
    this.system.debug.events.beginInstruction();
    this.interpreter.step();
  }

  private hooks(): CoreHooks {
    return {
      addBreakpoint: (address, hit) => this.addBreakpoint(address, hit),
      addComparator: (...watched) => this.watchpoints.addComparator(...watched),
      addPatch: (address, source) => this.parts.decoded.addPatch(address, source),
      jump: (address) => this.jump(address),
    };
  }

  /** Deals with events, exceptions and sleep, until an instruction can run or the run must end. */
  private service(): Halt | undefined {
    const { clock, system } = this;
    const { time, port, pipeline } = this.parts;
    for (;;) {
      if (!this.interpreter.position.underWay) clock.fireDue();
      const halted = !this.interpreter.position.underWay && system.serviceHalt();
      const halt = this.takeHalt();
      if (halt) return halt;
      if (this.interpreter.position.underWay) break;
      if (halted) {
        // The time that passes in Debug state is not the firmware's, so the profile leaves it out.
        if (clock.anythingMatters() && clock.advance()) continue;
        return "breakpoint";
      }
      const awake = system.runState === RunState.Running;
      const pending = awake && clock.cycles < port.progress.pendedAt;
      if (!this.held && !pending && this.takeException()) continue;
      if (!this.held && system.runState === RunState.Running) break;
      const slept = clock.anythingMatters() ? time.sleep() : -1;
      if (slept < 0) return system.runState === RunState.LockedUp ? "lockup" : "idle";
      system.countSleep(slept);
      time.charge();
    }
    // A debugger lifts a breakpoint to go on from it, and then the instruction runs without clearing the mark.
    const { position } = this.interpreter;
    if (position.hookedAt !== -1 && !this.parts.decoded.hooksAt(position.hookedAt)) position.hookedAt = -1;
    time.rebaseIfDue();
    pipeline.folding = !system.foldingDisabled;
    pipeline.writeBuffer = !system.writeBufferDisabled;
    pipeline.tallies = system.countsEvents;
    port.refresh(false);
    clock.acknowledge();
    // An interrupt may have come during the stall, and can suspend an LDM or STM that goes on now.
    if (position.underWay) clock.alert();
    if (port.progress.pendedAt > clock.cycles) clock.lookUpWithin(port.progress.pendedAt - clock.cycles);
    return undefined;
  }

  private takeException(): boolean {
    if (!takeException(this.parts)) return false;
    this.interpreter.position.hookedAt = -1;
    return true;
  }

  private takeHalt(): Halt | undefined {
    const { clock, interpreter } = this;
    const halt = interpreter.halt ?? (clock.stopRequested ? "requested" : undefined);
    interpreter.halt = undefined;
    clock.stopRequested = false;
    return halt;
  }
}
