// Why a run ended, in words.

import { plural } from "../base/format.ts";
import { exceptionName } from "../cpu/system/exception.ts";
import type { FaultRecord } from "../cpu/system/faults.ts";
import type { Machine } from "../machine/machine.ts";
import type { Stop, StopReason } from "../machine/results.ts";
import type { Condition } from "./conditions.ts";

const FAILED = 1;
/** As timeout(1) has it. */
const TIMED_OUT = 124;

export type Ending =
  | { readonly reason: "exit" | "interrupted"; readonly code: number }
  | { readonly reason: "until" | "fail-on"; readonly condition: Condition }
  | { readonly reason: "limit"; readonly limit: string }
  | { readonly reason: "idle" | "lockup" | "breakpoint" };

interface Verdict {
  readonly reason: StopReason;
  readonly exitCode: number;
  readonly sentences: readonly (string | undefined)[];
  /** Where the cause lies, if that is not where the core stands. */
  readonly pc?: number;
}

/** `awaited` lists the conditions that would have ended the run as passed. */
export function explain(machine: Machine, ending: Ending, awaited: readonly string[], strict: boolean): Stop {
  if (ending.reason === "limit") machine.situation.reportEndlessPoll();
  const { reason, exitCode, sentences, pc = machine.core.registers.pc } = judge(machine, ending, awaited);
  const { warnings } = machine.diagnostics;
  const failsStrictly = strict && exitCode === 0 && warnings > 0;
  const strictness = failsStrictly ? `The run is strict, and drew ${plural(warnings, "warning")}.` : undefined;
  const message = [...sentences, strictness].filter((sentence) => sentence !== undefined).join(" ");
  return { reason, exitCode: failsStrictly ? FAILED : exitCode, ...machine.symbols.place(pc), message };
}

function judge(machine: Machine, ending: Ending, awaited: readonly string[]): Verdict {
  const { reason } = ending;
  const { system, registers } = machine.core;
  const here = machine.symbols.describe(registers.pc);
  const unmet = awaited.length > 0 ? `It never reached ${awaited.join(" or ")}.` : undefined;
  const { situation } = machine;
  const { fault } = situation;
  const why = situation.whyFaulted();
  switch (ending.reason) {
    case "exit":
      return {
        reason,
        exitCode: ending.code,
        sentences: [`The firmware exited with code ${ending.code}.`, why, unmet],
      };
    case "until":
      return { reason, exitCode: 0, sentences: [`Reached ${ending.condition.text}, at ${here}.`] };
    case "fail-on":
      return { reason, exitCode: FAILED, sentences: [`Failed on ${ending.condition.text}, at ${here}.`, why] };
    case "interrupted":
      return { reason, exitCode: ending.code, sentences: [`Interrupted ${situation.activity()}.`, why] };
    case "limit": {
      const sentences = [
        `Reached the limit of ${ending.limit} ${situation.activity()}.`,
        why,
        situation.resets(),
        unmet,
      ];
      return { reason, exitCode: TIMED_OUT, sentences };
    }
    case "breakpoint":
      return {
        reason,
        exitCode: FAILED,
        sentences: [`Stopped at a breakpoint: ${situation.instruction()}.`, why],
      };
    case "lockup":
      return { reason, exitCode: FAILED, sentences: [why], pc: fault && firstOf(fault).pc };
    case "idle":
      if (system.inFaultHandler) {
        const sentences = [why, `The ${exceptionName(system.exceptionNumber)} handler never returns: ${here}.`];
        return { reason: "fault", exitCode: FAILED, sentences, pc: fault && firstOf(fault).pc };
      }
      return {
        reason,
        exitCode: unmet || machine.power.status.mode === "brown-out" ? FAILED : 0,
        sentences: [`Idle ${situation.activity("branching to itself")}, and nothing can change that.`, unmet],
      };
  }
}

function firstOf(fault: FaultRecord): FaultRecord {
  return fault.during ?? fault;
}
