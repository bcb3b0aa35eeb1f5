import type { Clock } from "../../base/clock.ts";

/** The simulation runs when it is this far behind. */
const SLICE_MS = 10;
/** How much of a lag is made up. */
const MAX_LAG_MS = 100;

/** Holds simulated time to the wall clock, for scripts that sleep while the firmware works. */
export class Pace {
  /** The wall-clock time that the simulation has reached. */
  private reached: number = performance.now();
  private seconds: number;

  constructor(private readonly clock: Clock) {
    this.seconds = clock.seconds;
  }

  /** Until the next slice is due. Time that has jumped ahead is not waited for. */
  get waitMs(): number {
    const now = performance.now();
    const reached = this.reached + 1000 * (this.clock.seconds - this.seconds);
    this.reached = Math.min(Math.max(reached, now - MAX_LAG_MS), now + SLICE_MS);
    this.seconds = this.clock.seconds;
    return this.reached + SLICE_MS - now;
  }

  /** Forgets any lag, and any lead. */
  restart(): void {
    this.reached = performance.now();
    this.seconds = this.clock.seconds;
  }
}
