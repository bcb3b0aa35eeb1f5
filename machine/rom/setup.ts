// What the bootloader does to the chip's registers, on the way in and on the way out.

import { hex } from "../../base/format.ts";
import { Reg } from "../../cpu/registers.ts";
import { Sysm } from "../../cpu/system/special-registers.ts";
import { Offset, REGISTERS_BASE, SR } from "../../flash/registers.ts";
import { blockNamed, namesOf } from "../../parts/blocks.ts";
import { CR } from "../../peripherals/rcc/clock-tree.ts";
import { gateRegister, RCC_CFGR, RCC_CR } from "../../peripherals/rcc/rcc.ts";
import { FB_MODE } from "../../peripherals/syscfg.ts";
import type { Chip } from "../chip.ts";

const USART_CR1 = { offset: 0x0c, RE: 1 << 2 };
const USART_CR2_AND_CR3 = [0x10, 0x14];
const IWDG = { KR: 0, PR: 4, RLR: 8, UNLOCK: 0x5555, RELOAD: 0xaaaa };

/** Undoes what firmware that jumped here may have set up. */
export function takeChip(chip: Chip): void {
  const { part } = chip;
  chip.core.held = true;
  putBits(chip, RCC_CR, CR.HSION, true);
  store(chip, RCC_CFGR, 0);
  // A watchdog that is not running would hold these as pending, and refuse those of the program that Go starts.
  if (chip.peripherals.iwdg.started) {
    const { address } = blockNamed(part, "IWDG");
    store(chip, address + IWDG.KR, IWDG.UNLOCK);
    store(chip, address + IWDG.PR, 6);
    store(chip, address + IWDG.RLR, 0xfff);
  }
  for (const name of [...part.rom.cans, ...namesOf(part, "OTG")]) resetPeripheral(chip, name);
}

export function takeUsart(chip: Chip, port: string, receive: (byte: number) => void): void {
  putGate(chip, "enable", port, true);
  for (const offset of USART_CR2_AND_CR3) store(chip, blockNamed(chip.part, port).address + offset, 0);
  chip.peripherals.usarts[port].takeOver(receive);
}

export function feedWatchdog(chip: Chip): void {
  store(chip, blockNamed(chip.part, "IWDG").address + IWDG.KR, IWDG.RELOAD);
}

/** While a receiver is off, the simulated peer holds its bytes back. */
export function setReceiving(chip: Chip, port: string, on: boolean): void {
  putBits(chip, blockNamed(chip.part, port).address + USART_CR1.offset, USART_CR1.RE, on);
}

/** Whether that is why flash refused the last operation. */
export function wasWriteProtected({ bus }: Chip): boolean {
  return (bus.peek(REGISTERS_BASE + Offset.SR, 4) & SR.WRPERR) !== 0;
}

/** No note says so, but firmware for the F405 finds the CCM's clock off after a download by DFU. */
export function stopMemoryClocks(chip: Chip): void {
  putBits(chip, gateRegister("AHB1", "enable"), chip.part.rcc.memoryEnables, false);
}

export function releaseChip(chip: Chip): void {
  for (const port of chip.part.rom.usarts) {
    resetPeripheral(chip, port);
    putGate(chip, "enable", port, false);
  }
  chip.core.held = false;
}

/** Go: main flash appears at 0, VTOR stays as it is, and SP and PC come from `table`. */
export function startProgram(chip: Chip, table: number, swapsBanks: boolean = chip.flash.art.isSwapped): void {
  const { bus, core } = chip;
  putGate(chip, "enable", "SYSCFG", true);
  store(chip, blockNamed(chip.part, "SYSCFG").address, swapsBanks ? FB_MODE : 0);
  putGate(chip, "enable", "SYSCFG", false);
  const entry = bus.peek(table + 4, 4);
  core.system.special.write(Sysm.MSP, bus.peek(table, 4), true);
  core.jump(entry);
  core.registers.r[Reg.T] = entry & 1;
}

export function explainAliasAfterGo({ context }: Chip, table: number): void {
  context.diagnostics.reportAs(
    "note",
    "handover",
    `The program that the ROM bootloader started at ${hex(table)} takes its exceptions through the alias at 0. ` +
      "This model puts flash there, but a real ROM may leave its own vectors in place. Set VTOR at start-up.",
  );
}

function store({ bus }: Chip, address: number, value: number): void {
  bus.write(address, 4, value, "debugger");
}

function resetPeripheral(chip: Chip, name: string): void {
  for (const held of [true, false]) putGate(chip, "reset", name, held);
}

function putGate(chip: Chip, kind: "reset" | "enable", name: string, on: boolean): void {
  const { rcc } = blockNamed(chip.part, name);
  const bit = kind === "reset" ? rcc?.reset : rcc?.enables[0];
  if (rcc && bit !== undefined) putBits(chip, gateRegister(rcc.bus, kind), 1 << bit, on);
}

function putBits(chip: Chip, address: number, bits: number, on: boolean): void {
  const value = chip.bus.peek(address, 4);
  store(chip, address, on ? value | bits : value & ~bits);
}
