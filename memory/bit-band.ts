import type { Size } from "../base/bytes.ts";
import type { Device, Master } from "./device.ts";

/** What a bit-band alias needs of the bus that it sits on. */
export interface BitBandTarget {
  read(address: number, size: Size, master: Master): number;
  write(address: number, size: Size, value: number, master: Master): void;
  peek(address: number, size: Size): number;
  isSteady(address: number): boolean;
}

export const BIT_BAND_ALIAS_OFFSET = 0x02000000;
export const BIT_BAND_ALIAS_BYTES = 0x02000000;

/** One word for each bit of the megabyte at `base`. The access that it makes has the width of the one made to it. */
export class BitBand implements Device {
  readonly name: string = "bit-band alias";

  constructor(
    private readonly bus: BitBandTarget,
    private readonly base: number,
  ) {}

  /** The address of the aligned unit that holds the bit. */
  target(offset: number, size: Size): number {
    return this.base + ((offset >>> 5) & -size);
  }

  read(offset: number, size: Size, master: Master): number {
    return this.bus.read(this.target(offset, size), size, master) & bitOf(offset, size) ? 1 : 0;
  }

  peek(offset: number, size: Size): number {
    return this.bus.peek(this.target(offset, size), size) & bitOf(offset, size) ? 1 : 0;
  }

  write(offset: number, size: Size, value: number, master: Master): void {
    const address = this.target(offset, size);
    const bit = bitOf(offset, size);
    const unit = this.bus.read(address, size, master);
    this.bus.write(address, size, (value & 1 ? unit | bit : unit & ~bit) >>> 0, master);
  }

  isSteady(offset: number): boolean {
    return this.bus.isSteady(this.target(offset, 1));
  }
}

function bitOf(offset: number, size: Size): number {
  return 1 << ((offset >>> 2) & (8 * size - 1));
}
