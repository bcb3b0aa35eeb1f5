// What lies at an address. Code asks this, and does not tell flash from SRAM by comparing addresses itself.

import type { Area, MainFlash, Memory, Part, Sector } from "../parts/part.ts";
import { findPart } from "../parts/parts.ts";

/** Where ARMv7-M ends the Code region. */
const SYSTEM_BUS_BASE = 0x20000000;

/** Every flash write asks for its sector, so there is an entry for each 16 KB, the smallest sector's size. */
const UNIT_SHIFT = 14;

export function contains(area: Area, address: number): boolean {
  return address >= area.address && address < area.address + area.bytes;
}

/** Whether the core reaches it by the I-Code and D-Code buses, and not the System bus. It need not be flash. */
export function isOnCodeBus(address: number): boolean {
  return address < SYSTEM_BUS_BASE;
}

const maps = [new WeakMap<Part, MemoryMap>(), new WeakMap<Part, MemoryMap>()];

/** Addresses are unsigned. Pass one in the alias at 0 through `Bus.resolve` first or, with no chip, `throughAlias`. */
export class MemoryMap {
  /** As it is divided at present. */
  flash: MainFlash;
  readonly sram: Memory;
  /** From the start of SRAM to the end of SRAM2. On a small part it takes in the gap between them. */
  readonly sramSpan: Area;
  /** It has no bytes, but on a small part. */
  readonly sramGap: Area;
  private sectorOfUnit: readonly Sector[];

  /** One that is shared, and never changes. */
  static of(part: Part, db1m: boolean = false): MemoryMap {
    const known = maps[db1m ? 1 : 0];
    const map = known.get(part) ?? new MemoryMap(part);
    map.setDb1m(db1m);
    known.set(part, map);
    return map;
  }

  constructor(readonly part: Part) {
    this.flash = part.flash;
    const { sram, sram2 } = part;
    const end = sram.address + sram.bytes;
    this.sram = sram;
    this.sramSpan = { address: sram.address, bytes: Math.max(sram2.address + sram2.bytes, end) - sram.address };
    this.sramGap = { address: end, bytes: Math.max(sram2.address - end, 0) };
    this.sectorOfUnit = byUnit(part.flash.sectors);
  }

  /** Whether that option has divided the flash into two banks. */
  get db1m(): boolean {
    return this.flash !== this.part.flash;
  }

  /** A chip's own map follows its option bytes. */
  setDb1m(on: boolean): void {
    const { flash } = this.part;
    if (on === this.db1m || !flash.withDb1m) return;
    this.flash = on ? { ...flash, ...flash.withDb1m } : flash;
    this.sectorOfUnit = byUnit(this.flash.sectors);
  }

  /** As it is now, for good. */
  get fixed(): MemoryMap {
    return MemoryMap.of(this.part, this.db1m);
  }

  /** The map of the family's largest part, for what an image could mean on any of them. */
  get largest(): MemoryMap {
    return MemoryMap.of(findPart(this.part.family.largest));
  }

  memoryAt(address: number): Memory | undefined {
    return this.part.memories.find((memory) => contains(memory, address));
  }

  /** Main flash, system memory, OTP or the option bytes: whatever a flash operation stalls. */
  isFlash(address: number): boolean {
    const kind = this.memoryAt(address)?.kind;
    return kind === "main flash" || kind === "information block";
  }

  /** The backup SRAM and external memory are not counted. */
  isSram(address: number): boolean {
    return contains(this.sramSpan, address) && !contains(this.sramGap, address);
  }

  isCcm(address: number): boolean {
    return this.part.ccm !== undefined && contains(this.part.ccm, address);
  }

  /** SRAM or the CCM: where variables and stacks may lie. */
  isRam(address: number): boolean {
    return this.isSram(address) || this.isCcm(address);
  }

  sectorAt(address: number): Sector | undefined {
    const { flash } = this;
    return contains(flash, address) ? this.sectorOfUnit[(address - flash.address) >> UNIT_SHIFT] : undefined;
  }

  /** The address behind one in the alias at 0 after a boot from main flash; any other as it is. */
  throughAlias(address: number): number {
    return address < this.flash.address && address < this.largest.flash.bytes ? this.flash.address + address : address;
  }
}

function byUnit(sectors: readonly Sector[]): Sector[] {
  return sectors.flatMap((sector) => Array(sector.bytes >> UNIT_SHIFT).fill(sector));
}
