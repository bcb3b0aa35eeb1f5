// The option bytes as they are stored, as the registers show them, and as people name them (PM0059 2.6.1, RM0090 3.7.1).
import { readBytes, writeBytes } from "../base/bytes.ts";
import type { Area, MainFlash } from "../parts/part.ts";
import { OPTION_BYTES, SECTORS_PER_BANK } from "./geometry.ts";
import { NWRP_SHIFT, OPTCR, RDP_SHIFT } from "./registers.ts";

export type RdpLevel = 0 | 1 | 2;

export interface Options {
  readonly rdpLevel: RdpLevel;
  /** 0 is off. BOR_LEV counts the other way. */
  readonly borLevel: 0 | 1 | 2 | 3;
  /** WDG_SW is 0. */
  readonly hardwareWatchdog: boolean;
  /** nRST_STOP is 0. */
  readonly resetOnStop: boolean;
  /** nRST_STDBY is 0. */
  readonly resetOnStandby: boolean;
  readonly protectedSectors: readonly number[];
  /** SPRMOD, on a part that has it: the protected sectors can only be executed. */
  readonly pcrop?: boolean;
  /** BFB2, on a part with two banks. */
  readonly bootFromBank2?: boolean;
  /** DB1M, on a part with 1 MB that it divides into two banks. */
  readonly dualBank?: boolean;
}

/** The option bits of FLASH_OPTCR, unsigned, plus 2 ** 32 times the nWRP bits that FLASH_OPTCR1 has clear. */
export type OptionBits = number;

/** Which options there are. */
export type OptionLayout = Pick<MainFlash, "banks" | "hasPcrop" | "withDb1m">;

export const FACTORY_OPTIONS: OptionBits = 0x0fffaaec;

/** The usual RDP byte of each level. Level 1 is any byte but the other two. */
const RDP_BYTES = [0xaa, 0x55, 0xcc];
const WRP_OFFSET = 8;
const UNUSED_USER_BITS = 0x0003;

/** The cells that hold them. A second bank's follow the first's, though the bus shows them elsewhere. */
export function optionCells({ banks }: OptionLayout): Area {
  return { address: OPTION_BYTES.address, bytes: banks * OPTION_BYTES.bytes };
}

function maskOf({ banks, hasPcrop }: OptionLayout): number {
  return OPTCR.OPTIONS | (hasPcrop ? OPTCR.SPRMOD : 0) | (banks > 1 ? OPTCR.BFB2 | OPTCR.DB1M : 0);
}

/** From what the two registers hold, or are given. */
export function optionBits(layout: OptionLayout, optcr: number, optcr1: number): OptionBits {
  const cleared = layout.banks > 1 ? (~optcr1 & OPTCR.nWRP) >>> NWRP_SHIFT : 0;
  return ((optcr & maskOf(layout)) >>> 0) + cleared * 2 ** 32;
}

export function optcrOf(bits: OptionBits): number {
  return bits >>> 0;
}

export function optcr1Of(bits: OptionBits): number {
  return ~(Math.floor(bits / 2 ** 32) << NWRP_SHIFT) & OPTCR.nWRP;
}

/** 16 bytes for each bank: each halfword is followed by its complement, and then both come again. */
export function storedOptions(layout: OptionLayout, bits: OptionBits): Uint8Array {
  const bytes = new Uint8Array(optionCells(layout).bytes);
  const wrpOf = (register: number, used: number): number => (register | ~used) >>> NWRP_SHIFT;
  const user = (bits & 0xffff) | UNUSED_USER_BITS;
  const halfwords = [user, wrpOf(bits, maskOf(layout)), 0xffff, wrpOf(optcr1Of(bits), OPTCR.nWRP)];
  for (let offset = 0; offset < bytes.length; offset += 4) {
    const halfword = halfwords[Math.floor(offset / WRP_OFFSET)];
    writeBytes(bytes, offset, 4, halfword | (~halfword << 16));
  }
  return bytes;
}

/** What a reset loads into the registers. A halfword whose complement is wrong loads as erased. */
export function loadedOptions(layout: OptionLayout, stored: Uint8Array): OptionBits {
  return bitsOf(layout, (offset) => {
    const halfword = readBytes(stored, offset, 2);
    return (halfword ^ readBytes(stored, offset + 2, 2)) === 0xffff ? halfword : 0xffff;
  });
}

/** What an image asks for. A programming tool works the complements out for itself. */
export function requestedOptions(layout: OptionLayout, bytes: Uint8Array): OptionBits {
  return bitsOf(layout, (offset) => readBytes(bytes, offset, 2));
}

function bitsOf(layout: OptionLayout, halfwordAt: (offset: number) => number): OptionBits {
  const second = layout.banks > 1 ? halfwordAt(OPTION_BYTES.bytes + WRP_OFFSET) : 0;
  return optionBits(layout, halfwordAt(0) | (halfwordAt(WRP_OFFSET) << NWRP_SHIFT), second << NWRP_SHIFT);
}

export function rdpLevelOf(bits: OptionBits): RdpLevel {
  const rdp = (bits & OPTCR.RDP) >>> RDP_SHIFT;
  if (rdp === RDP_BYTES[0]) return 0;
  return rdp === RDP_BYTES[2] ? 2 : 1;
}

/** Against writes and erases. SPRMOD turns the sense of the nWRP bits round. */
export function protects(bits: OptionBits, sector: number): boolean {
  const register = sector < SECTORS_PER_BANK ? bits : optcr1Of(bits);
  return ((register >>> (NWRP_SHIFT + (sector % SECTORS_PER_BANK))) & 1) === bits >>> 31;
}

export function hasPcrop(bits: OptionBits, sector: number): boolean {
  return (bits & OPTCR.SPRMOD) !== 0 && protects(bits, sector);
}

export function decodeOptions(layout: OptionLayout, bits: OptionBits): Options {
  return {
    rdpLevel: rdpLevelOf(bits),
    borLevel: ((~bits & OPTCR.BOR_LEV) >>> 2) as Options["borLevel"],
    hardwareWatchdog: !(bits & OPTCR.WDG_SW),
    resetOnStop: !(bits & OPTCR.nRST_STOP),
    resetOnStandby: !(bits & OPTCR.nRST_STDBY),
    protectedSectors: [...Array(layout.banks * SECTORS_PER_BANK).keys()].filter((sector) => protects(bits, sector)),
    ...(layout.hasPcrop && { pcrop: (bits & OPTCR.SPRMOD) !== 0 }),
    ...(layout.banks > 1 && { bootFromBank2: (bits & OPTCR.BFB2) !== 0 }),
    ...(layout.withDb1m && { dualBank: (bits & OPTCR.DB1M) !== 0 }),
  };
}

export function changeOptions(layout: OptionLayout, bits: OptionBits, changes: Partial<Options>): OptionBits {
  const options = { ...decodeOptions(layout, bits), ...changes };
  const rdp = changes.rdpLevel === undefined ? bits & OPTCR.RDP : RDP_BYTES[changes.rdpLevel] << RDP_SHIFT;
  const chosen = options.protectedSectors.reduce((mask, sector) => mask | (1 << sector), 0);
  const nWrp = options.pcrop ? chosen : ~chosen;
  const optcr =
    rdp |
    ((options.dualBank ?? bits & OPTCR.DB1M) ? OPTCR.DB1M : 0) |
    (~(options.borLevel << 2) & OPTCR.BOR_LEV) |
    (options.hardwareWatchdog ? 0 : OPTCR.WDG_SW) |
    (options.resetOnStop ? 0 : OPTCR.nRST_STOP) |
    (options.resetOnStandby ? 0 : OPTCR.nRST_STDBY) |
    (options.pcrop ? OPTCR.SPRMOD : 0) |
    (options.bootFromBank2 ? OPTCR.BFB2 : 0) |
    ((nWrp << NWRP_SHIFT) & OPTCR.nWRP);
  return optionBits(layout, optcr, (nWrp >> SECTORS_PER_BANK) << NWRP_SHIFT);
}
