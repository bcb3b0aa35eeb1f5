const MIN_PAUSE_CYCLES = 64;
const MAX_PAUSE_CYCLES = 1 << 21;
const MAX_DOUBT = 4096;

/**
 * Decides when to look for a waiting loop, which costs time and changes no result. A register that is read twice with one
 * value gives the loop away at once. A loop that waits on SRAM is found only by looking from time to time.
 */
export class PollSchedule {
  private suspected: boolean = false;
  /** How many suspicions to ignore, and how many after the next that proves false. */
  private ignored: number = 0;
  private doubt: number = 0;
  /** The cycle of the next look without a suspicion, and how long to leave it after one that finds nothing. */
  private lookAt: number = 0;
  private pause: number = MIN_PAUSE_CYCLES;
  /** The instruction and value of the last steady read, and of the last in a loop that proved to be waiting. */
  private readAt: number = -1;
  private readValue: number = 0;
  private waitedAt: number = -1;
  private waitedValue: number = 0;

  /** Notes a steady read, and returns whether it is like one in a waiting loop. */
  repeats(pc: number, value: number): boolean {
    const again =
      (pc === this.readAt && value === this.readValue) || (pc === this.waitedAt && value === this.waitedValue);
    this.readAt = pc;
    this.readValue = value;
    return again;
  }

  /** Notes an access that no waiting loop makes. */
  interrupt(): void {
    this.readAt = -1;
  }

  /** Returns whether a look is now due. */
  suspect(): boolean {
    if (this.ignored > 0) this.ignored--;
    else this.suspected = true;
    return this.suspected;
  }

  cyclesUntilDue(cycle: number): number {
    return this.suspected ? 0 : Math.max(this.lookAt - cycle, 0);
  }

  /** Only a loop that nothing gave away brings the next looks closer, since each of them stops translated code. */
  looked(found: boolean, cycle: number): void {
    if (this.suspected) {
      this.ignored = this.doubt = found ? 0 : Math.min(2 * this.doubt + 1, MAX_DOUBT);
      if (found) [this.waitedAt, this.waitedValue] = [this.readAt, this.readValue];
    } else if (found) this.pause = MIN_PAUSE_CYCLES;
    if (!this.suspected || cycle >= this.lookAt) {
      this.lookAt = cycle + this.pause;
      this.pause = Math.min(2 * this.pause, MAX_PAUSE_CYCLES);
    }
    this.suspected = false;
  }

  /** For when time has gone back. */
  restart(): void {
    this.lookAt = 0;
    this.pause = MIN_PAUSE_CYCLES;
  }
}
