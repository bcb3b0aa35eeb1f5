// A region is a set of traces that becomes one WebAssembly function, in which they jump straight to one another.

import { isDataProcessing, Kind, Op, SetsFlags, Shift, unhandled, usesFpu } from "../../decode/instruction.ts";
import { Trait, Unit } from "../../pipeline/timed-instruction.ts";
import { Reg } from "../../registers.ts";
import { emitComputation, emitDataProcessing, flagsReplaced } from "./emit-compute.ts";
import { emitDsp } from "./emit-dsp.ts";
import { demandFpu, emitFloat } from "./emit-float.ts";
import { checkGates, emitFormulas, gateBytesOf } from "./emit-formula.ts";
import { emitHelperCall } from "./emit-helper-call.ts";
import { readVeneer } from "./emit-placed.ts";
import { sample, sampleOperands, samplePath } from "./emit-samples.ts";
import { emitTransfer, exchange, IS_EXC_RETURN } from "./emit-transfer.ts";
import { FLOAT_LOCALS, Flag, FlagSource, GuestState, Import, Local, WIDE_LOCAL } from "./guest-state.ts";
import { inDirectory, isLate } from "./runtime.ts";
import { markUnsteady } from "./runtime-waits.ts";
import {
  after,
  bitsUpTo,
  hasDirectTarget,
  isConditionalBranch,
  itstateAfter,
  keyOf,
  loopsToItself,
  type Path,
  PathEnd,
  readsByFormula,
  type Trace,
  type TraceSlot,
  writesPc,
} from "./trace.ts";
import type { TraceLinks, Translation, Translations } from "./translations.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import {
  Control,
  Gates,
  HASH_MULTIPLIER,
  INTERRUPTIBLE,
  InlineCache,
  LATE,
  OUTCOME_BITS,
  RETURNED,
  SampleKind,
  SUCCESSORS,
  TimingEntry,
  type Workspace,
} from "./workspace.ts";

const IMPORTS: readonly w.Signature[] = [
  { name: "time", parameters: 4, returns: true },
  { name: "readData", parameters: 1, returns: true },
  { name: "divideExtra", parameters: 3, returns: true },
  { name: "execute", parameters: 2, returns: true },
  { name: "readDevice", parameters: 2, returns: true },
  { name: "writeDevice", parameters: 3, returns: false },
  { name: "checkGates", parameters: 1, returns: false },
  { name: "float", parameters: 2, returns: true },
  { name: "skipWait", parameters: 3, returns: true },
  { name: "takeSample", parameters: 2, returns: false },
];

/** The trace's shape, its conditions and its timing do all that these do. */
const NO_CODE = [Op.BranchIf, Op.BranchIfZero, Op.BranchIfNonZero, Op.It, Op.Nop, Op.Barrier, Op.Isb];

/** Split traces give way to whole traces only after this many that could have run, since the way back is dear. */
const QUIET_HEADS = 3;

export interface RegionPlan {
  readonly space: Workspace;
  readonly translations: Translations;
  readonly traces: readonly Trace[];
  readonly guarded: boolean;
}

/** The bytes of a module that exports `run(trace)`, and what a machine must fill in for it. */
export function emitRegion(plan: RegionPlan): { bytes: Uint8Array } & Pick<Translation, "links" | "firstTarget"> {
  const writer = new RegionWriter(plan);
  const bytes = writer.assemble();
  // An array that has grown keeps room to spare, and these last as long as the process.
  for (const links of writer.links) links.paths = links.paths.slice();
  return { bytes, links: writer.links, firstTarget: writer.firstTarget };
}

class RegionWriter {
  readonly links: TraceLinks[] = [];
  readonly firstTarget: number;
  private readonly leave = new Label();
  /** Expects what `Control.Bailed` is to be in `Local.Trace`. */
  private readonly bail = new Label();
  private readonly dispatch = new Label();
  private readonly lookUp = new Label();
  private readonly starts: Label[];
  private readonly indexOf: Map<number, number>;
  /** The trace being written. If it loops, `restart` loads its registers afresh, and `again` finds them in locals. */
  private current = { index: 0, restart: new Label(), again: new Label() };
  private nextSuccessor: number = 0;

  constructor(private readonly plan: RegionPlan) {
    this.firstTarget = this.allocate(4);
    this.starts = plan.traces.map(() => new Label());
    this.indexOf = new Map(plan.traces.map(({ address, slots }, index) => [keyOf(address, slots[0].itstate), index]));
  }

  assemble(): Uint8Array {
    const { space, traces } = this.plan;
    const { control } = space;
    let traceCode = w.brTable(get(Local.Trace), this.starts);
    for (const [index, trace] of traces.entries())
      traceCode = [w.block(this.starts[index], traceCode), this.trace(trace, index)];
    const own = [
      w.brIf(w.eqz(inDirectory(space, Local.Pc, Local.Offset)), this.leave),
      set(Local.Trace, w.sub(load(space.directory + 4, get(Local.Offset)), load(this.firstTarget))),
      w.brIf(w.below(get(Local.Trace), int(traces.length)), this.dispatch),
    ];
    const run = w.loop(this.dispatch, w.block(this.lookUp, traceCode), own, w.br(this.leave));
    const body = [
      set(Local.Entry, load(control + Control.Entry)),
      set(Local.Now, load(control + Control.Now)),
      w.block(
        this.leave,
        w.block(this.bail, run),
        store(control + Control.Bailed, get(Local.Trace)),
        store(control + Control.Outcomes, get(Local.Outcomes)),
      ),
      store(control + Control.Entry, get(Local.Entry)),
      store(control + Control.Now, get(Local.Now)),
      store(space.registers + 4 * Reg.PC, get(Local.Pc)),
    ];
    const hasFloats = this.plan.traces.some(({ slots }) => slots.some(({ instruction }) => usesFpu(instruction)));
    const locals = [...w.integers(WIDE_LOCAL - 1), w.I64, ...(hasFloats ? FLOAT_LOCALS : [])];
    return w.assemble(IMPORTS, [{ name: "run", parameters: 1, returns: false, locals, body }]);
  }

  private trace(trace: Trace, index: number): Code {
    const { slots, address } = trace;
    const { space, guarded } = this.plan;
    const loops = loopsToItself(trace);
    const bail = loops ? new Label() : this.bail;
    const guest = new GuestState(space, guarded, loops, bail);
    const preload = guest.loops ? guest.hold(slots.map(({ instruction }) => instruction)) : [];
    const margin = this.allocate(4);
    const gateBytes = gateBytesOf(slots);
    const gates = gateBytes && this.allocate(gateBytes);
    guest.nextGate = gates + Gates.Shut;
    guest.samples = trace.samples ?? false;
    this.links.push({ margin, gates, firstPath: this.plan.translations.nextPath, paths: [], sites: [] });
    this.current = { index, restart: new Label(), again: new Label() };
    this.nextSuccessor = Math.imul(address, HASH_MULTIPLIER) >>> 24;

    const live = liveFlagsAfter(slots);
    const firstChange = slots.findIndex(changesUnseen);
    const body = slots.map((slot, at) => {
      guest.slot = slot;
      guest.liveFlags = live[at];
      guest.mayBail = false;
      const code = [
        at === firstChange ? markUnsteady(space) : [],
        guest.samples ? sampleOperands(guest, setsFlags(slot)) : [],
        this.slot(guest, { slots, length: at + 1, end: PathEnd.Leaves }),
      ];
      return guest.mayBail
        ? [set(Local.Trace, int(this.addPath({ slots, length: at, end: PathEnd.GoesOn }))), code]
        : code;
    });
    const last = slots[slots.length - 1];
    const indirect = writesPc(last.instruction) && !hasDirectTarget(last.instruction) && !isConditionalBranch(last);
    const end = this.exit(
      guest,
      { slots, length: slots.length, end: PathEnd.GoesOn },
      indirect ? undefined : trace.next,
    );
    const code = [
      trace.waits ? set(Local.Now, w.call(Import.SkipWait, int(address), get(Local.Entry), get(Local.Now))) : [],
      w.when(this.isLate(margin), [guest.flush(), this.stop(address, slots[0].itstate)]),
      trace.interruptibleFor === undefined ? [] : this.guardInterruptible(trace, trace.interruptibleFor),
      set(Local.Outcomes, int(0)),
      body,
      end,
    ];
    // A trace that is shut has no gates yet.
    const opening = gates === 0 ? [] : w.when(w.eqz(this.isLate(margin)), checkGates(space, slots, gates));
    if (!guest.loops) return [opening, code];
    const { restart, again } = this.current;
    return [opening, w.loop(restart, preload, w.block(bail, w.loop(again, code)), guest.flush(), w.br(this.bail))];
  }

  private stop(address: number, itstate: number, reason: number = LATE): Code {
    const inBlock = itstate === 0 ? [] : store(this.plan.space.registers + 4 * Reg.ITSTATE, int(itstate));
    return [inBlock, set(Local.Pc, int(address)), set(Local.Trace, int(reason)), w.br(this.bail)];
  }

  private allocate(bytes: number): number {
    return this.plan.space.records + this.plan.translations.allocate(bytes);
  }

  private addPath(path: Path): number {
    this.links[this.current.index].paths.push(path);
    return this.plan.translations.nextPath++;
  }

  private isLate(margin: number): Code {
    return isLate(this.plan.space, get(Local.Now), load(margin));
  }

  /** Stops if an event could come within the instruction. How long that may wait is known once it has been fetched. */
  private guardInterruptible({ slots, address }: Trace, cycles: number): Code {
    const { control } = this.plan.space;
    const fetch = this.decode(slots);
    const end = w.add(w.add(get(Local.Now), load(TimingEntry.Delays, get(Local.Entry))), int(cycles));
    return [
      fetch.code,
      w.when(w.ge(end, load(control + Control.Due)), this.stop(address, slots[0].itstate, INTERRUPTIBLE)),
    ];
  }

  private decode(slots: readonly TraceSlot[]): { path: number; code: Code } {
    const path = this.plan.translations.nextPath;
    const { guess, wrong, lookUp, count } = this.timing({ slots, length: 0, end: PathEnd.Decodes }, 0);
    return { path, code: [guess, w.when(wrong, lookUp), count] };
  }

  private slot(guest: GuestState, pathIfTaken: Path): Code {
    const { slot } = guest;
    const { instruction: i, itstate } = slot;
    if (slot.usesHelper) return this.helperCall(guest, pathIfTaken.slots);
    const branches = isConditionalBranch(slot);
    if (itstate === 0 && !branches) return instructionCode(guest, slot);

    let condition: Code;
    if (i.op === Op.BranchIfZero) condition = w.eqz(guest.read(i.rn));
    else if (i.op === Op.BranchIfNonZero) condition = guest.read(i.rn);
    else condition = guest.passes(itstate === 0 ? i.condition : itstate >> 4);
    const holds = tee(Local.Holds, condition);
    const test = slot.setsConditionBit ? guest.report(holds, slot.conditionBit) : set(Local.Holds, condition);

    // An IT block usually stands where a branch could not be predicted, so plain arithmetic is done without one.
    if (isDataProcessing(i) && !setsFlags(slot) && !i.stackMove) {
      guest.predicated = true;
      const code = instructionCode(guest, slot);
      guest.predicated = false;
      return [test, code];
    }

    const { cached, cachedSingles, isFpuReady, flagSource } = guest;
    const body = [
      instructionCode(guest, slot),
      branches ? this.exit(guest, pathIfTaken, hasDirectTarget(i) ? i.imm : undefined) : [],
    ];
    Object.assign(guest, { cached, cachedSingles, isFpuReady });
    guest.flagSource = setsFlags(slot) ? FlagSource.Nothing : flagSource;
    return [test, w.when(get(Local.Holds), body)];
  }

  /** A device must be reached at its own cycle, so the instruction's fetch is timed before it is executed. */
  private helperCall(guest: GuestState, slots: readonly TraceSlot[]): Code {
    const { itstate } = guest.slot;
    const fetch = this.decode(slots);
    const cache = this.allocate(InlineCache.Bytes);
    this.links[this.current.index].sites.push([fetch.path, cache]);
    const read =
      guest.samples && guest.slot.instruction.op === Op.Load ? sample(guest, SampleKind.Read, int(cache)) : [];
    const code = [fetch.code, samplePath(guest), emitHelperCall(guest, fetch.path, cache), read];
    if (itstate === 0) return code;
    return w.when(guest.passes(itstate >> 4), [
      code,
      set(Local.Outcomes, w.or(w.shl(get(Local.Outcomes), int(1)), int(1))),
    ]);
  }

  /** Times the path, and goes to `target`, or else to the address in `Local.Pc`. */
  private exit(guest: GuestState, path: Path, target: number | undefined): Code {
    const last = path.slots[path.length - 1];
    const bits = bitsUpTo(last);
    const { guess, wrong, lookUp, count } = this.timing(path, bits);
    const { restart, again } = this.current;
    // No register is held across the call, or the host would save each one every time that it changes.
    if (guest.loops && target === path.slots[0].instruction.address) {
      return [guess, w.when(wrong, [guest.flush(), lookUp, count, w.br(restart)]), count, w.br(again)];
    }
    const returns = target === undefined && last.returns ? w.when(IS_EXC_RETURN, this.exitByReturn(path, bits)) : [];
    const onwards = target === undefined ? w.br(this.lookUp) : this.jump(target, itstateAfter(last));
    return [guest.flush(), returns, guess, w.when(wrong, lookUp), count, samplePath(guest), onwards];
  }

  private exitByReturn({ slots, length }: Path, bits: number): Code {
    const { guess, wrong, lookUp, count } = this.timing({ slots, length, end: PathEnd.Returns }, bits);
    const excReturn = set(Local.Outcomes, w.or(get(Local.Pc), int(1)));
    const { address } = slots[length - 1].instruction;
    return [guess, w.when(wrong, lookUp), count, excReturn, this.stop(address, 0, RETURNED)];
  }

  /** The code that times a path: guess its entry, look it up if the guess is wrong or not valid, and count it. */
  private timing(path: Path, bits: number): Record<"guess" | "wrong" | "lookUp" | "count", Code> {
    const number = this.addPath(path) << OUTCOME_BITS;
    const outcomes = get(Local.Outcomes);
    const key = bits === 0 ? int(number) : w.or(outcomes, int(number));
    const spread =
      bits <= Math.log2(SUCCESSORS) || path.slots[0].usesHelper
        ? outcomes
        : w.shr(w.mul(outcomes, int(HASH_MULTIPLIER)), int(28));
    const index =
      bits === 0
        ? int(4 * (this.nextSuccessor % SUCCESSORS))
        : w.shl(w.and(w.add(spread, int(this.nextSuccessor)), int(SUCCESSORS - 1)), int(2));
    this.nextSuccessor += bits <= 2 ? 1 << bits : 5;

    const entry = get(Local.Entry);
    const slot = w.add(get(Local.A), int(TimingEntry.Successors));
    const successor = load(TimingEntry.Successors, tee(Local.A, w.add(entry, index)));
    const guess = [set(Local.B, entry), set(Local.Entry, successor)];
    const wrong = w.ne(load(TimingEntry.ValidKey, entry), key);
    const lookUp = set(Local.Entry, w.call(Import.Time, get(Local.B), key, slot, get(Local.Now)));
    const count = [
      store(TimingEntry.Count, w.add(load(TimingEntry.Count, entry), int(1)), entry),
      store(TimingEntry.Began, get(Local.Now), entry),
      path.slots.some((earlier, at) => at < path.length && readsByFormula(earlier))
        ? store(this.plan.space.control + Control.ReadAt, w.add(get(Local.Now), load(TimingEntry.Delays, entry)))
        : [],
      set(Local.Now, w.add(get(Local.Now), load(TimingEntry.Cycles, entry))),
    ];
    if (path.length === 0 || !path.slots[0].usesHelper) return { guess, wrong, lookUp, count };
    // A bridge's waits take the host long to work out, so it first tries the entry that came last, without them.
    const previous = get(Local.B);
    const byOutcome = [
      set(Local.Entry, previous),
      guess,
      w.when(wrong, lookUp),
      store(TimingEntry.Successors, entry, previous),
    ];
    return {
      guess: [set(Local.B, entry), set(Local.Entry, load(TimingEntry.Successors, entry))],
      wrong,
      lookUp: byOutcome,
      count,
    };
  }

  private jump(target: number, itstate: number): Code {
    const index = this.indexOf.get(keyOf(target, itstate));
    const leave = [set(Local.Pc, int(target)), w.br(this.leave)];
    if (index === undefined) return itstate === 0 ? leave : this.stop(target, itstate);
    const quiet = w.gt(tee(Local.QuietHeads, w.add(get(Local.QuietHeads), int(1))), int(QUIET_HEADS));
    const { wholeClass } = this.plan.traces[index];
    return [
      wholeClass === undefined
        ? []
        : w.when(
            this.isLate(this.plan.space.control + Control.Margins + 4 * wholeClass),
            set(Local.QuietHeads, int(0)),
            w.when(quiet, leave),
          ),
      index > this.current.index ? w.br(this.starts[index]) : [set(Local.Trace, int(index)), w.br(this.dispatch)],
    ];
  }
}

/** Whether it can change what `skipWait` does not compare, with nothing else to say so. */
function changesUnseen({ instruction, formulas }: TraceSlot): boolean {
  const stores = (instruction.traits & Trait.Store) !== 0 && !instruction.isInWait;
  return stores || usesFpu(instruction) || (formulas?.some(({ formula }) => formula.sets) ?? false);
}

function setsFlags({ instruction, itstate }: TraceSlot): boolean {
  return instruction.setsFlags > (itstate === 0 ? SetsFlags.Never : SetsFlags.OutsideIt);
}

/** An indirect branch leaves its target in `Local.Pc`. */
function instructionCode(guest: GuestState, slot: TraceSlot): Code {
  const i = slot.instruction;
  if (isDataProcessing(i)) return emitDataProcessing(guest, i, setsFlags(slot));
  if (slot.formulas) return emitFormulas(guest);
  if (i.kind === Kind.LoadStore) return [usesFpu(i) ? demandFpu(guest) : [], emitTransfer(guest, i)];
  if (i.kind === Kind.Dsp) return emitDsp(guest, i);
  if (i.kind === Kind.Float) return emitFloat(guest, i);
  if (i.kind === Kind.MultiplyDivide || i.kind === Kind.BitManipulation)
    return emitComputation(guest, i, setsFlags(slot));
  const operand = (offset: number): Code => w.add(guest.read(i.rm), int(i.imm + offset));
  const link = (): Code => guest.write(Reg.LR, int(after(i) | 1));
  switch (i.op) {
    case Op.Branch:
      return readVeneer(guest, i);
    case Op.BranchLink:
      return [readVeneer(guest, i), link()];
    case Op.BranchExchange:
      return [set(Local.Pc, operand(0)), exchange(guest)];
    case Op.BranchLinkExchange:
      return [set(Local.Pc, operand(0)), exchange(guest), link()];
    case Op.MovePc:
    case Op.AddPc:
      return set(Local.Pc, w.and(operand(i.op === Op.AddPc ? i.address + 4 : 0), int(~1)));
    default:
      return NO_CODE.includes(i.op) ? [] : unhandled(i, "translator");
  }
}

/** All flags are live wherever the trace can be left, and so before every instruction that can bail out. */
function liveFlagsAfter(slots: readonly TraceSlot[]): number[] {
  const live: number[] = [];
  let flags: number = Flag.All;
  for (let at = slots.length - 1; at >= 0; at--) {
    const { instruction: i, itstate } = slots[at];
    live[at] = flags;
    if (setsFlags(slots[at])) flags &= ~flagsReplaced(i);
    if (i.op === Op.Adc || i.op === Op.Sbc || i.shift === Shift.Rrx) flags |= Flag.C;
    const leaves =
      i.unit === Unit.Transfer || i.op === Op.Divide || (writesPc(i) && i.op !== Op.Branch && i.op !== Op.BranchLink);
    if (leaves || usesFpu(i) || i.veneer || i.stackMove || itstate !== 0) flags = Flag.All;
  }
  return live;
}
