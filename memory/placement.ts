import type { Heap } from "./heap.ts";
import { contains, type MemoryMap } from "./memory-map.ts";
import type { Ram } from "./ram.ts";

/** The words from `start` up to `end` are timed as if they began at `to`. */
export interface Move {
  readonly start: number;
  readonly end: number;
  readonly to: number;
}

/** How the program would be linked. Of two moves that overlap, the later holds. */
export interface Layout {
  readonly moves: readonly Move[];
  /** By target, where the veneer lies through which code in flash reaches it. */
  readonly newVeneers: ReadonlyMap<number, number>;
  /** For any other target. */
  readonly spareVeneer: number;
  /** By the address of a veneer that the program has, its target. */
  readonly oldVeneers: ReadonlyMap<number, number>;
}

/** Times code and data as if they lay elsewhere. Their addresses and their contents stay as they are. */
export class Placement {
  /** For each word of main flash, and of `Ram.bytes`: what to add to its address. */
  readonly flashShifts: Int32Array;
  readonly ramShifts: Int32Array;

  constructor(
    heap: Heap,
    readonly map: MemoryMap,
    private readonly ram: Ram,
    readonly layout: Layout,
  ) {
    this.flashShifts = heap.words(map.flash.bytes >> 2);
    this.ramShifts = heap.words(ram.bytes.length >> 2);
    for (const { start, end, to } of layout.moves) {
      const { address, offset } = ram.areas[map.isCcm(start) ? 1 : 0];
      const [shifts, base] = contains(map.flash, start)
        ? [this.flashShifts, map.flash.address]
        : [this.ramShifts, address - offset];
      shifts.fill((to & ~3) - (start & ~3), (start - base) >> 2, (end - base + 3) >> 2);
    }
  }

  /** Where an unsigned address is timed. */
  timed(address: number): number {
    const { flash } = this.map;
    if (contains(flash, address)) return address + this.flashShifts[(address - flash.address) >> 2];
    const offset = this.ram.offsetOf(address);
    return offset < 0 ? address : address + this.ramShifts[offset >> 2];
  }
}
