import type { Timer } from "../../base/clock.ts";
import type { TraceEntry } from "../../cpu/engines/interpreter.ts";
import type { WatchpointHit } from "../../cpu/execute/watchpoints.ts";
import type { Chip } from "../chip.ts";
import type { Programs } from "../programs/programs.ts";
import { IdleLoop, type Turn } from "./idle-loop.ts";
import { compareMoments, type Milestones, type Moment } from "./milestones.ts";

/** How long before a milestone tracing begins, and for how many instructions it goes on after anything new. */
const LEAD_CYCLES = 20_000;
const LINGER_INSTRUCTIONS = 12_000;
/** For the rest: the start of each program, earlier new code, and passes over a range. */
const SPARE_INSTRUCTIONS = 1_500_000;
/** Fewer instructions than this are not worth leaving out. */
const FEWEST_PASSED_OVER = 100;
/** Watchpoints see through the alias at 0, so theirs start above it. */
const FIRST_WATCHED = 0x08000000;
const ALL_ADDRESSES = 2 ** 32;

export interface Follower {
  readonly loaded: WatchpointHit;
  readonly stored: WatchpointHit;
  executed(entry: TraceEntry): void;
  /** Instructions are about to go by unseen. */
  paused(): void;
}

/** Thrown through a repeated run when the rest of it could show nothing new. */
export class SeenEnough extends Error {}

/**
 * Traces a repeated run around the milestones of the first. Between those it runs at full speed, and so it does through
 * the turns of an idle loop, which would show the follower nothing new.
 */
export class Tracing {
  private follower: Follower | undefined = undefined;
  private removers: (() => void)[] = [];
  private left: number = 0;
  private spare: number = SPARE_INSTRUCTIONS;
  private ahead: readonly Moment[];
  /** The last milestone that tracing was begun for. */
  private aim: Moment | undefined = undefined;
  private readonly nextLead: Timer;
  private readonly loop: IdleLoop;
  /** Active while turns go by untraced. */
  private readonly lastTurn: Timer;
  private readonly seen = new Set<number>();

  /** `milestones` are this machine's own, and `planned` the first run's. It may end once it is past the last of those. */
  constructor(
    private readonly chip: Chip,
    programs: Programs,
    private readonly milestones: Milestones,
    planned: readonly Moment[],
    private readonly endsEarly: boolean,
  ) {
    this.ahead = planned.toSorted(compareMoments);
    this.nextLead = chip.clock.hostTimer(
      () => this.plan(),
      () => false,
    );
    this.loop = new IdleLoop(chip);
    this.lastTurn = chip.clock.hostTimer(
      () => this.rejoin(),
      () => false,
    );
    programs.starting.add(() => {
      this.seen.clear();
      this.extend();
    });
    milestones.newCode.add(() => this.extend());
    milestones.restored.add(() => {
      this.pause();
      this.plan();
    });
    chip.diagnostics.cleared.add(() => (this.spare = SPARE_INSTRUCTIONS));
  }

  get isOn(): boolean {
    return this.removers.length > 0;
  }

  follow(follower: Follower): void {
    this.follower = follower;
    this.plan();
  }

  /** Something new has happened. */
  extend(): void {
    if (this.spare > 0 || (this.isOn && this.isAimNear)) this.resume();
  }

  private get isAimNear(): boolean {
    return this.cyclesNearAim >= 0;
  }

  /** How many are still to come. */
  private get cyclesNearAim(): number {
    const { aim } = this;
    const { now } = this.milestones;
    return aim?.restores === now.restores ? aim.cycle + LEAD_CYCLES - now.cycle : -1;
  }

  private plan(): void {
    const { now } = this.milestones;
    const due = { ...now, cycle: now.cycle + LEAD_CYCLES };
    const reached = this.ahead.filter((moment) => compareMoments(moment, due) <= 0);
    this.ahead = this.ahead.slice(reached.length);
    const [next] = this.ahead;
    if (next?.restores === now.restores) this.nextLead.atCycle(next.cycle - LEAD_CYCLES);
    else this.nextLead.cancel();
    this.aim = reached.at(-1) ?? this.aim;
    if (reached.length > 0) this.resume();
  }

  private resume(): void {
    this.left = LINGER_INSTRUCTIONS;
    if (this.lastTurn.active) this.pause();
    if (!this.isOn) this.attach();
  }

  private attach(): void {
    const { follower, loop } = this;
    const { core } = this.chip;
    if (!follower) return;
    const watch = (kind: "read" | "write", hit: WatchpointHit): (() => void) =>
      core.addWatchpoint(FIRST_WATCHED, ALL_ADDRESSES - FIRST_WATCHED, kind, (address, transfer) => {
        loop.accessed(transfer, kind === "write");
        hit(address, transfer);
      });
    loop.restart();
    core.trace = (entry) => this.executed(follower, entry);
    this.removers = [watch("read", follower.loaded), watch("write", follower.stored), () => (core.trace = undefined)];
  }

  private detach(): void {
    for (const remove of this.removers.splice(0).reverse()) remove();
  }

  private executed(follower: Follower, entry: TraceEntry): void {
    follower.executed(entry);
    this.spare--;
    if (!this.seen.has(entry.pc)) {
      this.seen.add(entry.pc);
      this.extend();
    }
    if (--this.left > 0 || this.isAimNear) {
      const turn = this.loop.executed();
      if (turn) this.passOver(turn);
      return;
    }
    this.pause();
    if (this.endsEarly && this.ahead.length === 0) throw new SeenEnough();
  }

  /** Leaves out whole turns, up to the last before the next event or the end of the stretch. They count as traced. */
  private passOver({ instructions, cycles }: Turn): void {
    const { clock } = this.chip;
    const toEnd = Math.max(this.left / instructions, this.cyclesNearAim / cycles);
    const turns = Math.floor(Math.min(toEnd, clock.quietCycles / cycles)) - 2;
    if (turns * instructions < FEWEST_PASSED_OVER) return;
    this.left -= turns * instructions;
    this.spare -= turns * instructions;
    this.detach();
    this.lastTurn.afterCycles(turns * cycles);
  }

  private rejoin(): void {
    if (!this.loop.isAtHead) this.follower?.paused();
    this.attach();
  }

  private pause(): void {
    if (this.isOn || this.lastTurn.active) this.follower?.paused();
    this.lastTurn.cancel();
    this.detach();
  }
}
