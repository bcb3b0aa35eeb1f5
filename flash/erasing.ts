// What STRT and OPTSTRT set off.

import type { Sector } from "../parts/part.ts";
import { banksOf, describeSnb, hasTwoBanks, sectorOf } from "./banks.ts";
import { checkClock, checkSupply, type FlashController } from "./controller.ts";
import { Erase, type Operation, OptionWrite } from "./operations.ts";
import { hasPcrop, rdpLevelOf, storedOptions } from "./option-bytes.ts";
import { eraseSeconds } from "./parallelism.ts";
import { CR, OPTCR, SNB_SHIFT, SR } from "./registers.ts";

/** The erases that the datasheet guarantees of each sector. */
export const ENDURANCE = 10_000;

/** PM0059 2.5.3, with the refusals of 2.6.4. */
export function startErase(controller: FlashController): void {
  const { context, control, protection, part, memoryMap, flashTiming } = controller;
  const { flash } = memoryMap;
  const { settings, psize } = control;
  const banks = (settings & CR.MER ? 1 : 0) | (settings & CR.MER1 ? 2 : 0);
  if (!(settings & CR.SER) && banks === 0) {
    const message = "STRT was set with neither SER nor MER, so nothing was erased (PM0059 2.5.3). Set one first.";
    context.diagnostics.report("nothing-to-erase", message);
    return;
  }
  const mass = banks !== 0;
  const snb = (settings & CR.SNB) >>> SNB_SHIFT;
  const chosen = sectorOf(flash, snb);
  // A part with one bank is made on the die of one with two, and no flag is said to tell of the sectors that it hides.
  if (mass ? banks === 2 && !hasTwoBanks(flash) : !chosen && sectorOf(part.flash, snb)) {
    const what = mass ? "MER1 is for bank 2" : `SNB is ${snb} and DB1M is set`;
    context.diagnostics.report(
      "nothing-to-erase",
      `Nothing was erased: ${what}, but ${describeSnb(flash)} (RM0090 3.4).`,
    );
    return;
  }
  const targets = flash.sectors.filter((sector) => (mass ? banksOf(flash, sector) & banks : sector === chosen));
  const refusal = eraseRefusal(controller, targets, snb);
  if (refusal) {
    const what = mass ? "A mass erase" : `The erase of sector ${chosen?.index ?? snb}`;
    control.refuse(SR.WRPERR, "write-protected", `${what} was refused with WRPERR: ${refusal}.`);
    return;
  }
  checkSupply(controller);
  for (const { index } of targets) protection.noteChangeOf(index);
  checkWear(controller, targets);
  const seconds = mass ? massSeconds(controller, targets) : eraseSeconds(part, flashTiming, targets[0].bytes, psize);
  start(controller, "CR", new Erase(mass ? "mass-erase" : "erase", targets, context.diagnostics.pc, seconds));
}

/** PM0059 2.6.2, and 2.6.3 for changes of RDP. */
export function startOptionWrite(controller: FlashController): void {
  const { context, control, protection, part, memoryMap, flashTiming } = controller;
  const { sectors } = memoryMap.flash;
  const { live, stored, level } = protection;
  const { pc } = context.diagnostics;
  if (level === 2) {
    if (live !== stored) {
      const message = "OPTSTRT stored nothing: at RDP level 2 the option bytes can never change again (PM0059 2.6.3).";
      context.diagnostics.report("options-frozen", message);
    }
    start(
      controller,
      "OPTCR",
      new OptionWrite(protection.cells, undefined, pc, part.flash.programSeconds[flashTiming]),
    );
    return;
  }
  const unprotects = level === 1 && rdpLevelOf(stored) !== 0 && rdpLevelOf(live) === 0;
  const liftsPcrop =
    stored & ~live & OPTCR.SPRMOD || sectors.some(({ index }) => hasPcrop(stored, index) && !hasPcrop(live, index));
  if (liftsPcrop && !unprotects) {
    const message =
      "The option write was refused with WRPERR: PCROP can be lifted only by the write that takes RDP from level 1 to 0, which erases flash (RM0090 3.7.5).";
    control.refuse(SR.WRPERR, "write-protected", message);
    return;
  }
  // No source gives this time. The write begins by erasing a small sector (PM0059 2.6.2), so we take that erase's.
  const write = new OptionWrite(
    protection.cells,
    storedOptions(part.flash, live),
    pc,
    eraseSeconds(part, flashTiming, sectors[0].bytes, control.psize),
  );
  // The level holds until reset, but flash that was erased for it once is not erased again.
  if (unprotects) {
    checkWear(controller, sectors);
    start(controller, "OPTCR", new Erase("mass-erase", sectors, pc, massSeconds(controller, sectors), write));
  } else start(controller, "OPTCR", write);
}

/** No source gives a time for two banks, so they take one after the other. */
function massSeconds({ part, memoryMap, flashTiming, control }: FlashController, targets: readonly Sector[]): number {
  const banks = new Set(targets.map((sector) => banksOf(memoryMap.flash, sector)));
  return banks.size * eraseSeconds(part, flashTiming, "mass", control.psize);
}

function eraseRefusal(controller: FlashController, targets: readonly Sector[], snb: number): string | undefined {
  const { control, protection } = controller;
  if (control.settings & CR.SER && control.settings & (CR.MER | CR.MER1)) {
    return "MER and SER are both set (PM0059 2.6.4). A real chip may mass-erase instead, so clear one of them";
  }
  if (targets.length === 0) return `SNB is ${snb}, but ${describeSnb(controller.memoryMap.flash)} (PM0059 2.6.4)`;
  return targets.map(({ index }) => protection.sectorRefusal(index)).find(Boolean);
}

function checkWear({ context, cells }: FlashController, targets: readonly Sector[]): void {
  const worn = targets.find(({ index }) => cells.wear[index] >= ENDURANCE);
  if (!worn) return;
  context.diagnostics.report(
    "flash-wear",
    `This is erase ${cells.wear[worn.index] + 1} of sector ${worn.index}, and the datasheet guarantees ${ENDURANCE}. ` +
      "Erase less often, or spread the wear over more sectors.",
  );
}

function start(controller: FlashController, starter: "CR" | "OPTCR", operation: Operation): void {
  checkClock(controller);
  controller.control.starter = starter;
  controller.sequencer.start(operation);
}
