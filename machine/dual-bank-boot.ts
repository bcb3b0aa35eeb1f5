// What the ROM of an F42x or F43x does first (AN2606, "Dual bank boot implementation").

import { hasTwoBanks } from "../flash/banks.ts";
import type { Flash } from "../flash/flash.ts";
import type { BootSource } from "../flash/protection.ts";
import type { Bus } from "../memory/bus.ts";

/** The later bank whose first word points into RAM, counted from 0. */
function bootableBank({ cells, memoryMap }: Flash): number | undefined {
  const { flash } = memoryMap;
  const banks = hasTwoBanks(flash) ? [1, 0] : [0];
  return banks.find((bank) => memoryMap.isRam(cells.read(flash.address + bank * flash.bankBytes, 4) - 1));
}

/** With BFB2 set a reset goes to the ROM, which stays if it can boot neither bank, unless RDP is at level 2. */
export function chooseBoot(flash: Flash): { boot: BootSource; swapsBanks: boolean } {
  if (!flash.bootsByRom) return { boot: flash.boot, swapsBanks: false };
  const bank = bootableBank(flash);
  return { boot: bank !== undefined || flash.options.rdpLevel === 2 ? "flash" : "system", swapsBanks: bank === 1 };
}

/** The ROM tells such a reset by finding flash at address 0. So after a plain jump too it starts a bank, and does not stay. */
export function bankAfterJump(flash: Flash, { alias }: Bus): number | undefined {
  const { banks, address } = flash.memoryMap.flash;
  return banks > 1 && alias.target === address ? bootableBank(flash) : undefined;
}
