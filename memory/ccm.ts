import type { Size } from "../base/bytes.ts";
import type { Diagnostics } from "../base/chip-context.ts";
import { hex } from "../base/format.ts";
import { BusError, type Device, type Master } from "./device.ts";
import type { Ram } from "./ram.ts";

/** Core-coupled memory, which lies on the core's data bus alone (RM0090 2.3.1). */
export class Ccm implements Device {
  readonly name: string = "CCM";

  constructor(
    private readonly ram: Ram,
    private readonly diagnostics: Diagnostics,
  ) {}

  read(offset: number, size: Size, master: Master): number {
    if (master === "dma") this.refuseDma(offset);
    return this.peek(offset, size);
  }

  peek(offset: number, size: Size): number {
    return this.ram.peek(this.ram.sramBytes + offset, size);
  }

  write(offset: number, size: Size, value: number, master: Master): void {
    if (master === "dma") this.refuseDma(offset);
    this.ram.write(this.ram.sramBytes + offset, size, value);
  }

  isSteady(): boolean {
    return true;
  }

  private refuseDma(offset: number): never {
    const message = `${hex(this.ram.ccm.address + offset)} is in the CCM, which DMA cannot reach`;
    this.diagnostics.report("peripheral-rule", `${message} (RM0090 2.3.1). Put the buffer in SRAM.`);
    throw new BusError(message);
  }
}
