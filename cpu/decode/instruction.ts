import { Reg } from "../registers.ts";

/** What an instruction does. Encodings that mean the same share one, and differ in their operands. */
export const enum Op {
  // rd = rn OP operand, where the operand is rm + imm, or rm shifted.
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

const ALWAYS = 14;

/** One decoded instruction. A PC-relative operand is already a constant, and an unused register is `Reg.Zero`. */
export class Instruction {
  op: Op = Op.Undefined;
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

  /** `address` is held as a signed word, like a register. `bits` has a 32-bit encoding's first halfword on top. */
  constructor(
    readonly address: number,
    readonly size: number,
    readonly bits: number,
  ) {}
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

export function registersIn(list: number): number[] {
  const registers = [];
  for (let rest = list; rest !== 0; rest &= rest - 1) registers.push(31 - Math.clz32(rest & -rest));
  return registers;
}

/** ITSTATE after one instruction of its block. */
export function advanceIt(itstate: number): number {
  return itstate & 7 ? (itstate & 0xe0) | ((itstate << 1) & 0x1f) : 0;
}
