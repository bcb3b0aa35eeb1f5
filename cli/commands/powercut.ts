import { type Command, Option } from "commander";
import { count } from "../../base/format.ts";
import { InputError } from "../../base/input-error.ts";
import { reportOf } from "../../harness/powercut/campaign.ts";
import type { Survey } from "../../harness/powercut/explorer.ts";
import type { PowercutReport } from "../../harness/powercut/results.ts";
import {
  type CutOptions,
  MAX_DEPTH,
  MAX_SAMPLE,
  MAX_TEARS,
  resolveCutOptions,
} from "../../harness/powercut/settings.ts";
import { addTally, emptyTally, type Tally } from "../../harness/powercut/tally.ts";
import { checkOutputs, readInput, writeAll, writeJson, writeOutput } from "../../node/files.ts";
import { Pool } from "../../node/pool.ts";
import type { CampaignJob, CampaignResult, CampaignSetup } from "../../node/powercut-worker.ts";
import { powercutHtml } from "../../report/html/powercut-page.ts";
import { powercutJunit } from "../../report/junit.ts";
import { powercutText } from "../../report/powercut.ts";
import { type Flags, firmwareCommand, jobsOption, replayCommand, wholeNumberOption } from "../flags.ts";
import { Interruption, watchInterruptions } from "../interruption.ts";
import { Progress } from "../progress.ts";
import { readSerialInput, serialInputOption, serialInputWords } from "../serial-input.ts";
import { readSetup, titleOf } from "../setup.ts";

interface PowercutFlags extends Flags, CutOptions {
  jobs: number;
  uart?: string[];
  script?: string;
  json?: string;
  junit?: string;
  html?: string;
}

/** Neighbouring cuts share their snapshots, so a job has several, but few enough that all threads end together. */
const MAX_CUTS_PER_JOB = 48;
const JOBS_PER_THREAD = 16;

export function powercutCommand(): Command {
  const command = firmwareCommand("powercut", "cut the power at every flash operation, and check that it recovers");
  const options = [
    wholeNumberOption(
      "--tears <count>",
      "ways to tear each operation; 0 cuts only between them (default: 2)",
      0,
      MAX_TEARS,
    ),
    wholeNumberOption(
      "--depth <count>",
      "power failures in a row: from 2, recoveries are cut too (default: 1)",
      1,
      MAX_DEPTH,
    ),
    wholeNumberOption("--sample <count>", "make at most this many cuts", 1, MAX_SAMPLE),
    new Option("--shard <2/8>", "make one share of the cuts"),
    new Option("--cut <id>", "make only this cut"),
    new Option("--script <file>", "a JavaScript module with the host's side: setup, update and recover"),
    serialInputOption(),
    jobsOption(),
    new Option("--json <file>", "the results as data"),
    new Option("--junit <file>", "the results for a CI server"),
    new Option("--html <file>", "the results as a page"),
  ];
  for (const option of options) command.addOption(option.helpGroup("The campaign:"));
  return command.action((images: string[], flags: PowercutFlags) => powercut(images, flags, command));
}

async function powercut(images: string[], flags: PowercutFlags, command: Command): Promise<void> {
  const { tears, depth, seed, sample, shard, cut, script, json, junit, html } = flags;
  const cuts = { tears, depth, seed, sample, shard, cut };
  const setup = readSetup(images, flags, [json, junit, html]);
  if (script !== undefined) {
    readInput(script);
    checkOutputs([json, junit, html], [script]);
  }
  setup.board.serialInput = await readSerialInput(flags.uart);
  const signal = watchInterruptions();
  const report = await runCampaign({ ...setup, cuts, script }, flags.jobs, signal);

  const rerun =
    script === undefined ? replayCommand(command) : replayCommand(command, "powercut", ["--script", script]);
  const replay = [rerun, ...serialInputWords(setup.board.serialInput)].join(" ");
  const title = titleOf(setup.board);
  process.stderr.write(powercutText(report, replay));
  await writeAll([
    () => json !== undefined && writeJson(json, report),
    () => junit !== undefined && writeOutput(junit, powercutJunit(report, title, replay)),
    () => html !== undefined && writeOutput(html, powercutHtml(report, title, replay)),
  ]);
  if (report.interrupted) throw signal.reason;
  process.exitCode = report.passed ? 0 : 1;
}

async function runCampaign(setup: CampaignSetup, threads: number, signal: AbortSignal): Promise<PowercutReport> {
  const settings = resolveCutOptions(setup.cuts);
  const progress = new Progress("cuts", 0);
  const pool = new Pool<CampaignSetup, CampaignJob, CampaignResult>({
    worker: "powercut-worker",
    setup,
    size: threads,
    signal,
    onProgress: (amount) => progress.advance(amount),
  });
  const tally = emptyTally();
  let survey: Survey = { failure: undefined, operations: 0, cuts: 0 };
  try {
    ({ survey } = await pool.run({ from: 0, to: 0 }));
    progress.total = survey.cuts;
    for await (const part of makeCuts(pool, survey, threads)) {
      addTally(tally, part);
      if (tally.failed > 0) progress.note = `${count(tally.failed)} failed`;
    }
    return reportOf(settings, survey, tally, false);
  } catch (error) {
    if (error instanceof Interruption) return reportOf(settings, survey, tally, true);
    throw error;
  } finally {
    pool.close();
    progress.close();
  }
}

/** Gives the results in the order of the cuts, whichever thread ends first, and holds only a few at a time. */
async function* makeCuts(
  pool: Pool<CampaignSetup, CampaignJob, CampaignResult>,
  { cuts, operations }: Survey,
  threads: number,
): AsyncGenerator<Tally> {
  const size = Math.min(MAX_CUTS_PER_JOB, Math.ceil(cuts / (threads * JOBS_PER_THREAD)));
  const pending: Promise<CampaignResult>[] = [];
  for (let from = 0; from < cuts || pending.length > 0; ) {
    for (; from < cuts && pending.length < threads * JOBS_PER_THREAD; from += size) {
      const result = pool.run({ from, to: Math.min(cuts, from + size) });
      // When one job fails all do, and the first tells of it.
      result.catch(() => {});
      pending.push(result);
    }
    const { survey, tally } = await pending.splice(0, 1)[0];
    if (survey.operations !== operations || survey.failure) {
      throw new InputError("the script's update went differently on two threads: it must be the same every time");
    }
    yield tally;
  }
}
