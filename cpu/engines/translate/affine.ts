// A loop that counts can be skipped if every value in it changes by the same amount in each iteration. That is so as long as
// it only adds and subtracts what changes, and takes the same path.

import { type Instruction, Kind, Op, Shift, transferredRegisters } from "../../decode/instruction.ts";
import { type TimedInstruction, Trait } from "../../pipeline/timed-instruction.ts";
import { Reg } from "../../registers.ts";
import type { Iteration } from "../skip/iteration.ts";

/** A slow counter is worth waiting for if it stands still for so many iterations. */
const ITERATIONS_PER_COUNT = 32;

/** Whether its result is a sum of multiples of its operands. */
export function isAffine({ op, shift, amount, rd, setsFlags }: Instruction): boolean {
  if (op !== Op.Add && op !== Op.Sub && op !== Op.Rsb && op !== Op.Mov) return false;
  const isShifted = shift !== Shift.None && amount !== 0;
  return rd !== Reg.SP && (!isShifted || (shift === Shift.Lsl && amount > 0 && !setsFlags));
}

export function testsForZero({ op }: Instruction): boolean {
  return op === Op.BranchIfZero || op === Op.BranchIfNonZero;
}

/** The registers that must be the same each time that it runs. */
export function fixedOperands(i: TimedInstruction): number[] {
  if (isAffine(i) || testsForZero(i)) return [];
  const stored = i.traits & Trait.Store ? transferredRegisters(i) : [];
  const mayMerge = i.kind === Kind.BitManipulation || i.kind === Kind.MultiplyDivide || i.kind === Kind.Dsp;
  const operands =
    i.kind === Kind.LoadStore ? [i.rn, i.rm, ...stored] : [i.rn, i.rm, i.ra, ...(mayMerge ? [i.rd] : [])];
  return [...new Set(operands)].filter((register) => register < Reg.PC);
}

/** Going by one iteration, whether generated code is likely to skip the rest. */
export function looksAffine({ log, from, cycles, r }: Iteration): boolean {
  let changing = 0;
  for (let register = 0; register < Reg.PC; register++) {
    if (r[register] !== log.at(from).r[register]) changing |= 1 << register;
  }
  const changes = (register: number): boolean => register < Reg.PC && (changing & (1 << register)) !== 0;
  for (let index = from; index < log.length; index++) {
    const { instruction: i, counting } = log.at(index);
    const isSlow = counting !== undefined && cycles % counting.period !== 0;
    if (fixedOperands(i).some(changes) || (isSlow && counting.period < ITERATIONS_PER_COUNT * cycles)) return false;
    const moves = isAffine(i) ? changes(i.rn) || changes(i.rm) : counting !== undefined && !isSlow;
    changing = moves ? changing | i.written : changing & ~i.written;
  }
  return log.isRamAsFound(from);
}
