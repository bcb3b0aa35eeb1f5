import { BY_STORING_1, type Flag, FlagTable, flag, isSet } from "../memory/flags.ts";
import { RegisterBank, type RegisterSpec, type RegisterWrite } from "../memory/register-bank.ts";
import type { AccessControl } from "./access-control.ts";
import type { FlashController } from "./controller.ts";
import { startErase, startOptionWrite } from "./erasing.ts";
import { SECTORS_PER_BANK } from "./geometry.ts";
import { optcr1Of, optcrOf, optionBits } from "./option-bytes.ts";
import type { Programming } from "./programming.ts";
import { ACR, CR, Offset, OPTCR, SNB_SHIFT, SR } from "./registers.ts";

/** The registers on the bus (PM0059 2.8). Their contents live in the pieces that act on them. */
export class RegisterFile extends RegisterBank {
  constructor(controller: FlashController, access: AccessControl, programming: Programming) {
    const { control } = controller;
    const register = (offset: Offset, view: () => number, store: (write: RegisterWrite) => void): RegisterSpec => ({
      offset,
      writable: 0,
      steady: true,
      view,
      afterWrite: (write) => {
        programming.dropLoneWord();
        store(write);
      },
    });
    super("FLASH", controller.context.state, {
      ACR: register(
        Offset.ACR,
        // ICRST is write-only, and DCRST is not (PM0059 2.8.1).
        () => access.value & ~ACR.ICRST,
        (write) => access.write(write),
      ),
      KEYR: register(Offset.KEYR, writeOnly, (write) => control.lock.writeKey(write)),
      OPTKEYR: register(Offset.OPTKEYR, writeOnly, (write) => control.optionLock.writeKey(write)),
      SR: {
        ...register(
          Offset.SR,
          () => control.status | (programming.hasLoneWord ? control.flagsFor(SR.PGPERR) : 0),
          ({ data }) => control.clearFlags(data),
        ),
        role: "status",
        afterRead: () => programming.dropLoneWord(),
        readFormula: () => ({ gives: control.statusTerm, unless: programming.loneWordTerm }),
      },
      CR: {
        ...register(
          Offset.CR,
          () => readCr(controller),
          (write) => writeCr(controller, write),
        ),
        readFormula: () => control.settingsFormula,
      },
      OPTCR: register(
        Offset.OPTCR,
        () => readOptcr(controller),
        (write) => writeOptcr(controller, write),
      ),
      ...(controller.part.flash.banks > 1 && {
        OPTCR1: register(
          Offset.OPTCR1,
          () => optcr1Of(controller.protection.live),
          (write) => writeOptcr1(controller, write),
        ),
      }),
    });
    this.answers = new FlagTable(controller.context.diagnostics, () => flashFlags(this));
  }
}

function flashFlags({ registers: { SR: sr, CR: cr } }: RegisterBank): Flag[] {
  const reported = (bits: number, name: string, enable: number, enableName: string): Flag => {
    const enables = [isSet(cr, enable, enableName, `${name} is set only with FLASH_CR.${enableName}`)];
    return flag(sr, bits, name, { rises: enables, enables, clearedBy: BY_STORING_1 });
  };
  const errors = { WRPERR: SR.WRPERR, PGAERR: SR.PGAERR, PGPERR: SR.PGPERR, PGSERR: SR.PGSERR };
  return [
    reported(SR.EOP, "EOP", CR.EOPIE, "EOPIE"),
    reported(SR.OPERR, "OPERR", CR.ERRIE, "ERRIE"),
    ...Object.entries(errors).map(([name, bit]) => flag(sr, bit, name, { clearedBy: BY_STORING_1 })),
  ];
}

function writeOnly(): number {
  return 0;
}

function readCr({ control }: FlashController): number {
  return control.settings | (control.starter === "CR" ? CR.STRT : 0) | (control.lock.locked ? CR.LOCK : 0);
}

function writeCr(controller: FlashController, { data, lanes, master }: RegisterWrite): void {
  const { context, control, sequencer, part, memoryMap } = controller;
  const absent = CR.SNB & ~(part.flash.maxSnb << SNB_SHIFT);
  const settable = CR.SETTINGS & ~absent & ~(part.flash.banks > 1 ? 0 : CR.MER1);
  sequencer.awaitIdle(master);
  if (control.lock.locked) {
    // Locking again, or tidying up after locking, is common and harmless.
    if (data & ~control.settings & (settable | CR.STRT)) control.lock.explainDroppedStore();
    return;
  }
  control.settings = ((control.settings & ~lanes) | data) & settable;
  if (data & absent) {
    const whose = memoryMap.largest.flash.banks > 1 ? `${part.family.name} with one bank` : part.family.name;
    const limit = `no ${whose} has a sector above ${SECTORS_PER_BANK - 1}`;
    const asked = (data & CR.SNB) >>> SNB_SHIFT;
    context.diagnostics.report(
      "bad-sector-number",
      `Sector number ${asked} does not fit in SNB's four bits, so an erase will hit sector ${asked & part.flash.maxSnb} ` +
        `instead (PM0059 2.8.5). Check the number: ${limit}.`,
    );
  }
  if (data & CR.LOCK) control.lock.lock();
  if (data & CR.STRT) startErase(controller);
}

function readOptcr({ control, protection }: FlashController): number {
  const started = control.starter === "OPTCR" ? OPTCR.OPTSTRT : 0;
  return optcrOf(protection.live) | started | (control.optionLock.locked ? OPTCR.OPTLOCK : 0);
}

function writeOptcr(controller: FlashController, { data, lanes, master }: RegisterWrite): void {
  const { control, protection, sequencer, part } = controller;
  sequencer.awaitIdle(master);
  const options = optionBits(part.flash, (protection.live & ~lanes) | data, optcr1Of(protection.live));
  if (control.optionLock.locked) {
    if (options !== protection.live || data & OPTCR.OPTSTRT) control.optionLock.explainDroppedStore();
    return;
  }
  protection.setLive(options);
  if (data & OPTCR.OPTLOCK) control.optionLock.lock();
  if (data & OPTCR.OPTSTRT) startOptionWrite(controller);
}

function writeOptcr1(controller: FlashController, { data, lanes, master }: RegisterWrite): void {
  const { control, protection, sequencer, part } = controller;
  sequencer.awaitIdle(master);
  const options = optionBits(part.flash, protection.live, (optcr1Of(protection.live) & ~lanes) | data);
  if (!control.optionLock.locked) protection.setLive(options);
  else if (options !== protection.live) control.optionLock.explainDroppedStore();
}
