// What a campaign gives back. It is plain data, the same as the JSON report, and does not depend on the threads used.

import type { Stop } from "../../machine/results.ts";
import type { OperationKind } from "../../memory/tear.ts";
import type { Place } from "../../symbols/place.ts";

/** A flash operation, and the instruction that started it. */
export interface CutOperation extends Place {
  kind: OperationKind;
  address: number;
  bytes: number;
}

export interface CutFailure {
  /** For `--cut`. */
  id: string;
  /** Of several cuts in a row, these two describe the last. */
  when: "before" | "during" | "after";
  operation: CutOperation;
  /** How the run after the cut ended. */
  stop: Stop;
}

/** Failures that cut the work of the same code in the same sector, and then ended the same way. */
export interface FailureCause {
  count: number;
  lowestAddress: number;
  highestAddress: number;
  first: CutFailure;
}

export interface PowercutReport {
  schema: 1;
  /** Rises whenever a release changes cycle counts. */
  model: number;
  /** The uncut run passed, the campaign came to its end, and every cut recovered. */
  passed: boolean;
  /** A signal ended the campaign. The figures are those of the cuts made until then. */
  interrupted: boolean;
  /** Present if the run failed with no cut at all, in which case none was made. */
  uncutFailure?: Stop;
  seed: number;
  tears: number;
  depth: number;
  sample?: number;
  shard?: string;
  /** In the uncut run. */
  operations: number;
  cuts: number;
  failed: number;
  /** In the order of their first failures. */
  causes: FailureCause[];
  /** In the order of the cuts: the first 100,000. */
  failures: CutFailure[];
}
