import { hex } from "../../base/format.ts";
import { BusError } from "../../memory/device.ts";
import type { Fault } from "../fault.ts";
import type { Fpu } from "../fpu/fpu.ts";
import { Reg } from "../registers.ts";
import { StackMove } from "../stack-window.ts";
import { RunState } from "../system-port.ts";
import type { DebugUnits } from "./debug-units.ts";
import { Exception, exceptionName } from "./exception.ts";
import {
  BASIC_BYTES,
  type ExceptionFrame,
  type FrameStacker,
  FrameWord,
  frameOf,
  frameToStack,
  heldFrameOf,
  REALIGNED,
} from "./exception-frame.ts";
import { Ccr, Scr } from "./scb.ts";
import { IPSR_MASK } from "./special-registers.ts";
import type { SystemParts } from "./system-parts.ts";

const LOCKUP_ADDRESS = 0xfffffffe;
const NO_OTHER_HANDLER = "no other handler can take its place";

/**
 * Exception entry and return (ARMv7-M B1.5.6 to B1.5.12).
 *
 * Both lead to one state: a frame is on the stack and no handler has begun. From there the core vectors to the most
 * urgent exception, or unstacks if there is none. Late arrival, tail-chaining and derived faults all follow from that,
 * and a run can stop there while a vector fetch waits for the flash.
 */
export class Sequencer {
  /**
   * `heldFrame` is the EXC_RETURN of that frame, or 0, and `chained` says that an earlier handler left it there. `exclusive`
   * is the local monitor.
   */
  readonly fields: { heldFrame: number; chained: boolean; exclusive: boolean };
  /** By exception, 1 from its entry until its handler's first instruction. */
  private readonly unstarted: Uint8Array;

  constructor(
    private readonly parts: SystemParts,
    private readonly stacker: FrameStacker,
    private readonly debug: DebugUnits,
    private readonly fpu: Fpu | undefined,
  ) {
    this.fields = parts.context.state.fields({ heldFrame: 0, chained: false as boolean, exclusive: false as boolean });
    this.unstarted = parts.context.state.array(new Uint8Array(parts.nvic.count));
  }

  reset(): void {
    this.fields.heldFrame = 0;
    this.fields.exclusive = false;
    this.unstarted.fill(0);
  }

  /** Whether the next instruction is the first of a handler. */
  get starting(): boolean {
    return this.unstarted[this.parts.special.fields.ipsr] === 1;
  }

  /** That instruction executes after so many cycles. */
  start(cycles: number): void {
    const number = this.parts.special.fields.ipsr;
    this.unstarted[number] = 0;
    this.parts.host.handlerStarts(number, cycles);
  }

  /** Takes SP and PC from the vector table at address 0 (ARMv7-M B1.5.5). */
  boot(): void {
    const { registers, timing, faults } = this.parts;
    const { r } = registers;
    try {
      r[Reg.SP] = timing.fetchVector(0) & ~3;
      r[Reg.LR] = -1;
      this.branchTo(timing.fetchVector(4));
    } catch (error) {
      if (!(error instanceof BusError)) throw error;
      const detail = `the reset vector cannot be read: ${error.message}`;
      faults.lockUp({ cause: "VECTTBL", detail, address: 0 }, registers.pc, NO_OTHER_HANDLER);
    }
  }

  /** Whether `proceed` has anything to do. */
  get due(): boolean {
    return this.fields.heldFrame !== 0 || this.parts.special.preempting !== Exception.None;
  }

  /** Goes on until a handler or the interrupted code can run. It may be called again after `StallInterrupted`. */
  proceed(): void {
    const { special, context } = this.parts;
    if (this.fields.heldFrame === 0) this.stack();
    while (this.fields.heldFrame !== 0) {
      const number = special.preempting;
      if (number === Exception.None) this.unstack();
      else this.vectorTo(number);
    }
    context.clock.interrupt();
  }

  /** Ends the running handler. Afterwards `proceed` is due, unless the core locked up. */
  leave(excReturn: number): void {
    const { nvic, special, scb, host } = this.parts;
    const { fields } = special;
    const wasActive = nvic.active.has(fields.ipsr);
    if (wasActive) nvic.deactivate(fields.ipsr);
    if (fields.ipsr !== Exception.NMI) fields.faultmask = false;
    this.fields.heldFrame = excReturn;
    host.exceptionReturned(fields.ipsr);

    const frame = frameOf(excReturn);
    if (!wasActive) this.refuseReturn(`${exceptionName(fields.ipsr)} is not active`);
    else if (!frame || (frame.extended && !this.fpu)) this.refuseReturn("that is no EXC_RETURN value");
    else if (frame.toThread && !nvic.active.isEmpty && !scb.registers.CCR.has(Ccr.NONBASETHRDENA)) {
      this.refuseReturn("it leads to Thread mode while another exception is active");
    } else if (special.preempting !== Exception.None) this.spendEntry(true);
  }

  private stack(): void {
    const { registers, special, sleep, faults } = this.parts;
    const { r } = registers;
    const { words } = this.stacker;
    const frame = frameToStack(special.handlerMode, special.fields.spsel, special.fields.fpca);
    const padding = this.aligns(frame) ? r[Reg.SP] & 4 : 0;
    const address = (r[Reg.SP] - frame.bytes - padding) >>> 0;
    for (let index = 0; index < FrameWord.R12; index++) words[index] = r[index];
    words[FrameWord.R12] = r[12];
    words[FrameWord.LR] = r[Reg.LR];
    words[FrameWord.ReturnAddress] = sleep.runState === RunState.LockedUp ? LOCKUP_ADDRESS : r[Reg.PC];
    words[FrameWord.XPSR] = special.xpsr | (padding ? REALIGNED : 0);
    const fault = this.stacker.store(BASIC_BYTES, address, special.privileged);

    this.parts.stack.moved(r[Reg.SP], address | 0, StackMove.Lowers);
    r[Reg.SP] = address;
    this.fields.heldFrame = frame.excReturn;
    sleep.runState = RunState.Running;
    this.parts.host.frameStacked(address);
    const floatFault = frame.extended ? this.fpu?.stack(address) : undefined;
    const first = fault ?? floatFault;
    if (first) faults.raiseDerived(first, registers.pc);
    this.spendEntry(false);
  }

  private aligns({ extended }: ExceptionFrame): boolean {
    return extended || this.parts.scb.registers.CCR.has(Ccr.STKALIGN);
  }

  private vectorTo(number: number): void {
    const { context, timing, special, scb, host } = this.parts;
    const table = scb.registers.VTOR.value;
    // The core has no adder for this, so a misaligned table gives another exception's vector.
    const address = table | (4 * number);
    let handler: number;
    try {
      handler = timing.fetchVector(address);
    } catch (error) {
      if (!(error instanceof BusError)) throw error;
      this.missVector(number, address, error);
      return;
    }
    // Late arrival: a more urgent exception takes over the frame.
    if ((context.clock.fireQuietly() || context.clock.alerted) && special.preempting !== number) return;
    if (table & (4 * number)) this.warnOfAlignment(number, table);
    this.begin(number);
    this.branchTo(handler);
    this.unstarted[number] = 1;
    if (!this.fields.chained) {
      const before = context.clock.tick;
      timing.fetchAfterStacking(handler >>> 0);
      this.countSince(before);
    }
    this.debug.events.exceptionEntered(number);
    host.exceptionEntered(number, address, handler);
  }

  private begin(number: number): void {
    const { registers, nvic, special } = this.parts;
    nvic.activate(number);
    special.selectStack(false);
    special.fields.ipsr = number;
    registers.r[Reg.LR] = this.fields.heldFrame;
    this.finish(false);
  }

  private branchTo(vector: number): void {
    const { r } = this.parts.registers;
    r[Reg.PC] = vector & ~1;
    r[Reg.T] = vector & 1;
    r[Reg.ITSTATE] = 0;
  }

  private unstack(): void {
    const { context, registers, timing, nvic, special, scb, sleep } = this.parts;
    const { r } = registers;
    const { words } = this.stacker;
    const frame = heldFrameOf(this.fields.heldFrame);
    const { toThread, onProcessStack } = frame;
    const address = special.stackPointer(onProcessStack);
    const privileged = !(toThread && special.fields.nPriv);
    const floatFault = frame.extended ? this.fpu?.unstack(address, privileged) : undefined;
    const fault = this.stacker.load(BASIC_BYTES, address, privileged) ?? floatFault;
    const xpsr = words[FrameWord.XPSR];
    if (fault) this.failReturn(fault);
    else if (toThread !== ((xpsr & IPSR_MASK) === Exception.None)) {
      this.refuseReturn(`the stacked xPSR, ${hex(xpsr)}, is not that of ${toThread ? "Thread" : "Handler"} mode`);
    } else {
      const before = context.clock.tick;
      timing.leaveException(words[FrameWord.ReturnAddress] >>> 0, address);
      this.countSince(before);
      for (let index = 0; index < FrameWord.R12; index++) r[index] = words[index];
      r[12] = words[FrameWord.R12];
      r[Reg.LR] = words[FrameWord.LR];
      r[Reg.PC] = words[FrameWord.ReturnAddress] & ~1;
      special.xpsr = xpsr;
      special.selectStack(onProcessStack);
      r[Reg.SP] = (address + frame.bytes) | (xpsr & REALIGNED && this.aligns(frame) ? 4 : 0);
      this.finish(frame.extended);
      this.parts.host.frameUnstacked(address);
      if (toThread && scb.registers.SCR.has(Scr.SLEEPONEXIT) && nvic.active.isEmpty) sleep.enter(false);
    }
  }

  private finish(hasFloats: boolean): void {
    this.fpu?.enterContext(hasFloats);
    this.fields.heldFrame = 0;
    this.fields.exclusive = false;
    this.parts.sleep.signalEvent();
  }

  private spendEntry(tailChained: boolean): void {
    const { context, timing } = this.parts;
    const before = context.clock.tick;
    this.fields.chained = tailChained;
    timing.enterException(tailChained);
    this.countSince(before);
  }

  private countSince(tick: number): void {
    this.debug.dwt.count("EXCCNT", this.parts.context.clock.tick - tick);
  }

  private refuseReturn(reason: string): void {
    const detail = `exception return with ${hex(this.fields.heldFrame)}, but ${reason}`;
    this.failReturn({ cause: "INVPC", detail, address: 0 });
  }

  /** The frame stays where it is, and the fault's handler is chained on to it. */
  private failReturn(fault: Fault): void {
    const { registers, sleep, faults } = this.parts;
    faults.raise(fault, registers.pc);
    if (sleep.runState === RunState.LockedUp) this.fields.heldFrame = 0;
    else this.spendEntry(true);
  }

  /** The exception stays pending behind the HardFault. */
  private missVector(number: number, address: number, error: BusError): void {
    const { registers, faults } = this.parts;
    const detail = `the vector of ${exceptionName(number)} cannot be read: ${error.message}`;
    const fault: Fault = { cause: "VECTTBL", detail, address };
    if (number > Exception.HardFault) faults.raise(fault, registers.pc);
    else {
      this.begin(number);
      faults.lockUp(fault, registers.pc, NO_OTHER_HANDLER);
    }
  }

  private warnOfAlignment(number: number, table: number): void {
    const { context, nvic } = this.parts;
    const alignment = hex(2 ** Math.ceil(Math.log2(4 * nvic.count)), 3);
    context.diagnostics.report(
      "vector-table-alignment",
      `VTOR is ${hex(table)}, so ${exceptionName(number)} takes the wrong vector: the one at ` +
        `${hex(table | (4 * number))}, and not its own at ${hex(table + 4 * number)}. Align the vector table to ${alignment} bytes.`,
    );
  }
}
