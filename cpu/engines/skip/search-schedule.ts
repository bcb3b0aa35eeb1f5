// Searching for a waiting loop costs time and changes no result. Costs and gains are in interpreted instructions.

const MIN_PAUSE_CYCLES = 32;
const MAX_PAUSE_CYCLES = 1 << 21;
const MAX_EAGER_PAUSE_CYCLES = 1 << 10;
/** Searches that nothing prompts may spend half of what earlier ones gained, and one instruction in so many cycles. */
const CYCLES_PER_CREDIT = 25_000;
const MAX_CREDIT = 20_000;
const FIRST_CREDIT = 3000;
/** A search that does not pay is not prompted again until so many reads for each instruction that it cost, at most. */
const MAX_BACKOFF = 64;

/** Before the host has compiled it, an analysis costs this much, and compiling it as much as the second. */
const COLD_ANALYSIS = 7000;
const WARM_UP = 8_000_000;
/** A loop whose analysis is put off is looked at again after so many reads, and is taken to have run for so long at most. */
const PUT_OFF_READS = 50_000;
const MAX_PUT_OFF_CYCLES = 2 * MAX_PAUSE_CYCLES;
/** The skipper hears of one read in so many, which is enough to give a waiting loop away. */
const READS_PER_HEARD = 16;
const MAX_UNHEARD = 256;

/** What putting analyses off has cost so far. The host compiles once for all machines. */
let forgone = 0;

/** What an instruction that reads a steady register or a counter has shown. */
export class PollHistory {
  /** Its last value, and how many accesses that no waiting loop makes had come before. */
  value: number = 0;
  effects: number = -1;
  /** What it read in a loop that proved to be waiting. */
  waitedValue: number | undefined = undefined;
  /** How many suspicions to ignore, and how many were ignored after the last that proved false. */
  ignored: number = 0;
  backoff: number = 0;

  putOff(): void {
    this.ignored = PUT_OFF_READS;
    this.waitedValue = undefined;
  }

  /** How many reads generated code may now answer by itself. Those that would only be ignored are among them. */
  takeFreeReads(): number {
    const unheard = Math.min(Math.max(this.ignored, 0), MAX_UNHEARD);
    this.ignored -= unheard;
    return READS_PER_HEARD * (unheard + 1) - 1;
  }
}

/**
 * Decides when to search. A register that is read twice with one value gives a loop away at once. A loop that waits on SRAM,
 * or only counts, is found by searching from time to time.
 */
export class SearchSchedule {
  private suspected: PollHistory | undefined = undefined;
  /** The cycle of the next search without a suspicion, and how long to leave it after one that finds nothing. */
  private searchAt: number = 0;
  private pause: number = MIN_PAUSE_CYCLES;
  private credit: number = FIRST_CREDIT;
  private creditedAt: number = 0;
  /** No search comes before this cycle. */
  private restsUntil: number = 0;
  private putOffAt: number = 0;

  constructor(private readonly eager: boolean) {}

  /** Notes a read, and returns whether a search is now due. */
  read(poll: PollHistory, value: number, effects: number, cycle: number): boolean {
    const again = (value === poll.value && effects === poll.effects) || value === poll.waitedValue;
    poll.value = value;
    poll.effects = effects;
    if (!again || cycle < this.restsUntil || poll.ignored-- > 0) return false;
    this.suspected ??= poll;
    return true;
  }

  cyclesUntilDue(cycle: number): number {
    return this.suspected ? 0 : Math.max(this.searchAt - cycle, this.restsUntil - cycle, 0);
  }

  /** Only a loop that nothing gave away brings the next searches closer, since each of them stops translated code. */
  searched(cost: number, gain: number, cycle: number): void {
    const { suspected, eager } = this;
    const paid = gain > (eager ? 0 : cost);
    this.suspected = undefined;
    if (suspected) {
      suspected.backoff = paid ? 0 : Math.min(2 * suspected.backoff + 1, MAX_BACKOFF * (eager ? 1 : cost));
      suspected.ignored = paid ? 0 : Math.max(suspected.ignored, suspected.backoff);
      if (cycle < this.searchAt) return;
    } else {
      const earned = gain / 2 + (cycle - this.creditedAt) / CYCLES_PER_CREDIT;
      this.credit = eager ? 0 : Math.min(this.credit + earned - cost, MAX_CREDIT);
      this.creditedAt = cycle;
      if (paid) this.pause = MIN_PAUSE_CYCLES;
    }
    this.searchAt = cycle + Math.max(this.pause, Math.ceil(-this.credit * CYCLES_PER_CREDIT));
    this.lengthenPause();
  }

  /**
   * A run of a second or two is over before the analysis of counting loops has repaid its own start. So until running
   * them has cost as much, only one that promises a large `gain` is analysed.
   */
  putsOffAnalysis(gain: number, costPerCycle: number, cycle: number): boolean {
    if (this.eager || forgone > WARM_UP || gain > COLD_ANALYSIS) return false;
    forgone += costPerCycle * Math.min(Math.abs(cycle - this.putOffAt), MAX_PUT_OFF_CYCLES);
    this.putOffAt = cycle;
    return true;
  }

  /** What the searches have been finding needs them no longer. */
  slacken(): void {
    this.pause = this.eager ? MAX_EAGER_PAUSE_CYCLES : MAX_PAUSE_CYCLES;
  }

  restUntil(cycle: number): void {
    this.restsUntil = cycle;
  }

  /** Nothing can be gained before the next event, which comes within `cycles`. */
  dismiss(cycle: number, cycles: number): void {
    this.suspected = undefined;
    if (cycle < this.searchAt) return;
    this.searchAt = cycle + Math.max(this.pause, cycles);
    this.lengthenPause();
  }

  private lengthenPause(): void {
    this.pause = Math.min(2 * this.pause, this.eager ? MAX_EAGER_PAUSE_CYCLES : MAX_PAUSE_CYCLES);
  }

  /** For when time has gone back. */
  restart(cycle: number): void {
    this.searchAt = this.creditedAt = this.restsUntil = cycle;
    this.pause = MIN_PAUSE_CYCLES;
    this.credit = MAX_CREDIT;
  }
}
