import { doubled } from "./doubled.ts";
import type { StateStore } from "./state.ts";

/** What is counted at each code address. Stalls are cycles, and are included in `Cycles`. */
export const enum Counter {
  Instructions,
  Cycles,
  FetchStalls,
  DataStalls,
  BusyStalls,
  /** Waits for the bus matrix and the APB bridges. */
  Sram2Stalls,
  PeripheralStalls,
  /** Waits for code from SRAM, and for the System bus while that is fetched. */
  SramStalls,
  /** How often a branch that goes back was taken. */
  Loops,
  /** These four are counted at the address that was fetched, the others at the instruction. */
  FetchCacheHits,
  FetchPrefetchHits,
  FetchMisses,
  UselessPrefetches,
  DataBufferHits,
  DataCacheHits,
  DataMisses,
}

export const COUNTERS_PER_SITE = 16;

/** Running totals for the DWT. They lie before the first site, and count whether or not the profile does. */
export const enum Tally {
  ExtraCycles,
  TransferCycles,
  Folds,
}

const TALLIES = 3;
const RECENT_SITES = 4096;

/** The raw profile: a row of counters, called a site, for each address that was executed or fetched. */
export class Counters {
  /** While set, each addition is also appended here, as an index and an amount. */
  journal: number[] | undefined = undefined;
  /** Brings in whatever an engine has counted in its own way. */
  settle: () => void = () => {};

  private values: Float64Array = new Float64Array(1024 * COUNTERS_PER_SITE);
  /** Changes places with `values` while counting is disabled. */
  private spare: Float64Array = new Float64Array(0);
  private enabled: boolean = true;
  private readonly sites = new Map<number, number>();
  private rows: number = 0;
  private readonly recent: Int32Array = new Int32Array(2 * RECENT_SITES).fill(-1);

  constructor(state: StateStore) {
    state.add({
      save: () => ({ values: this.kept().slice(0, this.used), enabled: this.enabled }),
      restore: ({ values, enabled }) => {
        this.setEnabled(true);
        this.kept().fill(0, values.length, this.used).set(values);
        this.setEnabled(enabled);
      },
    });
  }

  /** The index of an address's first counter. It never changes. */
  site(address: number): number {
    const slot = address & (2 * RECENT_SITES - 2);
    if (this.recent[slot] !== (address | 0)) {
      this.recent[slot] = address;
      this.recent[slot + 1] = this.sites.get(address | 0) ?? this.addSite(address | 0);
    }
    return this.recent[slot + 1];
  }

  add(index: number, amount: number): void {
    this.values[index] += amount;
    if (this.journal !== undefined) this.journal.push(index, amount);
  }

  /** Adds what a journal recorded between two indices, `times` over. */
  repeat(journal: ArrayLike<number>, times: number, from: number, to: number = journal.length): void {
    for (let at = from; at < to; at += 2) this.values[journal[at]] += journal[at + 1] * times;
  }

  /** What is added while counting is disabled is thrown away. */
  setEnabled(enabled: boolean): void {
    if (enabled === this.enabled) return;
    this.settle();
    this.enabled = enabled;
    if (this.spare.length < this.values.length) this.spare = new Float64Array(this.values.length);
    for (let tally = 0; tally < TALLIES; tally++) this.spare[tally] = this.values[tally];
    [this.values, this.spare] = [this.spare, this.values];
  }

  /** Visits each address at which something was counted, in ascending order. Index `row` by `Counter`. */
  forEach(visit: (address: number, row: Float64Array) => void): void {
    const values = this.kept();
    for (const address of Uint32Array.from(this.sites.keys()).sort()) {
      const site = this.site(address);
      const row = values.subarray(site, site + COUNTERS_PER_SITE);
      if (row[Counter.Instructions] !== 0 || row.some((count) => count !== 0)) visit(address, row);
    }
  }

  /** The index of a new row that belongs to no address. Like a site, it is kept right when a loop is jumped over. */
  addRow(): number {
    const row = this.used;
    this.rows++;
    if (this.used > this.values.length) {
      this.values = doubled(this.values);
      if (!this.enabled) this.spare = doubled(this.spare);
    }
    return row;
  }

  /** What was counted at an address, if it has a site. Index it by `Counter`. */
  rowAt(address: number): Float64Array | undefined {
    const site = this.sites.get(address | 0);
    return site === undefined ? undefined : this.kept().subarray(site, site + COUNTERS_PER_SITE);
  }

  valueAt(index: number): number {
    return this.kept()[index];
  }

  tally(tally: Tally): number {
    this.settle();
    return this.values[tally];
  }

  private get used(): number {
    return TALLIES + this.rows * COUNTERS_PER_SITE;
  }

  private kept(): Float64Array {
    this.settle();
    if (this.enabled) return this.values;
    this.spare.set(this.values.subarray(0, TALLIES));
    return this.spare;
  }

  private addSite(address: number): number {
    const site = this.addRow();
    this.sites.set(address, site);
    return site;
  }
}
