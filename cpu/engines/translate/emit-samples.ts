// Generated code that samples the values of a loop that counts, for `skipWait` to extrapolate.

import { Op } from "../../decode/instruction.ts";
import { Reg } from "../../registers.ts";
import { fixedOperands, isAffine, testsForZero } from "./affine.ts";
import { type GuestState, Import, Local } from "./guest-state.ts";
import * as w from "./wasm.ts";
import { type Code, get, int } from "./wasm.ts";
import { SampleKind } from "./workspace.ts";

export function sample({ slot }: GuestState, kind: SampleKind, value: Code): Code {
  return w.call(Import.Sample, int((slot.instruction.address << 1) | kind), value);
}

/** After a path has been timed. */
export function samplePath(guest: GuestState): Code {
  return guest.samples ? sample(guest, SampleKind.Path, get(Local.Entry)) : [];
}

/** Before the instruction. The flags of a sum follow from the signs of its operands and of its result. */
export function sampleOperands(guest: GuestState, setsFlags: boolean): Code {
  const { instruction: i } = guest.slot;
  const operand = (register: number): Code => (register < Reg.PC ? guest.stored(register) : guest.read(register));
  if (testsForZero(i)) return sample(guest, SampleKind.Sign, operand(i.rn));
  if (!isAffine(i)) return fixedOperands(i).map((register) => sample(guest, SampleKind.Fixed, operand(register)));
  if (!setsFlags) return [];
  const [a, b] = [operand(i.rn), i.rm === Reg.Zero ? int(i.imm) : operand(i.rm)];
  const result = i.op === Op.Sub ? w.sub(a, b) : i.op === Op.Rsb ? w.sub(b, a) : w.add(a, b);
  return [a, b, result].map((value) => sample(guest, SampleKind.Sign, value));
}
