import type { ChipContext } from "../../base/chip-context.ts";
import type { Clock } from "../../base/clock.ts";
import { Tally } from "../../base/counters.ts";
import type { Counting } from "../../memory/device.ts";
import { changes, FlagTable, given, isSet } from "../../memory/flags.ts";
import { RegisterBank, type RegisterSpec, type RegisterWrite } from "../../memory/register-bank.ts";
import type { ExceptionTiming } from "../system-port.ts";
import { COMPARATORS, DwtComparators } from "./debug/dwt-comparators.ts";
import type { CoreHooks } from "./debug/hooks.ts";

const CYCCNTENA = 1;
const CTRL_WRITABLE = 0x007f1fff;
const CYCCNT_OFFSET = 0x04;
/** It wraps as a word's arithmetic does, so it never reloads. */
const EVERY_CYCLE: Counting = { step: 1, period: 1, phase: 0, counts: Number.POSITIVE_INFINITY };
/** What PCSR shows of a halted core. */
const NO_SAMPLE = 0xffffffff;

/** CTRL's enable bit for each of the 8-bit counters. */
const EVENT_ENABLES = { CPICNT: 1 << 17, EXCCNT: 1 << 18, SLEEPCNT: 1 << 19, LSUCNT: 1 << 20, FOLDCNT: 1 << 21 };
const ANY_EVENT = 0x1f << 17;

type EventCounter = keyof typeof EVENT_ENABLES;
type Follower = "CYCCNT" | "CPICNT" | "LSUCNT" | "FOLDCNT";

const FOLLOWERS: readonly { name: Follower; enable: number; tally: Tally | undefined }[] = [
  { name: "CYCCNT", enable: CYCCNTENA, tally: undefined },
  { name: "CPICNT", enable: EVENT_ENABLES.CPICNT, tally: Tally.ExtraCycles },
  { name: "LSUCNT", enable: EVENT_ENABLES.LSUCNT, tally: Tally.TransferCycles },
  { name: "FOLDCNT", enable: EVENT_ENABLES.FOLDCNT, tally: Tally.Folds },
];

/** The data watchpoint and trace unit and its counters, which stand still in Debug state (ARMv7-M C1.8). */
export class Dwt {
  readonly bank: RegisterBank<"CTRL" | "CYCCNT" | EventCounter>;
  private readonly clock: Clock;
  private readonly comparators: DwtComparators;
  private readonly fields: { traceEnabled: boolean; halted: boolean };
  /** Each running total, when the counter's stored value was current. */
  private readonly latched: Float64Array;

  constructor(
    context: ChipContext,
    private readonly timing: ExceptionTiming,
    hooks: CoreHooks,
    watchpoint: () => void,
  ) {
    const { clock, state, diagnostics } = context;
    this.clock = clock;
    this.fields = state.fields({ traceEnabled: false as boolean, halted: false as boolean });
    this.latched = state.array(new Float64Array(FOLLOWERS.length));
    this.comparators = new DwtComparators(context, {
      registers: () => this.bank.registers,
      traceEnabled: () => this.fields.traceEnabled,
      cycleCount: () => (this.isOn(CYCCNTENA) ? this.bank.peek(CYCCNT_OFFSET, 4) : undefined),
      hooks,
      watchpoint,
    });
    this.bank = new RegisterBank(
      "DWT",
      state,
      {
        CTRL: {
          offset: 0x00,
          reset: COMPARATORS << 28,
          writable: CTRL_WRITABLE,
          accepts: () => this.latch(),
          afterWrite: (write) => {
            this.clearNewlyEnabled(write);
            this.comparators.update();
          },
        },
        CYCCNT: {
          ...this.following("CYCCNT", CYCCNT_OFFSET, 0xffffffff),
          afterWrite: () => this.comparators.update(),
          steady: () => !this.isOn(CYCCNTENA),
          counting: () => (this.isOn(CYCCNTENA) ? EVERY_CYCLE : undefined),
        },
        CPICNT: this.following("CPICNT", 0x08, 0xff),
        EXCCNT: eventCounter(0x0c),
        SLEEPCNT: eventCounter(0x10),
        LSUCNT: this.following("LSUCNT", 0x14, 0xff),
        FOLDCNT: this.following("FOLDCNT", 0x18, 0xff),
        PCSR: { offset: 0x1c, view: () => (this.fields.halted ? NO_SAMPLE : diagnostics.pc) },
        ...this.comparators.specs(),
      },
      "debug",
    );
    const { CTRL, CYCCNT } = this.bank.registers;
    this.bank.answers = new FlagTable(diagnostics, () => [
      changes(CYCCNT, [given(this.fields.traceEnabled, "DEMCR.TRCENA is clear"), isSet(CTRL, CYCCNTENA, "CYCCNTENA")]),
    ]);
    state.add({ save: () => undefined, restore: () => this.comparators.followRegisters() });
  }

  get countsEvents(): boolean {
    return this.isOn(ANY_EVENT);
  }

  /** DEMCR.TRCENA, without which nothing counts or matches. */
  setTraceEnabled(enabled: boolean): void {
    this.latch();
    this.fields.traceEnabled = enabled;
    this.comparators.update();
  }

  setHalted(halted: boolean): void {
    this.latch();
    this.fields.halted = halted;
    this.comparators.update();
  }

  count(counter: "EXCCNT" | "SLEEPCNT", amount: number): void {
    if (!this.fields.traceEnabled || !this.countsEvents || !this.isOn(EVENT_ENABLES[counter])) return;
    const register = this.bank.registers[counter];
    register.value = (register.value + amount) & 0xff;
  }

  private isOn(enable: number): boolean {
    return this.fields.traceEnabled && !this.fields.halted && this.bank.registers.CTRL.has(enable);
  }

  /** A counter that follows a running total: what it had when it was latched, and the rise since. */
  private following(name: Follower, offset: number, writable: number): RegisterSpec {
    const index = FOLLOWERS.findIndex((follower) => follower.name === name);
    const view = (stored: number): number => (stored + this.rise(index)) & writable;
    return { offset, writable, view, accepts: () => this.latch() };
  }

  private rise(follower: number): number {
    return this.isOn(FOLLOWERS[follower].enable) ? this.total(follower) - this.latched[follower] : 0;
  }

  private total(follower: number): number {
    const { tally } = FOLLOWERS[follower];
    return tally === undefined ? this.clock.cycles : this.timing.tally(tally);
  }

  private latch(): true {
    for (const [index, { name }] of FOLLOWERS.entries()) {
      const register = this.bank.registers[name];
      register.value = this.bank.peek(register.spec.offset, 4);
      this.latched[index] = this.total(index);
    }
    return true;
  }

  private clearNewlyEnabled({ data, previous }: RegisterWrite): void {
    for (const [counter, enable] of Object.entries(EVENT_ENABLES)) {
      if (data & ~previous & enable) this.bank.registers[counter as EventCounter].value = 0;
    }
  }
}

function eventCounter(offset: number): RegisterSpec {
  return { offset, writable: 0xff, steady: false };
}
