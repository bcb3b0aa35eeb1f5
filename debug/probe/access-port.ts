import { type Size, sizeMask } from "../../base/bytes.ts";
import { ROM_TABLE_BASE } from "../../cpu/system/debug/coresight.ts";
import type { Target } from "./target.ts";

export const enum Ap {
  CSW = 0x00,
  TAR = 0x04,
  DRW = 0x0c,
  BD0 = 0x10,
  BASE = 0xf8,
  IDR = 0xfc,
}

export const enum Csw {
  Size = 7,
  Single = 1 << 4,
  Packed = 2 << 4,
  AddrInc = 3 << 4,
  DeviceEn = 1 << 6,
  /** A privileged data access by the debugger. */
  Usual = 0x23000000,
  Writable = 0x22000037,
}

const IDR = 0x24770011;
/** The entry is present, and in ADIv5's format. */
const BASE = ROM_TABLE_BASE + 3;
/** TAR counts within 4 KB. */
export const INCREMENT_MASK = 0xfff;

/** The Cortex-M3's AHB-AP (ADIv5 chapter 11). An access that the bus refuses throws `BusError`. */
export class AccessPort {
  private csw: number = Csw.Usual | Csw.DeviceEn | 2;
  private tar: number = 0;

  constructor(private readonly target: Pick<Target, "read" | "write">) {}

  read(register: number): number {
    if (register === Ap.CSW) return this.csw;
    if (register === Ap.TAR) return this.tar;
    if (isBanked(register)) return this.target.read(this.banked(register), 4);
    if (register !== Ap.DRW) return register === Ap.IDR ? IDR : register === Ap.BASE ? BASE : 0;
    let word = 0;
    this.eachTransfer((address, size) => {
      word |= this.target.read(address, size) << (8 * (address & 3));
    });
    return word >>> 0;
  }

  write(register: number, value: number): void {
    if (register === Ap.CSW) {
      const wanted = (value & Csw.Size) > 2 ? (value & ~Csw.Size) | 2 : value;
      this.csw = (this.csw & ~Csw.Writable) | (wanted & Csw.Writable);
    } else if (register === Ap.TAR) this.tar = value >>> 0;
    else if (isBanked(register)) this.target.write(this.banked(register), 4, value);
    else if (register === Ap.DRW) {
      this.eachTransfer((address, size) => {
        this.target.write(address, size, ((value >>> (8 * (address & 3))) & sizeMask(size)) >>> 0);
      });
    }
  }

  private banked(register: number): number {
    return ((this.tar & ~0xf) | (register & 0xc)) >>> 0;
  }

  /** Data lies in the byte lanes of its address. After an error TAR still names the transfer that failed. */
  private eachTransfer(transfer: (address: number, size: Size) => void): void {
    const size = (1 << (this.csw & Csw.Size)) as Size;
    const increment = this.csw & Csw.AddrInc;
    for (let done = 0; done < (increment === Csw.Packed ? 4 : size); done += size) {
      transfer((this.tar & -size) >>> 0, size);
      if (increment !== Csw.Single && increment !== Csw.Packed) return;
      this.tar = ((this.tar & ~INCREMENT_MASK) | ((this.tar + size) & INCREMENT_MASK)) >>> 0;
    }
  }
}

function isBanked(register: number): boolean {
  return (register & 0xf0) === Ap.BD0;
}
