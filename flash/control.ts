import type { ChipContext, Diagnostics, Writer } from "../base/chip-context.ts";
import type { DiagnosticCode } from "../base/diagnostic-codes.ts";
import type { InterruptLine } from "../memory/device.ts";
import { and, type Formula, or, type Term, word } from "../memory/formula.ts";
import { KeyLock } from "./key-lock.ts";
import type { Psize } from "./parallelism.ts";
import { CR, KEYS, OPTION_KEYS, PSIZE_SHIFT, SR } from "./registers.ts";

const enum Word {
  Settings,
  Status,
}

/** What FLASH_CR and FLASH_SR hold, the two locks, and the interrupt that follows from them (PM0059 2.5.5). */
export class Control {
  readonly lock: KeyLock;
  readonly optionLock: KeyLock;
  /** Why a store was last refused, for a programming tool to pass on. */
  refusal: string | undefined = undefined;
  /** `starter` is the register whose start bit stays set until BSY clears. */
  private readonly now: { starter?: "CR" | "OPTCR"; pgClearer?: Writer; psizeSetAt: number };
  private readonly words: Uint32Array;
  private readonly diagnostics: Diagnostics;

  constructor(
    context: ChipContext,
    private readonly irq: InterruptLine,
  ) {
    this.diagnostics = context.diagnostics;
    this.now = context.state.values({ starter: undefined, pgClearer: undefined, psizeSetAt: 0 });
    this.words = context.state.array(context.state.words(2));
    const explain = this.explainRefusal.bind(this);
    this.lock = new KeyLock(context, explain, {
      keyRegister: "FLASH_KEYR",
      register: "FLASH_CR",
      bit: "LOCK",
      keys: KEYS,
    });
    this.optionLock = new KeyLock(context, explain, {
      keyRegister: "FLASH_OPTKEYR",
      register: "FLASH_OPTCR",
      bit: "OPTLOCK",
      keys: OPTION_KEYS,
    });
  }

  /** FLASH_CR without STRT and LOCK. */
  get settings(): number {
    return this.words[Word.Settings];
  }

  set settings(settings: number) {
    if ((this.words[Word.Settings] ^ settings) & CR.PSIZE) this.now.psizeSetAt = this.diagnostics.pc;
    if (this.words[Word.Settings] & ~settings & CR.PG) this.now.pgClearer = this.diagnostics.writer(true);
    this.words[Word.Settings] = settings;
    this.updateInterrupt();
  }

  /** Who last cleared PG since the last reset. */
  get pgClearer(): Writer | undefined {
    return this.now.pgClearer;
  }

  /** The instruction that last changed PSIZE since the last reset, or 0. */
  get psizeSetAt(): number {
    return this.now.psizeSetAt;
  }

  get psize(): Psize {
    return (this.words[Word.Settings] & CR.PSIZE) >>> PSIZE_SHIFT;
  }

  /** FLASH_SR. */
  get status(): number {
    return this.words[Word.Status];
  }

  get statusTerm(): Term {
    return word(this.words, Word.Status);
  }

  /** What a read of FLASH_CR comes to, while it is open and idle. */
  get settingsFormula(): Formula {
    return { gives: word(this.words, Word.Settings), unless: or(this.lock.lockedTerm, and(this.statusTerm, SR.BSY)) };
  }

  get starter(): "CR" | "OPTCR" | undefined {
    return this.now.starter;
  }

  set starter(register: "CR" | "OPTCR") {
    this.now.starter = register;
  }

  reset(): void {
    this.lock.reset();
    this.optionLock.reset();
    this.words.fill(0);
    Object.assign(this.now, { pgClearer: undefined, psizeSetAt: 0 });
    this.updateInterrupt();
  }

  /** `succeeded` is true when the work came to its end. */
  setBusy(busy: boolean, succeeded: boolean): void {
    const { words } = this;
    words[Word.Status] = busy ? words[Word.Status] | SR.BSY : words[Word.Status] & ~SR.BSY;
    if (!busy) this.now.starter = undefined;
    if (succeeded && words[Word.Settings] & CR.EOPIE) this.raise(SR.EOP);
  }

  clearFlags(flags: number): void {
    this.words[Word.Status] &= ~(flags & SR.FLAGS);
    this.updateInterrupt();
  }

  /** Sets error flags, as the chip does in silence, and says why. */
  refuse(errors: number, code: DiagnosticCode, message: string, pc?: number): void {
    this.explainRefusal(code, message, pc);
    this.raise(this.flagsFor(errors));
  }

  flagsFor(errors: number): number {
    return this.settings & CR.ERRIE ? errors | SR.OPERR : errors;
  }

  /** The operation that has just ended has failed, through no fault of the firmware's. */
  fail(errors: number): void {
    this.words[Word.Status] &= ~SR.EOP;
    this.raise(this.flagsFor(errors));
  }

  private explainRefusal(code: DiagnosticCode, message: string, pc?: number): void {
    this.refusal = message;
    this.diagnostics.report(code, message, pc);
  }

  private raise(flags: number): void {
    this.words[Word.Status] |= flags;
    this.updateInterrupt();
  }

  private updateInterrupt(): void {
    const settings = this.words[Word.Settings];
    const status = this.words[Word.Status];
    this.irq.set(Boolean((status & SR.EOP && settings & CR.EOPIE) || (status & SR.OPERR && settings & CR.ERRIE)));
  }
}
