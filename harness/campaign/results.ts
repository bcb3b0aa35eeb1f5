// What a campaign gives back. It is plain data, the same as the JSON report, and does not depend on the threads used.

import type { Diagnostic, Stop, StopReason } from "../../machine/results.ts";
import type { OperationKind } from "../../memory/tear.ts";
import type { Located } from "../../symbols/place.ts";
import type { FaultKind } from "./faults/kinds.ts";

/** A flash operation, and the instruction that started it. */
export interface CutOperation extends Located {
  kind: OperationKind;
  address: number;
  bytes: number;
  /** The memory on the board that `address` is in. Absent for internal flash. */
  device?: string;
}

export interface CutFailure {
  /** For `--cut`. */
  id: string;
  /** Of several cuts in a row, these two describe the last. */
  when: "before" | "during" | "after";
  operation: CutOperation;
  /** How the run after the cut ended. */
  stop: Stop;
  /** `recover` threw, or returned a failure. The reason of such a stop is `fail-on`. */
  rejectedByScript?: true;
  /** The device reached its goal, and then did not stay up. */
  afterGoal?: true;
  /**
   * `bricked`: further power-ons fail too. `needs-power-on`: one of them passes. `incomplete-image`: the device runs, but
   * not a whole image. `warning`: it recovered, and the campaign is strict.
   */
  consequence: "bricked" | "needs-power-on" | "incomplete-image" | "warning";
  /** For `needs-power-on`: how many power-ons the recovery takes. */
  powerOns?: number;
  /** For `warning`: its code. */
  warning?: string;
}

/** Failures that cut the work of the same code in the same sector, and then ended the same way. */
export interface FailureCause {
  count: number;
  lowestAddress: number;
  highestAddress: number;
  first: CutFailure;
}

/** Recoveries that passed, and ended the same way. */
export interface Outcome {
  count: number;
  /** Of the last run; `script` if there was none, and `other` for the rarest outcomes together. */
  reason: StopReason | "script" | "other";
  function?: string;
  /** The last line that the script returned, or else that the firmware printed. */
  text?: string;
  /** The `until` that held, as it was given. */
  condition?: string;
  /** After a link, image or flash fault: whether the update reached its end all the same. */
  update?: "finished" | "failed";
  /** The device waited for its host, and `updateAgain` sent it the update once more. */
  updatedAgain?: true;
  /** What they were running, the commonest first. The rest ran a boot program that the update leaves alone. */
  images?: (RunningImage & { count: number })[];
  /** The sectors that some of them left neither as before the update nor as after it. */
  unfinished?: { address: number; bytes: number; count: number }[];
}

/** The program that a recovery ends in. */
export interface RunningImage {
  /** Of its vector table. */
  address: number;
  /** As before the update; as after it; a whole copy of another image; or none of these. */
  state: "old" | "new" | "other" | "incomplete";
  /** The `expectImage` that it is. */
  name?: string;
}

/** Operations in a row whose cuts went the same way. Times are from the start of the uncut run. */
export interface Stretch {
  kind: OperationKind;
  device?: string;
  address: number;
  bytes: number;
  operations: number;
  startSeconds: number;
  endSeconds: number;
  /** The worst of each operation's cuts. */
  result: "recovered" | "failed" | "failed-when-cut-again" | "not-cut";
  /** An index into `outcomes`. */
  outcome?: number;
}

export interface PowercutReport {
  schema: 1;
  /** Rises whenever a release changes cycle counts. */
  model: number;
  /** The uncut run passed, the campaign came to its end, every cut recovered, and a strict one drew no warning. */
  passed: boolean;
  /** A signal ended the campaign. The figures are those of the cuts made until then. */
  interrupted: boolean;
  /** The option that ended the campaign before all its cuts were made. */
  stoppedBy?: "fail-fast" | "budget";
  /** Present if the run failed with no cut at all, in which case none was made. */
  uncutFailure?: Stop;
  /** How the uncut run went down after its goal, if it did. A recovery that does the same passes. */
  uncutCrash?: Stop;
  /** A cut whose reused result differed from a full run. The campaign then started again, with no reuse. */
  auditMismatch?: string;
  seed: number;
  tears: number;
  depth: number;
  marginal?: true;
  sample?: number;
  shard?: string;
  only?: { address: number; bytes: number }[];
  stableForSeconds: number;
  powerOns: number;
  /** The uncut run ended with a 1 MB part divided into two banks by DB1M. */
  dualBank?: true;
  /** In the uncut run. */
  operations: number;
  /** The cuts of the whole campaign at depth 1, and how many of those were made. */
  total: number;
  firstCuts: number;
  /** At every depth. */
  cuts: number;
  failed: number;
  /** How long the uncut run took, and for how much of that one power failure is fatal. */
  seconds: number;
  dangerSeconds: number;
  /** Of the recoveries that passed, from power-on to the goal. */
  slowestRecoverySeconds: number;
  /** The commonest first. */
  outcomes: Outcome[];
  /** Of the uncut run and the recoveries, as if each cut had run its own. */
  diagnostics: Diagnostic[];
  /** In the order of their first failures. */
  causes: FailureCause[];
  /** In the order of time: at most 1,000. */
  stretches: Stretch[];
  /** In the order of the cuts: the first 100,000. After 1,000 their stacks have only the innermost frame. */
  failures: CutFailure[];
}

/** A failure after a fault that is no power cut. */
export interface FaultFailure extends Omit<CutFailure, "when" | "operation"> {
  /** In words: `the host's byte 1,200 on USART3 is dropped`. */
  fault: string;
  /** The flash operation at which a reset came, or which failed. */
  operation?: CutOperation;
  /** `stop` is how the device went down or what it started, before its power was cycled. */
  beforePowerCycle?: true;
}

/** What every kind of fault says of itself. */
interface KindSummary {
  /** `not-tried`: the campaign ended first, or the shard has none of them. */
  verdict: "passed" | "failed" | "not-applicable" | "not-tried";
  /** Why it does not apply. */
  reason?: string;
  /** How many such faults the update has, how many were tried, and how many of those failed. */
  total: number;
  tried: number;
  failed: number;
}

export interface PowerSection extends KindSummary, PowercutReport {
  kind: "power";
}

export interface FaultSection extends KindSummary {
  kind: Exclude<FaultKind, "power">;
  /** Of those tried, the ones that made no difference: a damaged file that the host itself refuses, or a lost erase of blank flash. */
  unreached: number;
  outcomes: Outcome[];
  diagnostics: Diagnostic[];
  /** For `link` and `image`, their addresses are offsets in the traffic and in the file. */
  causes: (Omit<FailureCause, "first"> & { first: FaultFailure })[];
  failures: FaultFailure[];
  /** For `link`: a recording stood for the host, so none of its retries were tested. */
  withoutRetries?: true;
  /** For `image`: damaged images that were installed, and passed because the program that ran was whole. */
  accepted?: { id: string; fault: string }[];
}

export interface CampaignReport
  extends Pick<
    PowercutReport,
    | "schema"
    | "model"
    | "passed"
    | "interrupted"
    | "stoppedBy"
    | "uncutFailure"
    | "uncutCrash"
    | "seed"
    | "sample"
    | "shard"
    | "stableForSeconds"
    | "powerOns"
    | "operations"
    | "seconds"
  > {
  /** Neither `sample` nor `budget` was given, so the campaign chose both. */
  defaultBudget?: true;
  /** Over all kinds. */
  tried: number;
  failed: number;
  /** One for each kind that was asked for. */
  faults: (PowerSection | FaultSection)[];
  /** Of the uncut run and all kinds. */
  diagnostics: Diagnostic[];
}
