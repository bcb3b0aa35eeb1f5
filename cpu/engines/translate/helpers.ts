import { type Size, sizeMask } from "../../../base/bytes.ts";
import type { Diagnostics } from "../../../base/chip-context.ts";
import type { Clock } from "../../../base/clock.ts";
import type { Bus } from "../../../memory/bus.ts";
import { bridgeWaits } from "../../../memory/bus-matrix.ts";
import type { TimerFormula } from "../../../memory/formula.ts";
import { advanceIt, Op } from "../../decode/instruction.ts";
import { hasHiddenEffect } from "../../execute/control.ts";
import type { Watchpoints } from "../../execute/watchpoints.ts";
import { ExecOutcome } from "../../pipeline/outcome.ts";
import { Unit } from "../../pipeline/timed-instruction.ts";
import { Reg } from "../../registers.ts";
import type { CoreParts } from "../core-parts.ts";
import type { CachedInstruction } from "../decode-cache.ts";
import type { LoopSkipper } from "../skip/loop-skipper.ts";
import { type Accessor, type DeviceBinding, DeviceBindings } from "./device-bindings.ts";
import { FormulaGates } from "./formula-gates.ts";
import type { InlineReads } from "./inline-reads.ts";
import type { StartLimits } from "./start-limits.ts";
import type { TimerLoan } from "./timer-loan.ts";
import type { TimingMemo } from "./timing-memo.ts";
import { helperField, isPlainAccess } from "./trace.ts";
import { CACHE_FILLED, Control, DELAY_BITS, FINISHED, InlineCache, TimingEntry, type Workspace } from "./workspace.ts";

/** One instruction that calls a helper. `binding` and `accessor` are what its inline cache was last filled for. */
class HelperSite {
  binding!: DeviceBinding;
  accessor!: Accessor;
  timer: TimerFormula | undefined = undefined;

  constructor(
    readonly instruction: CachedInstruction,
    /** The address of its `InlineCache`. */
    readonly cache: number,
  ) {}
}

export interface HelperParts {
  readonly space: Workspace;
  readonly memo: TimingMemo;
  readonly limits: StartLimits;
  readonly inlineReads: InlineReads;
  readonly loan: TimerLoan;
  readonly bus: Bus;
  readonly watchpoints: Watchpoints;
  readonly skipper: LoopSkipper;
  /** An address may have come to lead to another device. */
  remapped(): void;
}

/**
 * What generated code calls where an instruction needs the rest of the chip. A plain access to a device fills an inline
 * cache: generated code then works out its cycle as `DataPort` would, and calls `read` or `write`. The executor does
 * anything else. A fault or an interrupted stall is thrown through the generated code.
 */
export class Helpers {
  readonly bindings: DeviceBindings;
  readonly gates: FormulaGates;
  private sites: HelperSite[] = [];
  private readonly inlineReads: InlineReads;
  private readonly loan: TimerLoan;
  private readonly clock: Clock;
  private readonly diagnostics: Diagnostics;
  private readonly space: Workspace;
  private readonly memo: TimingMemo;
  private readonly limits: StartLimits;
  private readonly bus: Bus;
  private readonly skipper: LoopSkipper;

  constructor(
    private readonly parts: CoreParts,
    own: HelperParts,
  ) {
    ({ space: this.space, memo: this.memo, limits: this.limits, bus: this.bus, skipper: this.skipper } = own);
    ({ inlineReads: this.inlineReads, loan: this.loan } = own);
    ({ clock: this.clock, diagnostics: this.diagnostics } = parts.context);
    this.bindings = new DeviceBindings(own.bus, parts, own.watchpoints);
    this.gates = new FormulaGates(own.space, this.bindings);
    own.bus.onMapped = () => {
      this.bindings.clear();
      own.remapped();
      this.clock.alert();
    };
  }

  /** For the first instruction of a path, whose `InlineCache` is at `cache`. */
  addSite(path: number, cache: number): void {
    const { space } = this;
    const site = new HelperSite(this.memo.path(path).slots[0].instruction, cache);
    space.words.fill(0, cache >> 2, (cache + InlineCache.Bytes) >> 2);
    space.write(cache, InlineCache.Number, this.sites.push(site));
    space.write(cache, InlineCache.Width, sizeMask(site.instruction.width as Size));
  }

  clear(): void {
    this.sites = [];
    this.gates.clear();
  }

  /** Empties every inline cache. */
  beginRun(): void {
    const { space } = this;
    space.write(space.control, Control.Run, (space.read(space.control, Control.Run) + 2) | 1);
    this.inlineReads.restart();
  }

  /** Returns the instruction's outcome bits, `FINISHED` or `CACHE_FILLED`. Only a plain access has an `address`. */
  execute(number: number, address: number): number {
    const site = this.sites[number - 1];
    const { instruction } = site;
    if (isPlainAccess(instruction) && this.fillCache(site, address)) return CACHE_FILLED;
    const { space } = this;
    const { executor, port, r, time } = this.parts;
    this.inlineReads.settle();
    this.loan.takeBack();
    if (instruction.unit === Unit.Transfer) this.memo.catchUp();
    this.clock.tick = space.read(space.control, Control.Now);
    r[Reg.PC] = executor.perform(instruction);
    if (instruction.unit === Unit.Transfer) this.inlineReads.restart();
    else if (hasHiddenEffect(instruction)) this.beginRun();
    space.write(space.control, Control.Unsteady, -1);
    const field = port.reads === 0 ? helperField(instruction, port.outcome & ~ExecOutcome.InItBlock) : FINISHED;
    if (field >= 0 && this.mayGoOn()) return field;
    this.memo.catchUp();
    time.retire(instruction, port.outcome, port.reads);
    return FINISHED;
  }

  /** The value is zero-extended. */
  read(number: number, tick: number): number {
    const { clock, inlineReads, diagnostics } = this;
    const site = this.sites[number - 1];
    const { binding, cache } = site;
    inlineReads.settle();
    const accessor = this.reach(site, tick);
    let value = 0;
    try {
      const { steady } = accessor;
      const { reports } = diagnostics;
      value = accessor.read();
      const counting = this.skipper.deviceRead(site.instruction, binding.address, value, steady, accessor.mayCount);
      inlineReads.noteRead(cache);
      // A read that draws a diagnostic must draw it every time.
      if (diagnostics.reports !== reports || !(steady || counting)) inlineReads.noteChange();
      else {
        const free = this.skipper.takeFreeReads(site.instruction);
        if (counting) inlineReads.predict(cache, value, counting, free);
        else inlineReads.learnSteady(cache, value, accessor.inert, free);
      }
    } catch (error) {
      this.parts.port.loadFailed(error, binding.address >>> 0);
    }
    if (site.timer !== undefined && this.loan.takesOffer()) this.lend(site, site.timer);
    if (clock.dueTick !== this.limits.due) this.conclude(site);
    return value;
  }

  write(number: number, tick: number, value: number): void {
    const site = this.sites[number - 1];
    const { binding, instruction } = site;
    const accessor = this.reach(site, tick);
    const { reports } = this.diagnostics;
    const isIdle = instruction.isInWait && binding.isIdleStore(value);
    this.skipper.deviceStored();
    try {
      accessor.write(value);
    } catch (error) {
      this.parts.port.storeFailed(error, instruction, binding.address);
    }
    if (accessor === binding) binding.notify(value);
    if (isIdle && this.diagnostics.reports === reports) this.inlineReads.noteIdleStore(site.cache);
    else this.inlineReads.noteChange();
    if (site.timer !== undefined && this.loan.takesOffer()) this.lend(site, site.timer);
    if (this.clock.dueTick !== this.limits.due) this.conclude(site);
  }

  private lend({ cache, binding, accessor, instruction }: HelperSite, timer: TimerFormula): void {
    // Whoever hears of every store hears of every event too.
    if (accessor === binding || this.bus.written.any) return;
    if (this.loan.offer(cache, binding, instruction.op === Op.Load, timer)) this.inlineReads.noteChange();
  }

  /** Brings time up to the access. */
  private reach({ binding, accessor }: HelperSite, tick: number): Accessor {
    const { clock } = this;
    this.loan.takeBack();
    clock.tick = tick;
    if (tick < clock.dueTick) return accessor;
    clock.fireQuietly();
    this.inlineReads.noteChange();
    return clock.dueTick === 0 ? binding : accessor;
  }

  private fillCache(site: HelperSite, address: number): boolean {
    const { space } = this;
    const { instruction, cache } = site;
    const loads = instruction.op === Op.Load;
    const binding = this.bindings.findPermitted(address, instruction.width as Size, loads);
    if (binding === undefined) return false;
    const { route } = binding;
    const divider = this.bus.matrix.dividerOf(binding.bridge);
    const mask = Math.max(divider - 1, 0);
    const waits = divider === 0 ? 0 : bridgeWaits(divider, 1, loads ? 1 : binding.transfers);
    const longest = helperField(instruction, route | ((waits + mask) << ExecOutcome.WaitsShift));
    if (longest < 0) return false;

    site.binding = binding;
    site.accessor = binding.accessorFor(loads);
    site.timer = binding.port?.timerFormula;
    this.loan.fill(cache, site.timer);
    this.inlineReads.fill(cache, site.accessor === binding ? 0 : binding.cell, binding.activeBits);
    space.write(cache, InlineCache.Address, address);
    space.write(cache, InlineCache.Run, space.read(space.control, Control.Run));
    space.write(cache, InlineCache.Route, route);
    space.write(cache, InlineCache.Waits, waits);
    space.write(cache, InlineCache.Phase, (1 - this.inlineReads.origin) & mask);
    space.write(cache, InlineCache.Mask, mask);
    space.write(cache, InlineCache.Unsteady, mask);
    space.write(cache, InlineCache.Field, longest - waits - mask);
    const entry = space.read(space.control, Control.Entry);
    if (space.read(entry, TimingEntry.Route) !== route) this.learnDelays(instruction, entry, route);
    return true;
  }

  private learnDelays(instruction: CachedInstruction, entry: number, route: number): void {
    const { pipeline } = this.parts;
    const path = this.space.read(this.space.control, Control.Deferred);
    this.memo.catchUp();
    const handOver = Math.max(pipeline.addressCycle(instruction, route) + 1 - pipeline.now, 0);
    const end = pipeline.dataCycle(instruction, route) - pipeline.now;
    this.space.write(entry, TimingEntry.Route, route);
    this.space.write(entry, TimingEntry.Delays, (end << DELAY_BITS) | handOver);
    this.memo.defer(path);
  }

  /** After an access through an inline cache that has moved the next event, or alerted the clock. */
  private conclude({ instruction, binding: { route } }: HelperSite): void {
    if (this.mayGoOn()) return;
    const { space } = this;
    const { r, time } = this.parts;
    const waits = space.read(space.control, Control.Outcomes);
    const inBlock = r[Reg.ITSTATE] === 0 ? 0 : ExecOutcome.InItBlock;
    this.memo.catchUp();
    r[Reg.PC] = instruction.address + instruction.size;
    r[Reg.ITSTATE] = advanceIt(r[Reg.ITSTATE]);
    time.retire(instruction, inBlock | route | (waits << ExecOutcome.WaitsShift), 0);
    space.write(space.control, Control.Bailed, FINISHED);
  }

  /** Whatever changes the ground under generated code also alerts the clock. So does a stall. */
  private mayGoOn(): boolean {
    const { dueTick } = this.clock;
    if (dueTick === 0) return false;
    if (dueTick === this.limits.due) return true;
    if (this.memo.full) return false;
    this.limits.set(dueTick);
    return true;
  }
}
