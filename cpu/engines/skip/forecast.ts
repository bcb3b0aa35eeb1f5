import type { Drift, Guard } from "./drift.ts";
import type { Reading, Symbols } from "./symbols.ts";

/** Sums of weights below this never wrap, so that guards on two values also speak for their sum. */
const MAX_WEIGHT = 2 ** 29;

/** So much of something that only goes one way from lap to lap. */
interface Term {
  weight: number;
  /** Of a counter that is slower than the core: its period, and its phase in the recorded lap. Otherwise 0. */
  readonly period: number;
  readonly phase: number;
  at(lap: number): number;
}

/** Bounds on how a value differs from the recorded lap's, which is lap 0, in any lap from 1 on. */
class Course {
  low: number;
  high: number;
  private readonly terms: Term[] = [];

  constructor(
    first: number,
    private stride: number,
    private readonly lapCycles: number,
  ) {
    this.low = this.high = first - stride;
  }

  /** Adds a reading as it was `delay` laps before. */
  add({ counter, changeAfter }: Reading, weight: number, delay: number): void {
    if (weight === 0) return;
    if (counter) this.addCounter(counter.step * weight, counter.period, counter.phase - delay * this.lapCycles);
    else this.terms.push({ weight, period: 0, phase: 0, at: (lap) => changeAfter(lap - delay) });
  }

  /** Whether it stays in a guard's bounds up to a lap. Each term is at its least and greatest at the two ends. */
  obeys({ least, most }: Guard, last: number): boolean {
    let low = this.low + Math.min(this.stride, this.stride * last);
    let high = this.high + Math.max(this.stride, this.stride * last);
    for (const { weight, at } of this.terms) {
      const [early, late] = [weight * at(1), weight * at(last)];
      low += Math.min(early, late);
      high += Math.max(early, late);
    }
    return low >= least && high <= most;
  }

  /** Two readings of one counter are a nearly fixed distance apart, however far both go. */
  private addCounter(weight: number, period: number, phase: number): void {
    const { lapCycles, terms } = this;
    const like = terms.find((term) => term.period === period);
    if (lapCycles % period === 0) {
      this.stride += (weight * lapCycles) / period;
      this.widen(weight, Math.floor(phase / period));
    } else if (like) {
      like.weight += weight;
      this.widen(weight, (phase - like.phase) / period);
    } else terms.push({ weight, period, phase, at: (lap) => Math.floor((phase + lap * lapCycles) / period) });
  }

  /** Adds so much of a number that may be rounded either way. */
  private widen(weight: number, counts: number): void {
    const [down, up] = [weight * Math.floor(counts), weight * Math.ceil(counts)];
    this.low += Math.min(down, up);
    this.high += Math.max(down, up);
  }
}

/**
 * Where a loop is going. It covers those in which, from lap 1 on, each place moves by a fixed stride and by what the lap
 * before read of the time: counts, timeouts, and sums of how far a counter has moved.
 */
export class Forecast {
  /** By symbol. */
  private readonly changes: number[] = [];
  private readonly strides: number[] = [];

  constructor(private readonly symbols: Symbols) {
    const { places } = symbols;
    for (const { symbol, change } of places) this.changes[symbol] = change;
    for (const { symbol, next } of places) this.strides[symbol] = this.apply(next, this.changes);
  }

  /** How many laps after the recorded one, up to `limit`, are sure to go the same way. */
  lapsAlike(guards: readonly Guard[], limit: number): number {
    let laps = this.isRegular ? limit : 0;
    for (let index = 0; index < guards.length && laps > 0; index++) {
      const guard = guards[index];
      const course = this.courseOf(guard.drift);
      if (!course?.obeys(guard, 1)) return 0;
      if (course.obeys(guard, laps)) continue;
      let obeyed = 1;
      while (laps - obeyed > 1) {
        const middle = (obeyed + laps) >>> 1;
        if (course.obeys(guard, middle)) obeyed = middle;
        else laps = middle;
      }
      laps = obeyed;
    }
    return laps;
  }

  /** Moves every place on by some laps, from the end of the recorded one. */
  advance(laps: number): void {
    const { places, readings } = this.symbols;
    for (const { symbol, next, add } of places) {
      let amount = Math.imul(this.strides[symbol], laps);
      for (const reading of readings) amount += Math.imul(next[reading.symbol] ?? 0, reading.changeAfter(laps));
      add(amount | 0);
    }
  }

  /** The strides stay as they are, and a reading has no effect beyond the lap after its own. */
  private get isRegular(): boolean {
    const { places, readings } = this.symbols;
    return places.every(
      ({ symbol, next }) =>
        this.apply(next, this.strides) === this.strides[symbol] &&
        readings.every((reading) => this.handedOn(next, reading) === 0),
    );
  }

  private courseOf(drift: Drift): Course | undefined {
    const [first, stride] = [this.apply(drift, this.changes), this.apply(drift, this.strides)];
    const course = new Course(first, stride, this.symbols.lapCycles);
    let largest = Math.max(Math.abs(first), Math.abs(stride));
    for (const reading of this.symbols.readings) {
      const [now, before] = [drift[reading.symbol] ?? 0, this.handedOn(drift, reading)];
      course.add(reading, now, 0);
      course.add(reading, before, 1);
      largest = Math.max(largest, Math.abs(now), Math.abs(before));
    }
    return largest < MAX_WEIGHT ? course : undefined;
  }

  /** The change in a value, given that of each place. */
  private apply(drift: Drift, changes: readonly number[]): number {
    let sum = 0;
    for (const { symbol } of this.symbols.places) sum = (sum + Math.imul(drift[symbol] ?? 0, changes[symbol])) | 0;
    return sum;
  }

  /** How much of the lap before's reading reaches a value through the places. */
  private handedOn(drift: Drift, reading: Reading): number {
    let sum = 0;
    for (const { symbol, next } of this.symbols.places) {
      sum = (sum + Math.imul(drift[symbol] ?? 0, next[reading.symbol] ?? 0)) | 0;
    }
    return sum;
  }
}
