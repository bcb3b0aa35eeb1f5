// The areas of flash (PM0059 Table 2), and where their cells lie.
import type { Area, MainFlash } from "../parts/part.ts";
import { FLASH_BASE, INFORMATION_BASE, INFORMATION_OFFSET } from "./layout.ts";

export const ERASED_BYTE = 0xff;
export const ROW_BYTES = 16;
export const SECTORS_PER_BANK = 12;

export const SYSTEM_MEMORY: Area = { address: INFORMATION_BASE, bytes: 0x7800 };
/** Sixteen data blocks, then their lock bytes (Table 9). */
export const OTP: Area = { address: 0x1fff7800, bytes: 528 };
export const OTP_BLOCK_BYTES = 32;
export const OTP_LOCKS: Area = { address: 0x1fff7a00, bytes: 16 };
/** What the factory wrote: the unique ID and the flash size. */
export const IDENTITY: Area = { address: 0x1fff7a10, bytes: 32 };
export const OPTION_BYTES: Area = { address: 0x1fffc000, bytes: 16 };
export const BANK_2_OPTION_BYTES: Area = { address: 0x1ffec000, bytes: 16 };

/** Where the bus shows each bank's option bytes. */
export function optionAreas({ banks }: MainFlash): Area[] {
  return [OPTION_BYTES, BANK_2_OPTION_BYTES].slice(0, banks);
}

/** The inverse of `addressOfCell`. */
export function cellOf(address: number): number {
  return address < INFORMATION_BASE ? address - FLASH_BASE : address - INFORMATION_BASE + INFORMATION_OFFSET;
}
