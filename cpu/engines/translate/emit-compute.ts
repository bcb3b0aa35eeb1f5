// Generated code for the instructions that work on registers alone. `cpu/execute/` is the reference for each.

import { type Instruction, Kind, Op, Shift, unhandled } from "../../decode/instruction.ts";
import { saturationRange } from "../../execute/alu.ts";
import { longMultiplyExtra } from "../../pipeline/arithmetic.ts";
import { Reg } from "../../registers.ts";
import { StackMove } from "../../stack-window.ts";
import { watchStack } from "./emit-stack.ts";
import { Flag, FlagSource, type GuestState, Import, Local, WIDE_LOCAL } from "./guest-state.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, set, tee } from "./wasm.ts";

const A = get(Local.A);
const B = get(Local.B);
const RESULT = get(Local.Result);
const FLAG_A = get(Local.FlagA);
const FLAG_B = get(Local.FlagB);
const FLAG_RESULT = get(Local.FlagResult);

const CARRY = w.below(FLAG_RESULT, FLAG_A);
const CARRY_WITH_CARRY_IN = w.shr(
  w.or(w.and(FLAG_A, FLAG_B), w.and(w.or(FLAG_A, FLAG_B), w.not(FLAG_RESULT))),
  int(31),
);
const NO_BORROW = w.notBelow(FLAG_A, FLAG_B);
const SUM_OVERFLOWS = w.and(w.xor(FLAG_A, FLAG_RESULT), w.xor(FLAG_B, FLAG_RESULT));
const DIFFERENCE_OVERFLOWS = w.and(w.xor(FLAG_A, FLAG_B), w.xor(FLAG_A, FLAG_RESULT));

const SHIFTS: Readonly<Record<number, typeof w.shl>> = { [Shift.Lsl]: w.shl, [Shift.Lsr]: w.shr, [Shift.Asr]: w.sar };

/** One operand of each class that the multiplier tells apart: bit 0 for a low half, 1 for a high half, 2 for negative. */
const CLASS_EXAMPLES = [0, 1, 0x10000, 0x10001, 0, 0, -0x10000, -1];

/** Fills the table in which generated code looks up a long multiply's time. */
export function tabulateMultiplies(table: Uint8Array): void {
  for (let index = 0; index < table.length; index++) {
    table[index] = longMultiplyExtra(
      CLASS_EXAMPLES[(index >> 3) & 7],
      CLASS_EXAMPLES[index & 7],
      (index & 64) !== 0,
      index >= 128,
    );
  }
}

/** The flags that an instruction always replaces, given that it sets any. */
export function flagsReplaced({ kind, carry, shift, amount }: Instruction): number {
  if (kind === Kind.Arithmetic) return Flag.All;
  return Flag.NZ | (carry >= 0 || (shift !== Shift.None && amount > 0) ? Flag.C : 0);
}

/** The operands go through locals only if flags come from them, and something may look at those. */
export function emitDataProcessing(guest: GuestState, i: Instruction, setsFlags: boolean): Code {
  const logical = i.kind === Kind.Logical;
  const flags = setsFlags && (guest.liveFlags & (logical ? Flag.NZ | Flag.C : Flag.All)) !== 0;
  const reversed = i.op === Op.Rsb;
  const inverted = i.op === Op.Sbc || i.op === Op.Bic || i.op === Op.Orn || i.op === Op.Mvn;
  const second = (): Code => {
    const operand = secondOperand(guest, i, flags && logical);
    return inverted ? w.not(operand) : operand;
  };
  const a = reversed ? second() : guest.read(i.rn);
  const b = reversed ? guest.read(i.rn) : second();
  if (!flags) {
    const value = operation(guest, i, a, b);
    if (guest.slot.instruction.stackMove === StackMove.None) return guest.write(i.rd, value);
    return [set(Local.Result, value), watchStack(guest, RESULT), guest.write(i.rd, RESULT)];
  }
  const value = logical ? operation(guest, i, a, b) : operation(guest, i, tee(Local.FlagA, a), tee(Local.FlagB, b));
  return [
    set(Local.FlagResult, value),
    guest.setResultFlags(),
    logical ? (i.carry < 0 ? [] : guest.putFlag(Flag.C, int(i.carry))) : arithmeticFlags(guest, i.op),
    i.rd === Reg.Discard ? [] : guest.write(i.rd, FLAG_RESULT),
  ];
}

/** The operands have been exchanged or inverted as the instruction asks. A move's first is the constant 0. */
function operation(guest: GuestState, i: Instruction, a: Code, b: Code): Code {
  switch (i.op) {
    case Op.Add:
      return w.add(a, b);
    case Op.Sub:
    case Op.Rsb:
      return w.sub(a, b);
    case Op.Adc:
    case Op.Sbc:
      return w.add(w.add(a, b), guest.stored(Reg.C));
    case Op.And:
    case Op.Bic:
      return w.and(a, b);
    case Op.Mov:
    case Op.Mvn:
    case Op.Orr:
    case Op.Orn:
      return w.or(a, b);
    case Op.Eor:
      return w.xor(a, b);
    default:
      return unhandled(i, "translator");
  }
}

function arithmeticFlags(guest: GuestState, op: Op): Code {
  if (op === Op.Sub || op === Op.Rsb) {
    guest.flagSource = FlagSource.Difference;
    return [guest.putFlag(Flag.C, NO_BORROW), guest.putFlag(Flag.V, DIFFERENCE_OVERFLOWS)];
  }
  return [guest.putFlag(Flag.C, op === Op.Add ? CARRY : CARRY_WITH_CARRY_IN), guest.putFlag(Flag.V, SUM_OVERFLOWS)];
}

function secondOperand(guest: GuestState, i: Instruction, setsCarry: boolean): Code {
  const { shift, amount } = i;
  if (shift === Shift.None || amount === 0) return i.rm === Reg.Zero ? int(i.imm) : guest.read(i.rm);
  const keepsCarry = !setsCarry || !(guest.liveFlags & Flag.C);
  if (keepsCarry && amount > 0 && amount < 32 && shift in SHIFTS) return SHIFTS[shift](guest.read(i.rm), int(amount));
  const value = get(Local.Address);
  const bit = (index: Code): Code => w.and(w.shr(value, index), int(1));
  const load = set(Local.Address, guest.read(i.rm));
  // The result waits on the stack while the carry is stored.
  if (shift === Shift.Rrx) {
    const shifted = w.or(w.shl(guest.stored(Reg.C), int(31)), w.shr(value, int(1)));
    return [load, shifted, keepsCarry ? [] : guest.putFlag(Flag.C, bit(int(0)))];
  }
  const count = amount < 0 ? get(Local.Offset) : int(amount);
  const under = (limit: number, ifSo: Code, ifNot: Code): Code =>
    amount < 0 ? w.select(w.below(count, int(limit)), ifSo, ifNot) : amount < limit ? ifSo : ifNot;
  let shifted = amount < 0 ? w.rotr(value, count) : w.rotated(value, amount);
  if (shift === Shift.Asr) shifted = w.sar(value, under(32, count, int(31)));
  else if (shift !== Shift.Ror) shifted = under(32, SHIFTS[shift](value, count), int(0));
  const code = [load, amount < 0 ? set(Local.Offset, w.and(guest.read(i.ra), int(0xff))) : [], shifted];
  if (keepsCarry) return code;
  const lastOut = bit(shift === Shift.Lsl ? w.sub(int(32), count) : w.sub(count, int(1)));
  const carry =
    shift === Shift.Ror ? lastOut : shift === Shift.Asr ? under(32, lastOut, bit(int(31))) : under(33, lastOut, int(0));
  return [code, guest.putFlag(Flag.C, amount < 0 ? w.select(count, carry, guest.stored(Reg.C)) : carry)];
}

export function emitComputation(guest: GuestState, i: Instruction, setsFlags: boolean): Code {
  const operands = [set(Local.A, guest.read(i.rn)), set(Local.B, guest.read(i.rm))];
  if (i.op === Op.MultiplyLong || i.op === Op.MultiplyAccumulateLong) return [operands, multiplyLong(guest, i)];
  const result = computation(guest, i);
  if (!setsFlags) return [operands, guest.write(i.rd, result)];
  return [operands, guest.write(i.rd, tee(Local.FlagResult, result)), guest.setResultFlags()];
}

function computation(guest: GuestState, i: Instruction): Code {
  switch (i.op) {
    case Op.Mul:
      return w.mul(A, B);
    case Op.Mla:
      return w.add(guest.read(i.ra), w.mul(A, B));
    case Op.Mls:
      return w.sub(guest.read(i.ra), w.mul(A, B));
    case Op.Divide:
      return divide(guest, i);
    case Op.Movt:
      return w.or(w.and(guest.read(i.rd), int(0xffff)), int(i.imm << 16));
    case Op.Extend:
    case Op.Extract:
      return extend(i.amount + i.width > 32 ? w.rotated(B, i.amount) : w.shr(B, int(i.amount)), i.width, i.signed);
    case Op.Insert:
      return w.or(w.and(guest.read(i.rd), int(~i.imm)), w.and(w.shl(B, int(i.amount)), int(i.imm)));
    case Op.Saturate:
      return saturate(guest, i);
    case Op.Clz:
      return w.clz(B);
    case Op.Rbit:
      return [swap(1, 0x55555555), swap(2, 0x33333333), swap(4, 0x0f0f0f0f), swap(8, 0x00ff00ff), w.rotated(B, 16)];
    case Op.Rev:
      return [swap(8, 0x00ff00ff), w.rotated(B, 16)];
    case Op.Rev16:
      return [swap(8, 0x00ff00ff), B];
    case Op.Revsh:
      return [swap(8, 0x00ff00ff), extend(B, 16, true)];
    default:
      return unhandled(i, "translator");
  }
}

/** Exchanges the bits of B under `mask` with those `distance` above them. */
function swap(distance: number, mask: number): Code {
  return set(Local.B, w.or(w.shl(w.and(B, int(mask)), int(distance)), w.and(w.shr(B, int(distance)), int(mask))));
}

export function extend(value: Code, width: number, signed: boolean): Code {
  return signed ? w.sar(w.shl(value, int(32 - width)), int(32 - width)) : w.and(value, int(2 ** width - 1));
}

function divide(guest: GuestState, { signed }: Instruction): Code {
  const quotient = signed
    ? [w.when(w.eq(B, int(-1)), set(Local.Result, w.sub(int(0), A)), set(Local.Result, w.divSigned(A, B))), RESULT]
    : w.divUnsigned(A, B);
  return [guest.bailIf(w.eqz(B)), guest.report(w.call(Import.DivideExtra, A, B, int(signed ? 1 : 0))), quotient];
}

function saturate(guest: GuestState, i: Instruction): Code {
  const [least, greatest] = saturationRange(i).map(int);
  return [
    set(Local.B, secondOperand(guest, i, false)),
    set(Local.A, w.select(w.lt(B, least), least, w.select(w.gt(B, greatest), greatest, B))),
    guest.put(Reg.Q, w.or(guest.stored(Reg.Q), w.ne(A, B))),
    A,
  ];
}

function multiplyLong(guest: GuestState, i: Instruction): Code {
  const accumulates = i.op === Op.MultiplyAccumulateLong;
  const classOf = (operand: Code): Code => {
    const halves = w.or(w.ne(w.and(operand, int(0xffff)), int(0)), w.shl(w.above(operand, int(0xffff)), int(1)));
    return i.signed ? w.or(halves, w.shl(w.shr(operand, int(31)), int(2))) : halves;
  };
  const table = guest.space.multiplyExtras.byteOffset + (i.signed ? 64 : 0) + (accumulates ? 128 : 0);
  const product = w.mul64(w.widen(A, i.signed), w.widen(B, i.signed));
  return [
    guest.slot.bits === 0 ? [] : guest.report(w.load(table, w.or(w.shl(classOf(A), int(3)), classOf(B)), 1)),
    set(
      WIDE_LOCAL,
      accumulates ? w.add64(w.add64(product, w.widen(guest.read(i.rd), false)), w.toHigh(guest.read(i.ra))) : product,
    ),
    guest.write(i.ra, w.high32(get(WIDE_LOCAL))),
    guest.write(i.rd, w.low32(get(WIDE_LOCAL))),
  ];
}
