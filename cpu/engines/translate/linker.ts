import type { Size } from "../../../base/bytes.ts";
import { Op } from "../../decode/instruction.ts";
import { ExecOutcome } from "../../pipeline/outcome.ts";
import type { TimedInstruction } from "../../pipeline/timed-instruction.ts";
import { veneerLiteral } from "../../pipeline/veneers.ts";
import type { CachedInstruction, DecodeCache } from "../decode-cache.ts";
import { emitRegion } from "./emit-region.ts";
import type { Helpers } from "./helpers.ts";
import type { Regions, TraceRegion } from "./regions.ts";
import type { StartLimits } from "./start-limits.ts";
import type { TimingMemo } from "./timing-memo.ts";
import { copyOf, type FormulaCase, type Trace, type TraceSlot } from "./trace.ts";
import { headsOf, type Translation, Translations } from "./translations.ts";
import { TRACE_BITS, type Workspace } from "./workspace.ts";

export interface LinkerParts {
  readonly space: Workspace;
  readonly decoded: DecodeCache;
  readonly regions: Regions;
  readonly memo: TimingMemo;
  readonly helpers: Helpers;
  readonly limits: StartLimits;
  /** Makes a module the code of a region. */
  instantiate(module: WebAssembly.Module, region: number): void;
}

/** Why a trace that another machine has translated cannot run here: not yet, or not ever. */
const enum Misfit {
  NotRun,
  Differs,
}

/**
 * Gives regions their code, which is either written for them or adopted from another machine. An adopted trace stays shut
 * until each of its instructions has been interpreted here, so all that a first execution sets off still happens.
 */
export class Linker {
  /** Whether the code tests loads against the MPU. */
  guarded: boolean = false;
  private known: Translations | undefined = undefined;
  /** None is adopted twice, since whatever made it be dropped would do so again. */
  private tried = new WeakSet<Translation>();
  private readonly adopted = new WeakMap<TraceRegion, Translation>();

  constructor(
    private readonly parts: LinkerParts,
    private readonly hotness: number,
  ) {}

  get full(): boolean {
    return this.known?.full ?? false;
  }

  /** After every region has been dropped. */
  clear(): void {
    this.known = undefined;
    this.tried = new WeakSet();
  }

  /** Whether another machine's trace begins at an address, and may yet run here. */
  offers(address: number): boolean {
    return this.parts.regions.awaiting(address) !== undefined || this.untriedAt(address) !== undefined;
  }

  /** Makes a region of traces that nobody has translated, or that are better translated together. */
  translate(traces: readonly Trace[]): void {
    const translation = this.emit(traces);
    this.translations.add(translation);
    this.install(translation, traces, undefined);
  }

  /** Splits the trace that `root` heads, and others around it. */
  split(root: CachedInstruction): void {
    const { regions } = this.parts;
    const whole = regions.headedBy(root);
    const known = this.translations.splitAt(root.address);
    const rebuilt = known && !this.tried.has(known) ? known.traces.map((trace) => this.rebuild(trace)) : [];
    const isPart = (trace: Trace | Misfit): trace is Trace => typeof trace === "object" && regions.holds(whole, trace);
    if (known && rebuilt.length > 0 && rebuilt.every(isPart)) this.install(known, rebuilt, whole);
    else {
      const traces = regions.splitAround(root, root.missedStarts >> 3);
      const translation = this.emit(traces);
      this.translations.addSplit(root.address, translation);
      this.install(translation, traces, whole);
    }
  }

  /** Opens the trace that `offers` tells of, if it can run by now. Returns whether it has. */
  adopt(head: CachedInstruction): boolean {
    const { regions } = this.parts;
    const { address } = head;
    const awaiting = regions.awaiting(address);
    const translation = awaiting ? this.adopted.get(awaiting) : this.untriedAt(address);
    if (!translation) return false;
    const { traces } = translation;
    const first = traces.findIndex((trace) => trace.address === address && trace.slots[0].itstate === 0);
    const own: Trace[] = [];
    // Only an IT block that is split has traces that are no heads. They come right behind its own.
    for (let index = first; index === first || traces[index]?.slots[0].itstate; index++) {
      const trace = this.rebuild(traces[index]);
      if (trace === Misfit.Differs) this.refuse(address);
      if (typeof trace !== "object") return false;
      own.push(trace);
    }
    const region = awaiting ?? this.reserve(translation);
    if (region) for (const [at, trace] of own.entries()) this.open(translation, region, first + at, trace);
    return region !== undefined;
  }

  /** Does without the region that `offers` tells of. */
  refuse(address: number): void {
    const { regions } = this.parts;
    const [awaiting, untried] = [regions.awaiting(address), this.untriedAt(address)];
    if (awaiting) regions.drop(awaiting, Math.min(this.hotness, 4));
    if (untried) this.tried.add(untried);
  }

  private get translations(): Translations {
    if (!this.known) {
      const { layout } = this.parts.space;
      this.known = Translations.for(layout && `${layout} ${this.guarded} ${this.hotness}`);
    }
    return this.known;
  }

  private untriedAt(address: number): Translation | undefined {
    const translation = this.translations.at(address);
    return translation && this.tried.has(translation) ? undefined : translation;
  }

  private emit(traces: readonly Trace[]): Translation {
    const { translations, guarded } = this;
    const { bytes, ...linking } = emitRegion({ space: this.parts.space, translations, traces, guarded });
    return { module: new WebAssembly.Module(bytes), traces, ...linking };
  }

  private install(translation: Translation, traces: readonly Trace[], splitFrom: TraceRegion | undefined): void {
    const region = this.parts.regions.register(traces, splitFrom);
    this.load(translation, region);
    for (const [index, trace] of traces.entries()) this.open(translation, region, index, trace);
  }

  /** Loads it with every trace shut, unless this machine has its own code for one of them. */
  private reserve(translation: Translation): TraceRegion | undefined {
    const { regions, decoded, limits } = this.parts;
    const heads = headsOf(translation);
    this.tried.add(translation);
    if (heads.some((head) => decoded.known(head)?.target || regions.awaiting(head))) return undefined;
    const region = regions.register(translation.traces, undefined);
    regions.await(region, heads);
    this.adopted.set(region, translation);
    this.load(translation, region);
    for (const { margin } of translation.links) limits.shutTrace(margin);
    return region;
  }

  private load(translation: Translation, { number }: TraceRegion): void {
    this.tried.add(translation);
    this.parts.space.write(translation.firstTarget, 0, number << TRACE_BITS);
    this.parts.instantiate(translation.module, number);
  }

  private open({ links }: Translation, region: TraceRegion, index: number, trace: Trace): void {
    const { regions, memo, helpers, limits } = this.parts;
    const { margin, gates, firstPath, paths, sites } = links[index];
    const { slots } = trace;
    for (let at = 0; at < paths.length; at++) {
      const path = paths[at];
      memo.setPath(firstPath + at, path.slots === slots ? path : { slots, length: path.length, end: path.end });
    }
    for (const [path, cache] of sites) helpers.addSite(path, cache);
    if (gates !== 0) helpers.gates.add(slots, gates);
    limits.openTrace((region.number << TRACE_BITS) | index, margin, trace);
    regions.open(region, index, trace);
  }

  /** Another machine's trace, with this one's instructions in it. */
  private rebuild(trace: Trace): Trace | Misfit {
    const slots: TraceSlot[] = [];
    for (const slot of trace.slots) {
      const instruction = this.parts.decoded.known(slot.instruction.address);
      if (!instruction) return Misfit.NotRun;
      if (instruction.attention !== 0 || !this.isAlike(instruction, slot.instruction)) return Misfit.Differs;
      if (slot.formulas && !this.hasFormulas(instruction, slot.formulas)) return Misfit.Differs;
      // Its first transfer to SRAM2 is told of.
      if (slot.srams & ExecOutcome.Sram2 & ~instruction.seen) return Misfit.NotRun;
      slots.push(copyOf(slot, instruction));
    }
    for (let at = 0; at < slots.length; at++) slots[at].instruction.learnFrom(trace.slots[at].instruction);
    return { ...trace, slots };
  }

  private hasFormulas({ op, width }: CachedInstruction, cases: readonly FormulaCase[]): boolean {
    const own = cases.map(({ address }) =>
      this.parts.helpers.bindings.formulaAt(address, width as Size, op === Op.Load),
    );
    return JSON.stringify(own) === JSON.stringify(cases);
  }

  /** Whether the same code serves both. Under a placement, that does not depend on where in flash they are timed. */
  private isAlike(a: TimedInstruction, b: TimedInstruction): boolean {
    const liesAlike = a.cell === b.cell || (this.parts.space.placement !== undefined && a.cell >= 0 && b.cell >= 0);
    if (a.bits !== b.bits || a.op !== b.op || a.imm !== b.imm || !liesAlike) return false;
    return a.veneer && b.veneer ? veneerLiteral(a) === veneerLiteral(b) : a.veneer === b.veneer;
  }
}
