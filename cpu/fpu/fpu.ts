import type { RegisterSpec } from "../../memory/register-bank.ts";
import { RegisterBank } from "../../memory/register-bank.ts";
import { Fault } from "../fault.ts";
import { Reg } from "../registers.ts";
import { Exception } from "../system/exception.ts";
import { BASIC_BYTES, type FrameStacker } from "../system/exception-frame.ts";
import { HARDFAULT_PRIORITY } from "../system/nvic.ts";
import { constant } from "../system/scb.ts";
import type { SystemParts } from "../system/system-parts.ts";
import { Fpscr } from "./rounding.ts";

const enum Fpccr {
  LSPACT = 1 << 0,
  USER = 1 << 1,
  THREAD = 1 << 3,
  HFRDY = 1 << 4,
  MMRDY = 1 << 5,
  BFRDY = 1 << 6,
  MONRDY = 1 << 8,
  LSPEN = 1 << 30,
  ASPEN = 1 << 31,
}

const CPACR_ADDRESS = 0xe000ed88;
const FPU_BASE = 0xe000ef30;
const CP10 = 3 << 20;
const [PRIVILEGED_ACCESS, FULL_ACCESS] = [1, 3];

/** S0 to S15, and then FPSCR. */
const STACKED_SINGLES = 16;
const STACKED_BYTES = 4 * (STACKED_SINGLES + 1);

const SWITCHED_OFF =
  "the FPU is off. Set bits 20 to 23 of CPACR (SCB->CPACR |= 0xF << 20) before the first floating-point instruction";
const PRIVILEGED_ONLY = "CPACR allows only privileged code to use the FPU";

/** Who may use the FPU, and how its registers are kept over an exception (ARMv7-M B1.5.7, B3.2.20 to B3.2.23). */
export class Fpu {
  private readonly access: RegisterBank<"CPACR">;
  private readonly bank: RegisterBank<"FPCCR" | "FPCAR" | "FPDSCR">;
  private readonly r: Int32Array;

  constructor(
    private readonly parts: SystemParts,
    private readonly stacker: FrameStacker,
    private readonly debug: { readonly monitorCanRun: boolean },
  ) {
    const { context, bus, registers, special } = parts;
    const setting = (offset: number, writable: number): RegisterSpec => ({
      offset,
      writable,
      afterWrite: () => this.review(),
    });
    this.r = registers.r;
    this.access = new RegisterBank("SCB", context.state, { CPACR: setting(0, 0xf << 20) });
    this.bank = new RegisterBank("FPU", context.state, {
      FPCCR: { ...setting(0x04, 0xc000017b), reset: 0xc0000000 },
      FPCAR: { offset: 0x08, writable: 0xfffffff8 },
      FPDSCR: { offset: 0x0c, writable: Fpscr.Modes },
      MVFR0: constant(0x10, 0x10110021),
      MVFR1: constant(0x14, 0x11000011),
    });
    bus.map(CPACR_ADDRESS, 4, this.access);
    bus.map(FPU_BASE, 0x1c, this.bank);
    special.onControlWritten = () => this.review();
  }

  reset(): void {
    this.access.reset();
    this.bank.reset();
    this.review();
  }

  /** Whether CPACR lets the running code use it. */
  get accessible(): boolean {
    return this.refusal(this.parts.special.privileged) === undefined;
  }

  /** Has the interrupt line follow FPSCR. */
  statusChanged(): void {
    const { config, nvic } = this.parts;
    if (config.fpuInterrupt !== undefined)
      nvic.setLevel(Exception.FirstInterrupt + config.fpuInterrupt, (this.r[Reg.FPSCR] & Fpscr.Errors) !== 0);
  }

  /** ExecuteFPCheck, which an instruction needs only while `Reg.FpuReady` is 0. */
  prepare(): void {
    const { special, timing } = this.parts;
    const { FPCCR, FPCAR, FPDSCR } = this.bank.registers;
    const refusal = this.refusal(special.privileged);
    if (refusal) throw refusal;
    if (FPCCR.has(Fpccr.LSPACT)) {
      FPCCR.put(Fpccr.LSPACT, false);
      timing.saveFloatsLazily();
      const fault = this.store(FPCAR.value, !FPCCR.has(Fpccr.USER));
      const cause = fault?.cause === "MSTKERR" ? "MLSPERR" : "LSPERR";
      if (fault) throw new Fault(cause, `with lazy stacking, ${fault.detail}`, fault.address);
    }
    if (FPCCR.has(Fpccr.ASPEN) && !special.fields.fpca) {
      this.r[Reg.FPSCR] = FPDSCR.value;
      special.fields.fpca = true;
      this.statusChanged();
    }
    this.review();
  }

  /** Fills the rest of an extended frame, or only notes where it is. The interrupted code's mode is still in force. */
  stack(frame: number): Fault | undefined {
    const { special, faults, timing } = this.parts;
    const { FPCCR, FPCAR } = this.bank.registers;
    const { privileged, executionPriority } = special;
    const isLazy = FPCCR.has(Fpccr.LSPEN);
    timing.moveFloats(isLazy ? "reserve" : "save");
    if (!isLazy) return this.refusal(privileged) ?? this.store(frame + BASIC_BYTES, privileged);
    FPCAR.value = frame + BASIC_BYTES;
    FPCCR.put(Fpccr.LSPACT, true);
    FPCCR.put(Fpccr.USER, !privileged);
    FPCCR.put(Fpccr.THREAD, !special.handlerMode);
    FPCCR.put(Fpccr.HFRDY, executionPriority > HARDFAULT_PRIORITY);
    FPCCR.put(Fpccr.MMRDY, faults.canTake(Exception.MemManage));
    FPCCR.put(Fpccr.BFRDY, faults.canTake(Exception.BusFault));
    FPCCR.put(Fpccr.MONRDY, this.debug.monitorCanRun);
    return undefined;
  }

  /** Registers that were never saved still hold what the interrupted code left in them. */
  unstack(frame: number, privileged: boolean): Fault | undefined {
    const { r, stacker } = this;
    const { FPCCR } = this.bank.registers;
    const isUnsaved = FPCCR.has(Fpccr.LSPACT);
    FPCCR.put(Fpccr.LSPACT, false);
    if (isUnsaved) return undefined;
    this.parts.timing.moveFloats("restore");
    const fault = this.refusal(privileged) ?? stacker.load(STACKED_BYTES, frame + BASIC_BYTES, privileged);
    if (fault) return fault;
    r.set(stacker.words.subarray(0, STACKED_SINGLES), Reg.S0);
    r[Reg.FPSCR] = stacker.words[STACKED_SINGLES] & Fpscr.Writable;
    this.statusChanged();
    return undefined;
  }

  /** Sets CONTROL.FPCA, as a handler begins or ends. */
  enterContext(hasFloats: boolean): void {
    this.parts.special.fields.fpca = hasFloats;
    this.review();
  }

  private review(): void {
    const { FPCCR } = this.bank.registers;
    const hasContext = this.parts.special.fields.fpca || !FPCCR.has(Fpccr.ASPEN);
    this.r[Reg.FpuReady] = hasContext && !FPCCR.has(Fpccr.LSPACT) && this.accessible ? 1 : 0;
  }

  private refusal(privileged: boolean): Fault | undefined {
    const access = this.access.registers.CPACR.field(CP10);
    if (access === FULL_ACCESS || (access === PRIVILEGED_ACCESS && privileged)) return undefined;
    return new Fault("NOCP", access === PRIVILEGED_ACCESS ? PRIVILEGED_ONLY : SWITCHED_OFF);
  }

  private store(address: number, privileged: boolean): Fault | undefined {
    const { r, stacker } = this;
    stacker.words.set(r.subarray(Reg.S0, Reg.S0 + STACKED_SINGLES));
    stacker.words[STACKED_SINGLES] = r[Reg.FPSCR];
    return stacker.store(STACKED_BYTES, address, privileged);
  }
}
