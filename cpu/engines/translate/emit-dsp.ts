// Generated code for the DSP extension. `cpu/execute/dsp.ts` is the reference.

import { type Instruction, Lanes, Op, Shift, unhandled } from "../../decode/instruction.ts";
import { saturationRange } from "../../execute/alu.ts";
import { Reg } from "../../registers.ts";
import { extend } from "./emit-compute.ts";
import { type GuestState, Local, WIDE_LOCAL } from "./guest-state.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, set, tee } from "./wasm.ts";

const A = get(Local.A);
const B = get(Local.B);
const LANE = get(Local.Scratch1);
const WIDE = get(WIDE_LOCAL);

export function emitDsp(guest: GuestState, i: Instruction): Code {
  const operands = [set(Local.A, guest.read(i.rn)), set(Local.B, guest.read(i.rm))];
  if (i.op !== Op.MultiplyHalvesLong && i.op !== Op.MultiplyAddAdd) {
    return [operands, set(Local.Result, resultOf(guest, i)), guest.write(i.rd, get(Local.Result))];
  }
  const [low, high] = [w.widen(guest.read(i.rd), false), guest.read(i.ra)];
  const sum =
    i.op === Op.MultiplyAddAdd
      ? w.add64(w.add64(low, w.widen(high, false)), w.mul64(w.widen(A, false), w.widen(B, false)))
      : w.add64(w.add64(low, w.toHigh(high)), productOfHalves(i));
  return [operands, set(WIDE_LOCAL, sum), guest.write(i.ra, w.high32(WIDE)), guest.write(i.rd, w.low32(WIDE))];
}

function resultOf(guest: GuestState, i: Instruction): Code {
  const rotated = w.rotated(B, i.amount);
  switch (i.op) {
    case Op.Parallel:
      return [set(Local.B, rotated), parallel(guest, i)];
    case Op.Select: {
      const fromN = w.mul(w.and(w.mul(guest.stored(Reg.GE), int(0x00204081)), int(0x01010101)), int(0xff));
      return w.xor(B, w.and(w.xor(A, B), fromN));
    }
    case Op.SaturatingAdd: {
      const doubled = i.amount ? set(Local.A, saturateWord(guest, w.add64(wide(A), wide(A)))) : [];
      return [doubled, saturateWord(guest, (i.variant < 0 ? w.sub64 : w.add64)(wide(B), wide(A)))];
    }
    case Op.ExtendAdd:
      return w.add(A, extend(rotated, i.width, i.signed));
    case Op.ExtendAddDual:
      return lanes(16, (at) => w.add(w.shr(A, int(at)), field(rotated, at, 8, i.signed)));
    case Op.Pack: {
      const shifted = i.shift === Shift.Asr ? w.sar(B, int(Math.min(i.amount, 31))) : w.shl(B, int(i.amount));
      return w.or(w.and(A, int(i.imm)), w.and(shifted, int(~i.imm)));
    }
    case Op.SaturateDual:
      return lanes(16, (at) => [
        set(Local.Scratch1, field(B, at, 16, true)),
        noteSaturation(guest, w.ne(tee(Local.Scratch2, clamp(...saturationRange(i))), LANE)),
        get(Local.Scratch2),
      ]);
    case Op.SumDifferences:
      return [0, 8, 16, 24].reduce((sum: Code, at) => {
        const difference = set(Local.Scratch1, w.sub(field(A, at, 8, false), field(B, at, 8, false)));
        return w.add(sum, [difference, w.select(w.lt(LANE, int(0)), w.sub(int(0), LANE), LANE)]);
      }, guest.read(i.ra));
    case Op.MultiplyHalves:
      return notingOverflow(guest, w.add64(wide(guest.read(i.ra)), productOfHalves(i)));
    case Op.MultiplyWordByHalf: {
      const product = w.high32(w.mul64(wide(A), wide(w.shl(rotated, int(16)))));
      return notingOverflow(guest, w.add64(wide(guest.read(i.ra)), wide(product)));
    }
    case Op.MultiplyHigh: {
      const start = w.add64(w.toHigh(guest.read(i.ra)), w.widen(int(i.imm), false));
      return w.high32((i.variant < 0 ? w.sub64 : w.add64)(start, w.mul64(wide(A), wide(B))));
    }
    default:
      return unhandled(i, "translator");
  }
}

function parallel(guest: GuestState, { width, signed, list, variant }: Instruction): Code {
  const mask = (1 << width) - 1;
  const least = signed ? -(1 << (width - 1)) : 0;
  const flags = get(Local.Scratch2);
  const result = lanes(width, (at) => {
    const subtracts = (list >> (at / width)) & 1;
    const value = (subtracts ? w.sub : w.add)(field(A, at, width, signed), field(B, at, width, signed));
    if (variant === Lanes.Halve) return w.sar(value, int(1));
    if (variant === Lanes.Saturate) return [set(Local.Scratch1, value), clamp(least, least + mask)];
    const holds = w.gt(tee(Local.Scratch1, value), int(signed || subtracts ? -1 : mask));
    return [set(Local.Scratch2, w.or(flags, w.mul(holds, int((width === 8 ? 1 : 3) << (at >> 3))))), LANE];
  });
  return variant === Lanes.Wrap ? [set(Local.Scratch2, int(0)), result, guest.put(Reg.GE, flags)] : result;
}

/** A word of lanes, each cut to its width. */
function lanes(width: number, lane: (at: number) => Code): Code {
  const parts = Array.from({ length: 32 / width }, (_, index) =>
    w.shl(extend(lane(index * width), width, false), int(index * width)),
  );
  return parts.reduce((word, part) => w.or(word, part));
}

function field(word: Code, at: number, width: number, signed: boolean): Code {
  return extend(w.shr(word, int(at)), width, signed);
}

function clamp(least: number, greatest: number): Code {
  return w.select(w.lt(LANE, int(least)), int(least), w.select(w.gt(LANE, int(greatest)), int(greatest), LANE));
}

function wide(value: Code): Code {
  return w.widen(value, true);
}

function productOfHalves({ imm, amount, variant }: Instruction): Code {
  const product = (at: number): Code => wide(w.mul(field(A, imm ^ at, 16, true), field(B, amount ^ at, 16, true)));
  return variant === 0 ? product(0) : (variant < 0 ? w.sub64 : w.add64)(product(0), product(16));
}

function noteSaturation(guest: GuestState, saturated: Code): Code {
  return guest.put(Reg.Q, w.or(guest.stored(Reg.Q), saturated));
}

/** The low word. It leaves the whole in the wide local, and in `Local.Scratch1` whether they differ. */
function notingOverflow(guest: GuestState, value: Code): Code {
  const overflows = w.ne(w.high32(WIDE), w.sar(w.low32(WIDE), int(31)));
  return [set(WIDE_LOCAL, value), noteSaturation(guest, tee(Local.Scratch1, overflows)), w.low32(WIDE)];
}

function saturateWord(guest: GuestState, value: Code): Code {
  const limit = w.xor(w.sar(w.high32(WIDE), int(31)), int(0x7fffffff));
  return [set(Local.Scratch2, notingOverflow(guest, value)), w.select(LANE, limit, get(Local.Scratch2))];
}
