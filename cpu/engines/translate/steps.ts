// Where events come often, a trace has a second form: each instruction is a step, which is timed by itself. Generated
// code then runs right up to the event, and can go on from any instruction after it.

import { Unit } from "../../pipeline/timed-instruction.ts";
import { ENTRY_COST, limitClassOf, promptClassOf, withInstruction } from "./limits.ts";
import { type Slot, type Trace, writesPc } from "./trace.ts";

export function stepsOf(trace: Trace): Trace[] {
  return trace.slots.map((slot, index) => ({
    address: slot.instruction.address,
    slots: [alone(slot)],
    next: trace.slots[index + 1]?.instruction.address ?? trace.next,
    limitClass: classOf(slot),
    wholeClass: index === 0 && trace.slots.length > 1 && !trace.stepwise ? trace.limitClass : undefined,
  }));
}

/** With outcome bits of its own. */
function alone(slot: Slot): Slot {
  const setsConditionBit = slot.itstate !== 0 && !writesPc(slot.instruction);
  return { ...slot, conditionBit: 0, tested: slot.itstate >> 4, setsConditionBit, shift: setsConditionBit ? 1 : 0 };
}

/** An interrupt can break off a multiply, a divide, an LDM or an STM. */
function classOf({ instruction, delegated, readsFlash }: Slot): number {
  const breakable =
    instruction.unit === Unit.MultiCycle || (instruction.unit === Unit.Transfer && instruction.list !== 0);
  if (delegated || !breakable) return promptClassOf(instruction);
  return limitClassOf(withInstruction(ENTRY_COST, instruction, readsFlash));
}
