import { Op } from "../../decode/instruction.ts";
import { type CachedInstruction, type DecodeCache, NOWHERE } from "../decode-cache.ts";
import { NO_COUNTDOWN } from "../interpreter.ts";
import type { Heat } from "./heat.ts";
import { split } from "./split-traces.ts";
import {
  after,
  groupAt,
  hasDirectTarget,
  isConditionalBranch,
  keyOf,
  type Trace,
  type TraceContext,
  traceFrom,
  writesPc,
} from "./trace.ts";
import { MAX_REGIONS, TRACE_BITS, type Workspace } from "./workspace.ts";

/** The host optimises a function in time that grows faster than its size. */
const MAX_REGION_INSTRUCTIONS = 600;

const MAX_SPLIT_INSTRUCTIONS = 200;
/** Interpreting an instruction costs about as much as this many crossings from one region to another. */
const CROSSINGS_PER_HOTNESS = 25;

const MAX_GAP_BYTES = 128;

export interface TraceRegion {
  readonly number: number;
  /** By their numbers. One that is still shut is missing. */
  readonly traces: (Trace | undefined)[];
  /** The lowest address that it runs, and the end of the highest. */
  readonly start: number;
  readonly end: number;
  /** In instructions. */
  readonly size: number;
  readonly isSplit: boolean;
  /** The regions that were made by splitting its traces. They go when it does. */
  readonly splits: TraceRegion[];
}

/** Which code has been translated: chooses the traces of each new region, and forgets regions whose code has changed. */
export class Regions {
  private readonly byNumber = new Map<number, TraceRegion>();
  private readonly containing = new Map<CachedInstruction, TraceRegion[]>();
  /** By their heads, the traces that are still shut. */
  private readonly awaited = new Map<number, TraceRegion>();
  private readonly spare: number[] = [];

  constructor(
    private readonly space: Workspace,
    private readonly decoded: DecodeCache,
    private readonly heat: Heat,
    private readonly formulasFor: TraceContext["formulasFor"],
  ) {}

  get full(): boolean {
    return this.byNumber.size === MAX_REGIONS - 1;
  }

  overlaps(start: number, end: number): boolean {
    for (const region of this.byNumber.values()) if (region.start < end && region.end > start) return true;
    return false;
  }

  headedBy({ target }: CachedInstruction): TraceRegion {
    return this.byNumber.get(target >> TRACE_BITS) as TraceRegion;
  }

  /** Whether the region is dropped when any instruction of the trace changes. */
  holds(region: TraceRegion, { slots }: Trace): boolean {
    return slots.every(({ instruction }) => this.containing.get(instruction)?.includes(region));
  }

  /** The region whose trace at that address is still shut. */
  awaiting(head: number): TraceRegion | undefined {
    return this.awaited.get(head);
  }

  await(region: TraceRegion, heads: readonly number[]): void {
    for (const head of heads) this.awaited.set(head, region);
  }

  /** Gathers the warm code that can be reached from `root`, but for what `isTaken`. None if `root` is for the interpreter. */
  grow(root: CachedInstruction, isTaken: (head: number) => boolean): Trace[] {
    const { decoded, heat } = this;
    const heads = new Set([root.address]);
    const around: TraceContext = {
      decoded,
      formulasFor: this.formulasFor,
      heat: (instruction) => heat.of(instruction),
      isHead: (address) => heads.has(address) || (decoded.known(address)?.target ?? 0) !== 0 || isTaken(address),
    };
    const traces: Trace[] = [];
    let size = 0;
    for (const address of heads) {
      const trace = traceFrom(address, around);
      if (trace.isSplit) traces.push(...split(trace, this.space.code.maxLatency));
      else if (trace.slots.length > 0) traces.push(trace);
      else if (traces.length === 0) return [];
      size += trace.slots.length;
      if (size > MAX_REGION_INSTRUCTIONS) break;
      for (const next of this.successors(trace)) {
        const instruction = decoded.known(next);
        const isWarm = instruction?.target === 0 && heat.of(instruction) > Math.min(1, heat.most >> 4);
        if (isWarm && !isTaken(next)) heads.add(next);
      }
    }
    heat.translated += size;
    return inOrder(traces);
  }

  /** Splits the trace that `root` heads, and those in its region that have been missed `often` too. */
  splitAround(root: CachedInstruction, often: number): Trace[] {
    const whole = openTraces(this.headedBy(root));
    const chosen = new Set(whole.filter(({ slots }) => slots[0].instruction === root));
    for (const trace of whole) if (trace.slots[0].instruction.missedStarts >= often) chosen.add(trace);
    const splits = new Map<number, Trace>();
    for (const trace of chosen) {
      for (const single of split(trace, this.space.code.maxLatency)) {
        const key = keyOf(single.address, single.slots[0].itstate);
        if (!splits.has(key) || single.wholeClass !== undefined) splits.set(key, single);
      }
      if (splits.size > MAX_SPLIT_INSTRUCTIONS) break;
      // Leaving for a trace of one instruction, or one that is split elsewhere, would cost more than a copy.
      const successors = this.successors(trace);
      for (const next of whole) {
        const worthIt = next.slots.length === 1 || next.slots[0].instruction.splitTarget !== 0;
        if (worthIt && successors.includes(next.address)) chosen.add(next);
      }
    }
    return inOrder([...splits.values()]);
  }

  /** Drops regions between which generated code has crossed so often that it pays to join them, and returns their traces. */
  mergeNeighbours(): Trace[] {
    const { space } = this;
    const group = new Set<TraceRegion>();
    let size = 0;
    for (const region of this.byNumber.values()) {
      const crossings = space.read(space.crossings, 8 * region.number);
      const from = this.byNumber.get(space.read(space.crossings, 8 * region.number + 4));
      if (!from || from.isSplit || from === region) continue;
      if (crossings < this.heat.most * CROSSINGS_PER_HOTNESS * (region.size + from.size)) continue;
      const added = [region, from].filter((member) => !group.has(member));
      const larger = added.reduce((sum, member) => sum + member.size, size);
      if (larger > MAX_REGION_INSTRUCTIONS) continue;
      for (const member of added) group.add(member);
      size = larger;
    }
    for (const member of group) this.drop(member, this.heat.most);
    return inOrder([...group].flatMap(openTraces));
  }

  /** A region for traces like these, none of which is open yet. */
  register(traces: readonly Trace[], splitFrom: TraceRegion | undefined): TraceRegion {
    const addresses = traces.flatMap(({ slots }) => slots.map(({ instruction }) => instruction.address >>> 0));
    const number = this.spare.pop() ?? this.byNumber.size + 1;
    const [start, end] = [Math.min(...addresses), Math.max(...addresses) + 4];
    const shut = traces.map(() => undefined);
    const region = { number, traces: shut, start, end, size: addresses.length, isSplit: !!splitFrom, splits: [] };
    this.space.write(this.space.crossings, 8 * number, 0);
    this.byNumber.set(number, region);
    splitFrom?.splits.push(region);
    return region;
  }

  /** From now on, the trace is run in place of its instructions. */
  open(region: TraceRegion, index: number, trace: Trace): void {
    region.traces[index] = trace;
    if (!region.isSplit) for (const { instruction } of trace.slots) this.include(instruction, region);
    const [{ instruction: head, itstate }] = trace.slots;
    if (itstate !== 0) return;
    const target = (region.number << TRACE_BITS) | index;
    head.countdown = head.missedStarts = 0;
    if (region.isSplit) {
      head.splitTarget = target;
      if (head.target !== 0) this.list(this.space.splitSlot(head.address), head.address, target);
    } else {
      this.awaited.delete(head.address);
      head.target = target;
      head.limitClass = trace.limitClass;
      this.publish(head);
    }
  }

  /** Makes a trace's head reachable from other regions. Addresses outside flash can share a slot. */
  publish({ address, target }: CachedInstruction): void {
    this.list(this.space.directorySlot(address), address, target);
  }

  /** Its code is translated again when it has been interpreted `patience` more times. */
  drop(region: TraceRegion, patience: number): void {
    if (this.byNumber.get(region.number) !== region) return;
    for (const member of [region, ...region.splits]) {
      const { number } = member;
      this.byNumber.delete(number);
      this.spare.push(number);
      for (const { slots } of openTraces(member)) {
        const { instruction } = slots[0];
        if (instruction.splitTarget >> TRACE_BITS === number) instruction.splitTarget = 0;
        if (member.isSplit) this.space.write(this.space.splitSlot(instruction.address), 0, 0);
      }
    }
    for (const [head, awaiting] of this.awaited) if (awaiting === region) this.awaited.delete(head);
    const traces = openTraces(region);
    for (const { slots } of traces) {
      if (slots[0].itstate !== 0) continue;
      slots[0].instruction.target = 0;
      this.space.write(this.space.directorySlot(slots[0].instruction.address), 0, 0);
    }
    for (const { instruction } of traces.flatMap(({ slots }) => slots)) {
      const others = (this.containing.get(instruction) ?? []).filter((other) => other !== region);
      if (others.length > 0) this.containing.set(instruction, others);
      else this.containing.delete(instruction);
      if (instruction.target === 0) this.heat.hotAfter(instruction, patience);
    }
  }

  dropContaining(instruction: CachedInstruction, patience: number = this.heat.most): void {
    for (const region of [...(this.containing.get(instruction) ?? [])]) this.drop(region, patience);
  }

  dropFormulas(): void {
    for (const region of [...this.byNumber.values()]) {
      const hasAny = openTraces(region).some(({ slots }) => slots.some(({ formulas }) => formulas));
      if (hasAny && !region.isSplit) this.drop(region, this.heat.threshold);
    }
  }

  dropAll(): void {
    for (const region of [...this.byNumber.values()]) if (!region.isSplit) this.drop(region, this.heat.most);
  }

  private list(slot: number, address: number, target: number): void {
    this.space.write(slot, 0, address | 1);
    this.space.write(slot, 4, target);
  }

  private include(instruction: CachedInstruction, region: TraceRegion): void {
    const regions = this.containing.get(instruction);
    if (!regions) this.containing.set(instruction, [region]);
    else if (!regions.includes(region)) regions.push(region);
    instruction.noteTranslated();
    // The interpreter comes to the middle of a trace after any interrupt. That is no reason to start another there.
    const isHead = instruction.target !== 0 || instruction.splitTarget !== 0 || this.awaited.has(instruction.address);
    if (!isHead) instruction.countdown = NO_COUNTDOWN;
  }

  private successors({ slots, next, address }: Trace): number[] {
    if (slots.length === 0) {
      const skipped = groupAt(this.decoded, address).at(-1)?.instruction;
      return skipped && !writesPc(skipped) ? [after(skipped)] : [];
    }
    const found = slots.flatMap((slot) => {
      const { instruction } = slot;
      const calls = instruction.op === Op.BranchLink || instruction.op === Op.BranchLinkExchange;
      return calls
        ? [after(instruction)]
        : isConditionalBranch(slot) && hasDirectTarget(instruction)
          ? [instruction.imm]
          : [];
    });
    const last = slots[slots.length - 1];
    const goesOn = !writesPc(last.instruction) || hasDirectTarget(last.instruction) || isConditionalBranch(last);
    return [goesOn ? next : this.hotNeighbour(next), ...found];
  }

  /** Functions called through pointers, and the cases of a switch, are found by lying just beyond other hot code. */
  private hotNeighbour(from: number): number {
    for (let address = from; address < from + MAX_GAP_BYTES; address += 2) {
      const instruction = this.decoded.known(address);
      if (!instruction) continue;
      return 4 * this.heat.of(instruction) > this.heat.threshold && !instruction.translated ? address : NOWHERE;
    }
    return NOWHERE;
  }
}

function openTraces({ traces }: TraceRegion): Trace[] {
  return traces.filter((trace) => trace !== undefined);
}

function inOrder(traces: Trace[]): Trace[] {
  return traces.sort((a, b) => a.address - b.address);
}
