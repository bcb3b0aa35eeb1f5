import { alignedPieces, type Size } from "../../base/bytes.ts";
import type { ChipContext } from "../../base/chip-context.ts";
import type { Clock } from "../../base/clock.ts";
import { hex } from "../../base/format.ts";
import { Listeners } from "../../base/listeners.ts";
import { type Bus, gather, PERIPHERAL_BASE } from "../../memory/bus.ts";
import { type BusMatrix, bridgeWaits, isBitBanded } from "../../memory/bus-matrix.ts";
import { BLOCKED, type CodeMemory, DataOutcome } from "../../memory/code-memory.ts";
import { BusError } from "../../memory/device.ts";
import { isOnCodeBus } from "../../memory/memory-map.ts";
import { GRANULE_SHIFT, GranuleFlag, RAM_BASE } from "../../memory/ram.ts";
import { Fault } from "../fault.ts";
import { ExecOutcome, READ_BITS, READ_MASK, routeOf } from "../pipeline/outcome.ts";
import type { Pipeline } from "../pipeline/pipeline.ts";
import { PIPELINE_RULES } from "../pipeline/rules.ts";
import type { TimedInstruction } from "../pipeline/timed-instruction.ts";
import { veneerLiteral } from "../pipeline/veneers.ts";
import { Reg } from "../registers.ts";
import { Access, type SystemPort } from "../system-port.ts";
import type { Watchpoints } from "./watchpoints.ts";

const PRIVATE_BASE = 0xe0000000;
const PRIVATE_END = 0xe0100000;

/** Hears of the accesses that do not take the fast path, to learn what the code is doing. */
export interface AccessObserver {
  /** These two are for anything but RAM and code memory. `steady` is what the device said before the read. */
  deviceRead(instruction: TimedInstruction, address: number, value: number, steady: boolean, mayCount: boolean): void;
  deviceStoring(instruction: TimedInstruction, address: number, size: Size, value: number): void;
  /** A store at this offset in `Ram.bytes` is about to happen. */
  ramStoring(offset: number): void;
}

/** The core's loads and stores: alignment, protection, routing and faults. Addresses and values are signed words. */
export class DataPort {
  /** What the instruction under way has done so far, for the pipeline. */
  outcome: number = 0;
  reads: number = 0;
  /**
   * `storesDone`: how many stores the instruction under way has made. `passed`: after how many transfers it last let no
   * interrupt in. `pendedAt`: the cycle before which an exception that a store has pended cannot be taken.
   */
  readonly progress: { storesDone: number; passed: number; pendedAt: number };
  /** Told of each instruction's first transfer there. */
  readonly reachesSram2: Listeners<[pc: number, address: number]> = new Listeners();

  /** How much of SRAM takes the fast path: all or nothing. */
  private readLimit: number = 0;
  private writeLimit: number = 0;
  private observesStores: boolean = false;
  private storesMade: number = 0;
  /** How many transfers an LDM or STM has made before the present one. */
  private made: number = 0;
  private readonly matrix: BusMatrix;
  private readonly sram2Offset: number;
  private readonly ram: DataView;
  private readonly marks: Uint8Array;
  private readonly clock: Clock;
  private readonly codeIsBusy: () => boolean = () => this.code.busy;

  constructor(
    context: ChipContext,
    private readonly bus: Bus,
    private readonly code: CodeMemory,
    private readonly pipeline: Pipeline,
    private readonly system: SystemPort,
    private readonly watchpoints: Watchpoints,
    private readonly observer: AccessObserver,
  ) {
    const { bytes, marks } = bus.ram;
    this.ram = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.marks = marks;
    this.matrix = bus.matrix;
    this.sram2Offset = bus.matrix.sram2Offset;
    this.clock = context.clock;
    this.progress = context.state.fields({ storesDone: 0, passed: 0, pendedAt: 0 });
  }

  /** Opens the fast paths as far as the MPU, the watchpoints and a placement allow. */
  refresh(observesStores: boolean): void {
    const open = this.system.mpuActive || this.bus.placement !== undefined ? 0 : this.bus.ram.plainBytes;
    this.readLimit = this.watchpoints.watchesReads ? 0 : open;
    this.writeLimit = open;
    this.observesStores = observesStores;
  }

  /** Zero-extended. */
  load(instruction: TimedInstruction, address: number, width: number): number {
    const offset = (address - RAM_BASE) | 0;
    if (offset >= 0 && offset < this.readLimit && (address & (width - 1)) === 0) {
      this.outcome |= offset < this.sram2Offset ? ExecOutcome.Sram1 : this.toSram2(instruction, address);
      if (width === 4) return this.ram.getInt32(offset, true);
      return width === 1 ? this.ram.getUint8(offset) : this.ram.getUint16(offset, true);
    }
    return this.loadSlowly(instruction, address, width as Size);
  }

  store(instruction: TimedInstruction, address: number, width: number, value: number): void {
    const offset = (address - RAM_BASE) | 0;
    const plain = offset >= 0 && offset < this.writeLimit && (address & (width - 1)) === 0;
    if (!plain || this.marks[offset >> GRANULE_SHIFT] & GranuleFlag.SlowStore) {
      this.storeSlowly(instruction, address, width as Size, value);
      return;
    }
    if (this.observesStores) this.observer.ramStoring(offset);
    this.outcome |= offset < this.sram2Offset ? ExecOutcome.Sram1 : this.toSram2(instruction, address);
    if (width === 4) this.ram.setInt32(offset, value, true);
    else if (width === 1) this.ram.setUint8(offset, value);
    else this.ram.setUint16(offset, value, true);
  }

  readVeneer(branch: TimedInstruction): void {
    const cell = veneerLiteral(branch);
    if (cell < 0) return;
    this.clock.stallWhile(this.codeIsBusy);
    this.lookUp(cell);
  }

  /** Multiple, dual and exclusive transfers fault when unaligned, whatever CCR says. */
  demandAlignment(address: number, width: number): void {
    if (address & (width - 1)) {
      throw new Fault("UNALIGNED", `this ${width}-byte access to ${hex(address)} must be aligned`, address >>> 0);
    }
  }

  /** Brackets the stores of an STM or STRD, so that none is made twice if a stall between two is interrupted. */
  beginStores(): void {
    this.storesMade = 1;
  }

  /** Also after the loads of an LDM, and whenever an instruction is given up. */
  endStores(): void {
    this.storesMade = this.made = this.progress.storesDone = this.progress.passed = 0;
  }

  /** Between the transfers of an LDM or STM: lets time run to where it could end, and says whether an interrupt is due. */
  isInterrupted(instruction: TimedInstruction, made: number): boolean {
    const { clock, progress, outcome } = this;
    this.made = made;
    // After a stall that was interrupted, the instruction starts again.
    if (made <= progress.passed) return false;
    progress.passed = made;
    let end = this.pipeline.dataCycle(instruction, routeOf(outcome)) + made + (outcome >> ExecOutcome.WaitsShift);
    for (let rest = this.reads; rest !== 0; rest >>>= READ_BITS) {
      if ((rest & READ_MASK) === DataOutcome.Miss + 1) end += this.code.latency;
    }
    this.passTime(end);
    return clock.tick >= clock.dueTick && this.admitsInterrupt;
  }

  /** Whether an exception would be taken now, were the core between instructions. */
  get admitsInterrupt(): boolean {
    const { system } = this;
    return this.clock.cycles >= this.progress.pendedAt && system.preempted && !system.multiCycleInterruptsDisabled;
  }

  /** Takes what a device threw at a load. If this returns, the load gives zero. */
  loadFailed(error: unknown, address: number): void {
    const fault = busFault(error, "PRECISERR", "read", address);
    if (!this.system.faults.ignoresBusFaults) throw fault;
    this.system.faults.setStatus(fault);
  }

  storeFailed(error: unknown, instruction: TimedInstruction, address: number): void {
    const { system } = this;
    const buffered = !isPrivate(address) && !system.writeBufferDisabled;
    const fault = busFault(error, buffered ? "IMPRECISERR" : "PRECISERR", "write", address);
    if (buffered) system.faults.raiseImprecise(fault, instruction.address >>> 0);
    else if (system.faults.ignoresBusFaults) system.faults.setStatus(fault);
    else throw fault;
  }

  /** The `ExecOutcome` bit for an unsigned address. */
  routeTo(address: number): number {
    if (isOnCodeBus(address)) return this.bus.memoryMap.isCcm(address) ? ExecOutcome.Ccm : ExecOutcome.CodeBus;
    return isPrivate(address) ? ExecOutcome.PrivateBus : ExecOutcome.Sram1 << this.matrix.slaveAt(address);
  }

  private toSram2(instruction: TimedInstruction, address: number): ExecOutcome {
    if (!instruction.hasReachedSram2) this.reachesSram2.tell(instruction.address >>> 0, address >>> 0);
    instruction.hasReachedSram2 = true;
    return ExecOutcome.Sram2;
  }

  private loadSlowly(instruction: TimedInstruction, address: number, width: Size): number {
    const { code } = this;
    const at = address >>> 0;
    const unchecked = (address & (width - 1)) === 0 && this.readLimit !== 0;
    const cell = unchecked && isOnCodeBus(at) ? code.locate(address) : -1;
    if (cell >= 0) return this.readCode(instruction, cell, width);
    if (!unchecked) this.admit(instruction, at, width, Access.Read);
    let value = 0;
    try {
      if (at & (width - 1)) value = this.readUnaligned(instruction, at, width);
      else if (at >= PERIPHERAL_BASE) value = this.readDevice(instruction, at, width);
      else value = this.readAligned(instruction, at, width);
    } catch (error) {
      this.loadFailed(error, at);
    }
    if (!unchecked) value = this.watchpoints.notify(Access.Read, at, width, value);
    return value | 0;
  }

  /** Apart from its caller, which would otherwise allocate the closure's variables on every call. */
  private readUnaligned(instruction: TimedInstruction, address: number, width: Size): number {
    return gather(address, width, (piece, size) => this.readAligned(instruction, piece, size));
  }

  private readAligned(instruction: TimedInstruction, address: number, width: Size): number {
    const resolved = this.bus.resolve(address);
    const cell = this.code.locate(resolved);
    if (cell >= 0) return this.readCode(instruction, cell, width);
    const offset = this.bus.ram.offsetOf(resolved);
    if (offset < 0) return this.readDevice(instruction, address, width);
    const timed = this.bus.timed(address);
    if (timed === address) this.outcome |= this.routeTo(address);
    else this.timeElsewhere(timed);
    if (this.outcome & ExecOutcome.Sram2) this.toSram2(instruction, address);
    return this.bus.ram.read(offset, width);
  }

  private readDevice(instruction: TimedInstruction, address: number, width: Size): number {
    const route = this.routeTo(address);
    this.outcome |= route;
    this.passTime(this.crossBridge(instruction, address, route, 1));
    const resolved = this.bus.resolve(address);
    const { device, base } = this.bus.demand(resolved);
    const steady = device.isSteady(resolved - base);
    const value =
      route === ExecOutcome.PrivateBus
        ? this.system.privateBus.read(address, width, this.privileged(instruction))
        : device.read(resolved - base, width, "core");
    this.observer.deviceRead(instruction, address | 0, value | 0, steady, true);
    return value;
  }

  private readCode(instruction: TimedInstruction, cell: number, width: Size): number {
    const { code } = this;
    const { placement } = this.bus;
    const served =
      placement === undefined ? this.lookUp(cell) : this.timeElsewhere(placement.timed(code.addressOf(cell)));
    if (instruction.rn !== Reg.Zero) {
      if (code.watched[cell] !== 0) code.onWatchedRead(cell, width, served);
      code.tableWatch?.read(instruction.address, cell, served);
    }
    return code.dataAt(cell, width) | 0;
  }

  /** A read that is timed in SRAM does not miss. */
  private timeElsewhere(address: number): DataOutcome {
    const cell = this.code.locate(address);
    if (cell >= 0) return this.lookUp(cell);
    this.outcome |= this.routeTo(address);
    return DataOutcome.BufferHit;
  }

  private lookUp(cell: number): DataOutcome {
    let served = this.code.lookUpData(cell);
    if (served === BLOCKED) {
      this.clock.stallWhile(this.codeIsBusy);
      served = this.code.lookUpData(cell);
    }
    const earlier = (33 - Math.clz32(this.reads)) >> 1;
    // The word is full after 16, so the further reads of a long VLDM are timed as hits.
    if (READ_BITS * earlier < 32) this.reads |= (served + 1) << (READ_BITS * earlier);
    this.outcome |= ExecOutcome.CodeBus;
    return served;
  }

  private storeSlowly(instruction: TimedInstruction, address: number, width: Size, value: number): void {
    const { progress } = this;
    const at = address >>> 0;
    this.admit(instruction, at, width, Access.Write);
    const route = this.storeRoute(at);
    this.outcome |= at & (width - 1) && route === ExecOutcome.Sram1 ? this.storeRoute(at + width - 1) : route;
    if (route === ExecOutcome.Sram2) this.toSram2(instruction, at);
    if (this.storesMade !== 0 && this.storesMade++ <= progress.storesDone) {
      this.crossBridge(instruction, at, route, 1);
      return;
    }
    try {
      this.write(instruction, at, width, value);
    } catch (error) {
      this.storeFailed(error, instruction, at);
    }
    if (this.storesMade !== 0) progress.storesDone++;
    this.watchpoints.notify(Access.Write, at, width, value);
  }

  /** A placement times a store only from one RAM to another. */
  private storeRoute(address: number): number {
    const route = this.routeTo(address);
    if (this.bus.placement === undefined || !(route & ExecOutcome.Ram)) return route;
    const timed = this.routeTo(this.bus.timed(address));
    return timed & ExecOutcome.Ram ? timed : route;
  }

  private write(instruction: TimedInstruction, address: number, width: Size, value: number): void {
    const offset = this.bus.ram.offsetOf(this.bus.resolve(address));
    if (offset >= 0) {
      this.observer.ramStoring(offset);
      this.observer.ramStoring(offset + width - 1);
    } else {
      const waited = this.outcome >> ExecOutcome.WaitsShift;
      const route = this.routeTo(address);
      this.crossBridge(instruction, address, route, isBitBanded(address) ? 2 : 1);
      this.passTime(this.storeCycle(instruction, route) + waited);
      this.observer.deviceStoring(instruction, address, width, value);
    }
    if (!isPrivate(address)) this.bus.write(address, width, value, "core");
    else {
      const { system } = this;
      const preempted = system.preempted;
      system.privateBus.write(address, width, value >>> 0, this.privileged(instruction));
      if (system.preempted && !preempted) this.progress.pendedAt = this.clock.cycles + PIPELINE_RULES.pendLatency;
    }
  }

  /** The checks that come before an access. */
  private admit(instruction: TimedInstruction, address: number, width: Size, access: Access): void {
    const { system } = this;
    if (address & (width - 1)) {
      if (system.trapsUnaligned) this.demandAlignment(address, width);
      this.outcome += (alignedPieces(address, width).length - 1) << ExecOutcome.ExtraShift;
    }
    if (!system.mpuActive) return;
    const privileged = this.privileged(instruction);
    if (system.permits(address, access, privileged) && system.permits((address + width - 1) >>> 0, access, privileged))
      return;
    const act = `${privileged ? "" : "unprivileged "}${access === Access.Read ? "read" : "write"}`;
    throw new Fault("DACCVIOL", `the MPU forbids this ${act} of ${hex(address)}`, address);
  }

  /** Adds what an APB bridge makes these transfers wait to the outcome, and returns their last data cycle. */
  private crossBridge(instruction: TimedInstruction, address: number, route: number, transfers: number): number {
    const { clock } = this;
    const cycle = this.pipeline.dataCycle(instruction, route) + this.made + (this.outcome >> ExecOutcome.WaitsShift);
    const divider = this.matrix.dividerAt(address);
    if (divider === 0) return cycle;
    const waits = bridgeWaits(divider, clock.cycles - clock.tick + cycle, transfers);
    this.outcome += waits << ExecOutcome.WaitsShift;
    return cycle + waits;
  }

  /** A device takes a store when the core hands it over, which for a buffered one is before any wait state. */
  private storeCycle(instruction: TimedInstruction, route: number): number {
    return this.pipeline.addressCycle(instruction, route) + 1 + this.made;
  }

  /** Brings time up to a tick within the instruction, so that devices are as they would be then. */
  private passTime(tick: number): void {
    const { clock } = this;
    if (tick > clock.tick) clock.tick = tick;
    if (clock.tick >= clock.dueTick) clock.fireDue();
  }

  private privileged(instruction: TimedInstruction): boolean {
    return this.system.privileged && !instruction.unprivileged;
  }
}

function isPrivate(address: number): boolean {
  return address >= PRIVATE_BASE && address < PRIVATE_END;
}

function busFault(error: unknown, cause: "PRECISERR" | "IMPRECISERR", act: string, address: number): Fault {
  if (!(error instanceof BusError)) throw error;
  return new Fault(cause, `the ${act} of ${hex(address)} failed: ${error.message}`, address);
}
