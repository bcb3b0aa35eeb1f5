// A part with 2 MB has two banks, and so has one with 1 MB under DB1M (RM0090 3.4). Operations and cells are named by the
// addresses that they have while the banks are not swapped. Everything that the core sees goes by its present addresses.

import type { Area, MainFlash, Sector } from "../parts/part.ts";
import { SECTORS_PER_BANK } from "./geometry.ts";

export const MOST_BANK_BYTES = 1 << 20;
export const EVERY_BANK = 0b11;

/** SNB of the second bank's first sector. */
const BANK_2_CODE = 16;

export function hasTwoBanks({ bankBytes, bytes }: MainFlash): boolean {
  return bankBytes < bytes;
}

/** A bit for each bank that an operation keeps busy; both, where there is only one. OTP lies in the first. */
export function banksOf(flash: MainFlash, { address, bytes }: Area): number {
  if (!hasTwoBanks(flash)) return EVERY_BANK;
  const offset = address - flash.address;
  return offset >= flash.bytes ? 1 : (offset < flash.bankBytes ? 1 : 0) | (offset + bytes > flash.bankBytes ? 2 : 0);
}

/** How long a list by sector number must be, however the flash is divided. */
export function sectorNumbers(flash: MainFlash): number {
  const { sectors } = flash.withDb1m ?? flash;
  return sectors[sectors.length - 1].index + 1;
}

export function snbOf(sector: number): number {
  return sector < SECTORS_PER_BANK ? sector : sector - SECTORS_PER_BANK + BANK_2_CODE;
}

export function sectorOf({ sectors }: MainFlash, snb: number): Sector | undefined {
  return sectors.find(({ index }) => snbOf(index) === snb);
}

/** `sectors 0 to 11` */
export function describeSectors({ sectors }: MainFlash): string {
  const [last, perBank] = [sectors[sectors.length - 1].index, sectors.length / 2];
  return `sectors 0 to ${last < sectors.length ? last : `${perBank - 1} and ${SECTORS_PER_BANK} to ${last}`}`;
}

export function describeSnb(flash: MainFlash): string {
  const last = flash.sectors[flash.sectors.length - 1].index;
  if (hasTwoBanks(flash))
    return `sectors ${SECTORS_PER_BANK} to ${last}, in bank 2, are SNB ${BANK_2_CODE} to ${snbOf(last)}`;
  return `this part has ${describeSectors(flash)}${flash.withDb1m ? " while DB1M is clear" : ""}`;
}
