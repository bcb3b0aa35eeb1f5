import { count } from "../../base/format.ts";
import { InputError } from "../../base/input-error.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Stop } from "../../machine/results.ts";
import { Board, machineOf } from "../board.ts";
import { BoardError } from "../board-error.ts";
import { Run, type RunOptions } from "../run.ts";
import type { BoardOptions } from "../setup.ts";
import { ResetLoop } from "./reset-loop.ts";

/** It fails by throwing, by returning false, or by returning a `Stop` whose exit code is not 0. */
export type HostScript = (board: Board) => unknown;

/** The host's side of an update. Without a script, the firmware runs by itself and is judged as a run is. */
export interface Scenario {
  /** Prepares the board, once. Nothing is cut here, and every recovery starts with what it has wired and driven. */
  setup?: HostScript;
  /** The work to be cut. It runs once, whole. */
  update?: HostScript;
  /** Runs after each cut, when power is back. It must depend only on the board and on `outside`. */
  recover?: HostScript;
  /** State of your own that outlasts a cut, such as an SPI flash's. Saved values are compared with `===`. */
  outside?: { save(): unknown; restore(saved: unknown): void };
}

/** The firmware under test, with the rule or the scripts that judge it. */
export class Subject {
  readonly machine: Machine;
  private readonly board: Board;

  constructor(
    options: BoardOptions,
    private readonly rule: RunOptions,
    private readonly scenario: Scenario,
  ) {
    const { until, failOn, maxTime, maxCycles } = rule;
    if (scenario.update && scenario.recover && (until ?? failOn ?? maxTime ?? maxCycles) !== undefined) {
      throw new InputError("conditions and limits have no run to judge when `update` and `recover` are both scripts");
    }
    this.board = new Board({ ...options, ...{ until: undefined, failOn: undefined, strict: undefined } });
    this.machine = machineOf(this.board);
    // Refuses a bad condition now, and not after a long update.
    new Run(this.machine, rule).close();
  }

  /** This and `run` return a stop only if they fail. */
  prepare(): Stop | undefined {
    const { setup } = this.scenario;
    const failure = setup && this.follow("setup", setup);
    if (failure || !this.machine.flash.operation) return failure;
    throw new InputError("`setup` ends in the middle of a flash operation: let the firmware finish it");
  }

  run(phase: "update" | "recover"): Stop | undefined {
    const script = this.scenario[phase];
    const stop = script ? this.follow(phase, script) : this.runAlone();
    return stop?.exitCode === 0 ? undefined : stop;
  }

  private runAlone(): Stop {
    const { machine, rule } = this;
    // A jump in time keeps no count of cycles, and knows nothing of devices that a script has plugged in.
    const loop = rule.maxCycles === undefined && !this.scenario.setup ? new ResetLoop(machine) : undefined;
    const stop = new Run(machine, rule).finish();
    loop?.close();
    if (!loop?.skippedResets) return stop;
    const skipped = `Another ${count(loop.skippedResets)} resets were skipped, in a loop that repeats itself exactly.`;
    return { ...stop, message: `${stop.message} ${skipped}` };
  }

  private follow(phase: string, script: HostScript): Stop | undefined {
    let result: unknown;
    try {
      result = script(this.board);
    } catch (error) {
      if (error instanceof InputError) throw error;
      if (error instanceof BoardError)
        return { ...error.stop, exitCode: error.stop.exitCode || 1, message: error.message };
      return this.rejected(`\`${phase}\` threw ${error}`);
    }
    if (result instanceof Promise) {
      result.catch(() => {});
      throw new InputError(`\`${phase}\` must not be async: a board runs in simulated time, with nothing to await`);
    }
    if (result === false) return this.rejected(`\`${phase}\` returned false.`);
    if (isStop(result) && result.exitCode !== 0) return result;
    const warning = this.rule.strict && this.machine.diagnostics.list().find(({ severity }) => severity === "warning");
    return warning ? this.rejected(`The run is strict, and drew ${warning.code}: ${warning.message}`) : undefined;
  }

  private rejected(message: string): Stop {
    const { symbols, core } = this.machine;
    return { reason: "fail-on", exitCode: 1, ...symbols.place(core.registers.pc), message };
  }
}

function isStop(value: unknown): value is Stop {
  return typeof value === "object" && value !== null && "exitCode" in value;
}
