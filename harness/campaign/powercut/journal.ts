import { count } from "../../../base/format.ts";
import { InputError } from "../../../base/input-error.ts";
import type { FlashOperation } from "../../../flash/operations.ts";
import { overlap, type Span, type Write } from "../../../machine/memories.ts";
import { type CallSite, StackCache } from "../../../machine/stack/stack-cache.ts";
import type { MemoryMap } from "../../../memory/memory-map.ts";
import { type Cut, isEnd } from "../cut.ts";
import type { CutTarget } from "../device-under-test.ts";
import type { HostState } from "../host-state.ts";
import type { CutOperation } from "../results.ts";

/** Twice what it takes to program the largest flash a byte at a time. */
const MAX_OPERATIONS = 1 << 21;
const NONE: readonly Write[] = [];

/** A write that has come to its end; or what a script, a power-on or a reset in mid-write did to the memories. */
export type Change = Write | (() => void);

/** An instant of the run. */
export interface Moment {
  /** How many of the journal's changes lie before it. */
  readonly changes: number;
  readonly host: HostState;
  /** The writes of other memories that have begun and not ended. */
  readonly underWay: readonly Write[];
}

/** An operation before which the power can fail, and in which. */
export interface CutPoint {
  readonly operation: FlashOperation;
  /** Taken at the time, because an update may put other firmware there. */
  readonly site: CallSite;
  /** Absent for internal flash. */
  readonly device: string | undefined;
  /** Absent where a user's own device has marked the point, which has nothing to tear. */
  readonly write: Write | undefined;
  readonly startSeconds: number;
  readonly start: Moment;
  /** The last instant of its write. A tear is made there, when the most has been done or said that relies on the write. */
  end: Moment | undefined;
}

/** As a report shows it. */
export function operationAt({ operation: { kind, address, bytes }, device, site }: CutPoint): CutOperation {
  return { kind, address, bytes, ...(device && { device }), ...site.place };
}

/** The writes of one run. They give the memories at any moment of it, so the run is not made again for a cut. */
export class Journal {
  /** In the order in which they began. */
  readonly points: CutPoint[] = [];
  readonly changes: Change[] = [];
  /** As the run leaves it. */
  memoryMap: MemoryMap;
  startSeconds: number = 0;
  /** At the run's goal. */
  endSeconds: number = 0;
  private atStart: HostState | undefined = undefined;
  private atEnd: Moment | undefined = undefined;
  private overflowed: boolean = false;
  private open: CutPoint[] = [];
  private readonly stacks: StackCache;

  constructor(private readonly target: CutTarget) {
    this.stacks = new StackCache(target.machine.stacks);
    this.memoryMap = target.machine.memoryMap.fixed;
  }

  /** Takes down what is written during `run`. */
  record<Result extends { failure?: unknown }>(run: () => Result): Result {
    const stop = this.start();
    try {
      const result = run();
      if (result.failure || !this.overflowed) return result;
      throw new InputError(`a run to be cut may have ${count(MAX_OPERATIONS)} flash operations, and this has more`);
    } finally {
      stop();
    }
  }

  /** The same, until the result is called. */
  start(): () => void {
    const { machine, memories, marginal, hostKeeper, events } = this.target;
    let atGoal: { seconds: number; points: number; host: HostState } | undefined;
    const now = (): NonNullable<typeof atGoal> => ({
      seconds: machine.clock.seconds,
      points: this.points.length,
      host: hostKeeper.save(),
    });
    const removers = [
      ...memories.flatMap((memory) =>
        memory.listen({
          started: (write) => this.addPoint(write.operation, memory.device, write),
          ended: (write, outcome) => this.endWrite(write, outcome === "done"),
          loaded: (span) => this.keepContents(span),
        }),
      ),
      events.cutPoint.add((device, operation) => this.addPoint(operation, device, undefined)),
      events.goalReached.add(() => (atGoal = now())),
      machine.power.onReset(
        (cause) => cause === "power-on" && marginal.enabled && this.changes.push(() => marginal.powerOn()),
      ),
    ];
    events.journaled = () => this.points.length;
    this.startSeconds = machine.clock.seconds;
    this.atStart = hostKeeper.save();
    return () => {
      for (const remove of removers) remove();
      events.journaled = () => 0;
      this.memoryMap = machine.memoryMap.fixed;
      const last = now();
      this.endSeconds = (atGoal ?? last).seconds;
      this.close(atGoal?.points === last.points ? atGoal.host : last.host);
    };
  }

  /** Just before point `position`; -1 is the start of the run, and one past the last its end. */
  hostAt(position: number): HostState {
    return (position < 0 ? this.atStart : (this.points[position]?.start ?? this.atEnd)?.host) as HostState;
  }

  /** When the power fails. `underWay` has all that is torn, the cut's own write first. */
  momentOf(cut: Cut): Moment {
    if (isEnd(cut)) return this.atEnd as Moment;
    const { start, end, write } = this.points[cut.operation];
    return cut.tear === 0 || !write || !end ? start : { ...end, underWay: [write, ...end.underWay] };
  }

  /** Whether a point's write is alone, and its bytes are until its end as they were when the run began. */
  isFirstToTouch({ write, end }: CutPoint): boolean {
    if (!write || !end || end.underWay.length > 0) return false;
    return !this.changes.slice(0, end.changes).some((change) => typeof change === "function" || overlap(change, write));
  }

  /** Takes the memories from one count of changes to a later one. */
  play(from: number, to: number): void {
    const { marginal } = this.target;
    for (let index = from; index < to; index++) {
      const change = this.changes[index];
      if (typeof change === "function") change();
      else marginal.perform(change);
    }
  }

  private addPoint(operation: FlashOperation, device: string | undefined, write: Write | undefined): void {
    this.overflowed = this.points.length === MAX_OPERATIONS;
    if (this.overflowed) return;
    const startSeconds = this.target.machine.clock.seconds;
    const site = this.stacks.at(operation.pc);
    const point = { operation, site, device, write, startSeconds, start: this.now(), end: undefined };
    this.points.push(point);
    if (write) this.open.push(point);
  }

  /** A script that restores a snapshot can make a write end twice. */
  private endWrite({ memory }: Write, isWhole: boolean): void {
    const point = this.open.find(({ write }) => write?.memory === memory);
    if (!point?.write) return;
    this.open = this.open.filter((other) => other !== point);
    const [{ start }, end] = [point, this.now()];
    // There can be millions, and in most nothing else happens.
    const isSame = end.changes === start.changes && end.host === start.host && end.underWay === start.underWay;
    point.end = isSame ? start : end;
    if (isWhole) this.changes.push(point.write);
    else this.keepTornCells(point.write);
  }

  /** Writes that are still under way come to their end. */
  private close(host: HostState): void {
    const writes = this.open.map(({ write }) => write as Write);
    for (const point of this.open.splice(0)) {
      point.end = { changes: this.changes.length, host, underWay: writes.filter((write) => write !== point.write) };
    }
    this.changes.push(...writes);
    this.atEnd = { changes: this.changes.length, host, underWay: NONE };
  }

  private now(): Moment {
    const underWay = this.open.length === 0 ? NONE : this.open.map(({ write }) => write as Write);
    return { changes: this.changes.length, host: this.target.hostKeeper.save(), underWay };
  }

  private keepTornCells(write: Write): void {
    const { cells } = this.target.machine.storage;
    const { wear } = cells;
    this.keepContents(write);
    if (write.memory.device === undefined) this.changes.push(() => Object.assign(cells, { wear }));
  }

  private keepContents({ memory, offset, bytes }: Span): void {
    const contents = memory.peek(offset, bytes);
    this.changes.push(() => memory.put(offset, contents));
  }
}
