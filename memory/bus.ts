import { alignedPieces, type Size, sizeMask } from "../base/bytes.ts";
import { hex } from "../base/format.ts";
import { Listeners } from "../base/listeners.ts";
import type { StateStore } from "../base/state.ts";
import { DEFAULT_RULES, type TimingRules } from "../base/timing-rules.ts";
import type { Part } from "../parts/part.ts";
import { findPart } from "../parts/parts.ts";
import { BIT_BAND_ALIAS_BYTES, BIT_BAND_ALIAS_OFFSET, BitBand } from "./bit-band.ts";
import { BusMatrix } from "./bus-matrix.ts";
import { BusError, type Counting, type Device, type Master, type Port } from "./device.ts";
import { MemoryMap } from "./memory-map.ts";
import type { Placement } from "./placement.ts";
import { RAM_BASE, type Ram } from "./ram.ts";

export const PERIPHERAL_BASE = 0x40000000;
const PAGE_SHIFT = 10;
const MAX_CACHED_PAGES = 4096;

export interface Mapping {
  readonly base: number;
  readonly size: number;
  readonly device: Device;
}

/** The address map. Addresses and values are unsigned; an address where nothing is mapped throws `BusError`. */
export class Bus {
  readonly memoryMap: MemoryMap;
  readonly matrix: BusMatrix;
  /** It is set before the core is built, or never. */
  placement: Placement | undefined = undefined;
  /** Told when an address may have come to mean something else. */
  onRemapped: () => void = () => {};
  /** Told after each store. */
  readonly written: Listeners = new Listeners();
  onMapped: () => void = () => {};
  /** What appears at address 0. */
  readonly alias: { target: number; size: number } = { target: 0, size: 0 };
  /** Newest first. */
  private readonly mappings: Mapping[] = [];
  private readonly mappingsByPage = new Map<number, Mapping[]>();
  private lastPage: number = -1;
  private lastMappings: readonly Mapping[] = [];

  constructor(
    state: StateStore,
    readonly ram: Ram,
    part: Part = findPart(),
    rules: TimingRules = DEFAULT_RULES,
  ) {
    this.memoryMap = MemoryMap.of(part);
    this.matrix = new BusMatrix(part, rules);
    state.add({ save: () => ({ ...this.alias }), restore: ({ target, size }) => this.setAlias(target, size) });
    this.map(RAM_BASE, ram.sramBytes, ram);
    for (const base of [RAM_BASE, PERIPHERAL_BASE]) {
      this.map(base + BIT_BAND_ALIAS_OFFSET, BIT_BAND_ALIAS_BYTES, new BitBand(this, base));
    }
  }

  /** A later mapping hides earlier ones where they overlap. */
  map(base: number, size: number, device: Device): void {
    this.mappings.unshift({ base, size, device });
    this.onMapped();
    this.mappingsByPage.clear();
    this.lastPage = -1;
  }

  /** Shows `size` bytes from `target` at address 0. */
  setAlias(target: number, size: number): void {
    if (target === this.alias.target && size === this.alias.size) return;
    Object.assign(this.alias, { target, size });
    this.onRemapped();
  }

  /** The address behind one in the alias at 0; any other as it is. */
  resolve(address: number): number {
    return address < this.alias.size ? address + this.alias.target : address;
  }

  /** Where the core's accesses to an address are timed. */
  timed(address: number): number {
    return this.placement === undefined ? address : this.placement.timed(address);
  }

  /** The mapping at a resolved address. */
  find(address: number): Mapping | undefined {
    const page = address >>> PAGE_SHIFT;
    if (page !== this.lastPage) {
      this.lastMappings = this.mappingsByPage.get(page) ?? this.indexPage(page);
      this.lastPage = page;
    }
    for (let index = 0; index < this.lastMappings.length; index++) {
      const mapping = this.lastMappings[index];
      if (address >= mapping.base && address - mapping.base < mapping.size) return mapping;
    }
    return undefined;
  }

  read(address: number, size: Size, master: Master): number {
    if (address & (size - 1)) return this.readUnaligned(address, size, master);
    const resolved = this.resolve(address);
    const { device, base } = this.demand(resolved);
    return device.read(resolved - base, size, master);
  }

  /** Reads with no side effect. */
  peek(address: number, size: Size): number {
    if (address & (size - 1)) return gather(address, size, this.peek.bind(this));
    const resolved = this.resolve(address);
    const { device, base } = this.demand(resolved);
    return device.peek(resolved - base, size);
  }

  write(address: number, size: Size, value: number, master: Master): void {
    const resolved = this.resolve(address);
    const { device, base } = this.demand(resolved);
    const data = (value & sizeMask(size)) >>> 0;
    if ((address & (size - 1)) === 0) device.write(resolved - base, size, data, master);
    else if (device.writeUnaligned) device.writeUnaligned(resolved - base, size, data);
    else {
      let done = 0;
      for (const piece of alignedPieces(address, size)) {
        this.write((address + done) >>> 0, piece, data >>> (8 * done), master);
        done += piece;
      }
    }
    this.written.tell();
  }

  /** Whether anybody follows the core's stores to a register, which must then come by `write`. */
  follows(_address: number): boolean {
    return this.written.any;
  }

  port(address: number, size: Size): Port | undefined {
    const mapping = this.find(address);
    return mapping?.device.port?.(address - mapping.base, size);
  }

  isSteady(address: number): boolean {
    const resolved = this.resolve(address);
    const mapping = this.find(resolved);
    return mapping?.device.isSteady(resolved - mapping.base) ?? false;
  }

  isIdleStore(address: number, size: Size, value: number): boolean {
    const mapping = address & (size - 1) ? undefined : this.find(address);
    return mapping?.device.isIdleStore?.(address - mapping.base, size, (value & sizeMask(size)) >>> 0) ?? false;
  }

  counting(address: number): Counting | undefined {
    const mapping = this.find(address);
    return mapping?.device.counting?.(address - mapping.base);
  }

  /** For messages: `FLASH_SR (0x40023C0C)`. */
  describe(address: number): string {
    const resolved = this.resolve(address);
    const mapping = this.find(resolved);
    if (!mapping) return hex(address);
    const { device, base } = mapping;
    if (device instanceof BitBand) return this.describe(device.target(resolved - base, 4));
    const register = device.registerName?.(resolved - base);
    return `${register ? `${device.name}_${register}` : device.name} (${hex(address)})`;
  }

  /** Apart from `read`, which would otherwise allocate the closure's variables on every call. */
  private readUnaligned(address: number, size: Size, master: Master): number {
    return gather(address, size, (at, piece) => this.read(at, piece, master));
  }

  /** As `find`, but throws. */
  demand(address: number): Mapping {
    const mapping = this.find(address);
    if (!mapping) throw new BusError(`nothing is mapped at ${hex(address)}`);
    return mapping;
  }

  private indexPage(page: number): Mapping[] {
    const start = page * 2 ** PAGE_SHIFT;
    const mappings = this.mappings.filter(({ base, size }) => base < start + 2 ** PAGE_SHIFT && base + size > start);
    if (this.mappingsByPage.size >= MAX_CACHED_PAGES) this.mappingsByPage.clear();
    this.mappingsByPage.set(page, mappings);
    return mappings;
  }
}

/** An unaligned value, from its aligned pieces. */
export function gather(address: number, size: Size, read: (address: number, size: Size) => number): number {
  let value = 0;
  let done = 0;
  for (const piece of alignedPieces(address, size)) {
    value |= read((address + done) >>> 0, piece) << (8 * done);
    done += piece;
  }
  return value >>> 0;
}
