// What a device does after its goal. One that prints "ready" and then crashes has not recovered.
import type { Timer } from "../../base/clock.ts";
import type { DiagnosticCode, Level, Severity } from "../../base/diagnostic-codes.ts";
import { duration } from "../../base/format.ts";
import { isFault } from "../../cpu/system/exception.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Stop } from "../../machine/results.ts";
import { contains } from "../../memory/memory-map.ts";
import type { ResetCause } from "../../peripherals/peripherals.ts";
import type { Condition } from "../condition.ts";
import { worded } from "../stops.ts";

/** Sound firmware may reset to swap images, again for its option bytes, and once more to start. */
const LOOP_RESETS = 8;
/** Writes that follow each other as closely as this are one piece of work. */
const WRITE_GAP_SECONDS = 1e-3;
/** How much longer writes or a slow boot can make the wait. A data logger never stops writing. */
const MAX_EXTRA_SECONDS = 10;
/** A boot that goes on writing may be swapping two large images, but not for ever. */
const MAX_BOOT_SECONDS = 120;
const RESET_LOOP = "reset loop";
const HANG = "hang";

export interface StayUpRule {
  readonly seconds: number;
  /** How long the device took from its last reset to its goal. */
  readonly bootSeconds: number;
  /** What a boot reaches by itself. Empty where a script drives the device. */
  readonly until: readonly Condition[];
  readonly failOn: readonly Condition[];
  /** The update has had a fault. The device need reach no goal, and may exit, or leave a failure routine by a reset. */
  readonly mayRefuse?: boolean;
}

type Goal = Pick<Condition, "text" | "watch">;

interface Crash {
  /** The same for crashes of one sort, in any build of the firmware. */
  readonly kind: string;
  readonly stop: Stop;
  /** What a bootloader does is not excused by what an application does, nor the other way round. */
  readonly isInApplication?: boolean;
}

/** What the uncut run did after its goal. A recovery may do the same, so that a gap in the model fails neither. */
export class UncutTail {
  readonly crashes: Crash[] = [];
  readonly warnings: Set<DiagnosticCode> = new Set();

  /** An image that arrived as an update may have no names. */
  has({ kind, stop, isInApplication }: Crash): boolean {
    const isSameFunction = (other: Stop): boolean =>
      !stop.function || !other.function || stop.function === other.function;
    // Where a watchdog strikes is chance, and so is where a limit finds a loop.
    const isAnywhere = kind === RESET_LOOP || stop.reason === "limit";
    const isSamePlace = (known: Crash): boolean =>
      known.isInApplication === isInApplication && isSameFunction(known.stop);
    return this.crashes.some((known) => known.kind === kind && (isAnywhere || isSamePlace(known)));
  }
}

/**
 * Watches a machine from its goal until it has stayed up, or has not. Whoever drives it gives `isDecided` the result of
 * each slice of a run that has no rule. Time spent writing does not count, and after a reset the wait starts again.
 */
export class StayUp {
  /** How the device went down, if it did, and the uncut run did not. */
  crash: Crash | undefined = undefined;
  private readonly removers: (() => void)[];
  private readonly timer: Timer;
  private readonly startSeconds: number;
  /** What the device must come back to after a reset. */
  private readonly goals: readonly Goal[];
  /** Events of the present slice, which are looked at once the core has stopped. */
  private readonly pending: (() => Crash | undefined)[] = [];
  private isOver: boolean = false;
  private due: number;
  private writeSeconds: number = 0;
  private lastWriteAt: number = Number.NEGATIVE_INFINITY;
  private resets: number = 0;
  /** While the chip has been reset, and has not come back to its goal. */
  private goalWatchers: (() => void)[] = [];

  /** With `isUncut`, nothing fails: what happens is written down in `tail`. */
  constructor(
    private readonly machine: Machine,
    private readonly rule: StayUpRule,
    private readonly tail: UncutTail,
    private readonly isUncut: boolean,
  ) {
    const { clock, explainer, diagnostics, power } = machine;
    this.startSeconds = clock.seconds;
    this.goals = rule.mayRefuse ? [] : rule.until.length > 0 ? rule.until : applicationOf(machine);
    this.due = clock.seconds + rule.seconds;
    this.timer = clock.hostTimer(
      () => this.ring(),
      () => machine.storage.isWriting,
    );
    this.timer.atSeconds(this.due);
    const filter = (code: DiagnosticCode, severity: Severity): Level => this.levelOf(code, severity);
    diagnostics.filters.add(filter);
    this.removers = [
      () => diagnostics.filters.delete(filter),
      machine.onExceptionEntry((number) => isFault(number) && this.notice(() => this.faulted())),
      explainer.onFailureRoutine(() => rule.mayRefuse || this.notice(() => this.gaveUp())),
      ...rule.failOn.flatMap((condition) => this.watchFailOn(condition)),
      power.resetRequested.add((cause) => this.resetting(cause)),
      power.starting.add(() => this.awaitGoal()),
      ...machine.storage.memories.flatMap((memory) =>
        memory.listen({ ended: ({ operation }) => this.wrote(operation.seconds) }),
      ),
    ];
  }

  /** `stop` is how the slice ended, if the firmware ended it. */
  isDecided(stop: Stop | undefined): boolean {
    const crashes = [...this.pending.splice(0).map((look) => look()), stop && this.ended(stop)];
    for (const found of crashes) {
      const crash = found && { ...found, isInApplication: runsApplication(this.machine) };
      if (!crash || this.tail.has(crash)) continue;
      if (this.isUncut) this.tail.crashes.push(crash);
      else this.crash ??= crash;
    }
    return this.crash !== undefined || stop !== undefined || this.isOver;
  }

  /** How the run before the watch ended, which may have been a crash already. */
  inherit(stop: Stop): void {
    const { explainer } = this.machine;
    const isDown = ["fault", "lockup", "breakpoint"].includes(stop.reason);
    this.pending.push(() => (explainer.fault ? this.faulted() : undefined) ?? (isDown ? this.ended(stop) : undefined));
  }

  close(): void {
    this.timer.cancel();
    for (const remove of [...this.removers, ...this.goalWatchers]) remove();
  }

  /** Only a warning that the uncut run does not draw says anything about a cut. */
  private levelOf(code: DiagnosticCode, severity: Severity): Level {
    if (severity !== "warning" || code === "unmodelled") return "remark";
    if (this.isUncut) this.tail.warnings.add(code);
    return this.tail.warnings.has(code) ? "remark" : severity;
  }

  private notice(look: () => Crash | undefined): void {
    this.pending.push(look);
    this.machine.pause();
  }

  private watchFailOn({ text, watch }: Condition): (() => void)[] {
    let hasHeld = false;
    const crash = (): Crash => {
      const { kind, stop } = this.crashed(text, "fail-on", `Failed on ${text}, at ${this.machine.explainer.here()}.`);
      return { kind, stop: { ...stop, condition: text } };
    };
    return watch(() => {
      if (!hasHeld) this.notice(crash);
      hasHeld = true;
    });
  }

  private faulted(): Crash | undefined {
    const { explainer, stacks } = this.machine;
    const [fault, stack] = [explainer.fault, explainer.faultStack()];
    if (!fault || !stack) return undefined;
    const { kind, stop } = this.crashed(`fault ${fault.cause}`, "fault", explainer.whyFaulted() ?? "");
    return { kind, stop: { reason: stop.reason, exitCode: 1, message: stop.message, ...stacks.locate(stack) } };
  }

  /** What a fault handler goes on to call belongs to its fault. */
  private gaveUp(): Crash | undefined {
    const { explainer } = this.machine;
    const routine = explainer.fault ? undefined : explainer.failureRoutine();
    return routine ? this.crashed("gave up", "fail-on", `The firmware has given up: it is in ${routine}.`) : undefined;
  }

  /** This is how a failure routine looks in an image that has no names. */
  private halted(): Crash | undefined {
    const { explainer } = this.machine;
    if (!explainer.isAwakeAndMasked) return undefined;
    return this.crashed("halt", "idle", `It has halted at ${explainer.here()}, with interrupts masked.`);
  }

  private notBack(reason: "idle" | "limit"): Crash {
    const { explainer } = this.machine;
    const goal = this.goals.map(({ text }) => text).join(" or ");
    const where = reason === "idle" ? `went idle at ${explainer.here()}` : `stayed ${explainer.activity()},`;
    return this.crashed(HANG, reason, `It was reset, and ${where} before ${goal}.`);
  }

  private ended(stop: Stop): Crash | undefined {
    const { explainer } = this.machine;
    const { reason, exitCode, message } = stop;
    if (reason === "idle" && this.goalWatchers.length > 0) return this.notBack("idle");
    if (reason === "idle") return this.gaveUp() ?? this.halted();
    if (reason === "exit" && this.rule.mayRefuse) return undefined;
    // A handler may sleep until a pin wakes it, and one that a fault led to has been dealt with.
    if (exitCode === 0 || (reason === "fault" && (explainer.fault || explainer.isAsleep))) return undefined;
    return { kind: `${reason} ${exitCode}`, stop: { ...stop, message: this.afterGoal(message) } };
  }

  private resetting(cause: ResetCause): void {
    if (cause === "standby") return;
    const { clock, explainer } = this.machine;
    const { seconds, bootSeconds } = this.rule;
    this.due = clock.seconds + Math.min(bootSeconds, MAX_EXTRA_SECONDS) + seconds;
    if (++this.resets < LOOP_RESETS) return;
    const by = cause === "software" || cause === "low-power" ? `a ${cause} reset` : `the ${cause.toUpperCase()}`;
    const message = `It is in a loop of resets: the ${LOOP_RESETS}th was ${by}, at ${explainer.here()}.`;
    const crash = this.crashed(RESET_LOOP, "fail-on", message);
    this.isOver = true;
    this.notice(() => crash);
  }

  private awaitGoal(): void {
    if (this.resets === 0 || this.goalWatchers.length > 0) return;
    let isReached = false;
    const reached = (): void => {
      isReached = true;
      this.due = Math.max(this.due, this.machine.clock.seconds + this.rule.seconds);
      for (const remove of this.goalWatchers.splice(0)) remove();
    };
    this.goalWatchers = this.goals.flatMap(({ watch }) => watch(reached));
    if (isReached) reached();
  }

  private wrote(seconds: number): void {
    this.writeSeconds += seconds;
    this.lastWriteAt = this.machine.clock.seconds;
  }

  private ring(): void {
    const { clock, storage, watchdogFedAt } = this.machine;
    const quietAt = (storage.isWriting ? clock.seconds : this.lastWriteAt) + WRITE_GAP_SECONDS;
    const end = Math.min(Math.max(this.due + this.writeSeconds, quietAt), this.due + MAX_EXTRA_SECONDS);
    // A device that has hung by now is brought down by its watchdog, however much later.
    const isUnfed = watchdogFedAt < end;
    const isBooting = this.goalWatchers.length > 0;
    const bootEnd = Math.min(Math.max(this.due, quietAt) + MAX_EXTRA_SECONDS, this.due + MAX_BOOT_SECONDS);
    if (clock.cycleAt(end) > clock.cycles && end > clock.seconds) this.timer.atSeconds(end);
    else if (isBooting ? clock.seconds < bootEnd : isUnfed) {
      this.timer.afterSeconds(Math.max((clock.seconds - end) / 4, WRITE_GAP_SECONDS));
    } else {
      this.isOver = true;
      this.notice(() => (isBooting ? this.notBack("limit") : this.rule.mayRefuse ? this.gaveUp() : undefined));
    }
  }

  private crashed(kind: string, reason: Stop["reason"], message: string): Crash {
    return { kind, stop: { reason, exitCode: 1, message: this.afterGoal(message), ...this.machine.stacks.here() } };
  }

  private afterGoal(message: string): string {
    const when = `The device went down ${duration(this.machine.clock.seconds - this.startSeconds)} after its goal.`;
    return worded([!this.rule.mayRefuse && when, ...message.split("\n")]);
  }
}

/** Whether there is anything left to watch of a run that ended like this. */
export function mayGoDown(last: Stop | undefined): boolean {
  return !last || ["limit", "until", "host"].includes(last.reason) || (last.reason === "idle" && last.exitCode === 0);
}

function runsApplication({ settings, runningTable }: Machine): boolean {
  const { flash } = settings.part;
  return runningTable !== flash.address && contains(flash, runningTable);
}

/** Where a script has the goal, a device that met it in an application must at least start one again. */
function applicationOf(machine: Machine): Goal[] {
  const watch: Goal["watch"] = (reached) => [machine.onProgramStart(() => runsApplication(machine) && reached())];
  return runsApplication(machine) ? [{ text: "it had started an application", watch }] : [];
}
