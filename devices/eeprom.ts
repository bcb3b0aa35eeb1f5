import { hex } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import type { I2cSlave } from "../memory/board-buses.ts";
import { type BoardDevice, demandPowerOfTwo, noteRule } from "./device.ts";
import { type DeviceConfig, Medium } from "./medium.ts";
import { PageBuffer } from "./page-buffer.ts";

/** From the 24C01's 128 bytes to the 24CM02's 256 KB, each twice the one before. */
const PAGE_BYTES = [8, 8, 16, 16, 16, 32, 32, 64, 64, 128, 256, 256];
const SMALLEST = 128;
/** The largest part that takes one byte of address. */
const ONE_BYTE_LIMIT = 2048;
/** Datasheets give only this limit, and drivers that do not poll wait for just as long. */
const WRITE_SECONDS = { typical: 3e-3, max: 5e-3 };

/** A 24-series EEPROM. Address bits that do not fit in its address bytes are the low bits of its slave address. */
export class Eeprom implements BoardDevice, I2cSlave {
  readonly medium: Medium;
  /** How many slave addresses it answers. */
  readonly blocks: number;
  private readonly addressBytes: number;
  private readonly buffer: PageBuffer;
  /** `awaited` counts the address bytes still to come, which gather in `address`. */
  private readonly now: { pointer: number; address: number; awaited: number };

  constructor(
    private readonly config: DeviceConfig,
    readonly slaveAddress: number,
  ) {
    const { size } = config.contents;
    demandPowerOfTwo("a 24-series EEPROM", size, SMALLEST, SMALLEST << (PAGE_BYTES.length - 1));
    this.addressBytes = size > ONE_BYTE_LIMIT ? 2 : 1;
    this.blocks = Math.ceil(size / 256 ** this.addressBytes);
    if (slaveAddress % this.blocks !== 0) {
      const first = hex(slaveAddress - (slaveAddress % this.blocks), 2);
      throw new InputError(`an EEPROM of that size answers ${this.blocks} addresses: give the first, ${first}`);
    }
    this.medium = new Medium(config, 0xff);
    this.buffer = new PageBuffer(config.context.state, PAGE_BYTES[Math.log2(size / SMALLEST)]);
    this.now = config.context.state.fields({ pointer: 0, address: 0, awaited: 0 });
  }

  losePower(): void {
    this.medium.cutPower();
    this.buffer.open(0);
    Object.assign(this.now, { pointer: 0, awaited: 0 });
  }

  /** A START abandons a write that no STOP has ended. While it writes, it answers nothing. */
  addressed(byte: number): boolean {
    const block = (byte >> 1) - this.slaveAddress;
    this.buffer.open(0);
    Object.assign(this.now, { address: block, awaited: this.addressBytes });
    return block >= 0 && block < this.blocks && !this.medium.operation;
  }

  write(byte: number): boolean {
    const { now, buffer } = this;
    if (now.awaited === 0) buffer.add(byte);
    else {
      now.address = now.address * 256 + byte;
      if (--now.awaited > 0) return true;
      buffer.open(now.address % this.medium.capacity);
    }
    now.pointer = buffer.next;
    return true;
  }

  read(): number {
    const { now, medium } = this;
    const byte = medium.readByte(now.pointer);
    now.pointer = (now.pointer + 1) % medium.capacity;
    return byte;
  }

  stopped(): void {
    const { buffer, medium } = this;
    if (buffer.count === 0) return;
    if (buffer.wrapped) {
      const what = `was sent a write that ran past the end of a ${buffer.size}-byte page, and so wrapped to its start.`;
      noteRule(this.config, "The EEPROM", what);
    }
    const seconds = WRITE_SECONDS[this.config.slowest ? "max" : "typical"];
    medium.start({ kind: "program", seconds, ...buffer.take((address) => medium.readByte(address)) });
    buffer.open(0);
  }
}
