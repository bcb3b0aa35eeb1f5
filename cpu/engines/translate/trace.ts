// A trace is a run of instructions with one way in. Its timing is looked up once, on whichever path leaves it.

import type { Formula } from "../../../memory/formula.ts";
import { isOnCodeBus } from "../../../memory/memory-map.ts";
import { advanceIt, Kind, Op, SetsFlags } from "../../decode/instruction.ts";
import { ExecOutcome, extraOf, READ_BITS, READ_MASK, routeOf } from "../../pipeline/outcome.ts";
import { Trait, Unit } from "../../pipeline/timed-instruction.ts";
import { veneerLiteral } from "../../pipeline/veneers.ts";
import { Reg } from "../../registers.ts";
import { StackMove } from "../../stack-window.ts";
import { type CachedInstruction, type DecodeCache, WaitKind } from "../decode-cache.ts";
import { DEVICE_SHIFT } from "../skip/loop-skipper.ts";
import { ENTRY_COST, limitClassOf, singleClassOf, withInstruction } from "./limits.ts";
import { OUTCOME_BITS } from "./workspace.ts";

/** Every combination of outcomes is timed and kept apart, so a trace ends before it has many. */
const ENOUGH_OUTCOME_BITS = 6;
const MAX_FLASH_TRANSFERS = 4;
const HELPER_CONTROL: readonly Op[] = [Op.Clrex, Op.Mrs, Op.Msr, Op.Cps];
/** Of an unaligned word. */
const MOST_PIECES = 3;
const HELPER_BITS = 6;
const ROUTES = 8;

/** What a load or store comes to at one address of a device. */
export interface FormulaCase {
  readonly address: number;
  readonly formula: Formula;
}

/** One instruction of a trace, and where its outcomes lie among the trace's outcome bits. */
export interface TraceSlot {
  readonly instruction: CachedInstruction;
  /** 0 outside an IT block. */
  readonly itstate: number;
  /** The bit that says whether condition `tested` held, or -1. Slots share one while the flags cannot have changed. */
  readonly conditionBit: number;
  readonly tested: number;
  readonly setsConditionBit: boolean;
  /** A field of `bits` bits at `shift`: how flash served each read if `readsFlash`; its extra cycles otherwise, or above a first read of 0. */
  readonly shift: number;
  readonly bits: number;
  readonly readsFlash: boolean;
  /** The RAMs that generated code reaches here, as `ExecOutcome` bits. If several, `ramBits` above the field say which. */
  readonly srams: number;
  /** It reaches devices that generated code works by itself, and nothing else. `srams` is then their route. */
  readonly formulas: readonly FormulaCase[] | undefined;
  /** It has been seen to return from an exception. */
  readonly returns: boolean;
  /** A helper call carries it out, and its field is `helperField`. It is timed by itself. */
  readonly usesHelper: boolean;
}

export interface Trace {
  readonly address: number;
  readonly slots: readonly TraceSlot[];
  /** Where execution goes after the last slot, unless that slot says otherwise. */
  readonly next: number;
  /** Which limit applies to it: see `limits.ts`. */
  readonly limitClass: number;
  /** It begins a loop whose iterations generated code skips. */
  readonly waits?: boolean;
  /** It is part of such a loop, and one that counts. */
  readonly samples?: boolean;
  /** It is an IT block with a helper call, and runs only when split. */
  readonly isSplit?: boolean;
  /** For a split instruction that an interrupt can cut short, the most cycles that it takes once it has started. */
  readonly interruptibleFor?: number;
  /** For a split instruction at which a whole trace begins, that one's class. */
  readonly wholeClass?: number;
}

export const enum PathEnd {
  /** Its last slot, if that is a conditional branch, was not taken. */
  GoesOn,
  /** It was. */
  Leaves,
  /** Its last slot returns from an exception. */
  Returns,
  /** It has no slots, and brings the first to the decode stage. */
  Decodes,
}

/** The first `length` slots of a trace. */
export interface Path {
  readonly slots: readonly TraceSlot[];
  readonly length: number;
  readonly end: PathEnd;
}

/** What a trace needs to know of the code around it. */
export interface TraceContext {
  readonly decoded: DecodeCache;
  /** Roughly how often an instruction has run. */
  heat(instruction: CachedInstruction): number;
  isHead(address: number): boolean;
  formulasFor(instruction: CachedInstruction): FormulaCase[] | undefined;
}

export function writesPc({ traits, op }: CachedInstruction): boolean {
  return (traits & Trait.WritesPc) !== 0 && op !== Op.Isb;
}

export function isConditionalBranch({ instruction, itstate }: TraceSlot): boolean {
  return itstate === 0 ? testsForItself(instruction) : writesPc(instruction);
}

function testsForItself({ op }: CachedInstruction): boolean {
  return op === Op.BranchIf || op === Op.BranchIfZero || op === Op.BranchIfNonZero;
}

export function hasDirectTarget({ kind }: CachedInstruction): boolean {
  return kind === Kind.DirectBranch;
}

export function after({ address, size }: CachedInstruction): number {
  return (address + size) | 0;
}

/** Names the place at which a trace begins. Only a split one can begin inside an IT block. */
export function keyOf(address: number, itstate: number): number {
  return 256 * address + itstate;
}

/** ITSTATE after an instruction. */
export function itstateAfter({ instruction, itstate }: Pick<TraceSlot, "instruction" | "itstate">): number {
  return itstate === 0 && instruction.op === Op.It ? instruction.imm : advanceIt(itstate);
}

function fieldOf({ shift, bits }: TraceSlot, outcomes: number): number {
  return (outcomes >> shift) & ((1 << bits) - 1);
}

/** The reads that the interpreter would have given the pipeline for a slot. */
export function readsOf(slot: TraceSlot, outcomes: number): number {
  const field = slot.readsFlash ? fieldOf(slot, outcomes) : 0;
  return field & READ_MASK ? field : 0;
}

/** Likewise, the outcome of one slot of a path. */
export function outcomeOf(path: Path, index: number, outcomes: number): number {
  const slot = path.slots[index];
  const end = index === path.length - 1 ? path.end : PathEnd.GoesOn;
  const leaves = end === PathEnd.Leaves || end === PathEnd.Returns;
  let outcome = slot.itstate === 0 ? 0 : ExecOutcome.InItBlock;
  if (end === PathEnd.Returns) outcome |= ExecOutcome.Returns;
  if (isConditionalBranch(slot)) {
    if (slot.itstate === 0) outcome |= leaves ? ExecOutcome.Taken : 0;
    else if (!leaves) outcome |= ExecOutcome.Skipped;
  } else if (slot.itstate !== 0) {
    const held = ((outcomes >> slot.conditionBit) & 1) === 1;
    if (held !== (slot.tested === slot.itstate >> 4)) outcome |= ExecOutcome.Skipped;
  }
  const field = fieldOf(slot, outcomes);
  if (slot.usesHelper && slot.instruction.unit === Unit.Transfer) {
    const route =
      field < ROUTES ? ExecOutcome.Sram1 << field : ExecOutcome.Ahb1 | ((field - ROUTES) << ExecOutcome.WaitsShift);
    return outcome & ExecOutcome.Skipped ? outcome : outcome | route;
  }
  if (slot.readsFlash && (field & READ_MASK) !== 0) {
    const furtherPieces = slot.instruction.traits & Trait.Single ? (31 - Math.clz32(field)) >> 1 : 0;
    return outcome | ExecOutcome.CodeBus | (furtherPieces << ExecOutcome.ExtraShift);
  }
  const extra = slot.readsFlash ? field >> READ_BITS : field;
  return outcome | ramReached(slot.srams, outcomes >> (slot.shift + slot.bits)) | (extra << ExecOutcome.ExtraShift);
}

/** Where it could be either, one outcome bit is set for SRAM2 as against SRAM1, and the next for the CCM as against SRAM. */
export function ramBits(rams: number): number {
  const sram = rams & ExecOutcome.Sram;
  return (sram === ExecOutcome.Sram ? 1 : 0) + (sram !== 0 && rams & ExecOutcome.Ccm ? 1 : 0);
}

function ramReached(rams: number, bits: number): number {
  if (ramBits(rams) === 0) return rams;
  if (rams & ExecOutcome.Ccm && (bits >> (ramBits(rams) - 1)) & 1) return ExecOutcome.Ccm;
  const sram = rams & ExecOutcome.Sram;
  return sram !== ExecOutcome.Sram ? sram : bits & 1 ? ExecOutcome.Sram2 : ExecOutcome.Sram1;
}

/** From a helper call: a transfer's route or APB wait states, or else the extra cycle; -1 if the outcome says more. */
export function helperField({ unit, cycles }: CachedInstruction, outcome: number): number {
  if (unit !== Unit.Transfer) return extraOf(outcome);
  if (!(outcome & ~ExecOutcome.Route)) return Math.clz32(ExecOutcome.Sram1) - Math.clz32(routeOf(outcome));
  const waits = outcome >> ExecOutcome.WaitsShift;
  const bridged = cycles === 1 && outcome === (ExecOutcome.Ahb1 | (waits << ExecOutcome.WaitsShift));
  return bridged && waits < 2 ** HELPER_BITS - ROUTES ? ROUTES + waits : -1;
}

/** An instruction, or an IT with its whole block; empty unless all of it has run before. */
export function groupAt(decoded: DecodeCache, address: number): { instruction: CachedInstruction; itstate: number }[] {
  const group = [];
  let instruction = decoded.known(address);
  let itstate = 0;
  for (; instruction; instruction = decoded.known(after(instruction))) {
    group.push({ instruction, itstate });
    itstate = itstateAfter({ instruction, itstate });
    if (itstate === 0) return group;
  }
  return [];
}

/** Whether it is a loop that generated code runs by itself. */
export function loopsToItself({ address, slots, next, waits, samples }: Trace): boolean {
  if (slots.length === 0 || waits || samples || slots.some(({ usesHelper }) => usesHelper)) return false;
  return (
    next === address || slots.some(({ instruction }) => hasDirectTarget(instruction) && instruction.imm === address)
  );
}

/** The trace that starts at `address`. It has no slots if the first instruction is one for the interpreter. */
export function traceFrom(address: number, around: TraceContext): Trace {
  const slots: TraceSlot[] = [];
  const head = around.decoded.known(address);
  const waits = head?.headsWait;
  const samples = head && around.decoded.known(head.waitHeader)?.waitKind === WaitKind.Counting;
  let next = address;
  let cost = ENTRY_COST;
  let hasJumped = false;
  /** As far as the first head of another trace. */
  let short: Trace | undefined;
  for (;;) {
    const group = groupAt(around.decoded, next);
    if (group.length === 0 || (slots.length > 0 && group[0].instruction.headsWait)) break;
    const bits = slots.length === 0 ? 0 : bitsUpTo(slots[slots.length - 1]);
    const placed = placeOutcomes(group, bits, around);
    const last = placed[placed.length - 1];
    const bitsAfter = bitsUpTo(last);
    if (placed.some(({ usesHelper }) => usesHelper)) {
      if (slots.length > 0 || !placed.every((slot) => !slot.usesHelper || hasHelper(slot))) break;
      const limitClass = singleClassOf(placed[0].instruction);
      next = after(last.instruction);
      return { address, slots: placed, next, limitClass, waits, samples, isSplit: placed.length > 1 };
    }
    const costAfter = placed.reduce(
      (sum, slot) => withInstruction(sum, slot.instruction, slot.readsFlash ? slot.bits / READ_BITS : 0),
      cost,
    );
    const enough = slots.length > 0 && bitsAfter > bits && bitsAfter > ENOUGH_OUTCOME_BITS;
    if (slots.length > 0 && readsTwoDevices(slots, placed)) break;
    if (enough || bitsAfter > OUTCOME_BITS || limitClassOf(costAfter) < 0) break;
    slots.push(...placed);
    cost = costAfter;

    const { instruction } = last;
    next = after(instruction);
    if (isConditionalBranch(last)) {
      const following = around.decoded.known(next);
      const { imm: target } = instruction;
      const loops = hasDirectTarget(instruction) && (target === address || around.decoded.known(target)?.headsWait);
      if (loops || !following || 4 * around.heat(following) < around.heat(instruction)) break;
    } else if (hasDirectTarget(instruction)) next = instruction.imm;
    else if (writesPc(instruction)) break;
    hasJumped ||= next !== after(instruction);
    if (hasJumped && slots.some((slot) => slot.instruction.address === next)) break;
    if (!short && around.isHead(next))
      short = { address, slots: slots.slice(), next, limitClass: limitClassOf(cost), waits, samples };
  }
  const whole = { address, slots, next, limitClass: limitClassOf(cost), waits, samples };
  // A loop is worth having whole, even if it is also entered in the middle.
  return short && !loopsToItself(whole) ? short : whole;
}

/** How many outcome bits a trace has used by the end of a slot. */
export function bitsUpTo({ shift, bits, srams }: TraceSlot): number {
  return shift + bits + ramBits(srams);
}

export function readsByFormula({ formulas, instruction }: TraceSlot): boolean {
  return formulas !== undefined && instruction.op === Op.Load;
}

/** A path's timing entry has the tick of its last read, which is all that `LastRead` needs while they are of one device. */
function readsTwoDevices(earlier: readonly TraceSlot[], added: readonly TraceSlot[]): boolean {
  if (!added.some(readsByFormula) || !earlier.some(readsByFormula)) return false;
  const cases = [...earlier, ...added].flatMap((slot) => (readsByFormula(slot) && slot.formulas) || []);
  return new Set(cases.map(({ address }) => address >>> DEVICE_SHIFT)).size > 1;
}

function formulasOf(instruction: CachedInstruction, itstate: number, around: TraceContext): FormulaCase[] | undefined {
  const { op, seen } = instruction;
  // Only the device can say whether a store is idle.
  if (op === Op.Store && instruction.isInWait) return undefined;
  const isSimple = isPlainAccess(instruction) && !writesPc(instruction) && (itstate === 0 || op === Op.Store);
  return isSimple && !(seen & ExecOutcome.Route & ~ExecOutcome.Ahb1) ? around.formulasFor(instruction) : undefined;
}

function canTranslate(instruction: CachedInstruction, itstate: number): boolean {
  const { op } = instruction;
  if (instruction.attention !== 0 || instruction.interpretOnly || instruction.unprivileged) return false;
  if (instruction.kind === Kind.System || op === Op.LoadExclusive || op === Op.StoreExclusive) return false;
  // Generated code watches SP before an instruction has had any effect, which these would by then.
  if (instruction.stackMove && (instruction.traits & Trait.Load || instruction.setsFlags)) return false;
  if (readsFlash(instruction) && instruction.cycles > MAX_FLASH_TRANSFERS) return false;
  // The rest are UNPREDICTABLE uses of IT.
  if (itstate === 0) return op !== Op.It || instruction.imm >> 4 < 14;
  return op !== Op.It && !testsForItself(instruction) && !(writesPc(instruction) && advanceIt(itstate) !== 0);
}

function hasHelper({ instruction, itstate }: TraceSlot): boolean {
  const { op, unit, attention } = instruction;
  if (attention !== 0) return false;
  return unit === Unit.Transfer ? !writesPc(instruction) : itstate === 0 && HELPER_CONTROL.includes(op);
}

/** Whether it is a load or store of one register, and no more. */
export function isPlainAccess({ op, stackMove, unprivileged }: CachedInstruction): boolean {
  return (op === Op.Load || op === Op.Store) && stackMove === StackMove.None && !unprivileged;
}

function readsFlash(instruction: CachedInstruction): boolean {
  const { traits, seen, rn, rm, imm, cell } = instruction;
  if (veneerLiteral(instruction) >= 0) return true;
  const literalInCode = rn === Reg.Zero && rm === Reg.Zero && cell >= 0 && isOnCodeBus(imm >>> 0);
  return (traits & Trait.Load) !== 0 && (literalInCode || (seen & ExecOutcome.CodeBus) !== 0);
}

/** How many outcome bits an instruction needs, going by what the interpreter has seen it do. */
function fieldBits(instruction: CachedInstruction): number {
  const { op, unit, seen, cycles } = instruction;
  if (readsFlash(instruction))
    return READ_BITS * (unit === Unit.Transfer && extraOf(seen) !== 0 ? MOST_PIECES : Math.max(cycles, 1));
  if (unit === Unit.Transfer) return extraOf(seen) === 0 ? 0 : 2;
  if (unit !== Unit.MultiCycle) return 0;
  return op === Op.Divide ? 4 : op === Op.MultiplyLong || op === Op.MultiplyAccumulateLong ? 3 : 0;
}

/** Which RAMs an instruction has been seen to reach. One that reaches another bails out, until it is translated afresh. */
function sramsOf({ unit, seen }: CachedInstruction): number {
  return unit === Unit.Transfer ? seen & ExecOutcome.Ram || ExecOutcome.Sram1 : 0;
}

function returns({ seen }: CachedInstruction): boolean {
  return (seen & ExecOutcome.Returns) !== 0;
}

/** Whether its instruction has since been seen to do something that it would be translated otherwise for. */
export function isOutdated(slot: TraceSlot): boolean {
  const { instruction: i, formulas } = slot;
  if (formulas) return formulas.length !== i.deviceAddresses.length;
  return slot.bits !== fieldBits(i) || slot.srams !== sramsOf(i) || slot.returns !== returns(i);
}

function placeOutcomes(group: ReturnType<typeof groupAt>, firstBit: number, around: TraceContext): TraceSlot[] {
  let bit = firstBit;
  let conditionBit = -1;
  let tested = 0;
  return group.map(({ instruction, itstate }): TraceSlot => {
    const setsConditionBit = itstate !== 0 && conditionBit < 0 && !writesPc(instruction);
    if (setsConditionBit) [conditionBit, tested] = [bit++, itstate >> 4];
    const { reachesDevices } = instruction;
    const isOwn = canTranslate(instruction, itstate);
    const formulas = isOwn && reachesDevices ? formulasOf(instruction, itstate, around) : undefined;
    const usesHelper = !isOwn || (reachesDevices && !formulas);
    const bits = usesHelper ? HELPER_BITS : formulas ? 0 : fieldBits(instruction);
    const slot = {
      instruction,
      itstate,
      conditionBit,
      tested,
      setsConditionBit,
      shift: bit,
      bits,
      readsFlash: !usesHelper && readsFlash(instruction),
      srams: usesHelper ? 0 : formulas ? ExecOutcome.Ahb1 : sramsOf(instruction),
      formulas,
      returns: returns(instruction),
      usesHelper,
    };
    bit = bitsUpTo(slot);
    if (instruction.setsFlags === SetsFlags.Always) conditionBit = -1;
    return slot;
  });
}

/** The host compiles code anew for each shape of object that it meets, and a spread would make another. */
export function copyOf(slot: TraceSlot, instruction: CachedInstruction): TraceSlot {
  return {
    instruction,
    itstate: slot.itstate,
    conditionBit: slot.conditionBit,
    tested: slot.tested,
    setsConditionBit: slot.setsConditionBit,
    shift: slot.shift,
    bits: slot.bits,
    readsFlash: slot.readsFlash,
    srams: slot.srams,
    formulas: slot.formulas,
    returns: slot.returns,
    usesHelper: slot.usesHelper,
  };
}
