import { TIMING_MODEL } from "../../base/timing-rules.ts";
import { BoardError } from "../board-error.ts";
import { refuseMisspelt } from "../misspelt.ts";
import type { RunOptions } from "../run.ts";
import type { BoardOptions } from "../setup.ts";
import { Explorer, type Survey } from "./explorer.ts";
import type { PowercutReport } from "./results.ts";
import { type CutOptions, type CutSettings, resolveCutOptions } from "./settings.ts";
import type { Scenario } from "./subject.ts";
import type { Tally } from "./tally.ts";

export interface PowercutOptions extends BoardOptions, RunOptions, CutOptions, Scenario {
  /** `done` and `total` count the cuts in the uncut run, and `failed` those at any depth. */
  onProgress?: (progress: { done: number; total: number; failed: number }) => void;
}

const CAMPAIGN_OPTIONS: readonly (keyof PowercutOptions)[] = [
  ...(["tears", "depth", "sample", "shard", "cut"] as const),
  ...(["setup", "update", "recover", "outside", "onProgress"] as const),
];

/** Cuts the power at every flash operation, on this thread. Throws `BoardError` if the uncut run does not pass. */
export function powercut(options: PowercutOptions): PowercutReport {
  refuseMisspelt(options, CAMPAIGN_OPTIONS);
  const settings = resolveCutOptions(options);
  const explorer = new Explorer(options, options, settings, options);
  const { failure, cuts: total } = explorer.survey;
  if (failure) throw new BoardError(`The run fails with no power cut.\n${failure.message}`, failure);
  let done = 0;
  const tally = explorer.explore(0, total, ({ failed }) => options.onProgress?.({ done: ++done, total, failed }));
  return reportOf(settings, explorer.survey, tally, false);
}

export function reportOf(settings: CutSettings, survey: Survey, tally: Tally, interrupted: boolean): PowercutReport {
  const { seed, tears, depth, sample, shard } = settings;
  const { cuts, failed, failures } = tally;
  return {
    schema: 1,
    model: TIMING_MODEL,
    passed: !survey.failure && !interrupted && failed === 0,
    interrupted,
    ...(survey.failure && { uncutFailure: survey.failure }),
    seed,
    tears,
    depth,
    ...(sample && { sample }),
    ...(shard && { shard: `${shard.number}/${shard.count}` }),
    operations: survey.operations,
    cuts,
    failed,
    causes: [...tally.causes.values()],
    failures,
  };
}
