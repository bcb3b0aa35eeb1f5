import { hex } from "../../../base/format.ts";
import { Op } from "../../../cpu/decode/instruction.ts";
import { Reg } from "../../../cpu/registers.ts";
import { Exception } from "../../../cpu/system/exception.ts";
import type { Stack } from "../../../symbols/place.ts";
import type { Chip } from "../../chip.ts";
import { callBefore } from "../../code/flow.ts";
import { bankAfterJump } from "../../dual-bank-boot.ts";
import type { Programs } from "../../programs/programs.ts";
import { bareContext, type SavedContext } from "../../stack/saved-context.ts";
import { NVIC_ISER, SYST_CSR, VTOR } from "../registers.ts";
import { RegisterHistory } from "./register-history.ts";
import { differencesFromReset, type Histories, leftoversForRom } from "./reset-differences.ts";
import { SpecialRegisterHistory } from "./special-register-history.ts";

/** What a program has taken over from the one before it. It expects the chip as a reset leaves it, so the rest is noted. */
export class HandoverState implements Histories {
  readonly registers: RegisterHistory;
  readonly specialRegisters: SpecialRegisterHistory;
  /** How things stood at the jump. `inHandler` is the exception whose handler made it. */
  private readonly entered: { inHandler: number; cycle: number; msp: number; jump: SavedContext | undefined };

  constructor(
    readonly chip: Chip,
    readonly programs: Programs,
  ) {
    this.registers = new RegisterHistory(chip);
    this.specialRegisters = new SpecialRegisterHistory(chip);
    this.entered = chip.state.values<HandoverState["entered"]>({
      inHandler: Exception.None,
      cycle: 0,
      msp: 0,
      jump: undefined,
    });
    chip.diagnostics.contextSources.push((pc) => this.registers.keptContextAt(pc));
    programs.starting.add((handedOver) => {
      this.entered.inHandler = chip.core.system.exceptionNumber;
      if (handedOver) this.takeOver();
    });
  }

  /** Whether the running program was started by another. */
  get hasHappened(): boolean {
    return this.programs.now.previous !== undefined;
  }

  /** The cycle of the jump. */
  get cycle(): number {
    return this.entered.cycle;
  }

  /** MSP at the jump. */
  get msp(): number {
    return this.entered.msp;
  }

  /** The jump, or the last step towards it. */
  get jump(): SavedContext | undefined {
    return this.entered.jump;
  }

  /** The handler that the jump was made from, while it is still active. */
  get activeHandler(): number | undefined {
    const { inHandler } = this.entered;
    return this.hasHappened && inHandler !== Exception.None && this.chip.core.system.nvic.active.has(inHandler)
      ? inHandler
      : undefined;
  }

  /** Whether any of these bits differ from a reset's, in a register that the running program has never stored to. */
  inherits(address: number, bits: number = ~0): boolean {
    const record = this.hasHappened ? this.registers.all.get(address) : undefined;
    return record?.isOwn === false && ((this.registers.peek(address) ^ record.initial) & record.changed & bits) !== 0;
  }

  /** Whether it is SysTick or an interrupt that an earlier program enabled, and this one has not. */
  inheritsInterrupt(number: number): boolean {
    if (number === Exception.SysTick) return this.inherits(SYST_CSR, 2);
    const irq = number - Exception.FirstInterrupt;
    const record = this.hasHappened && irq >= 0 ? this.registers.all.get(NVIC_ISER + 4 * (irq >> 5)) : undefined;
    return record !== undefined && (record.changed & ~record.ownOnes & (1 << (irq & 31))) !== 0;
  }

  /** Whether it is SysTick or PendSV, last requested before the jump, which this program has done nothing to ask for. */
  inheritsRequest(number: number): boolean {
    const isAskedFor =
      number === Exception.SysTick ? this.registers.all.get(SYST_CSR)?.isOwn : number !== Exception.PendSV;
    return this.hasHappened && !isAskedFor && this.chip.core.system.nvic.pendedAt[number] < this.cycle;
  }

  /** A leftover has been seen to do harm. The warning stands at the harm, and names the line that left its cause. */
  warn(
    harm: string,
    leftover: string,
    context: SavedContext | undefined,
    advice: string,
    at?: Stack,
    key?: string,
  ): void {
    const { diagnostics, stacks } = this.chip;
    const culprit = context ? stacks.blame(context) : `The program at ${hex(this.programs.now.previous ?? 0)}`;
    const message = `${harm}. ${culprit} left ${leftover} before the jump to ${hex(this.programs.now.table)}. ${advice}.`;
    diagnostics.report("handover", message, at, key);
  }

  /** Warns, and returns true, if the program inherits any of these bits of a register. */
  warnIfInherited(address: number, bits: number, harm: string, leftover: string, advice: string, at?: Stack): boolean {
    const isInherited = this.inherits(address, bits);
    if (isInherited) this.warn(harm, leftover, this.registers.contextOf(address, bits), advice, at);
    return isInherited;
  }

  private findJump(): SavedContext | undefined {
    const { bus, core } = this.chip;
    const lr = core.registers.r[Reg.LR] >>> 0;
    const call = callBefore(bus, lr - 1);
    if (call?.op === Op.BranchLinkExchange && core.registers.r[call.rm] === core.registers.pc + 1) {
      return bareContext(call.address, 0);
    }
    return this.specialRegisters.mspReplaced?.context ?? this.registers.contextOf(VTOR);
  }

  private takeOver(): void {
    const { clock, core } = this.chip;
    const msp = core.system.special.stackPointer(false);
    Object.assign(this.entered, { cycle: clock.cycles, msp, jump: this.findJump() });
    if (this.programs.inRom) this.judgeJumpToRom();
    else this.listDifferences();
    this.registers.markInherited();
    this.specialRegisters.markInherited();
  }

  /** The model of the ROM runs no code that could come to harm, so the leftovers themselves are the mistake. */
  private judgeJumpToRom(): void {
    const { diagnostics, stacks, flash, bus, part } = this.chip;
    const bank = bankAfterJump(flash, bus);
    if (bank !== undefined) {
      const message =
        `The ${part.name}'s ROM finds flash at address 0, so it starts the program in bank ${bank + 1} and not its ` +
        "bootloader (AN2606). Before the jump, turn on SYSCFG's clock and set MEM_MODE to 1.";
      diagnostics.report("handover", message, this.jump && stacks.of(this.jump));
      return;
    }
    const clauses = leftoversForRom(this);
    if (clauses.length === 0) return;
    const advice =
      "It expects the PLL, peripheral clocks and interrupts off, with none pending (AN2606), and its USB needs " +
      "interrupts unmasked. Undo that first, or jump straight after a reset.";
    const message = `The ROM bootloader is entered while ${clauses.join("; ")}. ${advice}`;
    diagnostics.report("handover", message, this.jump && stacks.of(this.jump));
  }

  private listDifferences(): void {
    const { table } = this.programs.now;
    const { clauses, isHazard } = differencesFromReset(this, table);
    if (clauses.length === 0) return;
    const { diagnostics } = this.chip;
    const message = (): string =>
      `The program at ${hex(table)} is entered while ${clauses.join("; ")}. A reset would undo all that.` +
      (diagnostics.hasWarned("handover") ? "" : " It is harmless if the program sees to it, or has no need to.");
    diagnostics.reportAs(isHazard ? "note" : "remark", "handover", message);
  }
}
