// What the ROM does first on a part with two banks, if BFB2 is set (AN2606, "Dual bank boot implementation").

import { BANK_BYTES } from "../flash/banks.ts";
import type { Flash } from "../flash/flash.ts";
import type { BootSource } from "../flash/protection.ts";
import type { MemoryMap } from "../memory/memory-map.ts";

/** It takes the later bank whose first word points into RAM. If neither does, it stays, unless RDP is at level 2. */
export function chooseBoot(flash: Flash, map: MemoryMap): { boot: BootSource; swapsBanks: boolean } {
  const { boot, options, cells, main } = flash;
  if (boot !== "flash" || !options.bootFromBank2) return { boot, swapsBanks: false };
  const isBootable = (bank: number): boolean => {
    const below = cells.read(main.address + bank * BANK_BYTES, 4) - 1;
    return map.isRam(below);
  };
  if (isBootable(1)) return { boot, swapsBanks: true };
  return { boot: isBootable(0) || options.rdpLevel === 2 ? boot : "system", swapsBanks: false };
}
