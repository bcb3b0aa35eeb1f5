// A B or BL cannot reach from flash to SRAM, or back. A linker sends it through a veneer: `ldr.w pc, [pc]` and a literal.
import type { CodeMemory } from "../../memory/code-memory.ts";
import { isOnCodeBus } from "../../memory/memory-map.ts";
import type { Placement } from "../../memory/placement.ts";
import { decode } from "../decode/decode.ts";
import { Op } from "../decode/instruction.ts";
import { classify, TimedInstruction } from "./timed-instruction.ts";

/** As GNU ld makes it. */
export const VENEER = { instruction: 0xf85ff000, literalOffset: 4, bytes: 8 } as const;

/** Gives a branch the veneer that a placement makes necessary, and takes it past one that it makes needless. */
export function relink(branch: TimedInstruction, placement: Placement, code: CodeMemory): void {
  if (branch.op !== Op.Branch && branch.op !== Op.BranchLink) return;
  const { oldVeneers, newVeneers, spareVeneer } = placement.layout;
  const from = branch.address >>> 0;
  const to = oldVeneers.get(branch.imm >>> 0) ?? branch.imm >>> 0;
  const isTimedInFlash = (address: number): boolean => isOnCodeBus(placement.timed(address));
  if ([from, to].every((address) => isTimedInFlash(address) === isOnCodeBus(address))) return;
  branch.imm = to | 0;
  if (isTimedInFlash(from) === isTimedInFlash(to)) return;
  // Under the branch's address, its fetch and its cycles count toward the caller.
  const veneer = new TimedInstruction(branch.address & ~3, 4, VENEER.instruction | 0);
  decode(veneer);
  classify(veneer, { singleCycleMultiplier: false, overlapsWriteBack: false });
  veneer.site = branch.site;
  veneer.cell = branch.cell < 0 ? branch.cell : code.locate(newVeneers.get(to) ?? spareVeneer);
  branch.veneer = veneer;
}

/** The offset in code memory of the literal that a branch's veneer reads, or -1 if it reads none there. */
export function veneerLiteral({ veneer }: TimedInstruction): number {
  return veneer !== undefined && veneer.cell >= 0 ? veneer.cell + VENEER.literalOffset : -1;
}
