import type { StateStore } from "./state.ts";

/** `dueTick` when nothing is due soon. The core rebases its ticks before they pass it, so they stay small integers. */
export const TICK_HORIZON = 1 << 23;

/** Thrown out of a stalled access when the run must stop. The access is made again when the run resumes. */
export class StallInterrupted extends Error {}

/** One pending event. Setting it again replaces the earlier time. */
export class Timer {
  dueCycle: number = Number.POSITIVE_INFINITY;
  /** NaN when the timer counts HCLK cycles, and so follows changes of frequency. */
  dueSeconds: number = Number.NaN;
  active: boolean = false;

  constructor(
    private readonly clock: Clock,
    readonly order: number,
    readonly fire: () => void,
    readonly matters: () => boolean,
    readonly inSnapshots: boolean,
  ) {}

  afterCycles(cycles: number): void {
    this.atCycle(this.clock.cycles + cycles);
  }

  atCycle(cycle: number): void {
    this.clock.schedule(this, Math.ceil(cycle), Number.NaN);
  }

  afterSeconds(seconds: number): void {
    this.atSeconds(this.clock.seconds + seconds);
  }

  atSeconds(seconds: number): void {
    this.clock.schedule(this, this.clock.cycleAt(seconds), seconds);
  }

  cancel(): void {
    this.clock.unschedule(this);
  }
}

const RESERVED_TIMERS = 16;
const always = (): boolean => true;

/** Simulated time, in HCLK cycles and in seconds, with the queue of events that are still to come. */
export class Clock {
  /** The core's own count, from `origin`. Stalls and sleep move `origin` instead, which freezes the pipeline. */
  tick: number = 0;
  /** The core looks up from its work at the first instruction boundary at or after this tick. */
  dueTick: number = TICK_HORIZON;
  /** Anything may have changed since the core last looked, and not only what `interrupt` tells of. */
  alerted: boolean = true;
  /** Set by `requestStop`; whoever runs the core clears it. */
  stopRequested: boolean = false;
  /** Cycles spent in `stallWhile` that the core has not yet counted. */
  stalledCycles: number = 0;
  /** Those of them that were spent in `waitOnBus`. */
  busWaitCycles: number = 0;
  /** HCLK. Zero while it is stopped, when only timers set in seconds fire. */
  hz: number;

  private origin: number = 0;
  private anchorCycle: number = 0;
  private anchorSeconds: number = 0;
  /** How far the event now firing lies behind the core. */
  private lag: number = 0;
  private firing: boolean = false;
  /** The tick at which the core wants to look up, whether or not an event is due. */
  private horizon: number = TICK_HORIZON;
  private created: number = 0;
  /** Latest first. */
  private queue: Timer[] = [];
  /** When the last of those is due. */
  private nextCycle: number = Number.POSITIVE_INFINITY;

  constructor(state: StateStore, hz: number) {
    this.hz = hz;
    state.add({
      save: () => ({
        time: [this.tick, this.origin, this.anchorCycle, this.anchorSeconds, this.hz],
        timers: this.queue.filter((timer) => timer.inSnapshots).map((t) => [t, t.dueCycle, t.dueSeconds] as const),
      }),
      restore: ({ time, timers }) => {
        this.tick = time[0] | 0;
        [, this.origin, this.anchorCycle, this.anchorSeconds, this.hz] = time;
        for (const timer of this.queue.filter((queued) => queued.inSnapshots)) timer.cancel();
        for (const [timer, cycle, seconds] of timers) this.schedule(timer, cycle, seconds);
        this.retime();
      },
    });
  }

  /** Inside a timer's callback this is the cycle at which it was due, so periodic timers do not drift. */
  get cycles(): number {
    return this.origin + this.tick - this.lag;
  }

  get seconds(): number {
    return this.hz === 0 ? this.anchorSeconds : this.anchorSeconds + (this.cycles - this.anchorCycle) / this.hz;
  }

  /** Cycles until the next event; infinite if there is none. */
  get quietCycles(): number {
    return this.nextCycle - this.cycles;
  }

  /**
   * A timer that is part of the chip. `matters` says whether its firing could still change anything for a core that is
   * asleep or branching to itself: a periodic timer whose interrupt cannot be taken must answer no.
   */
  timer(fire: () => void, matters: () => boolean = always): Timer {
    return new Timer(this, this.created++, fire, matters, true);
  }

  /** A timer of whoever drives the chip, such as a time limit. Restoring a snapshot leaves it as it is. */
  hostTimer(fire: () => void, matters: () => boolean = always): Timer {
    return new Timer(this, this.created++, fire, matters, false);
  }

  /** For a part that is built when first used. Timers made inside the result fire in the order of ones made now. */
  reserveTimers(): <Part>(build: () => Part) => Part {
    const first = this.created;
    this.created += RESERVED_TIMERS;
    return (build) => {
      const next = this.created;
      this.created = first;
      const part = build();
      this.created = next;
      return part;
    };
  }

  setFrequency(hz: number): void {
    if (hz === this.hz) return;
    this.anchorSeconds = this.seconds;
    this.anchorCycle = this.cycles;
    this.hz = hz;
    this.retime();
  }

  /** Makes the core look for interrupts and changed settings at the next instruction boundary. */
  alert(): void {
    this.alerted = true;
    this.dueTick = 0;
  }

  /** Makes the core look for interrupts and at the state of flash alone, which generated code does without leaving. */
  interrupt(): void {
    this.dueTick = 0;
  }

  /** Makes the core look up after so many cycles at the latest. */
  lookUpWithin(cycles: number): void {
    this.horizon = Math.min(this.horizon, this.tick + cycles) | 0;
    this.dueTick = Math.min(this.dueTick, this.horizon);
  }

  /** Ends the run at the next instruction boundary, or at once if the core is stalled or asleep. */
  requestStop(): void {
    this.stopRequested = true;
    this.alert();
  }

  /** Fires the events that are due. The core is alerted if there were any. */
  fireDue(): void {
    if (this.fireAll()) this.alert();
  }

  /** For generated code, which goes on to the next event unless one of these alerts the core. Returns whether any fired. */
  fireQuietly(): boolean {
    const fired = this.fireAll();
    if (this.dueTick !== 0) this.aim();
    return fired;
  }

  /** Sets `dueTick` by the next event. The core calls it when it has dealt with an alert. */
  acknowledge(): void {
    this.horizon = TICK_HORIZON;
    this.alerted = false;
    if (this.stopRequested) this.alert();
    else this.aim();
  }

  /** Likewise, when it has dealt with `interrupt` and is not alerted. */
  aim(): void {
    const tick = this.nextCycle - this.origin;
    this.dueTick = tick >= this.horizon ? this.horizon : tick > 0 ? tick | 0 : 0;
  }

  /** Jumps to the next event and fires it. False if no event can ever fire. */
  advance(): boolean {
    if (this.hz === 0) return this.advanceStopped();
    if (this.queue.length === 0) return false;
    this.skip(Math.max(0, this.quietCycles));
    this.fireDue();
    return true;
  }

  /** Lets cycles pass in which the pipeline does not move. They must not reach past the next event. */
  skip(cycles: number): void {
    this.origin += cycles;
    this.alert();
  }

  /** Holds the core while `busy`. Call it before an access has had any effect: it can throw `StallInterrupted`. */
  stallWhile(busy: () => boolean): void {
    this.hold(busy, false);
  }

  /** Likewise, where it is not flash that holds the core, but a peripheral's wait states. */
  waitOnBus(busy: () => boolean): void {
    this.hold(busy, true);
  }

  /** Whether any event to come could wake an idle core or change what is seen from outside. */
  anythingMatters(): boolean {
    return this.queue.some((timer) => (this.hz !== 0 || !Number.isNaN(timer.dueSeconds)) && timer.matters());
  }

  /** Moves `ticks` from `tick` into the origin. The time stays the same. */
  rebase(ticks: number): void {
    this.origin += ticks;
    this.tick -= ticks;
    this.alert();
  }

  /** The first cycle that is not before `seconds`, at the present frequency. */
  cycleAt(seconds: number): number {
    if (this.hz === 0) return Number.POSITIVE_INFINITY;
    // The allowance keeps a whole number of cycles from being rounded up by the error of the sum.
    return this.anchorCycle + Math.ceil((seconds - this.anchorSeconds) * this.hz - 1e-3);
  }

  schedule(timer: Timer, cycle: number, seconds: number): void {
    this.unschedule(timer);
    timer.dueCycle = Math.max(cycle, this.cycles);
    timer.dueSeconds = seconds;
    timer.active = true;
    const { queue } = this;
    let index = queue.push(timer) - 1;
    for (; index > 0 && latestFirst(queue[index - 1], timer) > 0; index--) queue[index] = queue[index - 1];
    queue[index] = timer;
    if (timer.dueCycle < this.nextCycle) this.nextCycle = timer.dueCycle;
    // Looking up too early does no harm, so putting an event off, as a fed watchdog does, need not disturb the core.
    if (timer.dueCycle < this.origin + this.dueTick) this.dueTick = Math.max(0, timer.dueCycle - this.origin) | 0;
  }

  unschedule(timer: Timer): void {
    if (!timer.active) return;
    timer.active = false;
    const { queue } = this;
    let index = queue.length - 1;
    while (queue[index] !== timer) index--;
    for (index++; index < queue.length; index++) queue[index - 1] = queue[index];
    queue.pop();
    this.noteNext();
  }

  private hold(busy: () => boolean, onBus: boolean): void {
    while (busy()) {
      const before = this.origin;
      const advanced = !this.stopRequested && this.advance();
      this.stalledCycles += this.origin - before;
      if (onBus) this.busWaitCycles += this.origin - before;
      if (!advanced || this.stopRequested) throw new StallInterrupted();
    }
  }

  private get next(): Timer {
    return this.queue[this.queue.length - 1];
  }

  private noteNext(): void {
    this.nextCycle = this.queue.length === 0 ? Number.POSITIVE_INFINITY : this.next.dueCycle;
  }

  /** Returns whether there were any. */
  private fireAll(): boolean {
    if (this.firing || this.hz === 0 || this.nextCycle > this.origin + this.tick) return false;
    this.firing = true;
    try {
      do {
        this.lag = this.origin + this.tick - this.nextCycle;
        this.fire(this.next);
        this.lag = 0;
      } while (this.hz !== 0 && this.nextCycle <= this.origin + this.tick);
    } finally {
      this.lag = 0;
      this.firing = false;
    }
    return true;
  }

  private fire(timer: Timer): void {
    this.unschedule(timer);
    // Whoever drives the chip may change anything.
    if (!timer.inSnapshots) this.alert();
    timer.fire();
  }

  private advanceStopped(): boolean {
    const timed = this.queue.filter((timer) => !Number.isNaN(timer.dueSeconds));
    if (timed.length === 0) return false;
    const first = timed.reduce((best, timer) => (timer.dueSeconds <= best.dueSeconds ? timer : best));
    this.anchorSeconds = Math.max(this.anchorSeconds, first.dueSeconds);
    this.alert();
    this.fire(first);
    return true;
  }

  private retime(): void {
    for (const timer of this.queue) {
      if (!Number.isNaN(timer.dueSeconds)) timer.dueCycle = Math.max(this.cycleAt(timer.dueSeconds), this.cycles);
    }
    this.queue.sort(latestFirst);
    this.noteNext();
    this.alert();
  }
}

function latestFirst(a: Timer, b: Timer): number {
  return a.dueCycle === b.dueCycle ? b.order - a.order : b.dueCycle - a.dueCycle;
}
