import type { Command } from "commander";
import { settingsOf } from "../../analysis/sweep/row.ts";
import { failedRows } from "../../analysis/sweep/sweep.ts";
import { buildMachine } from "../../harness/board/setup.ts";
import { Run } from "../../harness/run.ts";
import { writeAll, writeJson, writeOutput } from "../../node/files.ts";
import { runSweep, sweepPool } from "../../node/sweeps.ts";
import type { ProfiledRun } from "../../report/html/run-page.ts";
import { rowToProfile, sweepPage } from "../../report/html/sweep-page.ts";
import { diagnosticsText } from "../../report/summary.ts";
import { bestRow, sweepCsv, sweepText } from "../../report/sweep.ts";
import type { Executions } from "../../symbols/coverage.ts";
import { exitCodeOf } from "../exit-code.ts";
import { type FlagsOf, firmwareCommand } from "../flags.ts";
import { watchInterruptions } from "../interruption.ts";
import { demandLines, writeLcov } from "../lcov.ts";
import { Progress } from "../progress.ts";
import { readSerialInput } from "../serial-input.ts";
import { demandStaged, readSetup, titleOf } from "../setup.ts";
import { collectSooner } from "../spare-memory.ts";

export function sweepCommand(): Command {
  return firmwareCommand("sweep", "run under every setting of latency, prefetch and caches that no flag fixes").action(
    sweepFirmware,
  );
}

async function sweepFirmware(_images: unknown, flags: FlagsOf<"sweep">, command: Command): Promise<void> {
  const { jobs, json, csv, html, lcov } = flags;
  const setup = readSetup(command);
  demandStaged(setup.board);
  setup.board.serialInput = await readSerialInput(flags);
  // Bad input is refused before any worker starts.
  const machine = buildMachine(setup.board);
  new Run(machine, setup.run).close();
  if (lcov !== undefined) demandLines(machine);

  collectSooner();
  const pool = sweepPool(setup, { jobs, signal: watchInterruptions() });
  const progress = new Progress("runs", 0);
  try {
    const sweep = await runSweep(setup, pool, (runs) => {
      // Which rows must be tried under other rules is known only at the end, so they are not counted.
      if (progress.total > 0) progress.note = "trying the best under other timing rules";
      else {
        progress.total = runs.length;
        // A run that fails is told of by the sweep.
        for (const run of runs) run.then(() => progress.advance()).catch(() => {});
      }
    });
    progress.close();
    process.stderr.write(diagnosticsText((bestRow(sweep) ?? sweep.rows[0]).diagnostics));
    process.stdout.write(sweepText(sweep));
    const [failed] = failedRows(sweep);
    if (failed) process.exitCode = exitCodeOf(failed.stop);
    const settings = settingsOf(rowToProfile(sweep));
    const writeCoverage = async (path: string): Promise<void> =>
      writeLcov(path, machine, (await pool.run({ settings, wanted: "coverage" })) as Executions);
    const writePage = async (path: string): Promise<void> => {
      const profile = await pool.run({ settings, wanted: "profile" });
      writeOutput(path, sweepPage(titleOf(setup.board), sweep, profile as ProfiledRun));
    };
    await writeAll([
      () => json !== undefined && writeJson(json, sweep),
      () => csv !== undefined && writeOutput(csv, sweepCsv(sweep)),
      () => html !== undefined && writePage(html),
      () => lcov !== undefined && writeCoverage(lcov),
    ]);
  } finally {
    progress.close();
    pool.close();
  }
}
