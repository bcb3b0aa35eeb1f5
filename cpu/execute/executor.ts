import type { Clock } from "../../base/clock.ts";
import { advanceIt, extend, Op, Shift } from "../decode/instruction.ts";
import { Outcome } from "../pipeline/outcome.ts";
import type { TimedInstruction } from "../pipeline/timed-instruction.ts";
import { Reg } from "../registers.ts";
import type { SystemPort } from "../system-port.ts";
import { addSettingFlags, passes, shifted, writeRegister } from "./alu.ts";
import { compute } from "./compute.ts";
import { control, hasHiddenEffect } from "./control.ts";
import type { DataPort } from "./data-port.ts";

/** What is left to do once an instruction has been timed. The clock is alerted when there is one. */
export const enum Sequel {
  None,
  ExceptionReturn,
  SupervisorCall,
}

/** What each instruction means (ARMv7-M ARM, A7.7). It knows nothing of time beyond saying what happened. */
export class Executor {
  sequel: Sequel = Sequel.None;
  excReturn: number = 0;
  /** Rises whenever an instruction changes state that is neither in the registers nor in memory, masks aside. */
  hiddenEffects: number = 0;
  private readonly loaded: Int32Array = new Int32Array(16);

  constructor(
    private readonly r: Int32Array,
    private readonly port: DataPort,
    private readonly system: SystemPort,
    private readonly clock: Clock,
  ) {}

  /**
   * Returns the address of the next instruction, and leaves what happened in the port's `outcome` and `reads`. A fault is
   * thrown before any register changes.
   */
  perform(i: TimedInstruction): number {
    this.port.outcome = this.port.reads = 0;
    return this.r[Reg.ITSTATE] === 0 ? this.execute(i, 0) : this.executeInBlock(i);
  }

  private executeInBlock(i: TimedInstruction): number {
    const { r } = this;
    const itstate = r[Reg.ITSTATE];
    const runs = passes(r, itstate >> 4) || i.op === Op.Bkpt;
    this.port.outcome = Outcome.InItBlock | (runs ? 0 : Outcome.Skipped);
    const next = runs ? this.execute(i, 1) : (i.address + i.size) | 0;
    r[Reg.ITSTATE] = advanceIt(itstate);
    return next;
  }

  private execute(i: TimedInstruction, inItBlock: number): number {
    const { r } = this;
    const next = (i.address + i.size) | 0;
    const { op } = i;
    if (op <= Op.Mvn) {
      const result = this.process(i, i.setsFlags > inItBlock);
      writeRegister(r, i.rd, result);
      return next;
    }
    switch (op) {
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
        return i.imm;
      case Op.BranchIf:
        return passes(r, i.condition) ? this.take(i) : next;
      case Op.BranchIfZero:
        return r[i.rn] === 0 ? this.take(i) : next;
      case Op.BranchIfNonZero:
        return r[i.rn] !== 0 ? this.take(i) : next;
      case Op.BranchLink:
        r[Reg.LR] = next | 1;
        return i.imm;
      case Op.It:
        r[Reg.ITSTATE] = i.imm;
        return next;
      default:
        if (op <= Op.AddPc) return this.transferOrJump(i, next);
        if (op <= Op.Revsh)
          this.port.outcome |= compute(r, i, i.setsFlags > inItBlock, this.system) << Outcome.ExtraShift;
        else this.control(i);
        return next;
    }
  }

  private process(i: TimedInstruction, setsFlags: boolean): number {
    const { r } = this;
    const a = r[i.rn];
    // The shifter's carry is stored first. ADC and SBC need the old one, and every arithmetic result replaces it.
    const b = i.shift === Shift.None ? (r[i.rm] + i.imm) | 0 : shifted(r, i, setsFlags && i.op >= Op.Mov);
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
      default:
        result = ~b;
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
      default:
        return this.transferSeveral(i, next);
    }
  }

  private transferSeveral(i: TimedInstruction, next: number): number {
    const { r, port, loaded } = this;
    const base = r[i.rn];
    let address = (base + i.imm) | 0;
    port.demandAlignment(address, 4);
    if (i.op === Op.LoadDual) {
      loaded[0] = port.load(i, address, 4);
      writeRegister(this.r, i.ra, port.load(i, (address + 4) | 0, 4));
      writeRegister(this.r, i.rd, loaded[0]);
    } else if (i.op === Op.LoadMultiple) {
      for (let rest = i.list; rest !== 0; rest &= rest - 1, address = (address + 4) | 0) {
        loaded[lowestBit(rest)] = port.load(i, address, 4);
      }
      for (let rest = i.list & 0x7fff; rest !== 0; rest &= rest - 1)
        writeRegister(this.r, lowestBit(rest), loaded[lowestBit(rest)]);
    } else {
      port.beginStores();
      if (i.op === Op.StoreDual) {
        port.store(i, address, 4, r[i.rd]);
        port.store(i, (address + 4) | 0, 4, r[i.ra]);
      }
      for (let rest = i.list; rest !== 0; rest &= rest - 1, address = (address + 4) | 0) {
        port.store(i, address, 4, r[lowestBit(rest)]);
      }
      port.endStores();
    }
    if (i.writesBack) writeRegister(this.r, i.rn, (base + i.step) | 0);
    return i.op === Op.LoadMultiple && i.list >> Reg.PC ? this.exchange(i, loaded[Reg.PC]) : next;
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
      this.sequel = Sequel.SupervisorCall;
      this.clock.alert();
    } else if (control(this.r, i, this.system)) this.port.outcome |= 1 << Outcome.ExtraShift;
    if (hasHiddenEffect(i)) this.hiddenEffects++;
  }

  private take(i: TimedInstruction): number {
    this.port.outcome |= Outcome.Taken;
    return i.imm;
  }

  /** BXWritePC */
  private exchange(i: TimedInstruction, target: number): number {
    if (target >> 28 !== -1 || !this.system.handlerMode) return this.interwork(target);
    this.sequel = Sequel.ExceptionReturn;
    this.excReturn = target;
    this.port.outcome |= Outcome.Returns;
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

function lowestBit(mask: number): number {
  return 31 - Math.clz32(mask & -mask);
}
