import { hex } from "../../../base/format.ts";
import { type Instruction, Op } from "../../../cpu/decode/instruction.ts";
import { Reg } from "../../../cpu/registers.ts";
import type { FaultRecord } from "../../../cpu/system/faults.ts";
import { contains } from "../../../flash/geometry.ts";
import { PERIPHERAL_BASE } from "../../../memory/bus.ts";
import type { Stack } from "../../../symbols/place.ts";
import type { Chip } from "../../chip.ts";
import { instructionsIn, jumpsThroughRegister } from "../../code/flow.ts";
import { Lookahead } from "../../code/lookahead.ts";
import type { Inheritance } from "./inheritance.ts";
import { VTOR } from "./register-history.ts";
import { describeBadSlot, describeHeader, isCodePointer } from "./slots.ts";

/** A bootloader's last steps are few. */
const MAX_STEPS = 48;
/** The finest that VTOR can point. */
const SLOT_ALIGNMENT = 0x80;

/**
 * Says so when a bootloader jumps to a slot that cannot start. The core keeps no record of its jumps, so they are looked
 * for ahead of a store to VTOR or MSP, and else behind the fault that they end in.
 */
export class Jumps {
  private readonly chip: Chip;

  constructor(private readonly left: Inheritance) {
    this.chip = left.chip;
    left.registers.stored.add((address) => {
      if (address === VTOR && this.isSlot(this.chip.core.system.vtor)) this.lookAhead(false);
    });
    left.specials.stackReplaced.add((process) => !process && this.chip.power.executing && this.lookAhead(true));
  }

  /** The core has come to where no code is. */
  wentWild({ pc }: FaultRecord, stack: Stack): void {
    const { chip } = this;
    const [, jump] = stack;
    if (!jump || jump.interruptedBy || chip.diagnostics.badStart !== undefined) return;
    const target = pc + chip.core.registers.r[Reg.T];
    const candidates = [
      chip.core.system.vtor,
      ...chip.core.registers.r.slice(0, Reg.SP),
      ...this.constantsAround(jump.pc - 2),
    ];
    const slot = this.slotOf(target, candidates);
    // A null pointer is not yet a jump through a header that has a zero in that place.
    if (slot !== undefined && (target !== 0 || describeHeader(chip, slot))) this.judge(slot, stack.slice(1));
  }

  private lookAhead(replacesStack: boolean): void {
    const { chip } = this;
    const ahead = new Lookahead(chip);
    for (let steps = 0; steps < MAX_STEPS; steps++) {
      const instruction = ahead.step();
      // What a device will answer cannot be foreseen.
      if (!instruction || [...ahead.inputs.keys()].some((input) => input >= PERIPHERAL_BASE && input !== VTOR)) return;
      if (instruction.op !== Op.BranchLinkExchange && !jumpsThroughRegister(instruction)) continue;
      const slot = this.slotAhead(ahead, replacesStack);
      if (slot !== undefined) this.judge(slot, chip.stacks.at(instruction.address >>> 0));
      return;
    }
  }

  private slotAhead(ahead: Lookahead, replacesStack: boolean): number | undefined {
    const { chip } = this;
    const { programs } = this.left;
    const target = ahead.pc + ahead.r[Reg.T];
    const isFlash = contains(chip.flash.main, chip.bus.resolve(target));
    if (isCodePointer(chip, target) && !isFlash) return undefined;
    if (isFlash && !chip.isErased(ahead.pc) && programs.enteredAt(ahead.pc) !== undefined) return undefined;
    const sure = [chip.core.system.vtor, ...ahead.inputs.keys()];
    // Firmware that restarts itself may have a copy of its own image in another slot.
    const restarts = target === chip.peekWord(programs.now.table + 4);
    if (!replacesStack || restarts) return this.slotOf(target, sure);
    const likely = [...chip.core.registers.r.slice(0, Reg.SP), ...this.constantsAround(chip.core.registers.pc)];
    const possible = target === 0xffffffff || target === 0 ? [] : programs.tables.likely;
    return this.slotOf(target, [...sure, ...likely, ...possible]);
  }

  /** The first of the candidates, or of the words before them, whose second word is the target. */
  private slotOf(target: number, candidates: readonly number[]): number | undefined {
    return candidates
      .map((value) => (value % SLOT_ALIGNMENT === 4 ? value - 4 : value))
      .find((slot) => this.isSlot(slot) && this.chip.peekWord(slot + 4) === target);
  }

  /** Not the running program's own table, or a second one in its own file. */
  private isSlot(address: number): boolean {
    const { table, file } = this.left.programs.now;
    const isOwn = address === table || file?.objectAt(address) !== undefined;
    return address % SLOT_ALIGNMENT === 0 && contains(this.chip.flash.main, address) && !isOwn;
  }

  /** The addresses that the function at `pc` names. */
  private constantsAround(pc: number): number[] {
    const { program, at } = this.chip.stacks.unwinder.locate(pc);
    const owner = program?.file.functionAt(at);
    if (!program || !owner) return [];
    const all = [...instructionsIn(program.code, [{ start: owner.address, end: owner.address + owner.size }])];
    return all.flatMap((instruction, index) => this.constantOf(instruction, all.slice(0, index)) ?? []);
  }

  private constantOf({ op, rd, rn, rm, imm }: Instruction, earlier: readonly Instruction[]): number | undefined {
    if (op === Op.Load && rn === Reg.Zero) return this.chip.peekWord(imm >>> 0);
    if (op === Op.Movt) return (imm << 16) + (earlier.findLast((other) => other.rd === rd)?.imm ?? 0);
    return op === Op.Mov && rm === Reg.Zero ? imm : undefined;
  }

  private judge(slot: number, jump: Stack): void {
    const { diagnostics, stacks } = this.chip;
    const cause = diagnostics.badStart === undefined ? describeBadSlot(this.chip, slot) : undefined;
    if (cause === undefined) return;
    diagnostics.badStart = `${stacks.describe(jump)} jumps to the program at ${hex(slot)}. ${cause}`;
    diagnostics.report("handover", "warning", `This jumps to the program at ${hex(slot)}. ${cause}`, jump);
  }
}
