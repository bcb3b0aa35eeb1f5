// What system memory holds: enough for a boot or a jump to find the model. None of it is ST's.

import { writeBytes } from "../../base/bytes.ts";
import type { Cells } from "../../flash/cells.ts";
import { SYSTEM_MEMORY } from "../../flash/geometry.ts";
import { RAM_BASE } from "../../memory/ram.ts";

/** The reset handler. The model takes over when the core gets here. */
export const ROM_ENTRY = SYSTEM_MEMORY.address + 0x200;

/** The ROM keeps this much at the start of SRAM for itself. */
export const ROM_SRAM_BYTES = 0x2000;

const DEFAULT_HANDLER = ROM_ENTRY + 0x10;
const BRANCH_TO_SELF = 0xe7fe;
const BOOTLOADER_ID = { address: 0x1fff77de, value: 0x33 };

export function loadRomImage(cells: Cells): void {
  const base = SYSTEM_MEMORY.address;
  const code = new Uint8Array(DEFAULT_HANDLER + 2 - base).fill(0xff);
  writeBytes(code, 0, 4, RAM_BASE + ROM_SRAM_BYTES);
  writeBytes(code, 4, 4, ROM_ENTRY | 1);
  for (let vector = 8; vector < ROM_ENTRY - base; vector += 4) writeBytes(code, vector, 4, DEFAULT_HANDLER | 1);
  for (const handler of [ROM_ENTRY, DEFAULT_HANDLER]) writeBytes(code, handler - base, 2, BRANCH_TO_SELF);
  cells.load(base, code);
  cells.load(BOOTLOADER_ID.address, Uint8Array.of(BOOTLOADER_ID.value));
}
