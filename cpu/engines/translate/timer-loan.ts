import type { Clock } from "../../../base/clock.ts";
import type { TimerFormula } from "../../../memory/formula.ts";
import type { DeviceBinding } from "./device-bindings.ts";
import { emitTimedAccess } from "./emit-timed.ts";
import { Control, InlineCache, MAX_REGIONS, MAX_TIMED_ACCESSES, NEVER, type Workspace } from "./workspace.ts";

const MAX_BACKOFF = 1023;

/**
 * Lends a peripheral's timer to generated code, which then catches up with it whenever it touches that peripheral. The
 * timer is no event meanwhile. It goes back to the clock before any other code can look.
 */
export class TimerLoan {
  private lent: TimerFormula | undefined = undefined;
  /** Numbered from 1. */
  private readonly timers: TimerFormula[] = [];
  /** By address, size and direction, where an access's code is in the table. */
  private readonly compiled = new Map<number, number>();
  /** How many accesses are to pass before the next offer, and how many did after the last refusal. */
  private wait: number;
  private backoff: number = 0;

  constructor(
    private readonly space: Workspace,
    private readonly clock: Clock,
    hotness: number,
    /** Makes a module the code at that place in the table. */
    private readonly instantiate: (module: WebAssembly.Module, index: number) => void,
  ) {
    this.wait = hotness >> 2;
    space.write(space.control, Control.LentDue, NEVER);
  }

  /** For an inline cache that is being filled. */
  fill(cache: number, timer: TimerFormula | undefined): void {
    const { timers, space } = this;
    if (timer && !timers.includes(timer)) timers.push(timer);
    space.write(cache, InlineCache.Timer, timer ? timers.indexOf(timer) + 1 : -1);
    space.write(cache, InlineCache.Timed, 0);
  }

  /** After an access that was made by a call. */
  takesOffer(): boolean {
    if (this.wait === 0) return true;
    this.wait--;
    return false;
  }

  /** Returns whether the timer has been lent. */
  offer(cache: number, binding: DeviceBinding, loads: boolean, formula: TimerFormula): boolean {
    const { space, clock } = this;
    const { timer } = formula;
    if (clock.dueTick === 0) return false;
    const holds = formula.prepare();
    this.wait = holds ? 0 : this.backoff;
    this.backoff = holds ? 0 : Math.min(2 * this.backoff + 1, MAX_BACKOFF);
    if (!holds) return false;
    if (space.read(cache, InlineCache.Timed) === 0)
      space.write(cache, InlineCache.Timed, this.compile(binding, loads, formula));
    if (!timer.active) return false;
    this.lent = formula;
    space.write(space.control, Control.Lent, space.read(cache, InlineCache.Timer));
    space.write(space.control, Control.LentDue, timer.dueCycle - clock.cycles + clock.tick);
    timer.cancel();
    clock.aim();
    return true;
  }

  /** Before the clock is moved on. The timer may be overdue by then, and fires as of its own cycle. */
  takeBack(): void {
    const { lent, space, clock } = this;
    if (lent === undefined) return;
    const due = space.read(space.control, Control.LentDue);
    this.lent = undefined;
    space.write(space.control, Control.Lent, 0);
    space.write(space.control, Control.LentDue, NEVER);
    if (due !== NEVER) lent.timer.afterCycles(due - clock.tick);
  }

  /** 0 if the access has no formula. */
  private compile({ port, address, size }: DeviceBinding, loads: boolean, { fires }: TimerFormula): number {
    const { compiled } = this;
    const key = 8 * address + 2 * (size >> 1) + (loads ? 1 : 0);
    const known = compiled.get(key);
    if (known !== undefined || compiled.size === MAX_TIMED_ACCESSES) return known ?? 0;
    const access = port?.timedFormula?.(loads);
    const index = access ? MAX_REGIONS + compiled.size : 0;
    if (access) this.instantiate(new WebAssembly.Module(emitTimedAccess(this.space, fires, access)), index);
    compiled.set(key, index);
    return index;
  }
}
