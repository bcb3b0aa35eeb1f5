// The option bytes as they are stored, as FLASH_OPTCR shows them, and as people name them (PM0059 2.6.1).
import { readBytes, writeBytes } from "../base/bytes.ts";
import { OPTION_BYTES } from "./geometry.ts";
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
}

export const FACTORY_OPTCR = 0x0fffaaec;

/** The usual RDP byte of each level. Level 1 is any byte but the other two. */
const RDP_BYTES = [0xaa, 0x55, 0xcc];
const WRP_OFFSET = 8;
const WRP_BITS = 12;
const UNUSED_USER_BITS = 0x0003;
const UNUSED_WRP_BITS = 0xf000;

/** The 16 stored bytes: each halfword is followed by its complement, and then both come again. */
export function storedOptions(optcr: number): Uint8Array {
  const bytes = new Uint8Array(OPTION_BYTES.bytes);
  const user = (optcr & OPTCR.OPTIONS & 0xffff) | UNUSED_USER_BITS;
  const wrp = (optcr >>> NWRP_SHIFT) | UNUSED_WRP_BITS;
  for (let offset = 0; offset < bytes.length; offset += 4) {
    const halfword = offset < WRP_OFFSET ? user : wrp;
    writeBytes(bytes, offset, 4, halfword | (~halfword << 16));
  }
  return bytes;
}

/** The option bits that a reset loads into FLASH_OPTCR. A halfword whose complement is wrong loads as erased. */
export function loadedOptcr(stored: Uint8Array): number {
  return optcrOf((offset) => {
    const halfword = readBytes(stored, offset, 2);
    return (halfword ^ readBytes(stored, offset + 2, 2)) === 0xffff ? halfword : 0xffff;
  });
}

/** The option bits that an image asks for. A programming tool works the complements out for itself. */
export function requestedOptcr(bytes: Uint8Array): number {
  return optcrOf((offset) => readBytes(bytes, offset, 2));
}

function optcrOf(halfwordAt: (offset: number) => number): number {
  return (halfwordAt(0) | (halfwordAt(WRP_OFFSET) << NWRP_SHIFT)) & OPTCR.OPTIONS;
}

export function rdpLevelOf(optcr: number): RdpLevel {
  const rdp = (optcr & OPTCR.RDP) >>> RDP_SHIFT;
  if (rdp === RDP_BYTES[0]) return 0;
  return rdp === RDP_BYTES[2] ? 2 : 1;
}

export function protects(optcr: number, sector: number): boolean {
  return (optcr & (1 << (NWRP_SHIFT + sector))) === 0;
}

export function decodeOptions(optcr: number): Options {
  return {
    rdpLevel: rdpLevelOf(optcr),
    borLevel: ((~optcr & OPTCR.BOR_LEV) >>> 2) as Options["borLevel"],
    hardwareWatchdog: !(optcr & OPTCR.WDG_SW),
    resetOnStop: !(optcr & OPTCR.nRST_STOP),
    resetOnStandby: !(optcr & OPTCR.nRST_STDBY),
    protectedSectors: [...Array(WRP_BITS).keys()].filter((sector) => protects(optcr, sector)),
  };
}

/** The option bits of `optcr`, with some of them changed. */
export function changeOptions(optcr: number, changes: Partial<Options>): number {
  const options = { ...decodeOptions(optcr), ...changes };
  const rdp = changes.rdpLevel === undefined ? optcr & OPTCR.RDP : RDP_BYTES[changes.rdpLevel] << RDP_SHIFT;
  return (
    rdp |
    (~(options.borLevel << 2) & OPTCR.BOR_LEV) |
    (options.hardwareWatchdog ? 0 : OPTCR.WDG_SW) |
    (options.resetOnStop ? 0 : OPTCR.nRST_STOP) |
    (options.resetOnStandby ? 0 : OPTCR.nRST_STDBY) |
    options.protectedSectors.reduce<number>((bits, sector) => bits & ~(1 << (NWRP_SHIFT + sector)), OPTCR.nWRP)
  );
}
