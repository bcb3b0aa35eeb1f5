import type { CachedInstruction } from "../decode-cache.ts";
import { CLASSES, isSingle } from "./limits.ts";
import type { Trace } from "./trace.ts";
import { Control, MAY_STALL, type Workspace } from "./workspace.ts";

/** Beyond any tick. */
const SHUT = 1 << 29;

interface OpenTrace {
  readonly trace: Trace;
  /** Where its margin is. */
  readonly word: number;
  /** The round in which it was last asked whether it runs while flash is busy. */
  askedIn: number;
}

/** The next event, and how long before it each trace must start. Generated code reads both. */
export class StartLimits {
  /** By class. */
  private readonly margins: Int32Array;
  /** By their targets. */
  private readonly traces = new Map<number, OpenTrace>();
  /** Those in flash that may run while it is busy. Each round holds for one `Control.Epoch` and one set of busy banks. */
  private unstalled: OpenTrace[] = [];
  private round: number = 0;
  private epoch: number = 0;
  private busyBanks: number = 0;
  /** What the margins were worked out from. */
  private conditions: number = -1;

  constructor(
    private readonly space: Workspace,
    private readonly runsWhileBusy: (trace: Trace) => boolean,
  ) {
    const first = (space.control + Control.Margins) >> 2;
    this.margins = space.words.subarray(first, first + CLASSES.length);
  }

  /** The event's tick, or -1. While generated code runs it is never 0, which is an alerted clock's. */
  get due(): number {
    return this.space.read(this.space.control, Control.Due);
  }

  /** Takes in what may have changed while the clock was alerted. */
  review(): void {
    const { space, margins } = this;
    const { code, matrix } = space;
    const conditions = (matrix.longestBridgeWait << 8) | code.latency;
    space.write(space.control, Control.MarginMask, code.busy ? -1 : ~MAY_STALL);
    if (code.busy) this.reviewUnstalled();
    if (conditions === this.conditions) return;
    this.conditions = conditions;
    for (const [index, { cycles, flashAccesses }] of CLASSES.entries()) {
      // A flash access can cost its own read and a prefetch. An earlier store may still have to cross a bridge twice.
      const stalls = code.latency === 0 ? 0 : (2 * flashAccesses + 6) * (code.latency + 1);
      margins[index] = isSingle(index) ? 0 : cycles + 2 * matrix.longestBridgeWait + stalls;
    }
    for (const open of this.traces.values()) this.setMargin(open);
  }

  openTrace(target: number, word: number, trace: Trace): void {
    const open = { trace, word, askedIn: -1 };
    this.traces.set(target, open);
    this.setMargin(open);
  }

  /** Generated code always finds it too late for that trace. */
  shutTrace(word: number): void {
    this.space.write(word, 0, SHUT);
  }

  forgetTraces(): void {
    this.traces.clear();
    this.unstalled = [];
  }

  /** An instruction's trace, or its split trace if an event is too near for that; or 0. */
  targetOf(instruction: CachedInstruction, now: number, due: number): number {
    const { target, splitTarget, limitClass } = instruction;
    const { busy } = this.space.code;
    if (target !== 0 && now < due - this.margins[limitClass] && (!busy || this.admitsWhileBusy(target))) return target;
    if (splitTarget !== 0) return now < due && (!busy || this.admitsWhileBusy(splitTarget)) ? splitTarget : 0;
    instruction.missedStarts++;
    return 0;
  }

  /** Lets nothing more start. */
  shut(): void {
    this.set(-1);
  }

  set(due: number): void {
    this.space.write(this.space.control, Control.Due, due);
  }

  private admitsWhileBusy(target: number): boolean {
    const { space } = this;
    const open = this.traces.get(target) as OpenTrace;
    const margin = space.read(open.word, 0);
    if (margin < MAY_STALL) return true;
    if (open.askedIn === this.round) return false;
    open.askedIn = this.round;
    if (!this.runsWhileBusy(open.trace)) return false;
    space.write(open.word, 0, margin - MAY_STALL);
    this.unstalled.push(open);
    return true;
  }

  private reviewUnstalled(): void {
    const { space } = this;
    const epoch = space.read(space.control, Control.Epoch);
    if (epoch === this.epoch && space.code.busyBanks === this.busyBanks) return;
    this.epoch = epoch;
    this.busyBanks = space.code.busyBanks;
    this.round++;
    for (const open of this.unstalled.splice(0)) this.setMargin(open);
  }

  private setMargin(open: OpenTrace): void {
    const { limitClass } = open.trace;
    open.askedIn = -1;
    this.space.write(open.word, 0, this.margins[limitClass] + (CLASSES[limitClass].fetchesFlash ? MAY_STALL : 0));
  }
}
