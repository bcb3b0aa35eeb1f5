// Generated code for floating-point instructions. The host does the usual case: round to nearest, no flush to zero, and a
// result that raises no flag but the inexact one, which is set already. `cpu/execute/float.ts` is called for the rest.

import { decode } from "../../decode/decode.ts";
import { Instruction, Negates, Op, unhandled } from "../../decode/instruction.ts";
import { computeFloat } from "../../execute/float.ts";
import { Order } from "../../fpu/arithmetic.ts";
import { Fpscr, INFINITY, SIGN } from "../../fpu/rounding.ts";
import { isSingle, Reg } from "../../registers.ts";
import { Flag, FlagSource, FloatLocal, type GuestState, Import, Local } from "./guest-state.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, set, tee } from "./wasm.ts";

const A = get(Local.A);
const B = get(Local.B);
const RESULT = get(FloatLocal.Result);
const LIMIT = get(FloatLocal.Limit);
const SUM_BITS = w.bitsOfDouble(get(FloatLocal.Sum));

/** From here up, a result cannot have been tiny before it was rounded. */
const NOT_TINY = 0x01000000;
const TWO_TO_THE_31 = 0x4f000000;
/** The bits of a double's fraction that a single lacks, and what they hold midway between two singles. */
const [BELOW_SINGLE, MIDWAY] = [2 ** 29 - 1, 2 ** 28];

/** In place of FPSCR: nothing was done, since the instruction would raise the FPU's interrupt. */
const WOULD_INTERRUPT = -1;

/** What generated code imports. It gives an instruction's bits and FPSCR, and gets FPSCR back. */
export function floatHelper(r: Int32Array): (bits: number, fpscr: number) => number {
  const known = new Map<number, Instruction>();
  return (bits, fpscr) => {
    let instruction = known.get(bits);
    if (!instruction) {
      instruction = new Instruction(0, 4, bits);
      decode(instruction);
      known.set(bits, instruction);
    }
    const old = r[instruction.rd];
    computeFloat(r, instruction);
    if (fpscr & Fpscr.Errors || !(r[Reg.FPSCR] & Fpscr.Errors)) return r[Reg.FPSCR];
    r[instruction.rd] = old;
    r[Reg.FPSCR] = fpscr;
    return WOULD_INTERRUPT;
  };
}

/** The interpreter sees to an FPU that is off, lazy stacking, and a context's first instruction. No trace can undo those. */
export function demandFpu(guest: GuestState): Code {
  if (guest.isFpuReady) return [];
  guest.isFpuReady = true;
  return [guest.bailIf(w.eqz(guest.stored(Reg.FpuReady))), limitFor(guest.stored(Reg.FPSCR))];
}

export function emitFloat(guest: GuestState, i: Instruction): Code {
  return [demandFpu(guest), operation(guest, i)];
}

/** In any but the usual mode the limit is 0, so the one test of a result's size also tests the mode. */
function limitFor(fpscr: Code): Code {
  const isUsualMode = w.eq(w.and(fpscr, int(Fpscr.RMode | Fpscr.FZ | Fpscr.IXC)), int(Fpscr.IXC));
  return set(FloatLocal.Limit, w.mul(isUsualMode, int(2 * (INFINITY - NOT_TINY))));
}

/** It leaves the result in the register's stored word. */
function exactly(guest: GuestState, { bits }: Instruction): Code {
  const fpscr = tee(Local.A, w.call(Import.Float, int(bits), guest.stored(Reg.FPSCR)));
  return [guest.bailIf(w.eq(fpscr, int(WOULD_INTERRUPT))), limitFor(A)];
}

function operation(guest: GuestState, i: Instruction): Code {
  const fpscr = guest.stored(Reg.FPSCR);
  switch (i.op) {
    case Op.FloatMove:
      if (!isSingle(i.rd) || !isSingle(i.rm)) return guest.write(i.rd, w.xor(guest.read(i.rm), int(i.imm)));
      return guest.writeSingle(i.rd, negatedIf(i.imm, guest.readSingle(i.rm)));
    case Op.FloatAbsolute:
      return guest.writeSingle(i.rd, w.absSingle(guest.readSingle(i.rm)));
    case Op.FloatMovePair:
      return [operandBits(guest, i), guest.write(i.rd, A), guest.write(i.ra, B)];
    case Op.FloatWriteStatus:
      return [
        guest.bailIf(w.and(w.xor(tee(Local.B, guest.read(i.rm)), fpscr), int(Fpscr.Errors))),
        guest.put(Reg.FPSCR, w.and(B, int(Fpscr.Writable))),
        limitFor(B),
      ];
    case Op.FloatReadFlags:
      guest.flagSource = FlagSource.Nothing;
      return [
        guest.putFlag(Flag.N, fpscr),
        guest.putFlag(Flag.Z, w.and(w.not(fpscr), int(1 << 30))),
        guest.putFlag(Flag.C, w.and(w.shr(fpscr, int(29)), int(1))),
        guest.putFlag(Flag.V, w.shl(fpscr, int(3))),
      ];
    case Op.FloatCompare: {
      const [x, y] = [w.asSingle(A), w.asSingle(B)];
      const order = w.select(
        w.ltSingle(x, y),
        int(Order.Less),
        w.select(w.ltSingle(y, x), int(Order.Greater), int(Order.Equal)),
      );
      const isUnusual = w.or(w.and(fpscr, int(Fpscr.FZ)), w.or(isNan(A), isNan(B)));
      const usually = guest.put(Reg.FPSCR, w.or(w.and(fpscr, int(~Fpscr.Flags)), order));
      return [operandBits(guest, i), w.when(isUnusual, exactly(guest, i), usually)];
    }
    default: {
      const redo = [exactly(guest, i), set(FloatLocal.Result, w.asSingle(guest.stored(i.rd)))];
      return [onHost(guest, i, redo), guest.writeSingle(i.rd, RESULT)];
    }
  }
}

function operandBits(guest: GuestState, { rn, rm }: Instruction): Code {
  return [set(Local.A, guest.read(rn)), set(Local.B, guest.read(rm))];
}

/** Leaves the result in `FloatLocal.Result`: the host's, or else that of `redo`. The operands' words are not yet changed. */
function onHost(guest: GuestState, i: Instruction, redo: Code): Code {
  const x = (): Code => negatedIf(i.variant & Negates.Product, guest.readSingle(i.rn));
  const y = (): Code => guest.readSingle(i.rm);
  const addend = (): Code => negatedIf(i.variant & Negates.Addend, guest.readSingle(i.rd));
  const doubled = (single: Code): Code => w.shl(w.bitsOfSingle(tee(FloatLocal.Result, single)), int(1));
  const isHuge = (single: Code): Code => w.notBelow(doubled(single), LIMIT);
  const isHugeOrTiny = (single: Code): Code => w.notBelow(w.sub(doubled(single), int(2 * NOT_TINY)), LIMIT);
  const isWrongZero = (isExact: Code): Code =>
    w.eqz(w.select(w.and(isZero(w.bitsOfSingle(RESULT)), isExact), LIMIT, int(0)));
  const [isZeroN, isZeroM] = [i.rn, i.rm].map((register) => isZero(guest.stored(register)));
  const isWord = i.width === 32 && i.amount === 0;
  switch (i.op) {
    // A tiny sum is exact.
    case Op.FloatAdd:
      return w.when(isHuge(w.addSingle(guest.readSingle(i.rn), y())), redo);
    case Op.FloatSubtract:
      return w.when(isHuge(w.subSingle(guest.readSingle(i.rn), y())), redo);
    case Op.FloatMultiply:
      return w.when(isHugeOrTiny(w.mulSingle(x(), y())), w.when(isWrongZero(w.or(isZeroN, isZeroM)), redo));
    case Op.FloatMultiplyAdd: {
      const isBadProduct = w.and(isHugeOrTiny(w.mulSingle(x(), y())), w.eqz(w.or(isZeroN, isZeroM)));
      return w.when(w.or(isBadProduct, isHuge(w.addSingle(addend(), RESULT))), redo);
    }
    case Op.FloatFusedMultiplyAdd: {
      const sum = w.addDouble(w.mulDouble(w.promote(x()), w.promote(y())), w.promote(addend()));
      const isOutOfRange = isHugeOrTiny(w.demote(tee(FloatLocal.Sum, sum)));
      const isMidway = w.eq(w.and(w.low32(SUM_BITS), int(BELOW_SINGLE)), int(MIDWAY));
      return w.when(w.or(isOutOfRange, isMidway), w.when(isWrongZero(isZero(w.high32(SUM_BITS))), redo));
    }
    case Op.FloatDivide:
      return w.when(isHugeOrTiny(w.divSingle(guest.readSingle(i.rn), y())), w.when(isWrongZero(isZeroN), redo));
    case Op.FloatSquareRoot:
      return w.when(isHuge(w.sqrtSingle(y())), redo);
    case Op.FloatFromFixed:
      return isWord ? w.when(isHuge(w.singleOfWord(w.bitsOfSingle(y()), i.signed)), redo) : redo;
    case Op.FloatToFixed: {
      if (!isWord || !i.variant) return redo;
      const size = i.signed ? magnitude(guest.read(i.rm)) : guest.read(i.rm);
      const isWrong = w.or(w.notBelow(size, int(TWO_TO_THE_31)), w.eqz(LIMIT));
      return [set(FloatLocal.Result, w.asSingle(w.truncate(y()))), w.when(isWrong, redo)];
    }
    case Op.FloatToHalf:
    case Op.FloatFromHalf:
      return redo;
    default:
      return unhandled(i, "translator");
  }
}

function negatedIf(negates: number, single: Code): Code {
  return negates ? w.negSingle(single) : single;
}

function magnitude(bits: Code): Code {
  return w.and(bits, int(~SIGN));
}

function isZero(bits: Code): Code {
  return w.eqz(magnitude(bits));
}

function isNan(bits: Code): Code {
  return w.above(magnitude(bits), int(INFINITY));
}
