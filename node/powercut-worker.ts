import { pathToFileURL } from "node:url";
import { workerData } from "node:worker_threads";
import { InputError } from "../base/input-error.ts";
import { Explorer, type Survey } from "../harness/powercut/explorer.ts";
import { type CutOptions, resolveCutOptions } from "../harness/powercut/settings.ts";
import type { Scenario } from "../harness/powercut/subject.ts";
import type { Tally } from "../harness/powercut/tally.ts";
import { type Setup, serve } from "./serve.ts";

export interface CampaignSetup extends Setup {
  cuts: CutOptions;
  /** The path of a module that exports a `Scenario`. */
  script: string | undefined;
}

/** Some of the uncut run's cuts. An empty range asks only for the survey. */
export interface CampaignJob {
  from: number;
  to: number;
}

export interface CampaignResult {
  survey: Survey;
  tally: Tally;
}

async function loadScenario(path: string): Promise<Scenario | InputError> {
  try {
    const exported = await import(pathToFileURL(path).href);
    const scenario: Scenario = exported.default ?? exported;
    const scripts = [scenario.setup, scenario.update, scenario.recover].filter((script) => script !== undefined);
    if (scripts.length > 0 && scripts.every((script) => typeof script === "function")) return scenario;
    return new InputError(`${path} must export one or more of the functions setup, update and recover`);
  } catch (error) {
    return new InputError(`cannot load ${path}: ${String(error).split("\n")[0]}`);
  }
}

const { script }: CampaignSetup = workerData;
const scenario = script === undefined ? {} : await loadScenario(script);

// A journal cannot be sent between threads, so each worker makes the uncut run for itself.
serve<CampaignSetup, CampaignJob, CampaignResult>(({ board, run, cuts }) => {
  if (scenario instanceof InputError) throw scenario;
  const explorer = new Explorer(board, run, resolveCutOptions(cuts), scenario);
  return ({ from, to }, advance) => ({ survey: explorer.survey, tally: explorer.explore(from, to, () => advance(1)) });
});
