import type { Size } from "../../base/bytes.ts";
import { hex } from "../../base/format.ts";
import type { Stack } from "../../symbols/place.ts";
import type { Chip } from "../chip.ts";
import { type CallSite, StackCache } from "../stack/stack-cache.ts";
import type { Decision } from "./data-flow.ts";
import type { Clue, Fact } from "./fact.ts";

/** Reads this close together, with one story, are one pass over a range. */
const NEAR_BYTES = 64;
const MOST_KEPT = 512;
const MOST_SHOWN = { odd: 3, all: 5 };

/** What one instruction has read under one chain of calls: a value, or a range with one story. */
export interface Read {
  readonly stack: Stack;
  readonly boot: number;
  readonly fact: Fact;
  readonly isOdd: boolean;
  readonly size: Size;
  /** The name of the register, variable or constant at `first`. */
  readonly name: string | undefined;
  first: number;
  last: number;
  value: number;
  /** Rises with time. Zero until firmware has acted on it. */
  actedAt: number;
  decision: Decision | undefined;
}

/** The values that firmware has read, and which of them it acted on last. */
export class Reads {
  private all: Read[] = [];
  private readonly bySite = new Map<CallSite, Read>();
  private readonly sites: StackCache;
  private actions: number = 0;

  constructor(private readonly chip: Chip) {
    this.sites = new StackCache(chip.stacks);
  }

  /** During the instruction that reads. */
  add(address: number, size: Size, value: number, fact: Fact): Read {
    const { stacks, core } = this.chip;
    const site = this.sites.at(core.registers.pc);
    const boot = stacks.boot();
    const known = this.bySite.get(site);
    const isNear = known && address >= known.first - NEAR_BYTES && address <= known.last + NEAR_BYTES;
    const hasChanged = known?.first === address && known.last === address && known.value !== value;
    if (isNear && !hasChanged && known.boot === boot && known.fact.key === fact.key) {
      return Object.assign(known, {
        first: Math.min(known.first, address),
        last: Math.max(known.last, address),
        value,
      });
    }
    const name = this.nameOf(address);
    const { stack } = site.place;
    const place = { first: address, last: address, size, name };
    const read = { stack, boot, fact, isOdd: fact.isOdd, ...place, value, actedAt: 0, decision: undefined };
    this.bySite.set(site, read);
    return read;
  }

  actOn(reads: readonly Read[], decision: Decision | undefined): void {
    for (const read of reads) {
      if (read.actedAt === 0) this.all.push(read);
      read.actedAt = ++this.actions;
      // A value is printed, say, after the comparison that mattered.
      if (decision?.compared || !read.decision?.compared) read.decision = decision;
    }
    if (this.all.length < 2 * MOST_KEPT) return;
    const ranked = this.newestFirst;
    for (const dropped of ranked.splice(MOST_KEPT)) dropped.actedAt = 0;
    this.all = ranked;
  }

  /** Takes back a read that later ones have overtaken. */
  withdraw(read: Read): void {
    if (read.actedAt !== 0) this.all = this.all.filter((other) => other !== read);
    read.actedAt = 0;
  }

  clear(): void {
    this.all = [];
    this.bySite.clear();
  }

  /** The last few that were acted on, oldest first. Of those that tell one story of one place, only the last. */
  latest(isWanted: (read: Read) => boolean = () => true): Read[] {
    const overlaps = (a: Read, b: Read): boolean =>
      a.fact.key === b.fact.key && a.first <= b.last + NEAR_BYTES && b.first <= a.last + NEAR_BYTES;
    const ranked = this.newestFirst.filter(isWanted);
    const distinct = ranked.filter((read, index) => !ranked.slice(0, index).some((later) => overlaps(later, read)));
    const odd = distinct.filter(({ isOdd }) => isOdd).slice(0, MOST_SHOWN.odd);
    const shown = [...odd, ...distinct.filter((read) => !odd.includes(read))].slice(0, MOST_SHOWN.all);
    return shown.sort((a, b) => a.actedAt - b.actedAt);
  }

  noteOf({ stack, boot, fact, size, name, first, last, value, decision }: Read): Clue {
    const { stacks } = this.chip;
    const one = first === last;
    const what = one
      ? `${hex(value, 2 * size)} from ${name ?? hex(first)}`
      : `${name ?? hex(first)} to ${hex(last + size - 1)}`;
    const use = describeUse(one ? value : undefined, size, decision);
    const message = `${stacks.boot() > 1 ? `In boot ${boot} this` : "This"} read ${what}${use}. ${fact.tell(one)}`;
    return { code: "last-changed", message: message.trim(), ...stacks.locate(stack), count: 1, isOdd: fact.isOdd };
  }

  private get newestFirst(): Read[] {
    return this.all.toSorted((a, b) => b.actedAt - a.actedAt);
  }

  private nameOf(address: number): string | undefined {
    const { bus, stacks, core, memoryMap } = this.chip;
    if (!memoryMap.isRam(address) && !memoryMap.isFlash(address)) return bus.describe(address);
    const object = stacks.unwinder.locate(core.registers.pc).program?.file.objectAt(address);
    return object && `${object.name} (${hex(address)})`;
  }
}

function describeUse(value: number | undefined, size: Size, decision: Decision | undefined): string {
  if (!decision?.compared) return "";
  const [left, right] = decision.compared;
  if (value !== left && value !== right) return `, which led to comparing ${hex(left)} with ${hex(right)}`;
  return `, and compared it with ${hex(value === left ? right : left, 2 * size)}`;
}
