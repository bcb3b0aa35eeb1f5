import { readBytes, type Size } from "../base/bytes.ts";
import { hex } from "../base/format.ts";
import { BusError, type Device } from "../memory/device.ts";
import { contains } from "../memory/memory-map.ts";
import type { Area } from "../parts/part.ts";
import { sectorOf, snbOf } from "./banks.ts";
import type { FlashController } from "./controller.ts";
import { changeOptions, type Options, optcr1Of } from "./option-bytes.ts";
import { type Psize, widestPsize } from "./parallelism.ts";
import type { Programming } from "./programming.ts";
import { CR, KEYS, type Keys, Offset, OPTCR, OPTION_KEYS, PSIZE_SHIFT, SNB_SHIFT, SR } from "./registers.ts";

/** Why the flash interface refused, in a sentence, or nothing if it did not. */
export type Refusal = string | undefined;

const MASS_ERASES = { all: CR.MER | CR.MER1, "bank 1": CR.MER, "bank 2": CR.MER1 };

/** A sector's number, or more than a sector. */
export type EraseTarget = number | keyof typeof MASS_ERASES;

/**
 * In-controller programming: drives the registers as a debug probe or the ROM bootloader does, under all their rules.
 * A `start` method leaves an operation running in simulated time, and `finish` must follow the last of them.
 */
export class Programmer {
  isActive: boolean = false;

  constructor(
    private readonly controller: FlashController,
    private readonly registers: Device,
    private readonly programming: Programming,
    private readonly areas: readonly Area[],
  ) {}

  /** Erases at once, with no simulated time. */
  erase(target: EraseTarget): Refusal {
    return this.atOnce(this.startErase(target));
  }

  /** Programs at once, up to the first refusal. */
  program(address: number, data: Uint8Array): Refusal {
    let refusal: Refusal;
    for (let done = 0; done < data.length && !refusal; ) {
      const size = this.sizeAt(address + done, data.length - done);
      refusal = this.startProgram(address + done, size, readBytes(data, done, size));
      done += size;
    }
    return this.atOnce(refusal);
  }

  /** Stores option bytes at once. All but write protection wait for a reset. */
  writeOptions(changes: Partial<Options>): Refusal {
    return this.atOnce(this.startOptionWrite(changes));
  }

  /** The widest store that the supply, the address and the bytes left allow. */
  sizeAt(address: number, bytesLeft: number): Size {
    let size = 1 << this.psize;
    while (size > bytesLeft || address % size !== 0) size >>= 1;
    return size as Size;
  }

  startErase(target: EraseTarget): Refusal {
    const isSector = typeof target === "number";
    if (isSector && !sectorOf(this.controller.memoryMap.flash, snbOf(target)))
      return `This part has no sector ${target}.`;
    const what = isSector ? CR.SER | (snbOf(target) << SNB_SHIFT) : MASS_ERASES[target];
    return this.attempt(() => this.write(Offset.CR, what | (this.psize << PSIZE_SHIFT) | CR.STRT));
  }

  startProgram(address: number, size: Size, value: number): Refusal {
    if (!this.areas.some((area) => contains(area, address))) return `This part has no flash at ${hex(address)}.`;
    return this.attempt(() => {
      this.write(Offset.CR, CR.PG | (Math.log2(size) << PSIZE_SHIFT));
      this.programming.store(address, size, value, "debugger");
    });
  }

  startOptionWrite(changes: Partial<Options>): Refusal {
    const { control, protection, part } = this.controller;
    if (protection.level === 2) return "At RDP level 2 the option bytes can never change again (PM0059 2.6.3).";
    return this.attempt(() => {
      this.write(Offset.CR, this.psize << PSIZE_SHIFT);
      if (control.optionLock.locked) this.sendKeys(Offset.OPTKEYR, OPTION_KEYS);
      const options = changeOptions(part.flash, protection.stored, changes);
      if (part.flash.banks > 1) this.write(Offset.OPTCR1, optcr1Of(options));
      this.write(Offset.OPTCR, options | OPTCR.OPTSTRT | OPTCR.OPTLOCK);
    });
  }

  /** Completes what is running, and leaves the interface locked with no flag set. */
  finish(): void {
    this.write(Offset.CR, CR.LOCK);
    this.write(Offset.SR, SR.FLAGS);
  }

  private get psize(): Psize {
    return widestPsize({ vdd: this.controller.supply.vdd, vpp: false });
  }

  private atOnce(refusal: Refusal): Refusal {
    this.finish();
    return refusal;
  }

  private attempt(start: () => void): Refusal {
    const { control, sequencer } = this.controller;
    sequencer.awaitIdle("debugger");
    control.refusal = undefined;
    this.isActive = true;
    try {
      if (control.lock.locked) this.sendKeys(Offset.KEYR, KEYS);
      this.write(Offset.SR, SR.FLAGS);
      if (!control.lock.locked) start();
    } catch (error) {
      if (!(error instanceof BusError)) throw error;
    } finally {
      this.isActive = false;
    }
    return control.status & SR.BSY ? undefined : (control.refusal ?? "The flash interface did not start.");
  }

  private sendKeys(register: Offset, keys: Keys): void {
    for (const key of keys) this.write(register, key);
  }

  private write(register: Offset, value: number): void {
    this.registers.write(register, 4, value >>> 0, "debugger");
  }
}
