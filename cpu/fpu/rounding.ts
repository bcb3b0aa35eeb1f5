// Between the bits of a floating-point number and its value (ARMv7-M ARM, A2.5). Values are the host's doubles, which
// hold any single, and any product of two, exactly.

import { Reg } from "../registers.ts";

export const enum Fpscr {
  IOC = 1 << 0,
  DZC = 1 << 1,
  OFC = 1 << 2,
  UFC = 1 << 3,
  IXC = 1 << 4,
  IDC = 1 << 7,
  RModeShift = 22,
  RMode = 3 << RModeShift,
  FZ = 1 << 24,
  DN = 1 << 25,
  AHP = 1 << 26,
  Modes = RMode | FZ | DN | AHP,
  Flags = 0xf << 28,
  /** Those that raise the FPU's interrupt on an STM32F4 (PM0214 4.6.7). */
  Errors = IOC | DZC | OFC | UFC | IDC,
  Writable = Flags | Modes | IOC | DZC | OFC | UFC | IXC | IDC,
}

export const enum Rounding {
  Nearest,
  Up,
  Down,
  ToZero,
}

export const SIGN = 1 << 31;
export const INFINITY = 0x7f800000;

export interface Format {
  readonly fractionBits: number;
  /** The exponent of the smallest normal number. */
  readonly leastExponent: number;
  /** The bits of the largest finite number. Those of infinity come next, if it has one. */
  readonly largest: number;
  readonly hasInfinity: boolean;
  readonly sign: number;
}

export const SINGLE: Format = {
  fractionBits: 23,
  leastExponent: -126,
  largest: INFINITY - 1,
  hasInfinity: true,
  sign: SIGN,
};
export const HALF: Format = { fractionBits: 10, leastExponent: -14, largest: 0x7bff, hasInfinity: true, sign: 0x8000 };
export const ALTERNATIVE_HALF: Format = { ...HALF, largest: 0x7fff, hasInfinity: false };

const scratch = new DataView(new ArrayBuffer(8));

export function roundingOf(r: Int32Array): Rounding {
  return (r[Reg.FPSCR] & Fpscr.RMode) >> Fpscr.RModeShift;
}

export function realOf(bits: number): number {
  scratch.setInt32(0, bits);
  return scratch.getFloat32(0);
}

/** FPUnpack */
export function unpack(r: Int32Array, bits: number): number {
  const isFlushed = r[Reg.FPSCR] & Fpscr.FZ && (bits & INFINITY) === 0 && (bits & ~SIGN) !== 0;
  if (isFlushed) r[Reg.FPSCR] |= Fpscr.IDC;
  return realOf(isFlushed ? bits & SIGN : bits);
}

/** FPRound, which also takes zeros and infinities. A result is tiny or not before it is rounded. */
export function pack(
  r: Int32Array,
  value: number,
  format: Format = SINGLE,
  rounding: Rounding = roundingOf(r),
): number {
  const { fractionBits, leastExponent, largest } = format;
  scratch.setFloat64(0, value);
  const top = scratch.getInt32(0);
  const sign = top < 0 ? format.sign : 0;
  if (value === 0) return sign;
  if (!Number.isFinite(value)) return sign | (largest + 1);
  const ownExponent = ((top >> 20) & 0x7ff) - 1023;
  const isTiny = ownExponent < leastExponent;
  if (isTiny && format === SINGLE && r[Reg.FPSCR] & Fpscr.FZ) {
    r[Reg.FPSCR] |= Fpscr.UFC;
    return sign;
  }
  const exponent = isTiny ? leastExponent : ownExponent;
  const exact = value * powerOfTwo(fractionBits - exponent);
  const whole = roundToWhole(exact, rounding);
  // A significand that is rounded up to the next power of two carries into the exponent.
  const magnitude = (exponent - leastExponent) * (1 << fractionBits) + Math.abs(whole);
  if (magnitude <= largest) {
    if (whole !== exact) r[Reg.FPSCR] |= isTiny ? Fpscr.IXC | Fpscr.UFC : Fpscr.IXC;
    return sign | magnitude;
  }
  r[Reg.FPSCR] |= format.hasInfinity ? Fpscr.OFC | Fpscr.IXC : Fpscr.IOC;
  const goesOn = rounding === Rounding.Nearest || rounding === (sign ? Rounding.Down : Rounding.Up);
  return sign | (goesOn && format.hasInfinity ? largest + 1 : largest);
}

export function roundToWhole(value: number, rounding: Rounding): number {
  if (rounding === Rounding.Up) return Math.ceil(value);
  if (rounding === Rounding.Down) return Math.floor(value);
  if (rounding === Rounding.ToZero) return Math.trunc(value);
  const nearest = Math.round(value);
  return nearest - value === 0.5 && nearest % 2 !== 0 ? nearest - 1 : nearest;
}

export function powerOfTwo(exponent: number): number {
  scratch.setInt32(0, (exponent + 1023) << 20);
  scratch.setInt32(4, 0);
  return scratch.getFloat64(0);
}

/**
 * A double that rounds to a single as the exact sum would. The host's sum does, unless the host has rounded it onto a
 * single, or midway between two. It is then moved a little, toward what was lost.
 */
export function stickySum(a: number, b: number): number {
  const sum = a + b;
  const ofB = sum - a;
  const lost = a - (sum - ofB) + (b - ofB);
  if (lost === 0 || !Number.isFinite(sum)) return sum;
  scratch.setFloat64(0, sum);
  return scratch.getInt32(4) << 4 === 0 ? sum + Math.sign(lost) * Math.abs(sum) * 2 ** -50 : sum;
}
