// A fetch from busy flash stalls the core, which a timing entry cannot hold. So while flash is busy, a trace may run only
// if none of its fetches can stall: its lines are in the instruction cache, or in the other bank.

import type { CodeMemory } from "../../../memory/code-memory.ts";
import { QUEUE_REACH } from "../../pipeline/fetch-unit.ts";
import { ExecOutcome } from "../../pipeline/outcome.ts";
import type { Pipeline } from "../../pipeline/pipeline.ts";
import { Trait } from "../../pipeline/timed-instruction.ts";
import { isConditionalBranch, type Trace, type TraceSlot } from "./trace.ts";

/**
 * Whether each of its instructions is sure to reach the decode stage. What is fetched beyond its end can stall only the
 * trace after it, which `CacheOpKind.Stall` prevents.
 */
export function runsWhileBusy({ slots }: Trace, code: CodeMemory, pipeline: Pipeline): boolean {
  const jumps = (slot: TraceSlot): boolean =>
    (slot.instruction.traits & Trait.WritesPc) !== 0 && !isConditionalBranch(slot);
  const lastJump = slots.slice(0, -1).findLastIndex(jumps);
  return slots.every(({ instruction, itstate }, index) => {
    const { address, size, cell, traits, addressRegisters, veneer } = instruction;
    if (veneer) return false;
    if (cell < 0) return true;
    const turnsEarly = traits & Trait.EarlyTarget && addressRegisters === 0;
    const ahead = index > lastJump ? size - 2 : QUEUE_REACH + (turnsEarly ? 0 : size);
    const guess = isConditionalBranch(slots[index])
      ? pipeline.speculation(instruction, itstate === 0 ? 0 : ExecOutcome.InItBlock)
      : undefined;
    return (
      !code.mayStall(cell) &&
      !code.mayStall(cell + ahead) &&
      !(guess !== undefined && code.mayStall(cell + guess - address))
    );
  });
}
