// Where events come often, a trace is also split into traces of one instruction, each timed by itself. Generated code
// then runs right up to the event, and can go on from any instruction after it.

import { isSuspendable, usesFpu } from "../../decode/instruction.ts";
import { LONGEST_FPU_WAIT } from "../../pipeline/float-unit.ts";
import { Unit } from "../../pipeline/timed-instruction.ts";
import { singleClassOf } from "./limits.ts";
import { copyOf, type Trace, type TraceSlot, writesPc } from "./trace.ts";

export function split(trace: Trace, maxLatency: number): Trace[] {
  return trace.slots.map((slot, index) => ({
    address: slot.instruction.address,
    slots: [alone(slot)],
    next: trace.slots[index + 1]?.instruction.address ?? trace.next,
    limitClass: singleClassOf(slot.instruction),
    interruptibleFor: interruptibleFor(slot, maxLatency),
    wholeClass: index === 0 && (trace.slots.length > 1 || trace.waits) && !trace.isSplit ? trace.limitClass : undefined,
  }));
}

/** With outcome bits of its own. */
function alone(slot: TraceSlot): TraceSlot {
  const setsConditionBit = slot.itstate !== 0 && !writesPc(slot.instruction);
  const own = { conditionBit: 0, tested: slot.itstate >> 4, setsConditionBit, shift: setsConditionBit ? 1 : 0 };
  return Object.assign(copyOf(slot, slot.instruction), own);
}

/**
 * An interrupt can cut short a multiply, a divide, an LDM or an STM, and a device must see the events before its access.
 * The executor sees to both in a helper call.
 */
function interruptibleFor(
  { instruction, usesHelper, readsFlash, bits, formulas }: TraceSlot,
  maxLatency: number,
): number | undefined {
  const { unit, cycles } = instruction;
  if (unit === Unit.MultiCycle) return cycles + 2 ** bits - 1;
  if (unit !== Unit.Transfer || (!isSuspendable(instruction) && !formulas) || usesHelper) return undefined;
  // The first transfer may wait a cycle for the bus matrix.
  return 2 + (usesFpu(instruction) ? LONGEST_FPU_WAIT : 0) + cycles * (readsFlash ? 1 + maxLatency : 1);
}
