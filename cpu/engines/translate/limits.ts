// No trace starts unless it must end before the next event. Traces are classed by the longest that they can take.

import { Op } from "../../decode/instruction.ts";
import { Elsewhere, type TimedInstruction, Trait, Unit } from "../../pipeline/timed-instruction.ts";
import { Control, type Workspace } from "./workspace.ts";

/** The most that any path through a trace needs. */
export interface Cost {
  /** With no flash wait states. */
  readonly cycles: number;
  readonly flashAccesses: number;
  readonly fetchesFlash: boolean;
}

export const ENTRY_COST: Cost = { cycles: 4, flashAccesses: 2, fetchesFlash: false };

/** Code in SRAM has classes of its own, since it runs on while flash is busy. */
const CLASSES: readonly Cost[] = [
  { cycles: 72, flashAccesses: 8, fetchesFlash: false },
  { cycles: 144, flashAccesses: 28, fetchesFlash: false },
  { cycles: 40, flashAccesses: 7, fetchesFlash: true },
  { cycles: 72, flashAccesses: 14, fetchesFlash: true },
  { cycles: 144, flashAccesses: 28, fetchesFlash: true },
];

export function withInstruction(cost: Cost, instruction: TimedInstruction, readsFlash: boolean): Cost {
  const { size, traits, cycles, cell } = instruction;
  return {
    cycles: cost.cycles + mostCycles(instruction),
    flashAccesses: cost.flashAccesses + size / 16 + (traits & Trait.WritesPc ? 3 : 0) + (readsFlash ? cycles : 0),
    fetchesFlash: cost.fetchesFlash || cell >= 0,
  };
}

/** -1 if it fits none. */
export function limitClassOf({ cycles, flashAccesses, fetchesFlash }: Cost): number {
  return CLASSES.findIndex(
    (most) => fetchesFlash === most.fetchesFlash && cycles <= most.cycles && flashAccesses <= most.flashAccesses,
  );
}

/** The tick from which no trace of a class may start, when the next event is at `due`. */
export function limitOf({ code, matrix }: Workspace, limitClass: number, due: number): number {
  const { cycles, flashAccesses, fetchesFlash } = CLASSES[limitClass];
  if (code.busy && fetchesFlash) return 0;
  // A flash access can cost its own read and a prefetch.
  // A delegated access may cross a bridge twice, and wait for an earlier store.
  return (
    due -
    cycles -
    4 * matrix.longestBridgeWait -
    (code.latency === 0 ? 0 : (2 * flashAccesses + 6) * (code.latency + 1))
  );
}

export function setLimits(space: Workspace, due: number): void {
  for (let index = 0; index < CLASSES.length; index++) {
    space.write(space.control, Control.Limits + 4 * index, limitOf(space, index, due));
  }
}

function mostCycles(instruction: TimedInstruction): number {
  const { unit, cycles, traits, op, size, cell } = instruction;
  const operands =
    op === Op.Divide ? 10 : unit === Unit.MultiCycle ? 5 : unit === Unit.Transfer ? 5 : op > Op.Isb ? 1 : 0;
  // A transfer from SRAM code may also wait for the fetches that refill the queue.
  const fetching =
    cell >= 0 ? size >> 2 : (size + (unit === Unit.Transfer ? 4 : 0)) * (cell === Elsewhere.BeyondSram1 ? 1.5 : 1);
  return cycles + operands + (traits & Trait.WritesPc ? 8 : 0) + fetching;
}
