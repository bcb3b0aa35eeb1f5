import { readBytes, type Size, writeBytes } from "../base/bytes.ts";
import type { StateStore } from "../base/state.ts";
import type { Area } from "../parts/part.ts";
import type { Device } from "./device.ts";
import type { Heap } from "./heap.ts";

/** The address of `Ram.bytes[0]`. To learn what lies at an address, ask the `MemoryMap`. */
export const RAM_BASE = 0x20000000;

/** Each granule of 16 bytes has its own flags. */
export const GRANULE_SHIFT = 4;

const NOWHERE: Area = { address: 0, bytes: 0 };

/** Why an access to a granule cannot take the fast path. */
export const enum GranuleFlag {
  Code = 1,
  WriteWatch = 2,
  /** What the MPU forbids privileged and unprivileged code. Only generated code looks at these. */
  NoRead = 4,
  NoWrite = 8,
  NoUserRead = 16,
  NoUserWrite = 32,
  /** The CCM, while its clock is off. */
  Unclocked = 64,
  /** What sends a store the slow way, whatever the MPU says. */
  SlowStore = Code | WriteWatch | Unclocked,
}

/** `contents` is the part of `Ram.bytes` from `offset` on. */
export interface RamArea extends Area {
  readonly offset: number;
  readonly contents: Uint8Array;
}

/** The main SRAM, and behind it any CCM. The core reads them directly, and writes unmarked granules directly. */
export class Ram implements Device {
  readonly name: string = "SRAM";
  readonly bytes: Uint8Array;
  readonly marks: Uint8Array;
  /** Told when bytes in a granule marked as code have changed. */
  onCodeChanged: (address: number, length: number) => void = () => {};
  /** Asked as an instruction is decoded here. If it answers yes, `onSuspectCode` is told each time before that runs. */
  isSuspectCode: (address: number) => boolean = () => false;
  onSuspectCode: (address: number) => void = () => {};

  /** The bytes from the start up to the gap, or all of them. The core's quick paths go no further. */
  readonly plainBytes: number;
  /** SRAM, and then the CCM if there is one. */
  readonly areas: readonly RamArea[];

  /** The `gap` is where a small part has no SRAM, below its SRAM2. Nothing may reach its bytes. */
  constructor(
    heap: Heap,
    state: StateStore,
    readonly sramBytes: number,
    readonly gap: Area = NOWHERE,
    readonly ccm: Area = NOWHERE,
  ) {
    this.plainBytes = gap.bytes > 0 ? gap.address - RAM_BASE : sramBytes;
    this.bytes = heap.bytes(sramBytes + ccm.bytes);
    this.areas = [
      { address: RAM_BASE, bytes: sramBytes, offset: 0, contents: this.bytes.subarray(0, sramBytes) },
      { address: ccm.address, bytes: ccm.bytes, offset: sramBytes, contents: this.bytes.subarray(sramBytes) },
    ].filter(({ bytes }) => bytes > 0);
    this.marks = heap.bytes((this.bytes.length >> GRANULE_SHIFT) + 8);
    state.add({ save: () => this.bytes.slice(), restore: (saved) => this.load(0, saved) });
  }

  /** Where so many bytes from an unsigned address lie in `bytes`, or -1 unless they all lie in one memory. */
  offsetOf(address: number, length: number = 1): number {
    const { gap, ccm, sramBytes } = this;
    const end = address + length;
    if (address < RAM_BASE)
      return address >= ccm.address && end <= ccm.address + ccm.bytes ? sramBytes + address - ccm.address : -1;
    const isInGap = gap.bytes > 0 && end > gap.address && address < gap.address + gap.bytes;
    return end <= RAM_BASE + sramBytes && !isInGap ? address - RAM_BASE : -1;
  }

  addressOf(offset: number): number {
    return offset < this.sramBytes ? RAM_BASE + offset : this.ccm.address + offset - this.sramBytes;
  }

  /** Clears and then sets flags in every granule that a range of addresses touches. */
  mark(start: number, end: number, clear: number, set: number): void {
    for (const { address, bytes, offset } of this.areas) {
      const [from, to] = [start, end].map((edge) => offset + Math.min(Math.max(edge - address, 0), bytes));
      for (let granule = from >> GRANULE_SHIFT; granule << GRANULE_SHIFT < to; granule++)
        this.marks[granule] = (this.marks[granule] & ~clear) | set;
    }
  }

  /** Replaces a range, as a loader or power-on does. */
  load(offset: number, data: Uint8Array): void {
    const { bytes, marks } = this;
    const end = offset + data.length;
    for (let granule = offset >> GRANULE_SHIFT; granule << GRANULE_SHIFT < end; granule++) {
      if (!(marks[granule] & GranuleFlag.Code)) continue;
      const from = Math.max(offset, granule << GRANULE_SHIFT);
      const old = bytes.subarray(from, Math.min(end, (granule + 1) << GRANULE_SHIFT));
      if (old.some((byte, index) => byte !== data[from - offset + index]))
        this.onCodeChanged(RAM_BASE + from, old.length);
    }
    bytes.set(data, offset);
  }

  read(offset: number, size: Size): number {
    return this.peek(offset, size);
  }

  peek(offset: number, size: Size): number {
    return readBytes(this.bytes, offset, size);
  }

  write(offset: number, size: Size, value: number): void {
    const previous = this.peek(offset, size);
    writeBytes(this.bytes, offset, size, value);
    if (this.marks[offset >> GRANULE_SHIFT] & GranuleFlag.Code && this.peek(offset, size) !== previous) {
      this.onCodeChanged(RAM_BASE + offset, size);
    }
  }

  isSteady(): boolean {
    return true;
  }
}
