import { StallInterrupted } from "../../base/clock.ts";
import type { InterruptLine } from "../../memory/device.ts";
import type { RegisterBank } from "../../memory/register-bank.ts";
import type { CoreDescription } from "../../parts/part.ts";
import { Fault } from "../fault.ts";
import { Fpu } from "../fpu/fpu.ts";
import { Reg } from "../registers.ts";
import type { StackWindow } from "../stack-window.ts";
import type { Access, RunState, SystemPort } from "../system-port.ts";
import { DebugUnits } from "./debug-units.ts";
import { Exception, isFault } from "./exception.ts";
import { FrameStacker } from "./exception-frame.ts";
import { type FaultRecord, Faults } from "./faults.ts";
import { defaultMapPermits, Mpu } from "./mpu.ts";
import { Nvic } from "./nvic.ts";
import { nvicRegisters } from "./nvic-registers.ts";
import { mapControlSpace, PrivateBus } from "./private-bus.ts";
import { Actlr, auxiliaryControl, Ccr, type Scb, systemControlBlock } from "./scb.ts";
import { Semihosting } from "./semihosting.ts";
import { Sequencer } from "./sequencer.ts";
import { Sleep } from "./sleep.ts";
import { SpecialRegisters, Sysm } from "./special-registers.ts";
import type { SystemOptions } from "./system-parts.ts";
import { SysTick } from "./systick.ts";

const SEMIHOSTING_BKPT = 0xab;
const SVC_BYTES = 2;

/** The core's exception model and system control space, put together. */
export class System implements SystemPort {
  readonly core: CoreDescription;
  readonly fpu: Fpu | undefined;
  readonly nvic: Nvic;
  readonly special: SpecialRegisters;
  readonly stack: StackWindow;
  readonly semihosting: Semihosting;
  readonly sysTick: SysTick;
  readonly debug: DebugUnits;
  readonly privateBus: PrivateBus;
  readonly mpu: Mpu;
  readonly faults: Faults;
  private readonly scb: Scb;
  private readonly auxiliary: RegisterBank<"ACTLR">;
  private readonly sleep: Sleep;
  private readonly sequencer: Sequencer;
  private readonly fields: { vectreset: boolean };
  private readonly losers: { readonly number: number; readonly lost: () => number }[] = [
    { number: Exception.SysTick, lost: () => this.sysTick.lost },
  ];

  constructor(private readonly options: SystemOptions) {
    const { context, registers, bus, config, host } = options;
    const { state } = context;
    this.fields = state.fields({ vectreset: false as boolean });
    const nvic: Nvic = new Nvic(context, config, {
      pended: (number) => {
        sleep.notePended();
        host.exceptionPended(number);
      },
      enabled: (number, enabled) => host.interruptEnabled(number, enabled),
      sysTickCleared: () => sysTick.requestCleared(),
    });
    const special = new SpecialRegisters(context, registers, options.stack, nvic);
    const scb = systemControlBlock(state, config, nvic, special, {
      system: () => host.requestReset(),
      core: () => {
        this.fields.vectreset = true;
      },
    });
    const sleep = new Sleep(context, nvic, special, scb.registers.SCR, host);
    const faults = new Faults(state, registers.r, scb, nvic, special, sleep);
    const auxiliary = auxiliaryControl(state, config);
    const sysTick = new SysTick(context, config, {
      pend: () => nvic.pend(Exception.SysTick),
      isPending: () => nvic.pending.has(Exception.SysTick),
      canInterrupt: () => sleep.wouldNotice(Exception.SysTick),
    });
    this.mpu = new Mpu(state, config.mpuRegions);
    mapControlSpace(context, bus, { auxiliary, sysTick, nvic: nvicRegisters(state, nvic), scb, mpu: this.mpu.bank });
    const parts = { ...options, nvic, special, scb, sleep, faults };
    this.debug = new DebugUnits(parts, sysTick);
    const stacker = new FrameStacker(bus, this, options.watchpoints);
    this.core = config;
    this.fpu = config.fpu ? new Fpu(parts, stacker, this.debug.events) : undefined;
    this.sequencer = new Sequencer(parts, stacker, this.debug, this.fpu);
    this.privateBus = new PrivateBus(context.clock, bus, scb, this.debug.itm);
    this.semihosting = new Semihosting(context, bus, host);
    this.nvic = nvic;
    this.stack = options.stack;
    this.special = special;
    this.scb = scb;
    this.sleep = sleep;
    this.faults = faults;
    this.auxiliary = auxiliary;
    this.sysTick = sysTick;
    this.reset("power-on");
  }

  /** Only a power-on resets the debug and trace units. */
  reset(kind: "power-on" | "system"): void {
    const { nvic, special, scb, auxiliary, sysTick, mpu, sleep, sequencer, semihosting } = this;
    for (const part of [nvic, special, scb, auxiliary, sysTick, mpu, sleep, sequencer, semihosting]) part.reset();
    this.fpu?.reset();
    this.debug.reset(kind === "power-on");
    this.faults.last = undefined;
    this.fields.vectreset = false;
    this.options.context.clock.alert();
  }

  /** After a reset: SP and PC from the vector table at address 0. */
  boot(): void {
    this.sequencer.boot();
  }

  /** Ends sleep and lockup, for a debugger that has set PC. */
  resume(): void {
    this.sleep.resume();
  }

  line(irq: number): InterruptLine {
    const number = Exception.FirstInterrupt + irq;
    return {
      set: (level) => this.nvic.setLevel(number, level),
      canInterrupt: () => this.sleep.wouldNotice(number),
      countLost: (lost) => this.losers.push({ number, lost }),
    };
  }

  /** How many requests for an exception have ever been lost, as far as its sources can tell. */
  lostRequests(number: number): number {
    let sum = 0;
    for (const source of this.losers) if (source.number === number) sum += source.lost();
    return sum;
  }

  get handlerStarting(): boolean {
    return this.sequencer.starting;
  }

  startHandler(cycles: number): void {
    this.sequencer.start(cycles);
  }

  /** SEV, or the RXEV input. */
  pulseEvent(): void {
    this.sleep.signalEvent();
  }

  /** IPSR */
  get exceptionNumber(): number {
    return this.special.fields.ipsr;
  }

  get inFaultHandler(): boolean {
    return isFault(this.exceptionNumber);
  }

  /** Since the last reset. */
  get lastFault(): FaultRecord | undefined {
    return this.faults.last;
  }

  /** Told of each fault before it is taken, with the registers as its instruction found them. */
  onFault(listener: (fault: FaultRecord) => void): void {
    this.faults.recorded.add(listener);
  }

  /** While a frame is on the stack and no handler has begun: its EXC_RETURN. Otherwise 0. */
  get heldFrame(): number {
    return this.sequencer.fields.heldFrame >>> 0;
  }

  get xpsr(): number {
    return this.special.xpsr;
  }

  set xpsr(value: number) {
    this.special.xpsr = value;
    this.options.context.clock.alert();
  }

  get vtor(): number {
    return this.scb.registers.VTOR.value;
  }

  get runState(): RunState {
    return this.sleep.runState;
  }

  get privileged(): boolean {
    return this.special.privileged;
  }

  get handlerMode(): boolean {
    return this.special.handlerMode;
  }

  get trapsUnaligned(): boolean {
    return this.scb.registers.CCR.has(Ccr.UNALIGN_TRP);
  }

  get trapsDivideByZero(): boolean {
    return this.scb.registers.CCR.has(Ccr.DIV_0_TRP);
  }

  get multiCycleInterruptsDisabled(): boolean {
    return this.auxiliary.registers.ACTLR.has(Actlr.DISMCYCINT);
  }

  get foldingDisabled(): boolean {
    return this.auxiliary.registers.ACTLR.has(Actlr.DISFOLD);
  }

  get writeBufferDisabled(): boolean {
    return this.auxiliary.registers.ACTLR.has(Actlr.DISDEFWBUF);
  }

  get countsEvents(): boolean {
    return this.debug.dwt.countsEvents;
  }

  get mpuActive(): boolean {
    return this.mpu.enabled && (this.mpu.enabledAtNegativePriority || !this.special.negativePriority);
  }

  get exclusive(): boolean {
    return this.sequencer.fields.exclusive;
  }

  set exclusive(exclusive: boolean) {
    this.sequencer.fields.exclusive = exclusive;
  }

  get preempted(): boolean {
    return this.fields.vectreset || this.sequencer.due;
  }

  permits(address: number, access: Access, privileged: boolean): boolean {
    return this.mpuActive ? this.mpu.permits(address, access, privileged) : defaultMapPermits(address, access);
  }

  /** Can throw `StallInterrupted`, and carries on from there when it is next called. */
  serviceExceptions(): boolean {
    if (this.sleep.staysAsleep() || !this.preempted) return false;
    if (this.fields.vectreset) this.resetCoreOnly();
    else this.sequencer.proceed();
    return true;
  }

  /** Between instructions: whether a halt keeps the core still. A reset or an exception entry is finished first. */
  serviceHalt(): boolean {
    const { halting } = this.debug;
    if (!halting.requested || this.fields.vectreset || this.sequencer.fields.heldFrame !== 0) return false;
    halting.enter();
    return true;
  }

  takeFault(fault: Fault): void {
    const { events, halting } = this.debug;
    const isDebugged = fault.cause === "DEBUGEVT" && events.breakpoint();
    if (!isDebugged) this.faults.raise(fault, this.options.registers.pc);
    if (!(isDebugged && halting.enabled)) this.takeAtOnce();
  }

  supervisorCall(): void {
    const { faults } = this;
    if (faults.canTake(Exception.SVCall)) this.nvic.pend(Exception.SVCall);
    else
      faults.raise({ cause: "SVC", detail: "an SVC instruction", address: 0 }, this.options.registers.pc - SVC_BYTES);
    this.takeAtOnce();
  }

  returnFromException(excReturn: number): void {
    this.sequencer.leave(excReturn | 0);
    this.takeAtOnce();
  }

  breakpoint(immediate: number): boolean {
    const { events, halting, probeServesSemihosting } = this.debug;
    if (immediate !== SEMIHOSTING_BKPT || (probeServesSemihosting && halting.enabled)) {
      if (events.takesBreakpoints) throw new Fault("DEBUGEVT", "a BKPT instruction");
      return false;
    }
    const { r } = this.options.registers;
    if (this.semihosting.blocks(r[0])) return false;
    r[0] = this.semihosting.call(r[0] >>> 0, r[1] >>> 0, r[Reg.SP] >>> 0);
    return true;
  }

  readSpecial(sysm: number): number {
    return this.special.read(sysm, this.privileged);
  }

  writeSpecial(sysm: number, value: number): boolean {
    return this.special.write(sysm, value, this.privileged);
  }

  changeMasks(disable: boolean, primask: boolean, faultmask: boolean): boolean {
    const raised = primask && this.writeSpecial(Sysm.PRIMASK, Number(disable));
    return (faultmask && this.writeSpecial(Sysm.FAULTMASK, Number(disable))) || raised;
  }

  wait(forEvent: boolean): void {
    this.sleep.enter(forEvent);
  }

  countSleep(cycles: number): void {
    this.debug.dwt.count("SLEEPCNT", cycles);
  }

  /** The instruction is over and must not run again, so a run that stops in a stall leaves the rest for later. */
  private takeAtOnce(): void {
    try {
      if (this.sequencer.due) this.sequencer.proceed();
    } catch (error) {
      if (!(error instanceof StallInterrupted)) throw error;
    }
  }

  /** AIRCR.VECTRESET leaves the rest of the chip as it is. */
  private resetCoreOnly(): void {
    this.reset("system");
    // Still due, in case the run stops while the vectors are read.
    this.fields.vectreset = true;
    this.boot();
    this.fields.vectreset = false;
  }
}
