import { Kind, Op } from "../../decode/instruction.ts";
import { Trait } from "../../pipeline/timed-instruction.ts";
import { Reg } from "../../registers.ts";
import { type CachedInstruction, WaitRole } from "../decode-cache.ts";
import type { Iteration } from "../skip/iteration.ts";
import type { Regions } from "./regions.ts";
import { WAIT_SLOTS, type Workspace } from "./workspace.ts";

/** Translating a loop again costs about as much as searching for it once for each so many of the hotness. */
const HOTNESS_PER_SEARCH = 8;
/** Generated code may be found this many times in a row to have skipped nothing. */
const MAX_MISSES = 6;

/**
 * Hands the loops that the skipper keeps finding over to generated code, which then skips their iterations without leaving.
 * That checks each wait for itself, so what is decided here changes only the speed.
 */
export class WaitLoops {
  /** By generated code, as far as it has been asked. */
  skippedCycles: number = 0;

  constructor(
    private readonly space: Workspace,
    private readonly regions: Regions,
    private readonly hotness: number,
  ) {}

  /** For an iteration that has changed nothing: whether generated code sees to its loop. */
  takes({ log, from }: Iteration): boolean {
    const steps = Array.from({ length: log.length - from }, (_, index) => log.at(from + index));
    const body = steps.map(({ instruction }) => instruction);
    const header = body.find((one, index) => steps[index].r[Reg.ITSTATE] === 0 && closesLoop(body.at(index - 1), one));
    if (!header || header.waitRole === WaitRole.Refused) return false;
    if (header.waitRole === WaitRole.Header) return this.keepsUp(header);
    if (++header.waitsFound * HOTNESS_PER_SEARCH < this.hotness) return false;
    header.waitsFound = 0;
    if (!body.every(isSkippable)) {
      header.waitRole = WaitRole.Refused;
      return false;
    }
    for (const store of body) if (store.traits & Trait.Store) this.assign(store, WaitRole.Store);
    this.assign(header, WaitRole.Header);
    return true;
  }

  private keepsUp(header: CachedInstruction): boolean {
    const { space } = this;
    const slot = 4 * ((header.address >> 1) & (WAIT_SLOTS - 1));
    const cycles = space.read(space.skippedByHeader, slot) >>> 0;
    space.write(space.skippedByHeader, slot, 0);
    this.skippedCycles += cycles;
    header.waitsFound = cycles === 0 ? header.waitsFound + 1 : 0;
    if (header.waitsFound < MAX_MISSES) return true;
    this.assign(header, WaitRole.Refused);
    return false;
  }

  private assign(instruction: CachedInstruction, role: WaitRole): void {
    if (instruction.waitRole >= role) return;
    instruction.waitRole = role;
    this.regions.dropContaining(instruction, Math.min(this.hotness, 4));
  }
}

function closesLoop(branch: CachedInstruction | undefined, target: CachedInstruction): boolean {
  return branch?.kind === Kind.DirectBranch && branch.op !== Op.BranchLink && branch.address >= target.address;
}

/** What goes through the executor counts as a change in generated code. */
function isSkippable({ kind, attention }: CachedInstruction): boolean {
  return kind !== Kind.System && attention === 0;
}
