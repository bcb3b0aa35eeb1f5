// What the bootloader's commands mean, on every port (AN3155). They only say what is to be done.
import { hasTwoBanks } from "../../flash/banks.ts";
import { IDENTITY, OTP, optionAreas, SYSTEM_MEMORY } from "../../flash/geometry.ts";
import { decodeOptions, type Options, optionCells, type RdpLevel, requestedOptions } from "../../flash/option-bytes.ts";
import type { EraseTarget } from "../../flash/programmer.ts";
import { contains } from "../../memory/memory-map.ts";
import type { Area } from "../../parts/part.ts";
import type { Chip } from "../chip.ts";
import { ACCEPT, REFUSAL, type RomSession, type RomStep } from "./steps.ts";
import { rangeBytes, rangeOf, VOLTAGE_RANGE } from "./voltage-range.ts";

export const enum Code {
  Get = 0x00,
  GetVersion = 0x01,
  GetId = 0x02,
  Speed = 0x03,
  Read = 0x11,
  Go = 0x21,
  Write = 0x31,
  Erase = 0x43,
  ExtendedErase = 0x44,
  WriteProtect = 0x63,
  WriteUnprotect = 0x73,
  ReadoutProtect = 0x82,
  ReadoutUnprotect = 0x92,
}

/** Of a write to flash (AN2606, "Programming constraints"). */
const ALIGNMENT = 4;

/** System memory, OTP and the factory's data adjoin, and one read may span them. */
const INFORMATION = { address: SYSTEM_MEMORY.address, bytes: SYSTEM_MEMORY.bytes + OTP.bytes + IDENTITY.bytes };

/** Whether read protection lets a command work. Level 2 is met only after a jump from firmware. */
export function isAllowed({ flash }: Chip, code: Code): boolean {
  const highest: RdpLevel = code <= Code.Speed ? 2 : code === Code.ReadoutUnprotect ? 1 : 0;
  return flash.options.rdpLevel <= highest;
}

/** What Get ID answers, high byte first. */
export function productId({ part: { ids } }: Chip): number[] {
  return [ids.device >> 8, ids.device & 0xff];
}

export function readableArea(chip: Chip, address: number): Area | undefined {
  return [...programAreas(chip), INFORMATION, ...optionAreas(chip.part.flash), VOLTAGE_RANGE].find((area) =>
    contains(area, address),
  );
}

export function writableArea(chip: Chip, address: number): Area | undefined {
  const options = optionAreas(chip.part.flash).find((area) => area.address === address);
  return options ?? [...programAreas(chip), OTP, VOLTAGE_RANGE].find((area) => contains(area, address));
}

/** Nothing unless it all lies in one area. */
export function readMemory({ chip, range }: RomSession, address: number, length: number): Uint8Array | undefined {
  const area = readableArea(chip, address);
  if (!area || !contains(area, address + length - 1)) return undefined;
  if (area === VOLTAGE_RANGE)
    return rangeBytes(range).subarray(address - area.address, address - area.address + length);
  return Uint8Array.from({ length }, (_, index) => chip.bus.peek(address + index, 1));
}

export function writeMemory({ chip, range }: RomSession, address: number, bytes: Uint8Array): readonly RomStep[] {
  const area = writableArea(chip, address);
  if (!area || !contains(area, address + bytes.length - 1)) return REFUSAL;
  const bank = optionAreas(chip.part.flash).indexOf(area);
  if (bank >= 0) return writeOptionBytes(chip, bank * area.bytes, area.bytes, bytes);
  if (area === VOLTAGE_RANGE) return writeVoltageRange(range, address - area.address, bytes);
  return chip.memoryMap.isFlash(address) && address % ALIGNMENT !== 0
    ? REFUSAL
    : [{ kind: "write", address, bytes }, ACCEPT];
}

export function go(chip: Chip, address: number): readonly RomStep[] {
  const holdsVectors = programAreas(chip).some((area) => contains(area, address) && contains(area, address + 7));
  return holdsVectors ? [ACCEPT, { kind: "go", address }] : REFUSAL;
}

export function erase(chip: Chip, targets: readonly EraseTarget[]): readonly RomStep[] {
  const exists = (target: EraseTarget): boolean =>
    typeof target === "number" ? hasSector(chip, target) : target === "all" || hasTwoBanks(chip.memoryMap.flash);
  const step = (target: EraseTarget): RomStep => ({ kind: "erase", target, silent: true });
  return targets.every(exists) ? [...targets.map(step), ACCEPT] : REFUSAL;
}

/** A wrong sector number is no error (AN3155 3.9). */
export function writeProtect(chip: Chip, sectors: readonly number[]): readonly RomStep[] {
  return storeOptions({ protectedSectors: sectors.filter((sector) => hasSector(chip, sector)) });
}

export function readoutProtect(): readonly RomStep[] {
  return storeOptions({ rdpLevel: 1 });
}

/** From level 1 the flash interface erases by itself. At level 0 a DFU host's flash is kept (AN3156 5.4). */
export function readoutUnprotect({ flash }: Chip, erasesAtLevel0: boolean = true): readonly RomStep[] {
  const unprotect = storeOptions({ rdpLevel: 0 });
  const erases = erasesAtLevel0 && flash.options.rdpLevel === 0;
  return erases ? [{ kind: "erase", target: "all", silent: false }, ...unprotect] : unprotect;
}

export function bigEndian(bytes: Uint8Array): number {
  return bytes.reduce((value, byte) => value * 256 + byte, 0);
}

/** Those that the host leaves out are erased (AN3155 3.6). Another bank's are kept. */
function writeOptionBytes(
  { flash, part }: Chip,
  offset: number,
  length: number,
  bytes: Uint8Array,
): readonly RomStep[] {
  const requested = flash.cells.copy(optionCells(part.flash)).fill(0xff, offset, offset + length);
  requested.set(bytes, offset);
  return storeOptions(decodeOptions(part.flash, requestedOptions(part.flash, requested)));
}

function writeVoltageRange(present: number, offset: number, bytes: Uint8Array): readonly RomStep[] {
  const requested = rangeBytes(present);
  requested.set(bytes, offset);
  const range = rangeOf(requested);
  return range === undefined ? REFUSAL : [{ kind: "range", range }, ACCEPT];
}

function storeOptions(changes: Partial<Options>): readonly RomStep[] {
  return [{ kind: "options", changes }, ACCEPT, { kind: "reset" }];
}

/** Where a host may put a program. */
function programAreas({ part: { flash, sram, sram2, rom } }: Chip): Area[] {
  return [flash, { address: sram.address + rom.sramBytes, bytes: sram.bytes - rom.sramBytes }, sram2];
}

function hasSector({ flash }: Chip, sector: number): boolean {
  return flash.sectors.some(({ index }) => index === sector);
}
