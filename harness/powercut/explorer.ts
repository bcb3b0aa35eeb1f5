import type { SavedState } from "../../base/state.ts";
import type { Operation } from "../../flash/operations.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Stop } from "../../machine/results.ts";
import type { RunOptions } from "../run.ts";
import type { BoardOptions } from "../setup.ts";
import { type Cut, END, nameOfCuts, neverCame, tearOf } from "./cut.ts";
import { Journal } from "./journal.ts";
import { KnownStates } from "./known-states.ts";
import type { CutFailure } from "./results.ts";
import { type Choice, countCuts, type Selection, selectCuts, shardOf } from "./selection.ts";
import type { CutSettings } from "./settings.ts";
import { type Scenario, Subject } from "./subject.ts";
import { addTally, emptyTally, type Tally, tallyOfFailure } from "./tally.ts";

/** What the uncut run showed. */
export interface Survey {
  readonly failure: Stop | undefined;
  readonly operations: number;
  /** How many cuts are to be made in it. */
  readonly cuts: number;
}

/** A run that is being cut, and how far its journal has been played. */
interface Trail {
  /** The cuts that led to the run. */
  readonly cuts: readonly Cut[];
  readonly journal: Journal;
  played: number;
  /** The machine as it stood before the uncut run, but with the cells as they are after `played` operations. */
  snapshot: SavedState;
}

/**
 * Makes cuts on one machine. A cut restores a snapshot, gives the cells what the journal says that they held, tears
 * the operation, and powers on. So each costs only its recovery, and is the same whatever cuts were made before it.
 */
export class Explorer {
  readonly survey: Survey;
  private readonly subject: Subject;
  private readonly machine: Machine;
  private readonly uncut: Trail;
  private readonly selection: Selection;
  private readonly known = new KnownStates<{ failure: Stop | undefined }>();

  constructor(
    board: BoardOptions,
    rule: RunOptions,
    private readonly settings: CutSettings,
    private readonly scenario: Scenario,
  ) {
    const { seed, sample = Number.POSITIVE_INFINITY, shard } = settings;
    this.subject = new Subject({ ...board, seed }, rule, scenario);
    this.machine = this.subject.machine;
    const unprepared = this.subject.prepare();
    this.uncut = this.startTrail([]);
    const { journal } = this.uncut;
    const failure = unprepared ?? journal.record(() => this.subject.run("update"));
    const whole = failure ? selectCuts([], 0, { budget: 0, seed }) : this.select(this.uncut, { budget: sample, seed });
    this.selection = shard ? shardOf(whole, shard.number, shard.count) : whole;
    this.survey = { failure, operations: journal.operations.length, cuts: this.selection.length };
  }

  /** Makes the uncut run's cuts from `from` up to `to`, each with those in its recovery. Calls must not go back. */
  explore(from: number, to: number, onCut: (tally: Tally) => void): Tally {
    const tally = emptyTally();
    for (let index = from; index < to; index++) {
      this.visit(this.uncut, this.selection.at(index), tally);
      onCut(tally);
    }
    return tally;
  }

  private startTrail(cuts: readonly Cut[]): Trail {
    const { outside } = this.scenario;
    const journal = new Journal(this.machine.flash, outside && (() => outside.save()));
    return { cuts, journal, played: 0, snapshot: this.machine.snapshot() };
  }

  private select({ cuts, journal: { operations } }: Trail, share: Omit<Choice, "cut">): Selection {
    const { only, tears } = this.settings;
    if (!only) return selectCuts(operations, tears, share);
    const cut = only.cuts[cuts.length];
    if ((cut === END ? 0 : cut.operation) >= operations.length) throw neverCame(only, cuts.length, operations.length);
    return { length: 1, at: () => ({ cut, budget: 1, seed: 0 }) };
  }

  private visit(trail: Trail, choice: Choice, tally: Tally): void {
    const { journal } = trail;
    const { cut } = choice;
    const cuts = [...trail.cuts, cut];
    const position = Math.min(cut.operation, journal.operations.length);
    const operation = journal.operations[Math.min(position, journal.operations.length - 1)];
    const { cells } = this.machine.flash;
    this.wind(trail, position);
    if (cut.tear > 0) operation.interrupt(cells, tearOf(cut, this.settings.seed));

    const outside = journal.outside[position];
    const failure =
      cuts.length < this.settings.depth
        ? this.cutRecovery(cuts, choice, outside, tally)
        : this.judgeRecovery(operation.bytes, outside, tally);
    if (!failure) return;
    addTally(tally, tallyOfFailure(this.describe(cuts, operation, failure)));
  }

  /** Leaves the machine at the trail's snapshot, moved on to just before operation `position`. */
  private wind(trail: Trail, position: number): void {
    this.machine.restore(trail.snapshot);
    if (position === trail.played) return;
    trail.journal.play(trail.played, position);
    trail.played = position;
    trail.snapshot = this.machine.snapshot();
  }

  private judgeRecovery(changedBytes: number, outside: unknown, tally: Tally): Stop | undefined {
    const state = { cells: this.machine.flash.cells.image(), outside };
    let outcome = this.known.get(state);
    if (!outcome) {
      outcome = { failure: this.recover(outside) };
      this.known.set(state, outcome, changedBytes);
    }
    if (!outcome.failure) tally.cuts++;
    return outcome.failure;
  }

  /** A recovery that fails by itself is not cut further. */
  private cutRecovery(
    cuts: readonly Cut[],
    { budget, seed }: Choice,
    outside: unknown,
    tally: Tally,
  ): Stop | undefined {
    const trail = this.startTrail(cuts);
    const failure = trail.journal.record(() => this.recover(outside));
    if (failure) return failure;
    // In a sample that is too small for all of them, the deeper cuts stand for this one.
    const counted = !this.settings.only && budget > countCuts(trail.journal.operations.length, this.settings.tears);
    if (counted) tally.cuts++;
    const selection = this.select(trail, { budget: counted ? budget - 1 : budget, seed });
    for (let index = 0; index < selection.length; index++) this.visit(trail, selection.at(index), tally);
    return undefined;
  }

  private recover(outside: unknown): Stop | undefined {
    this.scenario.outside?.restore(outside);
    this.machine.power.powerCycle();
    return this.subject.run("recover");
  }

  private describe(cuts: readonly Cut[], { kind, address, bytes, pc }: Operation, stop: Stop): CutFailure {
    const last = cuts[cuts.length - 1];
    return {
      id: nameOfCuts({ cuts, seed: this.settings.seed }),
      when: last === END ? "after" : last.tear === 0 ? "before" : "during",
      operation: { kind, address, bytes, ...this.machine.symbols.place(pc) },
      stop,
    };
  }
}
