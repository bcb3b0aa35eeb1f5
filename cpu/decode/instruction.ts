import { hex } from "../../base/format.ts";
import { Reg } from "../registers.ts";

/** What an instruction does. Encodings that mean the same share one, and differ in their operands. The order means nothing. */
export const enum Op {
  Add,
  Sub,
  Adc,
  Sbc,
  Rsb,
  Mov,
  And,
  Orr,
  Eor,
  Bic,
  Orn,
  Mvn,

  Load,
  Store,
  LoadDual,
  StoreDual,
  LoadMultiple,
  StoreMultiple,
  LoadExclusive,
  StoreExclusive,
  TableBranch,

  Branch,
  BranchIf,
  BranchLink,
  BranchIfZero,
  BranchIfNonZero,
  BranchExchange,
  BranchLinkExchange,
  MovePc,
  AddPc,

  Mul,
  Mla,
  Mls,
  MultiplyLong,
  MultiplyAccumulateLong,
  Divide,

  Movt,
  Extend,
  Extract,
  Insert,
  Saturate,
  Clz,
  Rbit,
  Rev,
  Rev16,
  Revsh,

  /** SADD8 and its like, which add or subtract lane by lane. */
  Parallel,
  Select,
  SaturatingAdd,
  SaturateDual,
  ExtendAdd,
  ExtendAddDual,
  Pack,
  SumDifferences,
  /** SMLABB, SMLAD, SMLSD and their like. */
  MultiplyHalves,
  MultiplyHalvesLong,
  MultiplyWordByHalf,
  MultiplyHigh,
  /** UMAAL */
  MultiplyAddAdd,

  /** These two move `count` singles, from rd on. */
  LoadFloat,
  StoreFloat,
  /** rd = rm XOR imm, which also makes VNEG and a constant. Either may be a core register. */
  FloatMove,
  FloatMovePair,
  FloatAbsolute,
  FloatAdd,
  FloatSubtract,
  FloatMultiply,
  FloatMultiplyAdd,
  FloatFusedMultiplyAdd,
  FloatDivide,
  FloatSquareRoot,
  FloatCompare,
  FloatToFixed,
  FloatFromFixed,
  FloatToHalf,
  FloatFromHalf,
  FloatReadFlags,
  FloatWriteStatus,

  It,
  Nop,
  /** DMB and DSB */
  Barrier,
  Isb,
  Clrex,
  Wfi,
  Wfe,
  Sev,
  Mrs,
  Msr,
  Cps,
  Svc,
  Bkpt,
  Coprocessor,
  Undefined,
}

/** The classes of instruction. Code that handles a kind by a `switch` on its `Op`s ends that with `unhandled`. */
export const enum Kind {
  /** These two are data processing: rd = rn OP operand, where the operand is rm + imm, or rm shifted. */
  Arithmetic,
  /** The carry comes from the shifter, and V stays. */
  Logical,
  MultiplyDivide,
  /** Bit fields, extension, saturation and reversal, in one cycle. */
  BitManipulation,
  /** What the DSP extension adds. It works on registers, Q and GE, in one cycle. */
  Dsp,
  /** All that the FPU does but load and store. */
  Float,
  LoadStore,
  /** The target is `imm`. */
  DirectBranch,
  IndirectBranch,
  /** It changes at most ITSTATE and the timing. */
  Hint,
  /** It reaches state beyond the registers and memory, or raises an exception. */
  System,
}

const OPS = [
  [Kind.Arithmetic, [Op.Add, Op.Sub, Op.Adc, Op.Sbc, Op.Rsb]],
  [Kind.Logical, [Op.Mov, Op.And, Op.Orr, Op.Eor, Op.Bic, Op.Orn, Op.Mvn]],
  [Kind.MultiplyDivide, [Op.Mul, Op.Mla, Op.Mls, Op.MultiplyLong, Op.MultiplyAccumulateLong, Op.Divide]],
  [Kind.BitManipulation, [Op.Movt, Op.Extend, Op.Extract, Op.Insert, Op.Saturate]],
  [Kind.BitManipulation, [Op.Clz, Op.Rbit, Op.Rev, Op.Rev16, Op.Revsh]],
  [Kind.LoadStore, [Op.Load, Op.LoadDual, Op.LoadMultiple, Op.LoadExclusive, Op.TableBranch]],
  [Kind.LoadStore, [Op.Store, Op.StoreDual, Op.StoreMultiple, Op.StoreExclusive]],
  [Kind.LoadStore, [Op.LoadFloat, Op.StoreFloat]],
  [Kind.Dsp, [Op.Parallel, Op.Select, Op.SaturatingAdd, Op.SaturateDual, Op.ExtendAdd, Op.ExtendAddDual, Op.Pack]],
  [Kind.Dsp, [Op.SumDifferences, Op.MultiplyHalves, Op.MultiplyHalvesLong, Op.MultiplyWordByHalf]],
  [Kind.Dsp, [Op.MultiplyHigh, Op.MultiplyAddAdd]],
  [Kind.Float, [Op.FloatMove, Op.FloatMovePair, Op.FloatAbsolute, Op.FloatReadFlags, Op.FloatWriteStatus]],
  [Kind.Float, [Op.FloatAdd, Op.FloatSubtract, Op.FloatMultiply, Op.FloatMultiplyAdd, Op.FloatFusedMultiplyAdd]],
  [Kind.Float, [Op.FloatDivide, Op.FloatSquareRoot, Op.FloatCompare]],
  [Kind.Float, [Op.FloatToFixed, Op.FloatFromFixed, Op.FloatToHalf, Op.FloatFromHalf]],
  [Kind.DirectBranch, [Op.Branch, Op.BranchIf, Op.BranchLink, Op.BranchIfZero, Op.BranchIfNonZero]],
  [Kind.IndirectBranch, [Op.BranchExchange, Op.BranchLinkExchange, Op.MovePc, Op.AddPc]],
  [Kind.Hint, [Op.It, Op.Nop, Op.Barrier, Op.Isb]],
  [Kind.System, [Op.Clrex, Op.Wfi, Op.Wfe, Op.Sev, Op.Mrs, Op.Msr, Op.Cps]],
  [Kind.System, [Op.Svc, Op.Bkpt, Op.Coprocessor, Op.Undefined]],
] as const;

/** By `Op`. An `Op` that `OPS` leaves out is no key of this type, so the decoder does not compile. */
export const KINDS = {} as Record<(typeof OPS)[number][1][number], Kind>;
for (const [kind, ops] of OPS) for (const op of ops) KINDS[op] = kind;

/** The first four are the manual's SRType values. */
export const enum Shift {
  Lsl,
  Lsr,
  Asr,
  Ror,
  Rrx,
  None,
}

/** Greater than 1 inside an IT block, or than 0 outside one, means that the flags are set. */
export const enum SetsFlags {
  Never,
  OutsideIt,
  Always,
}

/** What `Op.Parallel` does with a lane's sum. */
export const enum Lanes {
  Wrap,
  Saturate,
  Halve,
}

/** What a floating-point multiply negates. */
export const enum Negates {
  Product = 1,
  Addend = 2,
}

const ALWAYS = 14;

/** One decoded instruction. A PC-relative operand is already a constant, and an unused register is `Reg.Zero`. */
export class Instruction {
  op: Op = Op.Undefined;
  kind: Kind = Kind.System;
  /** The result, or for a store the value. */
  rd: number = Reg.Discard;
  rn: number = Reg.Zero;
  rm: number = Reg.Zero;
  /** The third source: an accumulator, a shift count, RdHi, Rt2, or STREX's status. */
  ra: number = Reg.Zero;
  /** A constant operand, an address's offset, or a branch's target. */
  imm: number = 0;
  shift: Shift = Shift.None;
  /** A shift count, rotation or lowest bit; -1 to shift by `ra`. */
  amount: number = 0;
  setsFlags: SetsFlags = SetsFlags.Never;
  /** The carry that a rotated immediate gives, or -1. */
  carry: number = -1;
  /** Bytes for a transfer; bits for a field or a saturation. */
  width: number = 0;
  signed: boolean = false;
  /** Whether `step` is added to the base afterwards. */
  writesBack: boolean = false;
  step: number = 0;
  /** The registers of an LDM or STM. */
  list: number = 0;
  /** LDRT and STRT */
  unprivileged: boolean = false;
  condition: number = ALWAYS;
  /** Which form of its `Op` it is: `Lanes`, `Negates`, the sign of a term, MSR's mask, or 1 for a second form. */
  variant: number = 0;
  count: number = 0;

  /** `address` is held as a signed word, like a register. `bits` has a 32-bit encoding's first halfword on top. */
  constructor(
    readonly address: number,
    readonly size: number,
    readonly bits: number,
  ) {}
}

/** For an `Op` that some part of the simulator has not been taught. To carry on would give a wrong result in silence. */
export function unhandled({ bits, size }: Instruction, part: string): never {
  throw new Error(`the ${part} has no case for the instruction ${hex(bits, 2 * size)}`);
}

export function isDataProcessing({ kind }: Instruction): boolean {
  return kind === Kind.Arithmetic || kind === Kind.Logical;
}

/** Not counting STREX, which may store nothing. */
export function isStore({ op }: Instruction): boolean {
  return op === Op.Store || op === Op.StoreDual || op === Op.StoreMultiple || op === Op.StoreFloat;
}

/** An LDM, an STM, or one of the FPU's of up to 16 words: the pipeline is told of no more that are left out. */
export function isSuspendable({ op, variant, count }: Instruction): boolean {
  if (op === Op.LoadFloat || op === Op.StoreFloat) return variant === 1 && count <= 16;
  return op === Op.LoadMultiple || op === Op.StoreMultiple;
}

export function usesFpu({ op, kind }: Instruction): boolean {
  return kind === Kind.Float || op === Op.LoadFloat || op === Op.StoreFloat;
}

const PAIR_WRITERS = [
  Op.MultiplyLong,
  Op.MultiplyAccumulateLong,
  Op.MultiplyHalvesLong,
  Op.MultiplyAddAdd,
  Op.FloatMovePair,
];

/** Whether a computation has a second result, in ra. */
export function writesPair({ op }: Instruction): boolean {
  return PAIR_WRITERS.includes(op);
}

/** The registers that a load or store moves, from the lowest address up. */
export function transferredRegisters(i: Instruction): number[] {
  if (i.op === Op.Load || i.op === Op.Store || i.op === Op.LoadExclusive || i.op === Op.StoreExclusive) return [i.rd];
  if (i.op === Op.LoadDual || i.op === Op.StoreDual) return [i.rd, i.ra];
  if (i.op === Op.LoadMultiple || i.op === Op.StoreMultiple) return registersIn(i.list);
  if (i.op === Op.LoadFloat || i.op === Op.StoreFloat) return Array.from({ length: i.count }, (_, n) => i.rd + n);
  return i.op === Op.TableBranch ? [Reg.PC] : unhandled(i, "list of transferred registers");
}

/** How many bytes the instruction that starts with this halfword has. */
export function sizeOf(firstHalfword: number): 2 | 4 {
  return firstHalfword >= 0xe800 ? 4 : 2;
}

/** The low `width` bits, extended. */
export function extend(value: number, width: number, signed: boolean): number {
  const top = value << (32 - width);
  return signed ? top >> (32 - width) : (top >>> (32 - width)) | 0;
}

export function countBits(mask: number): number {
  let count = 0;
  for (let rest = mask; rest !== 0; rest &= rest - 1) count++;
  return count;
}

export function lowestBit(mask: number): number {
  return 31 - Math.clz32(mask & -mask);
}

export function registersIn(list: number): number[] {
  const registers = [];
  for (let rest = list; rest !== 0; rest &= rest - 1) registers.push(lowestBit(rest));
  return registers;
}

/** ITSTATE after one instruction of its block. */
export function advanceIt(itstate: number): number {
  return itstate & 7 ? (itstate & 0xe0) | ((itstate << 1) & 0x1f) : 0;
}
