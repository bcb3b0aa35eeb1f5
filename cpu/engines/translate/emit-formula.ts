// Generated code for a load or store whose register says what it comes to: see `memory/formula.ts`.

import { type Instruction, Op } from "../../decode/instruction.ts";
import { extend } from "./emit-compute.ts";
import { emitFormula } from "./emit-terms.ts";
import { addressOf } from "./emit-transfer.ts";
import { type GuestState, Import, Local } from "./guest-state.ts";
import { noteReadFrom } from "./runtime-devices.ts";
import type { TraceSlot } from "./trace.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, load, set, store } from "./wasm.ts";
import { Control, Gates, type Workspace } from "./workspace.ts";

const SPARE_LOCALS = [Local.Offset, Local.Scratch1, Local.Scratch2, Local.Scratch3];

/** How many bytes of `Gates` a trace needs, or 0. */
export function gateBytesOf(slots: readonly TraceSlot[]): number {
  const cases = slots.reduce((sum, { formulas }) => sum + (formulas?.length ?? 0), 0);
  return cases === 0 ? 0 : Gates.Shut + 4 * cases;
}

/** Comes before a trace that has formulas, and outside its loop: nothing in a trace can open or shut a gate. */
export function checkGates({ control }: Workspace, slots: readonly TraceSlot[], gates: number): Code {
  const stores = slots.some(({ formulas, instruction }) => formulas && instruction.op === Op.Store);
  return [
    w.when(w.ne(load(gates + Gates.Run), load(control + Control.Run)), w.call(Import.CheckGates, int(gates))),
    stores ? store(control + Control.Changes, w.add(load(control + Control.Changes), int(1))) : [],
  ];
}

/** Bails out at any other address than the slot's own, and wherever a formula will not do. */
export function emitFormulas(guest: GuestState): Code {
  const { instruction: i, formulas = [] } = guest.slot;
  const loads = i.op === Op.Load;
  const operands = [addressOf(guest, guest.slot.instruction), loads ? [] : set(Local.B, guest.read(i.rd))];
  const cases = formulas.map(({ address, formula }) => {
    const shut = load(guest.nextGate);
    guest.nextGate += 4;
    const code = emitFormula(formula, {
      data: get(Local.B),
      spare: SPARE_LOCALS,
      unless: (condition) => guest.bailIf(condition === undefined ? shut : w.or(condition, shut)),
      gives: (value) => read(guest, i, address, value),
    });
    return { address, code };
  });
  const choice = cases.reduceRight<Code>(
    (otherwise, { address, code }) => w.when(w.eq(get(Local.Address), int(address)), code, otherwise),
    guest.bail(),
  );
  return [
    operands,
    choice,
    i.writesBack ? guest.write(i.rn, w.add(get(Local.A), int(i.step))) : [],
    loads ? guest.write(i.rd, get(Local.B)) : [],
  ];
}

function read({ space }: GuestState, { width, signed }: Instruction, address: number, gives: Code): Code {
  const value = width === 4 ? gives : extend(w.shr(gives, int(8 * (address & 3))), 8 * width, signed);
  return [set(Local.B, value), noteReadFrom(space, int(address))];
}
