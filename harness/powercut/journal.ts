import { count } from "../../base/format.ts";
import { InputError } from "../../base/input-error.ts";
import type { Cells } from "../../flash/cells.ts";
import type { Flash } from "../../flash/flash.ts";
import type { Operation } from "../../flash/operations.ts";

/** Twice what it takes to program the largest flash a byte at a time. */
const MAX_OPERATIONS = 1 << 21;

/** The flash operations of one run. They give the cells at any moment of it, so the run is not made again for a cut. */
export class Journal {
  readonly operations: Operation[] = [];
  /** What was outside the chip as each operation began, and then at the end. */
  readonly outside: unknown[] = [];
  private overflowed: boolean = false;
  /** What was left by the operations that a reset of the run's own broke off. */
  private readonly brokenOff = new Map<Operation, { contents: Uint8Array; wear: readonly number[] }>();

  constructor(
    private readonly flash: Flash,
    private readonly saveOutside?: () => unknown,
  ) {}

  /** Takes down what flash does during `run`, which returns its failure if it has one. */
  record<Failure>(run: () => Failure | undefined): Failure | undefined {
    const { flash, operations } = this;
    const { cells } = flash;
    const remove = flash.listen({
      started: (operation) => {
        this.overflowed = operations.length === MAX_OPERATIONS;
        if (this.overflowed) return;
        operations.push(operation);
        this.noteOutside();
      },
      ended: (operation, outcome) => {
        if (outcome === "done" || this.overflowed) return;
        this.brokenOff.set(operation, { contents: cells.copy(operation), wear: cells.wear });
      },
    });
    try {
      const failure = run();
      this.noteOutside();
      if (failure || !this.overflowed) return failure;
      throw new InputError(`a run to be cut may have ${count(MAX_OPERATIONS)} flash operations, and this has more`);
    } finally {
      remove();
    }
  }

  /** Takes the cells from before operation `from` to before operation `to`. */
  play(from: number, to: number): void {
    const { cells } = this.flash;
    for (let index = from; index < to; index++) {
      const operation = this.operations[index];
      const left = this.brokenOff.get(operation);
      if (left) {
        cells.load(operation.address, left.contents);
        cells.wear = left.wear;
      } else perform(operation, cells);
    }
  }

  private noteOutside(): void {
    if (this.saveOutside) this.outside.push(this.saveOutside());
  }
}

/** The whole of an operation's effect, in no time. */
export function perform(operation: Operation, cells: Cells): void {
  operation.begin?.(cells);
  operation.complete?.(cells);
}
