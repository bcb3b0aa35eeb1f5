import { Reg } from "../../cpu/registers.ts";
import type { Located } from "../../symbols/place.ts";
import type { CallStacks } from "./call-stacks.ts";
import { type Moment, stackedWord } from "./moment.ts";

const SEARCHED_BYTES = 16_384;
const MAX_PER_DEPTH = 64;

/** An instruction under one chain of calls. */
export interface Site {
  readonly place: Located;
  readonly text: string;
}

interface Known {
  readonly site: Site;
  readonly lr: number | undefined;
  /** Each word of the stack that holds one of its return addresses. */
  readonly returns: readonly (readonly [address: number, word: number])[];
}

/** The stacks of something that happens very often. Each is unwound once, and then known by its return addresses. */
export class Sites {
  private readonly known = new Map<string, Known[]>();

  constructor(private readonly stacks: CallStacks) {}

  /** As `CallStacks.at`. */
  at(pc: number): Site {
    const { stacks } = this;
    const { moment } = stacks;
    const key = `${pc} ${moment.pc} ${moment.r[Reg.SP]} ${moment.exception}`;
    const known = this.known.get(key) ?? [];
    const found = known.find((each) => holds(each, moment));
    if (found) return found.site;
    const stack = stacks.at(pc, moment);
    const site = { place: stacks.locate(stack), text: stacks.describe(stack) };
    this.known.set(key, [{ site, ...witnesses(site, moment) }, ...known.slice(0, MAX_PER_DEPTH)]);
    return site;
  }
}

function holds({ lr, returns }: Known, moment: Moment): boolean {
  const isSameCall = lr === undefined || lr === moment.r[Reg.LR];
  return isSameCall && returns.every(([address, word]) => stackedWord(moment, address) === word);
}

function witnesses({ place }: Site, moment: Moment): Omit<Known, "site"> {
  const wanted = new Set(place.stack.map(({ pc }) => pc >>> 1));
  const returns: [number, number][] = [];
  for (const sp of new Set([moment.r[Reg.SP] >>> 0, moment.psp])) {
    for (let address = sp; address < sp + SEARCHED_BYTES; address += 4) {
      const word = stackedWord(moment, address);
      if (word !== undefined && wanted.has(word >>> 1)) returns.push([address, word]);
    }
  }
  const lr = moment.r[Reg.LR];
  return { lr: wanted.has(lr >>> 1) ? lr : undefined, returns };
}
