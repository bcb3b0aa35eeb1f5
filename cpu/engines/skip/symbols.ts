import type { Counting } from "../../../memory/device.ts";
import { type Drift, driftOf, FIXED, type Guards } from "./drift.ts";

/** A register or some bytes of SRAM that one lap hands on to the next. */
export interface Place {
  readonly symbol: number;
  /** How much the recorded lap changed it. */
  readonly change: number;
  /** The drift of what the lap leaves there. */
  next: Drift;
  add(amount: number): void;
}

/** A counter as one instruction reads it, or a function of such. From lap to lap it never turns back. */
export interface Reading {
  readonly symbol: number;
  readonly direction: number;
  readonly counter: Counting | undefined;
  /** How it differs from the recorded lap's, so many laps later. */
  changeAfter(laps: number): number;
}

/** The things by whose changes the values in a lap change. */
export class Symbols {
  readonly places: Place[] = [];
  readonly readings: Reading[] = [];

  constructor(
    readonly lapCycles: number,
    private readonly guards: Guards,
  ) {}

  addPlace(change: number, add: Place["add"]): Place {
    const place = { symbol: this.count, change, next: FIXED, add };
    this.places.push(place);
    return place;
  }

  readCounter(counter: Counting): Drift {
    const { step, period, phase, counts } = counter;
    const drift = this.addReading(step, counter, (laps) => step * Math.floor((phase + laps * this.lapCycles) / period));
    this.guards.between(drift, 0, -counts, counts);
    return drift;
  }

  /**
   * The drift of `rising(value)`, for a function that never falls, such as a division of a counter. Undefined unless the
   * value depends on time alone and goes one way. The caller guards it against wrapping.
   */
  derive(drift: Drift, value: number, rising: (value: number) => number): Drift | undefined {
    if (this.places.some(({ symbol }) => drift[symbol])) return undefined;
    const terms = this.readings.filter(({ symbol }) => drift[symbol]);
    const directions = terms.map(({ symbol, direction }) => Math.sign(drift[symbol] * direction));
    if (directions.some((direction) => direction !== directions[0])) return undefined;
    const later = (laps: number): number =>
      terms.reduce((sum, term) => sum + drift[term.symbol] * term.changeAfter(laps), value);
    return this.addReading(directions[0], undefined, (laps) => rising(later(laps)) - rising(value));
  }

  private get count(): number {
    return this.places.length + this.readings.length;
  }

  private addReading(direction: number, counter: Counting | undefined, changeAfter: Reading["changeAfter"]): Drift {
    const symbol = this.count;
    this.readings.push({ symbol, direction, counter, changeAfter });
    return driftOf(symbol);
  }
}
