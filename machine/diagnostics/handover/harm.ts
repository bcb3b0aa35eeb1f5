import { hex } from "../../../base/format.ts";
import { Reg } from "../../../cpu/registers.ts";
import { Exception } from "../../../cpu/system/exception.ts";
import type { FaultRecord } from "../../../cpu/system/faults.ts";
import { Ccr } from "../../../cpu/system/scb.ts";
import { Sysm } from "../../../cpu/system/special-registers.ts";
import { CFGR, CR } from "../../../peripherals/rcc/clock-tree.ts";
import { DMAS, RCC_BASE, RCC_CFGR } from "../../../peripherals/wiring/address-map.ts";
import type { FirmwareSymbol } from "../../../symbols/file-symbols.ts";
import type { Stack } from "../../../symbols/place.ts";
import type { Chip } from "../../chip.ts";
import { hangs } from "../../code/flow.ts";
import { Lookahead } from "../../code/lookahead.ts";
import { exceptionTitle } from "../../exception-title.ts";
import { type HeldInterrupt, MASKS } from "../waiting/interrupts.ts";
import type { Inheritance } from "./inheritance.ts";
import { enablingOf, runsOnPll } from "./leftovers.ts";
import { FLASH_KEYR, FLASH_OPTKEYR, IWDG_KR, VTOR } from "./register-history.ts";

const SCB_CCR = 0xe000ed14;
const MPU_CTRL = 0xe000ed94;
const PRIVATE_BUS = 0xe0000000;
const RCC_PLLCFGR = RCC_BASE + 4;
const PLL_SETTINGS = 0x0f437fff;
/** Stacks that start this close together share their memory. */
const SHARED_STACK_BYTES = 1024;
/** So many entries in a row, each straight after the last return, are an interrupt that nothing clears. */
const STORM = { entries: 1000, gapCycles: 40 };
const DMA_STREAMS = DMAS.flatMap(({ base }) => Array.from({ length: 8 }, (_, stream) => base + 0x10 + 0x18 * stream));
const enum Stream {
  NDTR = 4,
  M0AR = 12,
}

/** Watches for what a bootloader left behind to harm the program that it started. */
export class Harm {
  private readonly chip: Chip;
  private readonly seen: { returnedAt: number; inARow: number; dmaStreams: readonly number[] };

  constructor(private readonly left: Inheritance) {
    const { chip, programs, registers } = left;
    this.chip = chip;
    this.seen = chip.state.values<Harm["seen"]>({ returnedAt: 0, inARow: 0, dmaStreams: [] });
    programs.starting.add((handedOver) => {
      this.seen.dmaStreams = handedOver ? DMA_STREAMS.filter((control) => left.has(control, 1)) : [];
      if (handedOver) this.judgeProcessStack();
    });
    chip.exceptionEntered.add((number, _, handler) => left.exists && this.entered(number, (handler & ~1) >>> 0));
    chip.exceptionReturned.add(() => (this.seen.returnedAt = chip.clock.cycles));
    registers.stored.add((address, value) => address === RCC_PLLCFGR && this.pllStored(value));
    chip.bus.onDmaStore = (address) => this.seen.dmaStreams.length > 0 && this.dmaStored(address);
    chip.power.watchdogExpired.add((watchdog) => watchdog === "IWDG" && this.watchdogExpired());
  }

  faulted({ cause, address }: FaultRecord, at: Stack): void {
    const { left } = this;
    const { registers, specials } = left;
    if (!left.exists) return;
    const { special, nvic, exceptionNumber } = this.chip.core.system;
    const trap = (bit: Ccr, name: string): void => {
      if (!left.has(SCB_CCR, bit)) return;
      left.warn("This faults", `CCR.${name} set`, registers.momentOf(SCB_CCR, bit), "Clear it first", at);
    };
    if (cause === "UNALIGNED") trap(Ccr.UNALIGN_TRP, "UNALIGN_TRP");
    else if (cause === "DIVBYZERO") trap(Ccr.DIV_0_TRP, "DIV_0_TRP");
    else if (/ACCVIOL|^M/.test(cause) && left.has(MPU_CTRL, 1)) {
      left.warn("The MPU forbids this", "the MPU on", registers.momentOf(MPU_CTRL, 1), "Turn it off first", at);
    } else if (address >= PRIVATE_BUS && !special.privileged && specials.isInherited(Sysm.CONTROL)) {
      const harm = `The program is unprivileged, so its access to ${this.chip.bus.describe(address)} faults`;
      left.warn(harm, "CONTROL.nPRIV set", specials.momentOf(Sysm.CONTROL), "Jump from privileged code", at);
    } else if ([FLASH_KEYR, FLASH_OPTKEYR].includes(address) && registers.all.get(address)?.isOwn === false) {
      left.warn("Sending the keys faults", "the flash unlocked", registers.momentOf(address), "Lock it first", at);
    } else if (cause === "SVC" && left.activeHandler !== undefined) this.heldByHandler("SVC cannot be taken", at);
    else if (cause === "SVC") this.heldByMask("SVC cannot be taken", at);
    else if (nvic.active.has(exceptionNumber) && exceptionNumber !== left.activeHandler) {
      this.unwanted(exceptionNumber, "its handler faults", at);
    }
  }

  /** For a run that ends while the program waits for an interrupt that cannot come. */
  waitsFor({ number, by }: HeldInterrupt): void {
    if (!this.left.exists || this.left.hasInterrupt(number)) return;
    const harm = `The program waits, and ${exceptionTitle(number)} is pending but can never be taken`;
    if (by === this.left.activeHandler) this.heldByHandler(harm);
    else if (typeof by === "string") this.heldByMask(harm);
  }

  /** For a run that ends with the program polling a register, or having given up just after it read one. */
  dependsOn(address: number, what: "waits on" | "gave up after reading"): void {
    const { left, chip } = this;
    const harm = `The program ${what} ${chip.bus.describe(address)}`;
    if (address >= RCC_BASE && address <= RCC_CFGR && runsOnPll(chip) && left.has(RCC_CFGR, CFGR.SW)) {
      const moment = left.registers.momentOf(RCC_CFGR, CFGR.SW);
      left.warn(harm, "the PLL as the system clock", moment, "Go back to the HSI and stop the PLL first");
    } else if (what !== "waits on" && left.has(address)) {
      left.warn(harm, "that register changed", left.registers.momentOf(address), "Reset the peripheral first");
    }
  }

  /** For a run that ends in a handler that will never return. */
  stuckIn(number: number): void {
    if (number !== this.left.activeHandler) this.unwanted(number, "its handler never returns");
  }

  private entered(number: number, handler: number): void {
    const { seen, left, chip } = this;
    if (this.tookOldVector(number, handler)) return;
    seen.inARow = chip.clock.cycles - seen.returnedAt <= STORM.gapCycles ? seen.inARow + 1 : 0;
    if (seen.inARow === STORM.entries) this.unwanted(number, "its handler does not clear it, so nothing else runs");
    if (seen.inARow === 0 && left.hasInterrupt(number) && hangs(chip.bus, handler)) {
      this.unwanted(number, "its handler never returns");
    }
    const { special } = chip.core.system;
    const distance = special.stackPointer(false) - special.stackPointer(true);
    const interruptsProcessStack = (chip.core.registers.r[Reg.LR] & 4) !== 0 && left.specials.isInherited(Sysm.CONTROL);
    if (!interruptsProcessStack || distance <= 0 || distance > SHARED_STACK_BYTES) return;
    this.onProcessStack(`the ${exceptionTitle(number)} handler's stack lies over it`);
  }

  private tookOldVector(number: number, handler: number): boolean {
    const { table, previous = 0 } = this.left.programs.now;
    const { bus, core, diagnostics, stacks } = this.chip;
    const { vtor } = core.system;
    if (bus.resolve(vtor) !== previous || handler < previous || (previous < table && handler >= table)) return false;
    const moment = this.left.registers.momentOf(VTOR);
    const isOwn = moment && this.left.registers.all.get(VTOR)?.isOwn;
    const cause = isOwn
      ? `${stacks.blame(moment)}, in the new program, set VTOR to ${hex(vtor)}. Make it ${hex(table)} there ` +
        "(in ST's SystemInit, by VECT_TAB_OFFSET)"
      : `VTOR is still ${hex(vtor)}${moment ? `, as ${stacks.blame(moment)} set it` : ""}. Set VTOR to ${hex(table)} first`;
    diagnostics.report(
      "handover",
      "warning",
      `${exceptionTitle(number)} went to ${diagnostics.describe(handler)} in the program at ${hex(previous)}, ` +
        `which has handed over, because ${cause}.`,
      isOwn ? stacks.of(moment) : handler,
    );
    return true;
  }

  /** A task's stack in the old program lies among the new one's variables. */
  private judgeProcessStack(): void {
    const { special } = this.chip.core.system;
    const object = special.fields.spsel && this.left.programs.now.file?.objectAt(special.stackPointer(true) - 1);
    if (object && !/stack/i.test(object.name) && !this.reloadsStack())
      this.onProcessStack(`that is in its ${object.name}`);
  }

  /** Most start-up code begins by loading SP, which then moves the process stack. */
  private reloadsStack(): boolean {
    const ahead = new Lookahead(this.chip);
    const before = ahead.r[Reg.SP];
    ahead.path(8);
    return Math.abs(ahead.r[Reg.SP] - before) > SHARED_STACK_BYTES;
  }

  private onProcessStack(effect: string): void {
    const { left } = this;
    const harm = `The program was entered on the process stack (PSP), and ${effect}`;
    left.warn(harm, "CONTROL.SPSEL set", left.specials.momentOf(Sysm.CONTROL), "Clear CONTROL first");
  }

  private unwanted(number: number, effect: string, at?: Stack): void {
    const { left } = this;
    if (!left.hasInterrupt(number)) return;
    const harm = `${exceptionTitle(number)} came, which this program has not enabled, and ${effect}`;
    left.warn(harm, "it enabled", enablingOf(left.registers, number), "Disable it first", at);
  }

  private heldByMask(harm: string, at?: Stack): void {
    const { specials } = this.left;
    const { special } = this.chip.core.system;
    for (const [name, sysm] of Object.entries(MASKS)) {
      if (special.read(sysm, true) === 0 || !specials.isInherited(sysm)) continue;
      this.left.warn(harm, `${name} set`, specials.momentOf(sysm), "Clear it there, or at the program's start", at);
      return;
    }
  }

  private heldByHandler(harm: string, at?: Stack): void {
    const handler = `its ${exceptionTitle(this.left.activeHandler ?? Exception.None)} handler active`;
    this.left.warn(harm, handler, undefined, "Jump from Thread mode, and not from a handler", at);
  }

  private pllStored(value: number): void {
    const { left } = this;
    const { registers } = left;
    const isIgnored = ((registers.held(RCC_PLLCFGR) ^ value) & PLL_SETTINGS) !== 0;
    const ownBits = registers.all.get(RCC_BASE)?.ownBits ?? 0;
    const switchedOn = registers.momentOf(RCC_BASE, CR.PLLON);
    if (!left.exists || !isIgnored || !(registers.held(RCC_BASE) & CR.PLLON) || ownBits & CR.PLLON) return;
    const harm = `The store of ${hex(value)} to RCC_PLLCFGR was ignored, so the PLL keeps its old settings`;
    left.warn(harm, "the PLL running", switchedOn, "Go back to the HSI and stop the PLL first");
  }

  private dmaStored(address: number): void {
    const { left, seen } = this;
    const { registers, programs } = left;
    const control = seen.dmaStreams.find((stream) => {
      const offset = address - registers.held(stream + Stream.M0AR);
      const items = registers.all.get(stream + Stream.NDTR)?.lastStored ?? 0;
      return offset >= 0 && offset < items << ((registers.held(stream) >> 11) & 3) && left.has(stream, 1);
    });
    const object = control && programs.now.file?.objectAt(address);
    if (!object) return;
    seen.dmaStreams = seen.dmaStreams.filter((stream) => stream !== control);
    // Both programs may place one buffer there on purpose.
    if (object.address === registers.held(control + Stream.M0AR) && this.isSharedName(object)) return;
    const harm = `DMA has written over the program's ${object.name}, at ${hex(address)}`;
    left.warn(
      harm,
      `${registers.all.get(control)?.name} enabled`,
      registers.momentOf(control, 1),
      "Stop the stream first",
    );
  }

  private isSharedName({ address, linkerName, file }: FirmwareSymbol): boolean {
    const others = this.chip.stacks.symbols.files.filter((other) => other !== file);
    return others.some((other) => other.objectAt(address)?.linkerName === linkerName);
  }

  private watchdogExpired(): void {
    const { left } = this;
    const moment = left.registers.momentOf(IWDG_KR);
    if (!left.exists || !moment || left.registers.all.get(IWDG_KR)?.isOwn) return;
    const harm = "The IWDG reset the chip, and this program never refreshed it";
    left.warn(harm, "it running", moment, "Nothing but a reset stops it, so refresh it in the program too");
  }
}
