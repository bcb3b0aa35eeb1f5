import type { Clock } from "../../base/clock.ts";
import {
  advanceIt,
  countBits,
  extend,
  isSuspendable,
  Kind,
  lowestBit,
  Op,
  Shift,
  unhandled,
  usesFpu,
} from "../decode/instruction.ts";
import { Fault } from "../fault.ts";
import { Fpscr } from "../fpu/rounding.ts";
import { ExecOutcome } from "../pipeline/outcome.ts";
import { type TimedInstruction, Unit } from "../pipeline/timed-instruction.ts";
import { isContinuation, Reg } from "../registers.ts";
import { StackMove, type StackWindow } from "../stack-window.ts";
import type { SystemPort } from "../system-port.ts";
import { addSettingFlags, passes, shifted, writeRegister } from "./alu.ts";
import { compute } from "./compute.ts";
import { control, hasHiddenEffect } from "./control.ts";
import type { DataPort } from "./data-port.ts";
import { computeDsp } from "./dsp.ts";
import { computeFloat } from "./float.ts";

/** What is left to do once an instruction has been timed. The clock is alerted when there is one. */
export const enum FollowUp {
  None,
  ExceptionReturn,
  SupervisorCall,
}

/** What instructions need of memory. */
export type Transfers = Pick<
  DataPort,
  | "outcome"
  | "reads"
  | "load"
  | "store"
  | "demandAlignment"
  | "beginStores"
  | "endStores"
  | "isInterrupted"
  | "readVeneer"
>;

const NOTHING_TO_CONTINUE =
  "xPSR's ICI bits say that an LDM or STM was interrupted, and this is not it: " +
  "code that changes the return address in an exception frame must also clear bits 15 to 10 of its xPSR";

/** What each instruction means (ARMv7-M ARM, A7.7). It knows nothing of time beyond saying what happened. */
export class Executor {
  followUp: FollowUp = FollowUp.None;
  excReturn: number = 0;
  /** Rises whenever an instruction changes state that is neither in the registers nor in memory, masks aside. */
  hiddenEffects: number = 0;
  private readonly loaded: Int32Array = new Int32Array(32);

  constructor(
    private readonly r: Int32Array,
    private readonly port: Transfers,
    private readonly system: SystemPort,
    private readonly clock: Pick<Clock, "alert">,
    private readonly stack: Pick<StackWindow, "moved">,
  ) {}

  /**
   * Returns the address of the next instruction, and leaves what happened in the port's `outcome` and `reads`. A fault is
   * thrown before any register changes.
   */
  perform(i: TimedInstruction): number {
    this.port.outcome = this.port.reads = 0;
    if (i.stackMove !== StackMove.None) return this.moveStack(i);
    return this.r[Reg.ITSTATE] === 0 ? this.execute(i, 0) : this.executeInBlock(i);
  }

  private moveStack(i: TimedInstruction): number {
    const { r } = this;
    const from = r[Reg.SP];
    const next = r[Reg.ITSTATE] === 0 ? this.execute(i, 0) : this.executeInBlock(i);
    if (r[Reg.SP] !== from) this.stack.moved(from, r[Reg.SP], i.stackMove);
    return next;
  }

  private executeInBlock(i: TimedInstruction): number {
    const { r } = this;
    const itstate = r[Reg.ITSTATE];
    if (isContinuation(itstate)) return this.continueMultiple(i, itstate >> 4);
    const runs = passes(r, itstate >> 4) || i.op === Op.Bkpt;
    this.port.outcome = ExecOutcome.InItBlock | (runs ? 0 : ExecOutcome.Skipped);
    const next = runs ? this.execute(i, 1) : (i.address + i.size) | 0;
    if (!(this.port.outcome & ExecOutcome.Suspended)) r[Reg.ITSTATE] = advanceIt(itstate);
    return next;
  }

  private execute(i: TimedInstruction, inItBlock: number): number {
    const { r } = this;
    const next = (i.address + i.size) | 0;
    if (i.kind === Kind.Arithmetic || i.kind === Kind.Logical) {
      const result = this.process(i, i.setsFlags > inItBlock);
      writeRegister(r, i.rd, result);
      return next;
    }
    switch (i.op) {
      case Op.Load: {
        const base = r[i.rn];
        const value = this.port.load(i, (base + (r[i.rm] << i.amount) + i.imm) | 0, i.width);
        if (i.writesBack) writeRegister(this.r, i.rn, (base + i.step) | 0);
        if (i.rd === Reg.PC) return this.exchange(i, value);
        writeRegister(this.r, i.rd, i.signed ? extend(value, 8 * i.width, true) : value);
        return next;
      }
      case Op.Store: {
        const base = r[i.rn];
        this.port.store(i, (base + (r[i.rm] << i.amount) + i.imm) | 0, i.width, r[i.rd]);
        if (i.writesBack) writeRegister(this.r, i.rn, (base + i.step) | 0);
        return next;
      }
      case Op.Branch:
        if (i.veneer !== undefined) this.port.readVeneer(i);
        return i.imm;
      case Op.BranchIf:
        return passes(r, i.condition) ? this.take(i) : next;
      case Op.BranchIfZero:
        return r[i.rn] === 0 ? this.take(i) : next;
      case Op.BranchIfNonZero:
        return r[i.rn] !== 0 ? this.take(i) : next;
      case Op.BranchLink:
        if (i.veneer !== undefined) this.port.readVeneer(i);
        r[Reg.LR] = next | 1;
        return i.imm;
      case Op.It:
        r[Reg.ITSTATE] = i.imm;
        return next;
    }
    if (i.kind === Kind.MultiplyDivide || i.kind === Kind.BitManipulation) {
      const extra = compute(r, i, i.setsFlags > inItBlock, this.system);
      if (i.unit === Unit.MultiCycle) this.port.outcome |= extra << ExecOutcome.ExtraShift;
    } else if (i.kind === Kind.Hint || i.kind === Kind.System) this.control(i);
    else if (i.kind === Kind.Dsp) computeDsp(r, i);
    else if (i.kind === Kind.Float) {
      this.useFpu();
      const errors = r[Reg.FPSCR] & Fpscr.Errors;
      computeFloat(r, i);
      if ((r[Reg.FPSCR] & Fpscr.Errors) !== errors) this.system.fpu?.statusChanged();
    } else return this.transferOrJump(i, next);
    return next;
  }

  private process(i: TimedInstruction, setsFlags: boolean): number {
    const { r } = this;
    const a = r[i.rn];
    // The shifter's carry is stored first. ADC and SBC need the old one, and every arithmetic result replaces it.
    const b = i.shift === Shift.None ? (r[i.rm] + i.imm) | 0 : shifted(r, i, setsFlags && i.kind === Kind.Logical);
    let result: number;
    switch (i.op) {
      case Op.Add:
        return setsFlags ? addSettingFlags(r, a, b, 0) : (a + b) | 0;
      case Op.Sub:
        return setsFlags ? addSettingFlags(r, a, ~b, 1) : (a - b) | 0;
      case Op.Adc:
      case Op.Sbc:
      case Op.Rsb:
        return this.addWithCarry(i, a, b, setsFlags);
      case Op.Mov:
        result = b;
        break;
      case Op.And:
        result = a & b;
        break;
      case Op.Orr:
        result = a | b;
        break;
      case Op.Eor:
        result = a ^ b;
        break;
      case Op.Bic:
        result = a & ~b;
        break;
      case Op.Orn:
        result = a | ~b;
        break;
      case Op.Mvn:
        result = ~b;
        break;
      default:
        return unhandled(i, "executor");
    }
    if (setsFlags) {
      r[Reg.N] = r[Reg.Z] = result;
      if (i.carry >= 0) r[Reg.C] = i.carry;
    }
    return result;
  }

  private addWithCarry({ op }: TimedInstruction, a: number, b: number, setsFlags: boolean): number {
    const left = op === Op.Rsb ? ~a : a;
    const right = op === Op.Sbc ? ~b : b;
    const carry = op === Op.Rsb ? 1 : this.r[Reg.C];
    return setsFlags ? addSettingFlags(this.r, left, right, carry) : (left + right + carry) | 0;
  }

  private transferOrJump(i: TimedInstruction, next: number): number {
    const { r, port } = this;
    const operand = (r[i.rm] + i.imm) | 0;
    switch (i.op) {
      case Op.BranchExchange:
        return this.exchange(i, operand);
      case Op.BranchLinkExchange:
        r[Reg.LR] = next | 1;
        return this.interwork(operand);
      case Op.MovePc:
        return operand & ~1;
      case Op.AddPc:
        return (i.address + 4 + operand) & ~1;
      case Op.TableBranch:
        return (i.address + 4 + 2 * port.load(i, (r[i.rn] + (r[i.rm] << i.amount) + i.imm) | 0, i.width)) | 0;
      case Op.LoadExclusive:
      case Op.StoreExclusive:
        this.transferExclusive(i);
        return next;
      case Op.LoadDual:
      case Op.StoreDual:
        this.transferDual(i);
        return next;
      case Op.LoadFloat:
      case Op.StoreFloat:
        return this.transferFloats(i, r[i.rn], 0);
      case Op.LoadMultiple:
      case Op.StoreMultiple:
        return this.transferMultiple(i, r[i.rn], i.list);
      default:
        return unhandled(i, "executor");
    }
  }

  private transferDual(i: TimedInstruction): void {
    const { r, port } = this;
    const base = r[i.rn];
    const address = (base + i.imm) | 0;
    port.demandAlignment(address, 4);
    if (i.op === Op.LoadDual) {
      const first = port.load(i, address, 4);
      writeRegister(r, i.ra, port.load(i, (address + 4) | 0, 4));
      writeRegister(r, i.rd, first);
    } else {
      port.beginStores();
      port.store(i, address, 4, r[i.rd]);
      port.store(i, (address + 4) | 0, 4, r[i.ra]);
      port.endStores();
    }
    if (i.writesBack) writeRegister(r, i.rn, (base + i.step) | 0);
  }

  /** The loop skipper does not follow the FPU's registers. */
  private useFpu(): void {
    if (this.r[Reg.FpuReady] === 0) this.system.fpu?.prepare();
    this.hiddenEffects++;
  }

  /** From its word `first` on. An interrupt can come between two doublewords, and ICI then has the number of the next. */
  private transferFloats(i: TimedInstruction, base: number, first: number): number {
    const { r, port, loaded } = this;
    const loads = i.op === Op.LoadFloat;
    const single = i.rd - Reg.S0;
    this.useFpu();
    port.demandAlignment((base + i.imm) | 0, 4);
    if (!loads) port.beginStores();
    let word = first;
    for (; word < i.count; word++) {
      if (word > first && isSuspendable(i) && port.isInterrupted(i, word - first) && (single + word) % 2 === 0) break;
      const address = (base + i.imm + 4 * word) | 0;
      if (loads) loaded[word] = port.load(i, address, 4);
      else port.store(i, address, 4, r[i.rd + word]);
    }
    port.endStores();
    port.outcome |=
      ((first + i.count - word) << ExecOutcome.OmittedShift) | (word < i.count ? ExecOutcome.Suspended : 0);
    if (word < i.count && port.outcome & ExecOutcome.InItBlock) return i.address;
    if (loads) for (let done = first; done < word; done++) r[i.rd + done] = loaded[done];
    if (word < i.count) return this.continueLater(i, base, (single + word) / 2);
    if (i.writesBack) writeRegister(r, i.rn, (base + i.step) | 0);
    return (i.address + i.size) | 0;
  }

  /** An LDM or STM, for the registers in `list`. An interrupt can come between any two. */
  private transferMultiple(i: TimedInstruction, base: number, list: number): number {
    const { r, port, loaded } = this;
    const loads = i.op === Op.LoadMultiple;
    const earlier = list === i.list ? 0 : countBits(i.list & ~list);
    let address = (base + i.imm + 4 * earlier) | 0;
    let rest = list;
    port.demandAlignment(address, 4);
    if (!loads) port.beginStores();
    for (let made = 0; rest !== 0 && (made === 0 || !port.isInterrupted(i, made)); made++) {
      if (loads) loaded[lowestBit(rest)] = port.load(i, address, 4);
      else port.store(i, address, 4, lowestBit(rest) === i.rn ? base : r[lowestBit(rest)]);
      address = (address + 4) | 0;
      rest &= rest - 1;
    }
    port.endStores();
    port.outcome |= (rest === 0 ? earlier : earlier + countBits(rest)) << ExecOutcome.OmittedShift;
    if (rest !== 0) return this.suspend(i, base, list & ~rest, rest);
    if (loads) this.takeLoaded(list);
    if (i.writesBack) writeRegister(r, i.rn, (base + i.step) | 0);
    return loads && list >> Reg.PC ? this.exchange(i, loaded[Reg.PC]) : (i.address + i.size) | 0;
  }

  /** ARMv7-M B1.5.10. It starts again if ITSTATE is in use, or if it has loaded its own base. */
  private suspend(i: TimedInstruction, base: number, done: number, rest: number): number {
    const { port } = this;
    const loads = i.op === Op.LoadMultiple;
    port.outcome |= ExecOutcome.Suspended;
    if (port.outcome & ExecOutcome.InItBlock || (loads && done & (1 << i.rn))) return i.address;
    if (loads) this.takeLoaded(done);
    return this.continueLater(i, base, lowestBit(rest));
  }

  /** A push has already moved SP, so that the exception's frame goes below what it has stored. */
  private continueLater(i: TimedInstruction, base: number, register: number): number {
    if (i.writesBack && i.step < 0) writeRegister(this.r, i.rn, (base + i.step) | 0);
    this.r[Reg.ITSTATE] = register << 4;
    return i.address;
  }

  private continueMultiple(i: TimedInstruction, register: number): number {
    const word = Reg.S0 + 2 * register - i.rd;
    const fits = usesFpu(i) ? word > 0 && word < i.count : (i.list & (1 << register)) !== 0;
    if (!isSuspendable(i) || !fits) throw new Fault("INVSTATE", NOTHING_TO_CONTINUE);
    const base = (this.r[i.rn] - (i.writesBack && i.step < 0 ? i.step : 0)) | 0;
    const next = usesFpu(i)
      ? this.transferFloats(i, base, word)
      : this.transferMultiple(i, base, i.list & (-1 << register));
    if (!(this.port.outcome & ExecOutcome.Suspended)) this.r[Reg.ITSTATE] = 0;
    return next;
  }

  private takeLoaded(list: number): void {
    for (let rest = list & 0x7fff; rest !== 0; rest &= rest - 1) {
      writeRegister(this.r, lowestBit(rest), this.loaded[lowestBit(rest)]);
    }
  }

  /** The Cortex-M3's monitor keeps no address: its reservation granule is the whole memory map. */
  private transferExclusive(i: TimedInstruction): void {
    const { r, port, system } = this;
    const address = (r[i.rn] + i.imm) | 0;
    port.demandAlignment(address, i.width);
    this.hiddenEffects++;
    if (i.op === Op.LoadExclusive) writeRegister(this.r, i.rd, port.load(i, address, i.width));
    else {
      if (system.exclusive) port.store(i, address, i.width, r[i.rd]);
      writeRegister(this.r, i.ra, system.exclusive ? 0 : 1);
    }
    system.exclusive = i.op === Op.LoadExclusive;
  }

  private control(i: TimedInstruction): void {
    if (i.op === Op.Svc) {
      this.followUp = FollowUp.SupervisorCall;
      this.clock.alert();
    } else if (control(this.r, i, this.system)) this.port.outcome |= 1 << ExecOutcome.ExtraShift;
    if (hasHiddenEffect(i)) this.hiddenEffects++;
  }

  private take(i: TimedInstruction): number {
    this.port.outcome |= ExecOutcome.Taken;
    return i.imm;
  }

  /** BXWritePC */
  private exchange(i: TimedInstruction, target: number): number {
    if (target >> 28 !== -1 || !this.system.handlerMode) return this.interwork(target);
    this.followUp = FollowUp.ExceptionReturn;
    this.excReturn = target;
    this.port.outcome |= ExecOutcome.Returns;
    this.clock.alert();
    return i.address;
  }

  /** BLXWritePC. With bit 0 clear, the instruction at the target faults. */
  private interwork(target: number): number {
    if ((target & 1) === 0) {
      this.r[Reg.T] = 0;
      this.clock.alert();
    }
    return target & ~1;
  }
}
