import type { StateStore } from "../base/state.ts";
import type { Heap } from "../memory/heap.ts";
import type { CoreDescription } from "../parts/part.ts";

/** Indices into `Registers.r`, after R0-R12. */
export const enum Reg {
  /** The stack pointer in use. */
  SP = 13,
  LR,
  /** The address of the instruction being executed, or between instructions of the next one. */
  PC,
  /** N is this word's sign. */
  N,
  /** Z is set when this word is zero. */
  Z,
  /** 0 or 1. */
  C,
  /** V is this word's sign. */
  V,
  /** 0 or 1. */
  Q,
  /** Four bits. */
  GE,
  /** Or ICI: see `isContinuation`. */
  ITSTATE,
  /** EPSR.T, 0 or 1. */
  T,
  /** Always 0: an operand that an encoding leaves out. */
  Zero,
  /** Takes a result that an encoding throws away. */
  Discard,
  /** Only a core with an FPU has the rest. */
  S0,
  FPSCR = S0 + 32,
  /** 1 while a floating-point instruction may simply run: the FPU is on, and has nothing to save or set up first. */
  FpuReady,
}

export function isSingle(register: number): boolean {
  return register >= Reg.S0 && register < Reg.FPSCR;
}

/** With no mask bits, ITSTATE's top four name the register with which a suspended LDM or STM goes on (ARMv7-M B1.4.2). */
export function isContinuation(itstate: number): boolean {
  return itstate !== 0 && (itstate & 0xf) === 0;
}

/** The registers that instructions work on, in the form that is quickest to update. */
export class Registers {
  readonly r: Int32Array;

  private readonly geMask: number;

  constructor(heap: Heap, state: StateStore, { dsp, fpu }: CoreDescription) {
    this.r = state.array(heap.lowWords.subarray(0, fpu ? Reg.FpuReady + 1 : Reg.S0));
    this.geMask = dsp ? 0xf : 0;
  }

  get pc(): number {
    return this.r[Reg.PC] >>> 0;
  }

  /** N, Z, C, V and Q in bits 31 to 27. */
  get apsr(): number {
    const { r } = this;
    const z = r[Reg.Z] === 0 ? 1 : 0;
    return ((r[Reg.N] & (1 << 31)) | (z << 30) | (r[Reg.C] << 29) | ((r[Reg.V] >>> 31) << 28) | (r[Reg.Q] << 27)) >>> 0;
  }

  set apsr(value: number) {
    const { r } = this;
    r[Reg.N] = value;
    r[Reg.Z] = ~value & (1 << 30);
    r[Reg.C] = (value >>> 29) & 1;
    r[Reg.V] = value << 3;
    r[Reg.Q] = (value >>> 27) & 1;
  }

  /** GE, in its place in xPSR. Without the DSP extension it stays 0. */
  get ge(): number {
    return this.r[Reg.GE] << 16;
  }

  set ge(value: number) {
    this.r[Reg.GE] = (value >> 16) & this.geMask;
  }

  /** T and ITSTATE, in their places in xPSR. */
  get epsr(): number {
    const it = this.r[Reg.ITSTATE];
    return (this.r[Reg.T] << 24) | ((it & 3) << 25) | ((it >> 2) << 10);
  }

  set epsr(value: number) {
    const it = ((value >>> 25) & 3) | (((value >>> 10) & 0x3f) << 2);
    this.r[Reg.T] = (value >>> 24) & 1;
    this.r[Reg.ITSTATE] = it;
  }
}
