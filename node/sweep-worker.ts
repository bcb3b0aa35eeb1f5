import { OutputTail } from "../harness/output-tail.ts";
import { Run } from "../harness/run.ts";
import { buildMachine } from "../harness/setup.ts";
import { type SweepRow, sweepRow, type Trial } from "../harness/sweep/row.ts";
import type { ProfiledRun } from "../report/html/run-page.ts";
import { type Setup, serve } from "./serve.ts";

/** Whole reports of 64 runs could fill the memory, so the page asks again for the one that it shows. */
export interface SweepJob extends Trial {
  wanted: "row" | "profile";
}

serve<Setup, SweepJob, SweepRow | ProfiledRun>(({ board, run }) => ({ wanted, ...trial }) => {
  if (wanted === "row") return sweepRow(board, run, trial);
  const machine = buildMachine({ ...board, ...trial.settings });
  const tail = new OutputTail(machine);
  return { report: machine.report(new Run(machine, run).finish()), output: tail.text() };
});
