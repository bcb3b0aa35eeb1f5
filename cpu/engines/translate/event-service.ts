import type { Clock } from "../../../base/clock.ts";
import { Reg } from "../../registers.ts";
import type { CoreParts } from "../core-parts.ts";
import { returnFromException, takeException } from "../exceptions.ts";
import { ExceptionPaths } from "./exception-paths.ts";
import type { Grants } from "./grants.ts";
import type { InlineReads } from "./inline-reads.ts";
import type { Runtime } from "./runtime.ts";
import type { StartLimits } from "./start-limits.ts";
import type { TimerLoan } from "./timer-loan.ts";
import { NO_PATH, type TimingMemo } from "./timing-memo.ts";
import { Control, FINISHED, RETURNED, type Workspace } from "./workspace.ts";

export interface ServiceParts {
  readonly space: Workspace;
  readonly memo: TimingMemo;
  readonly limits: StartLimits;
  readonly inlineReads: InlineReads;
  readonly loan: TimerLoan;
  readonly grants: Grants;
}

/**
 * Does between two traces what `Core.service` does between two instructions, for as long as nothing comes but events,
 * exceptions and flash operations. Generated code then goes on with all that it has found out about the devices.
 */
export class EventService {
  private readonly clock: Clock;
  private readonly exceptions: ExceptionPaths;

  constructor(
    private readonly parts: CoreParts,
    private readonly own: ServiceParts,
    runtime: Runtime,
  ) {
    this.clock = parts.context.clock;
    this.exceptions = new ExceptionPaths(parts, own.space, own.memo, runtime);
  }

  /** With the memo. */
  clear(): void {
    this.exceptions.clear();
  }

  /** After `LATE`, `RETURNED` or `FINISHED`: does what is due, and returns where to go on from, or 0. */
  nextTarget(): number {
    const { clock, parts } = this;
    const { space, memo, limits, inlineReads, loan } = this.own;
    const { control } = space;
    const bailed = space.read(control, Control.Bailed);
    const isShut = clock.dueTick !== limits.due;
    inlineReads.settle();
    loan.takeBack();
    if (bailed === FINISHED) {
      if (!this.reenter()) return 0;
    } else {
      memo.defer(NO_PATH);
      clock.tick = space.read(control, Control.Now);
      if (bailed === RETURNED) {
        returnFromException(parts, space.read(control, Control.Outcomes));
        clock.interrupt();
      } else if (isShut) return 0;
    }
    if (clock.tick >= clock.dueTick && !this.service()) return 0;
    limits.set(clock.dueTick);
    const instruction = parts.r[Reg.ITSTATE] === 0 ? parts.decoded.known(parts.r[Reg.PC]) : undefined;
    const target = instruction ? limits.targetOf(instruction, clock.tick, clock.dueTick) : 0;
    if (!parts.system.handlerStarting) return target;
    if (instruction && target !== 0 && !parts.code.busy) this.exceptions.startHandler(instruction);
    else clock.alert();
    return clock.dueTick === limits.due && memo.isDeferred ? target : 0;
  }

  /** Returns whether generated code can go on. */
  private service(): boolean {
    const { clock, parts } = this;
    const { memo, inlineReads, grants } = this.own;
    inlineReads.noteChange();
    clock.fireQuietly();
    if (clock.dueTick === 0) {
      for (;;) {
        if (clock.alerted || clock.cycles < parts.port.progress.pendedAt) return false;
        if (!takeException(parts)) break;
        clock.fireQuietly();
      }
      if (parts.r[Reg.T] === 0 || !(memo.isDeferred || this.reenter()) || !grants.followMode()) return false;
      clock.aim();
    }
    return clock.tick < clock.dueTick && !memo.full;
  }

  /** Takes over from the pipeline, which is up to date. Returns whether generated code can go on. */
  private reenter(): boolean {
    const { r, code, pipeline } = this.parts;
    const { memo, limits, grants } = this.own;
    if (this.clock.alerted || memo.full || (code.busy && pipeline.fetch.blocked)) return false;
    limits.review();
    grants.followFlash();
    memo.enter(r[Reg.PC]);
    return true;
  }
}
