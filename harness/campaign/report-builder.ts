import type { DiagnosticCode, Severity } from "../../base/diagnostic-codes.ts";
import { hex, plural } from "../../base/format.ts";
import { TIMING_MODEL } from "../../base/timing-rules.ts";
import type { CodedDiagnostic } from "../../machine/results.ts";
import { nameOfCuts } from "./cut.ts";
import { diagnosticsOf, findingsOf, SEES_NOTHING } from "./findings.ts";
import type { Batch } from "./powercut/runner.ts";
import { type CutRange, Timeline } from "./powercut/timeline.ts";
import type { UncutRun } from "./powercut/uncut-run.ts";
import type { PowercutReport } from "./results.ts";
import type { CutSettings } from "./settings.ts";
import { addTally, type Tally, tallyOfRecovery } from "./tally.ts";

/** Gathers the results of the power cuts, in any order, and makes their report. */
export class ReportBuilder {
  tally: Tally;
  made: number = 0;
  recoveries: number = 0;
  auditMismatch: string | undefined = undefined;
  private ranges: CutRange[] = [];

  constructor(
    private readonly settings: CutSettings,
    private readonly strict: boolean,
    readonly uncut: UncutRun,
  ) {
    this.tally = tallyOfRecovery(undefined, uncut.diagnostics, uncut.executed);
  }

  add({ made, tally, ranges, recoveries, mismatch }: Batch): void {
    this.recoveries += recoveries;
    if (mismatch) {
      this.auditMismatch = nameOfCuts({ cuts: [mismatch], seed: this.settings.seed });
      [this.made, this.ranges] = [0, []];
      this.tally = tallyOfRecovery(undefined, this.uncut.diagnostics, this.uncut.executed);
      return;
    }
    this.made += made;
    addTally(this.tally, tally);
    for (const range of ranges) this.ranges.push(range);
  }

  report(interrupted: boolean, stoppedBy?: PowercutReport["stoppedBy"]): PowercutReport {
    const { uncut, tally } = this;
    const { seed, tears, depth, sample, shard, marginal, only, stableFor, powerOns } = this.settings;
    const timeline = new Timeline(uncut.operationList, tears, this.ranges);
    const diagnostics = [
      ...diagnosticsOf(tally, seed),
      ...(uncut.failure || interrupted ? [] : this.conclusions(timeline)),
    ];
    const failsStrictly = this.strict && diagnostics.some(({ severity }) => severity === "warning");
    const { outcomes, outcomeNumbers, causes, failures } = findingsOf(tally, seed);
    return {
      schema: 1,
      model: TIMING_MODEL,
      passed: !uncut.failure && !interrupted && tally.failed === 0 && !failsStrictly,
      interrupted,
      ...(stoppedBy && { stoppedBy }),
      ...(uncut.failure && { uncutFailure: uncut.failure }),
      ...(uncut.crash && { uncutCrash: uncut.crash }),
      ...(this.auditMismatch && { auditMismatch: this.auditMismatch }),
      seed,
      tears,
      depth,
      ...(marginal && { marginal }),
      ...(sample && { sample }),
      ...(shard && { shard: `${shard.number}/${shard.count}` }),
      ...(only.length > 0 && { only: [...only] }),
      stableForSeconds: stableFor,
      powerOns,
      ...(uncut.dualBank && { dualBank: true }),
      operations: uncut.operationList.operations,
      total: uncut.total,
      firstCuts: this.made,
      cuts: tally.cuts,
      failed: tally.failed,
      seconds: uncut.operationList.seconds,
      dangerSeconds: timeline.dangerSeconds,
      slowestRecoverySeconds: tally.slowestSeconds,
      outcomes,
      diagnostics,
      causes,
      stretches: timeline.stretches(outcomeNumbers),
      failures,
    };
  }

  /** What only the whole campaign shows. */
  conclusions(
    timeline: Timeline = new Timeline(this.uncut.operationList, this.settings.tears, this.ranges),
  ): CodedDiagnostic[] {
    const { operationList, total } = this.uncut;
    const about = (
      operation: number,
      code: DiagnosticCode,
      severity: Severity,
      message: string,
      count: number = 1,
    ): CodedDiagnostic => {
      const { place = { pc: 0, stack: [{ pc: 0 }] } } =
        operationList.runs.findLast(({ first }) => first <= operation) ?? {};
      return { code, severity, message, ...place, count };
    };
    if (this.made === 0) {
      const message =
        total > 0
          ? `This shard has none of the campaign's ${plural(total, "cut")}: use fewer shards.`
          : "The run never erased or programmed anything. It may end before the update starts, or need a host to start it.";
      return [about(0, "nothing-cut", "warning", message)];
    }
    const trusted = timeline.trustedOperations(this.settings.marginal);
    const trust =
      `A recovery read the torn cells at ${hex(operationList.addresses[trusted[0]])}, and went on without erasing or programming ` +
      `them. On a chip they may read differently at the next power-on${this.settings.marginal ? "" : ": --marginal tries that"}.`;
    const isBlind = this.tally.failed === 0 && !this.ranges.some(({ seesUpdate }) => seesUpdate);
    return [
      ...(isBlind ? [about(0, "weak-verdict", "warning", SEES_NOTHING)] : []),
      ...(trusted.length > 0 ? [about(trusted[0], "torn-cell-trusted", "note", trust, trusted.length)] : []),
    ];
  }
}
