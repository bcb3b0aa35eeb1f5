// Under a placement, generated code finds the data at its own address, and times the transfer at another.

import { LINE_SHIFT } from "../../../memory/line-cache.ts";
import type { Placement } from "../../../memory/placement.ts";
import { RAM_BASE } from "../../../memory/ram.ts";
import { ExecOutcome } from "../../pipeline/outcome.ts";
import type { TimedInstruction } from "../../pipeline/timed-instruction.ts";
import { veneerLiteral } from "../../pipeline/veneers.ts";
import { type GuestState, Import, Local } from "./guest-state.ts";
import { lookUpData } from "./runtime-caches.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, load, set } from "./wasm.ts";
import { Control } from "./workspace.ts";

const ADDRESS = get(Local.Address);

export const BELOW_SRAM: Code = w.below(ADDRESS, int(RAM_BASE));

/** Of an address that is known to be in flash or in RAM. */
export function isInFlash({ space: { ram } }: GuestState): Code {
  return ram.ccm.bytes > 0 ? w.below(ADDRESS, int(ram.ccm.address)) : BELOW_SRAM;
}

/**
 * Replaces `Local.Address` with where it is timed. The transfers have `bytes`, and are known to lie in RAM or in main
 * flash. It bails out unless they all move alike, and to a memory that the slot has been seen to reach.
 */
export function placeAddress(guest: GuestState, placement: Placement, bytes: number, mayLieInFlash: boolean): Code {
  const { code, matrix, ram } = guest.space;
  const { srams, readsFlash } = guest.slot;
  const shift = (shifts: Int32Array, base: number): Code => {
    const at = (distance: number): Code =>
      load(shifts.byteOffset, w.and(w.add(ADDRESS, int(distance - base)), int(~3)));
    const differs = Array.from({ length: (bytes + 2) >> 2 }, (_, n) =>
      guest.bailIf(w.ne(at(Math.min(4 * n + 4, bytes - 1)), get(Local.Result))),
    );
    return [set(Local.Result, at(0)), bytes > 1 && !isAlignedSingle(guest, bytes) ? differs : []];
  };
  const [inSram, inCcm] = ram.areas.map(({ address, offset }) => shift(placement.ramShifts, address - offset));
  const inRam = inCcm ? w.when(BELOW_SRAM, inCcm, inSram) : inSram;
  const inFlash = isInFlash(guest);
  const sram2 = RAM_BASE + matrix.sram2Offset;
  const wrongSram = [
    srams & ExecOutcome.Sram2 ? [] : guest.bailIf(w.above(ADDRESS, int(sram2 - bytes))),
    srams & ExecOutcome.Sram1 ? [] : guest.bailIf(w.below(ADDRESS, int(sram2))),
  ];
  const wrongRam = inCcm ? w.when(BELOW_SRAM, srams & ExecOutcome.Ccm ? [] : guest.bail(), wrongSram) : wrongSram;
  return [
    mayLieInFlash ? w.when(inFlash, shift(placement.flashShifts, code.base), inRam) : inRam,
    set(Local.Address, w.add(ADDRESS, get(Local.Result))),
    readsFlash ? w.when(inFlash, [], wrongRam) : [guest.bailIf(inFlash), wrongRam],
  ];
}

function isAlignedSingle({ slot }: GuestState, bytes: number): boolean {
  return bytes <= 4 && (slot.bits === 0 || slot.readsFlash);
}

/** The read of a veneer's literal in flash, if the branch makes one. */
export function readVeneer(guest: GuestState, branch: TimedInstruction): Code {
  const cell = veneerLiteral(branch);
  if (cell < 0) return [];
  const beyondBuffer = set(Local.Result, w.call(Import.ReadData, get(Local.Result)));
  return [
    guest.bailIf(w.eqz(load(guest.space.control + Control.FlashBytes))),
    set(Local.Result, int(cell >> LINE_SHIFT)),
    lookUpData(guest.space, Local.Result, beyondBuffer),
    guest.report(get(Local.Result)),
  ];
}
