import type { Clock } from "../../../base/clock.ts";
import type { Bus } from "../../../memory/bus.ts";
import { DataSide } from "../../../memory/code-memory.ts";
import type { Heap } from "../../../memory/heap.ts";
import type { Watchpoints } from "../../execute/watchpoints.ts";
import { divideExtra } from "../../pipeline/arithmetic.ts";
import { Reg } from "../../registers.ts";
import type { CoreParts } from "../core-parts.ts";
import { type CachedInstruction, REST } from "../decode-cache.ts";
import { returnFromException, takeException } from "../exceptions.ts";
import { NO_COUNTDOWN } from "../interpreter.ts";
import type { LoopSkipper } from "../skip/loop-skipper.ts";
import { runsWhileBusy } from "./busy-flash.ts";
import { tabulateMultiplies } from "./emit-compute.ts";
import { floatHelper } from "./emit-float.ts";
import { ExceptionPaths } from "./exception-paths.ts";
import { Heat } from "./heat.ts";
import { Helpers } from "./helpers.ts";
import { InlineReads } from "./inline-reads.ts";
import { singleClassOf } from "./limits.ts";
import { Linker } from "./linker.ts";
import { MpuGuard, type Permissions, UNGUARDED } from "./mpu-guard.ts";
import { Regions } from "./regions.ts";
import { createRuntime, type Runtime } from "./runtime.ts";
import { StartLimits } from "./start-limits.ts";
import { NO_PATH, TimingMemo } from "./timing-memo.ts";
import { isOutdated } from "./trace.ts";
import { WaitLoops } from "./wait-loops.ts";
import { Control, INTERRUPTIBLE, LATE, RETURNED, Workspace } from "./workspace.ts";

/** After this many bail-outs in one period of cycles, an instruction is translated in another way, or not at all. */
const MAX_BAILS = 24;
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
  private readonly linker: Linker;
  private readonly guard: MpuGuard;
  private readonly limits: StartLimits;
  private readonly inlineReads: InlineReads;
  private readonly helpers: Helpers;
  private readonly calls: Pick<Helpers, "execute" | "write" | "checkGates">;
  /** Made when it is first needed; null if the host refuses it. */
  private runtime: Runtime | null | undefined = undefined;
  private exceptions: ExceptionPaths | undefined = undefined;
  /** What generated code was last told that it may do. */
  private granted: Permissions = UNGUARDED;
  private privileged: boolean = true;
  /** The permissions under which every region is known to be executable. */
  private cleared: Permissions = UNGUARDED;
  private refused: Permissions | undefined = undefined;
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
    skipper.generated = new WaitLoops(this.space, this.regions, hotness);
    this.guard = new MpuGuard(this.space, system);
    this.inlineReads = new InlineReads(this.space, this.clock, skipper.lastRead);
    const { space, memo, limits, inlineReads, regions } = this;
    const remapped = (): void => regions.dropFormulas();
    const helpers: Helpers = new Helpers(parts, {
      space,
      memo,
      limits,
      inlineReads,
      bus,
      watchpoints,
      skipper,
      remapped,
    });
    this.helpers = helpers;
    const instantiate = this.instantiate.bind(this);
    this.linker = new Linker({ space, decoded, regions, memo, helpers, limits, instantiate }, hotness);
    this.calls = {
      execute: (site, address) => helpers.execute(site, address),
      write: (site, tick, value) => helpers.write(site, tick, value),
      checkGates: (gates) => helpers.checkGates(gates),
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
    const permissions = this.permissionsNow;
    if (this.memo.full || this.regions.full || linker.full || (permissions !== UNGUARDED && !linker.guarded))
      this.startAfresh(permissions);
    if (Math.abs(clock.cycles - this.mergedAt) > MERGE_CYCLES_PER_HOTNESS * this.hotness) this.merge();
    if (!this.prepare(instruction, isHot)) return false;
    limits.review();
    const target = this.entryTarget(instruction, clock.tick);
    if (target === 0 || !this.grant(permissions)) return false;
    limits.set(clock.dueTick);
    this.run(instruction, target);
    return true;
  }

  private get permissionsNow(): Permissions {
    return this.parts.system.mpuActive ? this.guard.permissions() : UNGUARDED;
  }

  /** Tells generated code what it may do, and returns whether it may run at all. */
  private grant(permissions: Permissions): boolean {
    if (permissions !== this.cleared && !this.mayExecute(permissions)) return false;
    const { space } = this;
    const { control } = space;
    const { code, system } = this.parts;
    const flashBytes = permissions.readsFlash ? code.dataSide[DataSide.DirectBytes] : 0;
    const readsHits = flashBytes !== 0 && code.isAllBusy && code.dataSide[DataSide.CacheEnabled] !== 0;
    this.granted = permissions;
    this.privileged = system.privileged;
    this.helpers.beginRun();
    space.write(control, Control.LoadMarks, permissions.loadMarks);
    space.write(control, Control.StoreMarks, permissions.storeMarks);
    space.write(control, Control.FlashBytes, code.busy ? 0 : flashBytes);
    space.write(control, Control.ReadsHits, readsHits ? -1 : 0);
    space.write(control, Control.TrapsUnaligned, system.trapsUnaligned ? 1 : 0);
    space.write(control, Control.InHandler, system.handlerMode ? 1 : 0);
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

  /** Its trace, or its split trace if an event is too near for that; or 0. */
  private entryTarget(instruction: CachedInstruction, now: number): number {
    const { limits } = this;
    const { dueTick } = this.clock;
    const { target, splitTarget } = instruction;
    if (target !== 0 && limits.admits(target, instruction.limitClass, now, dueTick)) return target;
    if (splitTarget !== 0)
      return limits.admits(splitTarget, singleClassOf(instruction), now, dueTick) ? splitTarget : 0;
    instruction.missedStarts++;
    return 0;
  }

  private run(head: CachedInstruction, target: number): void {
    const { clock, space, memo } = this;
    const { r, pipeline, decoded } = this.parts;
    const { control } = space;
    if (Math.abs(clock.cycles - this.settledAt) > SETTLE_CYCLES) this.settleCounts();
    const began = clock.tick;
    space.write(control, Control.Entry, memo.enter(head.address));
    space.write(control, Control.Now, pipeline.now);
    const bailed = this.dispatch(target);
    if (bailed > 0) this.finishBailOut(bailed);
    clock.tick = pipeline.now;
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
    this.inlineReads.settle();
    this.memo.catchUp();
  }

  /** After `LATE` or `RETURNED`: does what is due, and returns where to go on from, or 0. */
  private nextTarget(): number {
    const { clock, space, memo, parts } = this;
    const { control } = space;
    memo.defer(NO_PATH);
    clock.tick = space.read(control, Control.Now);
    if (space.read(control, Control.Bailed) === RETURNED) {
      returnFromException(parts, space.read(control, Control.Outcomes));
      clock.interrupt();
    } else if (clock.dueTick !== this.limits.due) return 0;
    if (clock.tick >= clock.dueTick && !this.service()) return 0;
    const instruction = parts.r[Reg.ITSTATE] === 0 ? parts.decoded.known(parts.r[Reg.PC]) : undefined;
    const target = instruction ? this.entryTarget(instruction, clock.tick) : 0;
    if (!parts.system.handlerStarting) return target;
    if (instruction && target !== 0) this.exceptions?.startHandler(instruction);
    else clock.alert();
    return clock.dueTick === this.limits.due && memo.isDeferred ? target : 0;
  }

  /** As `Core.service`, for as long as nothing comes but events and exceptions. Returns whether generated code can go on. */
  private service(): boolean {
    const { clock, parts } = this;
    this.inlineReads.noteChange();
    clock.fireQuietly();
    if (clock.dueTick === 0) {
      for (;;) {
        if (clock.alerted || clock.cycles < parts.port.progress.pendedAt) return false;
        if (!takeException(parts)) break;
        clock.fireQuietly();
      }
      if (parts.r[Reg.T] === 0 || !this.memo.isDeferred || !this.followMode()) return false;
      clock.aim();
    }
    if (clock.tick >= clock.dueTick || this.memo.full) return false;
    this.limits.set(clock.dueTick);
    return true;
  }

  /** After an exception, which can change the privilege, and switch the MPU off or on. */
  private followMode(): boolean {
    const { system } = this.parts;
    const { permissionsNow: permissions, granted, space } = this;
    space.write(space.control, Control.InHandler, system.handlerMode ? 1 : 0);
    if (permissions === granted && system.privileged === this.privileged) return true;
    this.inlineReads.settle();
    return (permissions === UNGUARDED) === (granted === UNGUARDED) && this.grant(permissions);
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
    if (instruction.bails >= MAX_BAILS) {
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
    const { time, readData, readDevice, skipWait, table } = this.runtime as Runtime;
    const host = {
      memory: this.memory,
      time,
      readData,
      readDevice,
      skipWait,
      divideExtra,
      float: floatHelper(this.parts.r),
      ...this.calls,
    };
    table.set(region, new WebAssembly.Instance(module, { host }).exports.run);
    this.cleared = UNGUARDED;
  }

  private hasRuntime(): boolean {
    if (this.runtime !== undefined) return this.runtime !== null;
    tabulateMultiplies(this.space.multiplyExtras);
    try {
      const { memo, helpers } = this;
      this.runtime = createRuntime(this.space, this.memory, {
        learn: (...replay) => memo.learn(...replay),
        nextTarget: () => this.nextTarget(),
        read: (site, tick) => helpers.read(site, tick),
      });
      this.exceptions = new ExceptionPaths(this.parts, this.space, memo, this.runtime);
    } catch {
      // The host forbids code generation, or its processor lacks the vector instructions.
      this.runtime = null;
    }
    return this.runtime !== null;
  }

  private mayExecute(permissions: Permissions): boolean {
    if (
      permissions === this.refused ||
      permissions.executeNever.some(([start, end]) => this.regions.overlaps(start, end))
    ) {
      this.refused = permissions;
      return false;
    }
    if (permissions !== UNGUARDED) this.cleared = permissions;
    return true;
  }

  private startAfresh(permissions: Permissions): void {
    this.settleCounts();
    this.regions.dropAll();
    this.memo.clear();
    this.helpers.clear();
    this.exceptions?.clear();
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
