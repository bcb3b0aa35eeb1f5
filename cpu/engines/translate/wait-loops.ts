import { Kind, Op } from "../../decode/instruction.ts";
import { Trait } from "../../pipeline/timed-instruction.ts";
import { Reg } from "../../registers.ts";
import { type CachedInstruction, type DecodeCache, WaitKind } from "../decode-cache.ts";
import type { Iteration } from "../skip/iteration.ts";
import type { GeneratedCode } from "../skip/loop-skipper.ts";
import { looksAffine } from "./affine.ts";
import type { Regions } from "./regions.ts";
import { Control, LastIteration, WAIT_SLOTS, WaitTally, type Workspace } from "./workspace.ts";

/** Translating a loop again costs about as much as one search for it, for each so much of the hotness. */
const HOTNESS_PER_SEARCH = 8;
/** Generated code may be found this many times in a row to have skipped nothing. */
const MAX_MISSES = 6;
/** What kept it from skipping may pass, as when the instruction cache comes to hold the loop. */
const SEARCHES_BEFORE_RETRY = 1000;

/**
 * Hands the loops that the skipper finds over to generated code, which then skips their iterations without leaving. That
 * checks each wait for itself, so what is decided here changes only the speed.
 */
export class WaitLoops implements GeneratedCode {
  /** The skipped cycles that have been taken from the tallies. */
  private taken: number = 0;

  constructor(
    private readonly space: Workspace,
    private readonly decoded: DecodeCache,
    private readonly regions: Regions,
    private readonly hotness: number,
    /** Whether or not it is likely to pay. */
    private readonly isEager: boolean,
  ) {
    space.write(space.lastIteration, LastIteration.Samples, space.samples);
  }

  get skippedCycles(): number {
    let cycles = this.taken;
    for (let slot = 0; slot < WAIT_SLOTS; slot++)
      cycles += this.space.read(this.tallyOf(2 * slot), WaitTally.Skipped) >>> 0;
    return cycles;
  }

  takes(iteration: Iteration, counts: boolean): boolean {
    const { log, from } = iteration;
    const steps = Array.from({ length: log.length - from }, (_, index) => log.at(from + index));
    const body = steps.map(({ instruction }) => instruction);
    const header = body.find((one, index) => steps[index].r[Reg.ITSTATE] === 0 && closesLoop(body.at(index - 1), one));
    const kind = counts ? WaitKind.Counting : WaitKind.Steady;
    if (!header) return false;
    if (header.waitKind === WaitKind.Refused) {
      if (++header.waitsFound < SEARCHES_BEFORE_RETRY) return false;
    } else if (header.waitKind >= kind) return this.keepsUp(header);
    // A search that has put off a loop that counts is not repeated for a long time.
    const pays = counts ? looksAffine(iteration) : ++header.waitsFound * HOTNESS_PER_SEARCH >= this.hotness;
    if (!pays && !this.isEager) return false;
    // What goes through the executor counts as a change.
    if (body.some(({ kind, attention }) => kind === Kind.System || attention !== 0)) return false;
    for (const one of body) {
      if (one.waitHeader === header.address || !(counts || one.traits & Trait.Store)) continue;
      one.waitHeader = header.address;
      this.translateAgain(one);
    }
    this.setKind(header, kind);
    return true;
  }

  /** After generated code has run. */
  review(): void {
    const { space } = this;
    const givenUp = space.read(space.control, Control.GivenUp);
    if (givenUp === 0) return;
    space.write(space.control, Control.GivenUp, 0);
    space.write(this.tallyOf(givenUp), WaitTally.Debt, 0);
    const header = this.decoded.known(givenUp & ~1);
    if (header) this.setKind(header, WaitKind.Refused);
  }

  private keepsUp(header: CachedInstruction): boolean {
    const { space } = this;
    const tally = this.tallyOf(header.address);
    const cycles = space.read(tally, WaitTally.Skipped) >>> 0;
    space.write(tally, WaitTally.Skipped, 0);
    this.taken += cycles;
    header.waitsFound = cycles === 0 ? header.waitsFound + 1 : 0;
    if (header.waitsFound >= MAX_MISSES) this.setKind(header, WaitKind.Refused);
    return header.waitKind !== WaitKind.Refused;
  }

  private tallyOf(header: number): number {
    return this.space.waitTallies + WaitTally.Bytes * ((header >> 1) & (WAIT_SLOTS - 1));
  }

  private setKind(header: CachedInstruction, kind: WaitKind): void {
    header.waitKind = kind;
    header.waitsFound = 0;
    this.translateAgain(header);
  }

  private translateAgain(instruction: CachedInstruction): void {
    this.regions.dropContaining(instruction, Math.min(this.hotness, 4));
  }
}

function closesLoop(branch: CachedInstruction | undefined, target: CachedInstruction): boolean {
  return branch?.kind === Kind.DirectBranch && branch.op !== Op.BranchLink && branch.address >= target.address;
}
