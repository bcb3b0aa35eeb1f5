import { hex } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import { Random } from "../base/random.ts";
import { contains } from "../memory/memory-map.ts";
import { describeSectors } from "./banks.ts";
import type { FlashController } from "./controller.ts";
import { ENDURANCE } from "./erasing.ts";
import { OTP } from "./geometry.ts";

/** A defect that a test plants. As on a chip, no flag tells of it: only reading back does. */
export type FlashFault =
  /** Bit 0 to 31 of the word that starts at `address` holds `value`, whatever is erased or programmed. */
  | { readonly kind: "stuck-bit"; readonly address: number; readonly bit: number; readonly value: 0 | 1 }
  /** The sector has had its guaranteed erases, and each erase from now on leaves the same few bits at 0. */
  | { readonly kind: "worn-sector"; readonly sector: number };

const BYTES_PER_WEAK_BIT = 1024;

export function injectFault({ cells, seed, memoryMap: { flash } }: FlashController, fault: FlashFault): void {
  if (fault.kind === "stuck-bit") {
    const { bit, value } = fault;
    if (!Number.isInteger(bit) || bit < 0 || bit > 31) throw new InputError(`a word has bits 0 to 31, not bit ${bit}`);
    const address = fault.address + (bit >> 3);
    if (!Number.isInteger(address) || !(contains(flash, address) || contains(OTP, address))) {
      throw new InputError(`a stuck bit must be in main flash or OTP, and ${hex(address)} is in neither`);
    }
    cells.stick(address, bit & 7, value === 1);
    return;
  }
  const sector = flash.sectors.find(({ index }) => index === fault.sector);
  if (!sector) throw new InputError(`this part has ${describeSectors(flash)}, not sector ${fault.sector}`);
  cells.wear = cells.wear.with(sector.index, Math.max(cells.wear[sector.index], ENDURANCE));
  const random = new Random(seed ^ sector.address);
  for (let start = 0; start < sector.bytes; start += BYTES_PER_WEAK_BIT) {
    cells.weaken(sector.address + start + random.below(BYTES_PER_WEAK_BIT), random.below(8));
  }
}
