import type { ChipContext } from "../../base/chip-context.ts";
import type { Clock } from "../../base/clock.ts";
import { Listeners } from "../../base/listeners.ts";
import { Reg, type Registers } from "../registers.ts";
import type { StackWindow } from "../stack-window.ts";
import { Exception } from "./exception.ts";
import { HARDFAULT_PRIORITY, type Nvic, THREAD_PRIORITY } from "./nvic.ts";

/** The SYSm field of MRS and MSR (ARMv7-M B5.1.1). Values below 8 choose parts of xPSR. */
export const enum Sysm {
  MSP = 8,
  PSP = 9,
  PRIMASK = 16,
  BASEPRI = 17,
  BASEPRI_MAX = 18,
  FAULTMASK = 19,
  CONTROL = 20,
}

const SYSM_WITH_IPSR = 1;
export const SYSM_WITHOUT_APSR = 4;
const CONTROL_NPRIV = 1;
export const CONTROL_SPSEL = 2;
const CONTROL_FPCA = 4;
export const IPSR_MASK = 0x1ff;

const RESET = {
  ipsr: 0,
  primask: false,
  faultmask: false,
  basepri: 0,
  nPriv: false,
  spsel: false,
  fpca: false,
  /** The stack pointer that is not in use. */
  bankedSp: 0,
};

/** The mode, both stack pointers and the masks, and the execution priority that follows from them (ARMv7-M B1.4). */
export class SpecialRegisters {
  readonly fields: typeof RESET;
  /** Told before an MSR or CPS takes effect. */
  readonly writing: Listeners<[sysm: number, value: number]> = new Listeners();
  /** An FPU sets this. Without one there is no CONTROL.FPCA. */
  onControlWritten: (() => void) | undefined = undefined;
  private readonly clock: Clock;

  constructor(
    { clock, state }: ChipContext,
    private readonly registers: Registers,
    private readonly stack: StackWindow,
    private readonly nvic: Nvic,
  ) {
    this.clock = clock;
    this.fields = state.fields({ ...RESET });
  }

  reset(): void {
    this.selectStack(false);
    Object.assign(this.fields, RESET);
  }

  get handlerMode(): boolean {
    return this.fields.ipsr !== Exception.None;
  }

  get privileged(): boolean {
    return !this.fields.nPriv || this.handlerMode;
  }

  get xpsr(): number {
    return (this.registers.apsr | this.registers.ge | this.registers.epsr | this.fields.ipsr) >>> 0;
  }

  set xpsr(value: number) {
    this.registers.apsr = value;
    this.registers.ge = value;
    this.registers.epsr = value;
    this.fields.ipsr = value & IPSR_MASK;
  }

  /** What BASEPRI and FAULTMASK hold off. */
  get maskPriority(): number {
    const { basepri, faultmask } = this.fields;
    if (faultmask) return HARDFAULT_PRIORITY;
    return basepri === 0 ? THREAD_PRIORITY : this.nvic.group(basepri);
  }

  /** The execution priority but for PRIMASK, which does not keep an interrupt from ending WFI. */
  get wakePriority(): number {
    return Math.min(this.nvic.activePriority, this.maskPriority);
  }

  get executionPriority(): number {
    return Math.min(this.wakePriority, this.fields.primask ? 0 : THREAD_PRIORITY);
  }

  /** Whether the execution priority is that of HardFault or NMI. */
  get negativePriority(): boolean {
    const { active } = this.nvic;
    return this.fields.faultmask || active.has(Exception.HardFault) || active.has(Exception.NMI);
  }

  /** The exception that would be taken now, if any. */
  get preempting(): number {
    const { nvic } = this;
    if (nvic.pending.isEmpty) return Exception.None;
    const number = nvic.highestPending;
    const { basepri, primask, faultmask } = this.fields;
    if (number === Exception.None || (basepri === 0 && !primask && !faultmask && nvic.active.isEmpty)) return number;
    return nvic.groupPriority(number) < this.executionPriority ? number : Exception.None;
  }

  stackPointer(process: boolean): number {
    return (process === this.fields.spsel ? this.registers.r[Reg.SP] : this.fields.bankedSp) >>> 0;
  }

  setStackPointer(process: boolean, value: number): void {
    if (process === this.fields.spsel) this.registers.r[Reg.SP] = value & ~3;
    else this.fields.bankedSp = value & ~3;
  }

  selectStack(process: boolean): void {
    const { fields } = this;
    if (process === fields.spsel) return;
    const { r } = this.registers;
    const other = fields.bankedSp;
    fields.bankedSp = r[Reg.SP];
    fields.spsel = process;
    r[Reg.SP] = other;
    this.stack.swap();
  }

  /** MRS (ARMv7-M B5.2.2). */
  read(sysm: number, privileged: boolean): number {
    const { fields } = this;
    if (sysm < Sysm.MSP) {
      const apsr = sysm & SYSM_WITHOUT_APSR ? 0 : this.registers.apsr | this.registers.ge;
      return (apsr | (sysm & SYSM_WITH_IPSR ? fields.ipsr : 0)) >>> 0;
    }
    if (sysm === Sysm.CONTROL)
      return (fields.nPriv ? CONTROL_NPRIV : 0) | (fields.spsel ? CONTROL_SPSEL : 0) | (fields.fpca ? CONTROL_FPCA : 0);
    if (!privileged) return 0;
    switch (sysm) {
      case Sysm.MSP:
      case Sysm.PSP:
        return this.stackPointer(sysm === Sysm.PSP);
      case Sysm.PRIMASK:
        return Number(fields.primask);
      case Sysm.BASEPRI:
      case Sysm.BASEPRI_MAX:
        return fields.basepri;
      case Sysm.FAULTMASK:
        return Number(fields.faultmask);
      default:
        return 0;
    }
  }

  /** MSR (ARMv7-M B5.2.3). Returns whether it takes a second cycle: CONTROL does, and so does raising the priority. */
  write(sysm: number, value: number, privileged: boolean): boolean {
    if (sysm < Sysm.MSP) {
      if (!(sysm & SYSM_WITHOUT_APSR)) this.registers.apsr = value;
      return false;
    }
    if (!privileged) return false;
    this.writing.tell(sysm, value);
    if (sysm === Sysm.CONTROL) {
      this.fields.nPriv = (value & CONTROL_NPRIV) !== 0;
      if (!this.handlerMode) this.selectStack((value & CONTROL_SPSEL) !== 0);
      this.fields.fpca = this.onControlWritten !== undefined && (value & CONTROL_FPCA) !== 0;
      this.onControlWritten?.();
      this.clock.alert();
      return true;
    }
    if (sysm === Sysm.MSP || sysm === Sysm.PSP) {
      this.setStackPointer(sysm === Sysm.PSP, value);
      return false;
    }
    const before = this.executionPriority;
    this.writeMask(sysm, value);
    // Critical sections are frequent, so the run loop hears of one only when its end lets an exception in.
    if (this.preempting !== Exception.None) this.clock.alert();
    return this.executionPriority < before;
  }

  private writeMask(sysm: number, value: number): void {
    const { fields } = this;
    const bit = (value & 1) !== 0;
    const priority = value & this.nvic.priorityMask;
    switch (sysm) {
      case Sysm.PRIMASK:
        fields.primask = bit;
        break;
      case Sysm.BASEPRI:
        fields.basepri = priority;
        break;
      case Sysm.BASEPRI_MAX:
        if (priority !== 0 && (priority < fields.basepri || fields.basepri === 0)) fields.basepri = priority;
        break;
      case Sysm.FAULTMASK:
        if (!bit || !this.negativePriority) fields.faultmask = bit;
        // It switches the MPU off and on.
        this.clock.alert();
        break;
    }
  }
}
