import type { Size } from "../base/bytes.ts";
import type { ChipContext, Diagnostics } from "../base/chip-context.ts";
import { hex } from "../base/format.ts";
import { BusError, type Device, type Master } from "./device.ts";
import { GranuleFlag, type Ram } from "./ram.ts";

const UNCLOCKED =
  "This stores to the CCM while its clock is off, so a chip loses the data or faults. Set bit 20 of RCC_AHB1ENR first: " +
  "a bootloader may have cleared it, as the ROM's does for USB, and so does an assignment to the whole register.";

/** Core-coupled memory, which lies on the core's data bus alone (RM0090 2.3.1). */
export class Ccm implements Device {
  readonly name: string = "CCM";
  private readonly diagnostics: Diagnostics;
  private isClocked: boolean = true;

  constructor(
    { state, diagnostics }: ChipContext,
    private readonly ram: Ram,
  ) {
    this.diagnostics = diagnostics;
    state.add({ save: () => this.isClocked, restore: (saved) => this.setClocked(saved) });
  }

  /** CCMDATARAMEN. What a chip does without it is not documented, so the memory goes on working. */
  setClocked(isClocked: boolean): void {
    if (isClocked === this.isClocked) return;
    this.isClocked = isClocked;
    const { address, bytes } = this.ram.ccm;
    this.ram.mark(address, address + bytes, GranuleFlag.Unclocked, isClocked ? 0 : GranuleFlag.Unclocked);
  }

  read(offset: number, size: Size, master: Master): number {
    if (master === "dma") this.refuseDma(offset);
    return this.peek(offset, size);
  }

  peek(offset: number, size: Size): number {
    return this.ram.peek(this.ram.sramBytes + offset, size);
  }

  write(offset: number, size: Size, value: number, master: Master): void {
    if (master === "dma") this.refuseDma(offset);
    if (master === "core" && !this.isClocked) this.diagnostics.reportOnce("warning", "clock-off", this.name, UNCLOCKED);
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
