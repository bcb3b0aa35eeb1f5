import type { Clock } from "../../../base/clock.ts";
import type { Bus } from "../../../memory/bus.ts";
import type { Heap } from "../../../memory/heap.ts";
import type { Watchpoints } from "../../execute/watchpoints.ts";
import { divideExtra } from "../../pipeline/arithmetic.ts";
import { Reg } from "../../registers.ts";
import type { CoreParts } from "../core-parts.ts";
import { type CachedInstruction, REST } from "../decode-cache.ts";
import { NO_COUNTDOWN } from "../interpreter.ts";
import type { LoopSkipper } from "../skip/loop-skipper.ts";
import { runsWhileBusy } from "./busy-flash.ts";
import { tabulateMultiplies } from "./emit-compute.ts";
import { floatHelper } from "./emit-float.ts";
import { EventService } from "./event-service.ts";
import { Grants } from "./grants.ts";
import { Heat } from "./heat.ts";
import { Helpers } from "./helpers.ts";
import { InlineReads } from "./inline-reads.ts";
import { Linker } from "./linker.ts";
import { type Permissions, UNGUARDED } from "./mpu-guard.ts";
import { Regions } from "./regions.ts";
import { createRuntime, type Runtime } from "./runtime.ts";
import { StartLimits } from "./start-limits.ts";
import { TimerLoan } from "./timer-loan.ts";
import { NO_PATH, TimingMemo } from "./timing-memo.ts";
import { isOutdated } from "./trace.ts";
import { WaitLoops } from "./wait-loops.ts";
import { Control, INTERRUPTIBLE, LATE, RETURNED, Workspace } from "./workspace.ts";

/** After this many bail-outs in one period of cycles, an instruction is translated in another way, or not at all. */
const MAX_BAILS = 24;
/** A read of flash costs nearly as much by a helper, and most that bail out only pass over a few cells that are watched. */
const MAX_FLASH_BAILS = 400;
const BAIL_PERIOD = 1 << 16;
/** The first stores to a register are followed, and so need more than its formula. That many bail-outs are not counted. */
const MAX_PARDONS = 400;
/** A trace is split once it has missed its start this many times as often as it ran before it was hot. */
const MISSED_STARTS_PER_HOTNESS = 4;
/** How often regions are looked over for ones to merge. */
const MERGE_CYCLES_PER_HOTNESS = 5000;
/** An entry's count is a 32-bit word. */
const SETTLE_CYCLES = 1 << 30;

/** Runs hot code as WebAssembly. It stops short of every event, and leaves all that is rare to the interpreter. */
export class Translator {
  private readonly clock: Clock;
  private readonly space: Workspace;
  private readonly memo: TimingMemo;
  private readonly heat: Heat;
  private readonly regions: Regions;
  private readonly waits: WaitLoops;
  private readonly linker: Linker;
  private readonly grants: Grants;
  private readonly limits: StartLimits;
  private readonly inlineReads: InlineReads;
  private readonly loan: TimerLoan;
  private readonly helpers: Helpers;
  private readonly calls: Pick<Helpers, "execute"> & { checkGates(gates: number): void };
  /** Made when it is first needed; null if the host refuses it. */
  private runtime: Runtime | null | undefined = undefined;
  private events: EventService | undefined = undefined;
  private settledAt: number = 0;
  private mergedAt: number = 0;
  /** Generated code has left an instruction to the interpreter, which is about to offer it. */
  private declinesNext: boolean = false;

  constructor(
    private readonly parts: CoreParts,
    private readonly memory: WebAssembly.Memory,
    heap: Heap,
    bus: Bus,
    private readonly watchpoints: Watchpoints,
    skipper: LoopSkipper,
    private readonly hotness: number,
  ) {
    const { r, code, decoded, pipeline, counters, system } = parts;
    this.clock = parts.context.clock;
    this.space = new Workspace(heap, r, bus, code, system.stack.active);
    this.limits = new StartLimits(this.space, (trace) => runsWhileBusy(trace, code, pipeline));
    this.memo = new TimingMemo(this.space, pipeline, code, counters, () => this.limits.shut());
    this.heat = new Heat(hotness);
    this.regions = new Regions(this.space, decoded, this.heat, (reader) => helpers.bindings.formulasFor(reader));
    this.waits = new WaitLoops(this.space, decoded, this.regions, hotness, skipper.skips === "eagerly");
    skipper.generated = this.waits;
    this.inlineReads = new InlineReads(this.space, this.clock, skipper.lastRead);
    const instantiate = this.instantiate.bind(this);
    this.loan = new TimerLoan(this.space, this.clock, hotness, instantiate);
    const { space, memo, limits, inlineReads, loan, regions } = this;
    const remapped = (): void => regions.dropFormulas();
    const helpers: Helpers = new Helpers(parts, {
      space,
      memo,
      limits,
      inlineReads,
      loan,
      bus,
      watchpoints,
      skipper,
      remapped,
    });
    this.helpers = helpers;
    this.grants = new Grants(space, system, regions, helpers);
    this.linker = new Linker({ space, decoded, regions, memo, helpers, limits, instantiate }, hotness);
    this.calls = {
      execute: (site, address) => helpers.execute(site, address),
      checkGates: (gates) => helpers.gates.check(gates),
    };
    code.settleTiming = () => this.catchUp();
    decoded.countdown = Math.min(hotness, 1);
    decoded.dropped.add((instruction) => {
      this.regions.dropContaining(instruction);
      this.clock.alert();
    });
    code.instructionCache.settle = () => this.invalidate();
    counters.settle = () => this.settleCounts();
  }

  /** Runs generated code from this instruction if it can, and returns whether it did. */
  enter(instruction: CachedInstruction): boolean {
    const { clock, limits, linker } = this;
    const { r, code, pipeline } = this.parts;
    if (this.declinesNext) {
      this.declinesNext = false;
      return false;
    }
    const isHot = this.isHot(instruction);
    if (!isHot && !linker.offers(instruction.address)) return false;
    if (code.busy && pipeline.fetch.blocked) return false;
    if (r[Reg.ITSTATE] !== 0 || this.watchpoints.watchesReads) return false;
    const permissions = this.grants.permissionsNow;
    if (this.memo.full || this.regions.full || linker.full || (permissions !== UNGUARDED && !linker.guarded))
      this.startAfresh(permissions);
    if (Math.abs(clock.cycles - this.mergedAt) > MERGE_CYCLES_PER_HOTNESS * this.hotness) this.merge();
    if (!this.prepare(instruction, isHot)) return false;
    limits.review();
    const target = limits.targetOf(instruction, clock.tick, clock.dueTick);
    if (target === 0 || !this.grants.grant(permissions)) return false;
    limits.set(clock.dueTick);
    this.run(instruction, target);
    return true;
  }

  /** After its countdown has run out. One that another machine has translated is looked at more often, and for longer. */
  private isHot(instruction: CachedInstruction): boolean {
    const { heat } = this;
    if (instruction.target !== 0 || instruction.splitTarget !== 0 || instruction.runs >= heat.most) return true;
    return this.linker.offers(instruction.address)
      ? heat.isHot(instruction, heat.most, 2)
      : heat.isHot(instruction, heat.threshold, 8);
  }

  private merge(): void {
    this.mergedAt = this.clock.cycles;
    const traces = this.regions.mergeNeighbours();
    if (traces.length > 0) this.linker.translate(traces);
  }

  /** Translates what is due to be. Returns whether the instruction has any generated code. */
  private prepare(instruction: CachedInstruction, isHot: boolean): boolean {
    const { target, splitTarget, missedStarts } = instruction;
    if (target !== 0) {
      if (missedStarts >= MISSED_STARTS_PER_HOTNESS * this.heat.threshold) this.linker.split(instruction);
      return true;
    }
    if (!this.hasRuntime()) instruction.countdown = NO_COUNTDOWN;
    else if (this.linker.adopt(instruction) || (splitTarget !== 0 && missedStarts <= this.hotness >> 2)) return true;
    else if (isHot) return this.translate(instruction);
    return false;
  }

  private run(head: CachedInstruction, target: number): void {
    const { clock, memo } = this;
    const { r, pipeline, decoded } = this.parts;
    if (Math.abs(clock.cycles - this.settledAt) > SETTLE_CYCLES) this.settleCounts();
    const began = clock.tick;
    memo.enter(head.address);
    const bailed = this.dispatch(target);
    if (bailed > 0) this.finishBailOut(bailed);
    clock.tick = pipeline.now;
    this.waits.review();
    this.declinesNext = bailed > 0 || bailed === INTERRUPTIBLE;
    if (bailed === LATE || bailed === INTERRUPTIBLE || bailed === RETURNED || clock.tick >= clock.dueTick) return;

    if (bailed <= 0) this.noteArrival(decoded.known(r[Reg.PC]));
    if (this.hotness > 1) head.review(clock.tick - began);
  }

  /** Runs generated code, brings the pipeline up to date, and returns `Control.Bailed`. */
  private dispatch(target: number): number {
    const { space, memo } = this;
    space.write(space.control, Control.Bailed, 0);
    try {
      this.runtime?.dispatch(target);
      const bailed = space.read(space.control, Control.Bailed);
      if (bailed >= 0 || bailed === INTERRUPTIBLE) memo.defer(NO_PATH);
      return bailed;
    } finally {
      this.catchUp();
    }
  }

  private catchUp(): void {
    this.loan.takeBack();
    this.inlineReads.settle();
    this.memo.catchUp();
  }

  /** Times the instructions that ran before the one that bailed out. */
  private finishBailOut(number: number): void {
    const { r } = this.parts;
    const path = this.memo.path(number);
    const slot = path.slots[path.length];
    const { instruction, itstate } = slot;
    const began = this.parts.pipeline.now;
    const lastRead = this.memo.replay(path, this.space.read(this.space.control, Control.Outcomes));
    if (lastRead >= 0) this.space.write(this.space.control, Control.ReadAt, began + lastRead);
    this.inlineReads.settle();
    r[Reg.PC] = instruction.address;
    r[Reg.ITSTATE] = itstate;
    if (slot.formulas && !isOutdated(slot) && instruction.pardons++ < MAX_PARDONS) return;
    if (slot.readsFlash && this.parts.code.busy) return;
    const period = (this.clock.cycles / BAIL_PERIOD) | 0;
    instruction.bails = instruction.bailedAt === period ? instruction.bails + 1 : 1;
    instruction.bailedAt = period;
    if (instruction.bails >= (slot.readsFlash && !isOutdated(slot) ? MAX_FLASH_BAILS : MAX_BAILS)) {
      instruction.bails = 0;
      if (!isOutdated(slot)) instruction.giveUp();
      this.regions.dropContaining(instruction, Math.min(this.hotness, 4));
    }
  }

  /** Generated code came to an instruction that is no head. If it keeps doing so, that becomes one. */
  private noteArrival(instruction: CachedInstruction | undefined): void {
    if (instruction?.attention !== 0) return;
    const patience = this.heat.threshold >> 2;
    if (instruction.target !== 0) this.regions.publish(instruction);
    else if (instruction.splitTarget !== 0) instruction.missedStarts++;
    else if (instruction.translated && instruction.countdown > patience) this.heat.hotAfter(instruction, patience);
  }

  private translate(root: CachedInstruction): boolean {
    const { linker } = this;
    linker.refuse(root.address);
    const traces = this.regions.grow(root, (head) => linker.offers(head));
    if (traces.length > 0) linker.translate(traces);
    else root.countdown = REST;
    return traces.length > 0;
  }

  private instantiate(module: WebAssembly.Module, region: number): void {
    const { time, readData, readDevice, writeDevice, skipWait, takeSample, table } = this.runtime as Runtime;
    const host = {
      memory: this.memory,
      time,
      readData,
      readDevice,
      writeDevice,
      skipWait,
      takeSample,
      divideExtra,
      float: floatHelper(this.parts.r),
      ...this.calls,
    };
    table.set(region, new WebAssembly.Instance(module, { host }).exports.run);
    this.grants.regionAdded();
  }

  private hasRuntime(): boolean {
    if (this.runtime !== undefined) return this.runtime !== null;
    tabulateMultiplies(this.space.multiplyExtras);
    try {
      const { space, memo, helpers, limits, inlineReads, loan, grants } = this;
      this.runtime = createRuntime(space, this.memory, {
        learn: (...replay) => memo.learn(...replay),
        nextTarget: () => events.nextTarget(),
        read: (site, tick) => helpers.read(site, tick),
        write: (site, tick, value) => helpers.write(site, tick, value),
      });
      const events: EventService = new EventService(
        this.parts,
        { space, memo, limits, inlineReads, loan, grants },
        this.runtime,
      );
      this.events = events;
    } catch {
      // The host forbids code generation, or its processor lacks the vector instructions.
      this.runtime = null;
    }
    return this.runtime !== null;
  }

  private startAfresh(permissions: Permissions): void {
    this.settleCounts();
    this.regions.dropAll();
    this.memo.clear();
    this.helpers.clear();
    this.events?.clear();
    this.limits.forgetTraces();
    this.linker.clear();
    this.linker.guarded ||= permissions !== UNGUARDED;
  }

  private invalidate(): void {
    const { space } = this;
    space.write(space.control, Control.Epoch, space.read(space.control, Control.Epoch) + 1);
    space.write(space.control, Control.Victims, 0);
    if (space.read(space.control, Control.ValidEnd) !== space.valid) this.runtime?.invalidate();
  }

  private settleCounts(): void {
    this.invalidate();
    this.memo.settleCounts();
    this.settledAt = this.clock.cycles;
  }
}
