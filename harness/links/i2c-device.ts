import type { I2cSlave } from "../../memory/board-buses.ts";
import { tenBitHeader } from "../../peripherals/i2c/bus.ts";
import { LARGEST_SHORT_ADDRESS } from "./i2c.ts";

/** A slave of your own on an I2C bus. Returning `false` is a NACK. Its state is its own: snapshots do not hold it. */
export interface I2cDevice {
  /** Its address has been called. */
  start?(reading: boolean): unknown;
  write?(byte: number): unknown;
  /** Without it, reads give 0xFF. */
  read?(): number;
  /** The transfer in which it took part has ended. */
  stop?(): void;
}

/** Matches the address for a user's device. */
export class AddressedDevice implements I2cSlave {
  private awaitsLowByte: boolean = false;
  private called: boolean = false;

  constructor(
    private readonly address: number,
    private readonly device: I2cDevice,
  ) {}

  addressed(byte: number): boolean {
    const { address } = this;
    const reading = (byte & 1) === 1;
    if (address <= LARGEST_SHORT_ADDRESS) return byte >> 1 === address && this.start(reading);
    const isMine = (byte & ~1) === tenBitHeader(address);
    this.awaitsLowByte = isMine && !reading;
    return isMine && (!reading || (this.called && this.start(true)));
  }

  write(byte: number): boolean {
    if (!this.awaitsLowByte) return this.device.write?.(byte) !== false;
    this.awaitsLowByte = false;
    return byte === (this.address & 0xff) && this.start(false);
  }

  read(): number {
    return (this.device.read?.() ?? 0xff) & 0xff;
  }

  stopped(): void {
    if (this.called) this.device.stop?.();
    this.called = false;
  }

  private start(reading: boolean): boolean {
    this.called = this.device.start?.(reading) !== false;
    return this.called;
  }
}
