import type { Machine } from "../../machine/machine.ts";
import type { Stop } from "../../machine/results.ts";
import type { Run } from "../run.ts";
import { type CutPath, END, neverCame, parseCuts, tearOf } from "./cut.ts";
import { perform } from "./journal.ts";

/** The seed to build the machine with. `seed` is the one that the user gave besides, if any. */
export function seedOfCut(id: string, seed?: number): number {
  return parseCuts(id, seed).seed;
}

/** Makes a campaign's cut in a live run, which then goes on with its limits and conditions afresh. */
export class Replay {
  private readonly path: CutPath;
  /** Cuts made so far. */
  private level: number = 0;
  /** Begun since the last of them. */
  private operations: number = 0;

  constructor(
    private readonly machine: Machine,
    private readonly run: Run,
    id: string,
  ) {
    this.path = parseCuts(id, machine.settings.seed);
    machine.flash.listen({
      started: () => {
        const cut = this.path.cuts[this.level];
        if (this.operations++ !== cut?.operation) return;
        machine.power.requestPowerCycle(() =>
          this.cut(() => machine.flash.cutPower(tearOf(cut, this.path.seed) ?? "before")),
        );
      },
    });
  }

  /** As `Run.advance`. */
  advance(seconds?: number): Stop | undefined {
    const stop = this.run.advance(seconds);
    if (stop?.exitCode !== 0 || this.level === this.path.cuts.length) return stop;
    if (this.path.cuts[this.level] !== END) throw neverCame(this.path, this.level, this.operations);
    this.machine.power.powerCycle(() => this.cut(() => this.finishOperation()));
    return undefined;
  }

  private cut(leaveCells: () => void): void {
    leaveCells();
    this.level++;
    this.operations = 0;
    const remove = this.machine.power.onReset(() => {
      remove();
      this.run.restart();
    });
  }

  /** A run can pass while its last operation is still under way. */
  private finishOperation(): void {
    const { flash } = this.machine;
    const { operation } = flash;
    flash.cutPower("before");
    if (operation) perform(operation, flash.cells);
  }
}
