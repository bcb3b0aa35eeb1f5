// No trace starts unless it must end before the next event. Traces are classed by the longest that they can take. A
// single instruction need only begin before the event, as in the interpreter.

import { Kind, Op } from "../../decode/instruction.ts";
import { LONGEST_FPU_WAIT } from "../../pipeline/float-unit.ts";
import { Elsewhere, type TimedInstruction, Trait, Unit } from "../../pipeline/timed-instruction.ts";

/** The most that any path through a trace needs. */
export interface Cost {
  /** With no flash wait states. */
  readonly cycles: number;
  readonly flashAccesses: number;
  readonly fetchesFlash: boolean;
  /** `cycles` allows for an operation that the FPU began before the trace. */
  readonly awaitsFpu?: boolean;
}

export const ENTRY_COST: Cost = { cycles: 4, flashAccesses: 2, fetchesFlash: false };

/** Code in SRAM has classes of its own, since it runs on while flash is busy. */
export const CLASSES: readonly Cost[] = [
  { cycles: 0, flashAccesses: 0, fetchesFlash: false },
  { cycles: 0, flashAccesses: 0, fetchesFlash: true },
  { cycles: 72, flashAccesses: 8, fetchesFlash: false },
  { cycles: 144, flashAccesses: 28, fetchesFlash: false },
  { cycles: 40, flashAccesses: 7, fetchesFlash: true },
  { cycles: 72, flashAccesses: 14, fetchesFlash: true },
  { cycles: 144, flashAccesses: 28, fetchesFlash: true },
];

export function withInstruction(cost: Cost, instruction: TimedInstruction, flashReads: number): Cost {
  const { size, traits, cell, veneer } = instruction;
  const awaitsFpu = cost.awaitsFpu || (traits & Trait.Float) !== 0;
  const more = {
    awaitsFpu,
    cycles: cost.cycles + mostCycles(instruction) + (awaitsFpu && !cost.awaitsFpu ? LONGEST_FPU_WAIT : 0),
    flashAccesses: cost.flashAccesses + size / 16 + (traits & Trait.WritesPc ? 3 : 0) + flashReads,
    fetchesFlash: cost.fetchesFlash || cell >= 0,
  };
  return veneer ? withInstruction(more, veneer, flashReads) : more;
}

/** -1 if it fits none. */
export function limitClassOf({ cycles, flashAccesses, fetchesFlash }: Cost): number {
  return CLASSES.findIndex(
    (most) => fetchesFlash === most.fetchesFlash && cycles <= most.cycles && flashAccesses <= most.flashAccesses,
  );
}

/** The class of an instruction that need only begin before the event. */
export function singleClassOf({ cell }: TimedInstruction): number {
  return cell >= 0 ? 1 : 0;
}

export function isSingle(limitClass: number): boolean {
  return limitClass <= 1;
}

function mostCycles(instruction: TimedInstruction): number {
  const { unit, cycles, traits, op, kind, size, cell } = instruction;
  const operands =
    op === Op.Divide
      ? 10
      : unit === Unit.MultiCycle || unit === Unit.Transfer
        ? 5
        : kind === Kind.System || kind === Kind.Float
          ? 1
          : 0;
  // A transfer from SRAM code may also wait for the fetches that refill the queue.
  const fetching =
    cell >= 0 ? size >> 2 : (size + (unit === Unit.Transfer ? 4 : 0)) * (cell === Elsewhere.BeyondSram1 ? 1.5 : 1);
  return cycles + operands + (traits & Trait.WritesPc ? 8 : 0) + fetching;
}
