import { type BoardOptions, buildMachine, type ImageFile } from "../harness/board/setup.ts";
import { Run, type RunOptions } from "../harness/run.ts";
import type { Image } from "../loader/image.ts";
import type { Machine } from "../machine/machine.ts";
import type { Report } from "../machine/results.ts";

/** Runs one firmware again and again. Each run has a new machine, but the files are parsed only once. Reports have lines only with `profile`. */
export class Reruns {
  private readonly parsed = new Map<ImageFile, Image>();

  constructor(
    readonly board: BoardOptions,
    private readonly options: RunOptions,
  ) {}

  /** `board` is a variant of the usual one. The machine lasts only until `read` has returned. */
  run<Result>(board: BoardOptions, read: (report: Report, machine: Machine) => Result): Result {
    const machine = buildMachine(board, this.parsed);
    const result = read(machine.report(new Run(machine, this.options).finish(), board.profile === true), machine);
    machine.discard();
    return result;
  }
}
