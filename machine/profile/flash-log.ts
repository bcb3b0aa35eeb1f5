import type { ChipContext } from "../../base/chip-context.ts";
import type { Clock } from "../../base/clock.ts";
import { sectorNumbers } from "../../flash/banks.ts";
import type { Flash } from "../../flash/flash.ts";
import type { FlashOperation } from "../../flash/operations.ts";
import type { Options } from "../../flash/option-bytes.ts";
import { contains } from "../../memory/memory-map.ts";
import { changesOf } from "../diagnostics/option-changes.ts";
import type { FlashActivity, FlashFigures } from "../results.ts";

/** A longer timeline keeps its first and its last half of this. */
export const MAX_TIMELINE = 2000;

/** Counts flash operations as they start, and keeps their history. */
export class FlashLog {
  /** Only the last entry ever changes, so snapshots share the rest. */
  private entries: FlashActivity[] = [];
  private readonly clock: Clock;
  private readonly totals: { programs: number; optionWrites: number; firstOptions: Options | undefined };
  private readonly erases: Float64Array;
  private readonly programs: Float64Array;

  /** The history is kept whether or not operations are being counted. */
  constructor(
    { clock, state }: ChipContext,
    private readonly flash: Flash,
    counting: () => boolean,
  ) {
    this.clock = clock;
    this.totals = state.values<FlashLog["totals"]>({ programs: 0, optionWrites: 0, firstOptions: undefined });
    this.erases = state.array(new Float64Array(sectorNumbers(flash.memoryMap.flash)));
    this.programs = state.array(new Float64Array(sectorNumbers(flash.memoryMap.flash)));
    state.add({ save: () => this.timeline, restore: (saved) => (this.entries = withOwnLast(saved)) });
    flash.listen({
      started: (operation) => {
        this.record(operation);
        if (counting()) this.count(operation);
      },
      ended: () => {
        this.entries[this.entries.length - 1].endSeconds = clock.seconds;
      },
    });
  }

  get timeline(): FlashActivity[] {
    return withOwnLast(this.entries);
  }

  get figures(): FlashFigures {
    const { programs, optionWrites, firstOptions } = this.totals;
    return {
      programs,
      erases: [...this.erases],
      programsBySector: [...this.programs],
      ...(this.flash.memoryMap.db1m && { dualBank: true }),
      optionWrites,
      optionChanges: firstOptions ? changesOf(firstOptions, this.flash.storedOptions) : [],
      timeline: this.entries.map((entry) => ({ ...entry })),
    };
  }

  clearTimeline(): void {
    this.entries = [];
  }

  private count(operation: FlashOperation): void {
    if (operation.kind === "program") {
      const sector = this.flash.memoryMap.sectorAt(operation.address);
      this.totals.programs++;
      if (sector) this.programs[sector.index]++;
    } else if (operation.kind === "option-write") {
      this.totals.optionWrites++;
      this.totals.firstOptions ??= this.flash.storedOptions;
    } else for (const { address, index } of this.flash.sectors) if (contains(operation, address)) this.erases[index]++;
  }

  private record({ kind, address, bytes, pc, seconds }: FlashOperation): void {
    const { entries } = this;
    const startSeconds = this.clock.seconds;
    const last = entries.at(-1);
    if (kind === "program" && last?.kind === kind && last.address + last.bytes === address) {
      last.bytes += bytes;
      last.count++;
      last.endSeconds = startSeconds + seconds;
      return;
    }
    if (entries.length === MAX_TIMELINE) entries.splice(MAX_TIMELINE / 2, 1);
    entries.push({ kind, address, bytes, count: 1, pc, startSeconds, endSeconds: startSeconds + seconds });
  }
}

function withOwnLast(entries: readonly FlashActivity[]): FlashActivity[] {
  return entries.map((entry, index) => (index === entries.length - 1 ? { ...entry } : entry));
}
