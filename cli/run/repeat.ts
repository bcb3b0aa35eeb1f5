// A live run again, with nothing printed, for the evidence of why it failed.
import { type BoardOptions, buildMachine, type ParsedImages, repeatOf } from "../../harness/board/setup.ts";
import { LinkTap } from "../../harness/links/tap.ts";
import { Run, type RunOptions } from "../../harness/run.ts";
import type { Repeat } from "../../machine/evidence/evidence.ts";
import type { Machine } from "../../machine/machine.ts";
import type { StandardInput } from "./standard-input.ts";

export interface FirstRun {
  readonly board: BoardOptions;
  /** Its images, with all that it has indexed in them. */
  readonly parsed: ParsedImages;
  readonly rule: RunOptions;
  readonly input: StandardInput["sent"];
  /** What made its slices. */
  runner(machine: Machine, run: Run): Pick<Run, "advance">;
}

export function repeatRun({ board, parsed, rule, input, runner }: FirstRun): Repeat {
  return repeatOf(() => {
    const machine = buildMachine(board, parsed);
    const run = new Run(machine, rule);
    const slices = runner(machine, run);
    const arrival = machine.clock.hostTimer(() => machine.pause());
    run.attended = input.length > 0;
    for (const { cycle, port, bytes } of input) {
      if (cycle > machine.clock.cycles) arrival.atCycle(cycle);
      while (arrival.active) if (slices.advance()) return;
      LinkTap.of(machine).sendSerial(port, bytes);
    }
    run.attended = false;
    while (!slices.advance());
  });
}
