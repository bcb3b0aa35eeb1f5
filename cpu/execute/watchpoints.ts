import type { Size } from "../../base/bytes.ts";
import type { Bus } from "../../memory/bus.ts";
import { behindAlias, isBitBanded } from "../../memory/bus-matrix.ts";
import { GranuleFlag } from "../../memory/ram.ts";
import { Access } from "../system-port.ts";

/** Of the eight regions of the ARMv7-M address map: SRAM and Peripheral. */
const BIT_BANDED_REGIONS = [1, 2];

/** A load or a store as the core issued it. A hook may replace the value of a load. */
export interface Transfer {
  readonly address: number;
  readonly size: Size;
  value: number;
}

/** `address` is the first watched byte that was reached, behind any alias. */
export type WatchpointHit = (address: number, transfer: Transfer) => void;

interface Watchpoint {
  readonly access: Access;
  readonly start: number;
  readonly end: number;
  /** It matches the address as issued, as a comparator on the chip does. */
  readonly literal: boolean;
  readonly hit: WatchpointHit;
}

/** Hooks on the core's data accesses. They see through the alias at 0 and the bit-band aliases. */
export class Watchpoints {
  watchesReads: boolean = false;
  watchesAnything: boolean = false;
  /** Rises with every hit. */
  hits: number = 0;
  private all: readonly Watchpoint[] = [];

  constructor(private readonly bus: Bus) {}

  add(address: number, length: number, access: Access, hit: WatchpointHit): () => void {
    const start = this.bus.resolve(address);
    return this.insert({ access, start, end: start + length, literal: false, hit });
  }

  addComparator(start: number, length: number, access: Access, hit: (transfer: Transfer) => void): () => void {
    return this.insert({ access, start, end: start + length, literal: true, hit: (_, transfer) => hit(transfer) });
  }

  /** Returns the value, which a hook may have replaced. */
  notify(access: Access, address: number, size: Size, value: number): number {
    if (!this.watchesAnything) return value;
    const banded = isBitBanded(address) && BIT_BANDED_REGIONS.includes(address >>> 29);
    const resolved = banded ? behindAlias(address) : this.bus.resolve(address);
    let transfer: Transfer | undefined;
    for (const watchpoint of this.all) {
      const from = watchpoint.literal ? address : resolved;
      const to = from + (banded && !watchpoint.literal ? 1 : size);
      if (watchpoint.access !== access || from >= watchpoint.end || to <= watchpoint.start) continue;
      this.hits++;
      transfer ??= { address, size, value };
      watchpoint.hit(Math.max(from, watchpoint.start), transfer);
    }
    return transfer ? transfer.value : value;
  }

  private insert(watchpoint: Watchpoint): () => void {
    this.replace([...this.all, watchpoint]);
    return () => this.replace(this.all.filter((other) => other !== watchpoint));
  }

  private replace(watchpoints: readonly Watchpoint[]): void {
    this.markRam(false);
    this.all = watchpoints;
    this.markRam(true);
    this.watchesAnything = watchpoints.length !== 0;
    this.watchesReads = watchpoints.some(({ access }) => access === Access.Read);
  }

  private markRam(on: boolean): void {
    for (const { access, start, end } of this.all) {
      if (access === Access.Write)
        this.bus.ram.mark(start, end, GranuleFlag.WriteWatch, on ? GranuleFlag.WriteWatch : 0);
    }
  }
}
