import type { ChipContext } from "../../base/chip-context.ts";
import type { Clock } from "../../base/clock.ts";
import type { Register } from "../../memory/register-bank.ts";
import { RunState } from "../system-port.ts";
import { Exception } from "./exception.ts";
import type { CoreHost } from "./host.ts";
import type { Nvic } from "./nvic.ts";
import { Scr } from "./scb.ts";
import type { SpecialRegisters } from "./special-registers.ts";

const RESET = {
  runState: RunState.Running as RunState,
  /** The event register. */
  event: false,
  /** The sleep is WFE's. */
  awaitsEvent: false,
  deep: false,
};

/** Whether the core runs, and what ends a sleep (ARMv7-M B1.5.18, B1.5.19). */
export class Sleep {
  private readonly fields: typeof RESET;
  private readonly clock: Clock;

  constructor(
    { clock, state }: ChipContext,
    private readonly nvic: Nvic,
    private readonly special: SpecialRegisters,
    private readonly scr: Register,
    private readonly host: CoreHost,
  ) {
    this.clock = clock;
    this.fields = state.fields({ ...RESET });
  }

  notePended(): void {
    if (this.scr.has(Scr.SEVONPEND)) this.signalEvent();
  }

  get runState(): RunState {
    return this.fields.runState;
  }

  set runState(runState: RunState) {
    if (runState !== this.fields.runState) this.clock.alert();
    this.fields.runState = runState;
  }

  reset(): void {
    Object.assign(this.fields, RESET);
  }

  signalEvent(): void {
    this.fields.event = true;
    if (this.fields.runState === RunState.Sleeping) this.clock.alert();
  }

  /** WFI, or with `awaitsEvent` WFE. Neither sleeps if what would end it has already happened. */
  enter(awaitsEvent: boolean): void {
    const { fields } = this;
    fields.awaitsEvent = awaitsEvent;
    if (this.takeWakeUp()) return;
    this.runState = RunState.Sleeping;
    fields.deep = this.scr.has(Scr.SLEEPDEEP);
    if (fields.deep) this.host.deepSleep(true);
  }

  /** Wakes the core if that is due. Returns whether it sleeps on. */
  staysAsleep(): boolean {
    if (this.fields.runState !== RunState.Sleeping) return false;
    if (!this.takeWakeUp()) return true;
    this.resume();
    return false;
  }

  resume(): void {
    const { deep } = this.fields;
    this.fields.deep = false;
    this.runState = RunState.Running;
    if (deep) this.host.deepSleep(false);
  }

  /** Whether pending an exception now would wake or preempt the core. */
  wouldNotice(number: number): boolean {
    const { nvic } = this;
    const sleeping = this.runState === RunState.Sleeping;
    if (sleeping && this.fields.awaitsEvent && this.scr.has(Scr.SEVONPEND) && !nvic.pending.has(number)) return true;
    const priority = sleeping ? this.priorityToWake : this.special.executionPriority;
    return nvic.enabled.has(number) && nvic.groupPriority(number) < priority;
  }

  private get priorityToWake(): number {
    return this.fields.awaitsEvent ? this.special.executionPriority : this.special.wakePriority;
  }

  private takeWakeUp(): boolean {
    const { fields } = this;
    if (fields.awaitsEvent && fields.event) {
      fields.event = false;
      return true;
    }
    return this.nvic.pendingAbove(this.priorityToWake) !== Exception.None;
  }
}
