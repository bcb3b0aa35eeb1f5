import type { Size } from "../../base/bytes.ts";
import type { ChipContext } from "../../base/chip-context.ts";
import type { Clock, Timer } from "../../base/clock.ts";
import type { Answers, Counting, Device, Master } from "../../memory/device.ts";
import { changes, type Flag, FlagTable, flag, isNotZero, isSet } from "../../memory/flags.ts";
import { type Register, RegisterBank } from "../../memory/register-bank.ts";
import type { CoreConfig } from "./host.ts";
import { constant } from "./scb.ts";

const ENABLE = 1 << 0;
const TICKINT = 1 << 1;
const CLKSOURCE = 1 << 2;
const COUNTFLAG = 1 << 16;
const COUNTER_MASK = 0xffffff;
const VAL_OFFSET = 0x8;

/** Where SysTick's exception goes. */
export interface SysTickRequest {
  pend(): void;
  isPending(): boolean;
  canInterrupt(): boolean;
}

/** The system timer (ARMv7-M B3.3). It does not count: VAL is worked out from the time, and only a wrap is an event. */
export class SysTick implements Device {
  readonly name: string = "SysTick";
  readonly answers: Answers;
  private readonly bank: RegisterBank<"CTRL" | "LOAD" | "VAL" | "CALIB">;
  private readonly ctrl: Register;
  private readonly clock: Clock;
  private readonly timer: Timer;
  /** The cycle at which VAL's stored value was the counter's. In Debug state it still is. */
  private readonly anchor: { cycle: number; halted: boolean };
  /** The wraps up to the anchor that asked for the exception, and those of all wraps that made it pending. */
  private readonly requests: { made: number; heard: number };

  constructor(
    { clock, state, diagnostics }: ChipContext,
    private readonly config: CoreConfig,
    private readonly request: SysTickRequest,
  ) {
    this.clock = clock;
    this.anchor = state.fields({ cycle: 0, halted: false as boolean });
    this.requests = state.fields({ made: 0, heard: 0 });
    this.bank = new RegisterBank(this.name, state, {
      CTRL: { offset: 0x0, writable: ENABLE | TICKINT | CLKSOURCE },
      LOAD: { offset: 0x4, writable: COUNTER_MASK, isNumber: true },
      VAL: { offset: VAL_OFFSET, role: "status", view: () => this.current, afterWrite: () => this.clearCounter() },
      CALIB: constant(0xc, config.sysTickCalibration),
    });
    this.ctrl = this.bank.registers.CTRL;
    this.answers = new FlagTable(
      diagnostics,
      () => this.flags(),
      () => this.period,
    );
    this.timer = clock.timer(
      () => this.wrapOnTime(),
      () => this.interrupts && request.canInterrupt(),
    );
  }

  get running(): boolean {
    return this.ctrl.has(ENABLE);
  }

  get interrupts(): boolean {
    return this.ctrl.has(TICKINT);
  }

  /** In HCLK cycles. */
  get period(): number {
    return (this.bank.registers.LOAD.value + 1) * this.divider;
  }

  /** How many wraps have found the exception still pending. */
  get lost(): number {
    const { requests, timer } = this;
    const isUnfired = this.interrupts && timer.active && timer.dueCycle <= this.clock.cycles;
    const coming = isUnfired && !this.request.isPending() ? 1 : 0;
    return requests.made + this.requestsSinceAnchor - requests.heard - coming;
  }

  reset(): void {
    this.requests.made = this.requests.heard + this.lost;
    this.bank.reset();
    this.timer.cancel();
  }

  setHalted(halted: boolean): void {
    this.latch();
    this.anchor.halted = halted;
    this.schedule();
  }

  /** While its exception was pending and COUNTFLAG set, no wrap could be noticed, and none was scheduled. */
  requestCleared(): void {
    if (!this.timer.active) this.schedule();
  }

  read(offset: number, size: Size, master: Master): number {
    this.catchUp();
    const value = this.bank.peek(offset, size);
    if (offset < 4 && master !== "debugger" && this.ctrl.has(COUNTFLAG)) {
      this.ctrl.put(COUNTFLAG, false);
      this.schedule();
    }
    return value;
  }

  write(offset: number, size: Size, value: number, master: Master): void {
    this.latch();
    this.bank.write(offset, size, value, master);
    this.schedule();
  }

  peek(offset: number, size: Size): number {
    return this.bank.peek(offset, size);
  }

  isSteady(offset: number): boolean {
    return offset < 4 ? !this.ctrl.has(COUNTFLAG) : !this.running || this.bank.isSteady(offset);
  }

  counting(offset: number): Counting | undefined {
    if (offset !== VAL_OFFSET || !this.running || this.anchor.halted) return undefined;
    const period = this.divider;
    return { step: -1, period, phase: this.clock.cycles % period, counts: this.current };
  }

  registerName(offset: number): string | undefined {
    return this.bank.registerName(offset);
  }

  registerAt(offset: number): Register | undefined {
    return this.bank.registerAt(offset);
  }

  private flags(): Flag[] {
    const { CTRL, LOAD, VAL } = this.bank.registers;
    const rises = [isSet(CTRL, ENABLE, "ENABLE"), isNotZero(LOAD)];
    return [
      flag(CTRL, COUNTFLAG, "COUNTFLAG", { rises, enables: [isSet(CTRL, TICKINT, "TICKINT")] }),
      changes(VAL, rises),
    ];
  }

  private get divider(): number {
    return this.ctrl.has(CLKSOURCE) ? 1 : this.config.sysTickDivider;
  }

  /** The divider of the external clock runs freely, so its edges fall on multiples of it. */
  private get edgesSinceAnchor(): number {
    const { divider } = this;
    return Math.floor(this.clock.cycles / divider) - Math.floor(this.anchor.cycle / divider);
  }

  private get current(): number {
    const { LOAD, VAL } = this.bank.registers;
    const latched = VAL.value;
    if (!this.running || this.anchor.halted) return latched;
    const edges = this.edgesSinceAnchor;
    const reload = LOAD.value;
    return edges <= latched ? latched - edges : reload - ((edges - latched - 1) % (reload + 1));
  }

  private get requestsSinceAnchor(): number {
    const { LOAD, VAL } = this.bank.registers;
    if (!this.interrupts || !this.running || this.anchor.halted) return 0;
    const edges = this.edgesSinceAnchor;
    const first = VAL.value !== 0 && edges >= VAL.value ? 1 : 0;
    return LOAD.value === 0 ? first : first + Math.floor(Math.max(edges - VAL.value, 0) / (LOAD.value + 1));
  }

  private latch(): void {
    this.catchUp();
    this.requests.made += this.requestsSinceAnchor;
    this.bank.registers.VAL.value = this.current;
    this.anchor.cycle = this.clock.cycles;
  }

  private clearCounter(): void {
    this.bank.registers.VAL.value = 0;
    this.ctrl.put(COUNTFLAG, false);
  }

  /** An access late in an instruction can come after a wrap whose event has not fired yet. */
  private catchUp(): void {
    if (!this.timer.active || this.timer.dueCycle > this.clock.cycles) return;
    this.wrap();
    this.schedule();
  }

  /** A request is nearly always taken before the next wrap, so that is scheduled at once. */
  private wrapOnTime(): void {
    if (this.wrap() && this.bank.registers.LOAD.value !== 0) this.timer.afterCycles(this.period);
    else this.schedule();
  }

  /** Returns whether it made the exception pending. */
  private wrap(): boolean {
    const control = this.ctrl.value;
    this.ctrl.value = control | COUNTFLAG;
    if (!(control & TICKINT) || this.request.isPending()) return false;
    this.requests.heard++;
    this.request.pend();
    return true;
  }

  private schedule(): void {
    const reload = this.bank.registers.LOAD.value;
    const edges = this.current || (reload === 0 ? 0 : reload + 1);
    const noticed = (this.interrupts && !this.request.isPending()) || !this.ctrl.has(COUNTFLAG);
    if (!this.running || this.anchor.halted || edges === 0 || !noticed) this.timer.cancel();
    else this.timer.atCycle((Math.floor(this.clock.cycles / this.divider) + edges) * this.divider);
  }
}
