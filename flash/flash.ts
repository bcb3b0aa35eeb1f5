import type { ChipContext } from "../base/chip-context.ts";
import { hex } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import { Listeners } from "../base/listeners.ts";
import type { Bus } from "../memory/bus.ts";
import type { InterruptLine } from "../memory/device.ts";
import type { Heap } from "../memory/heap.ts";
import { contains, type MemoryMap } from "../memory/memory-map.ts";
import { mapMissingMemory } from "../memory/missing-memory.ts";
import type { Tear } from "../memory/tear.ts";
import type { Area, Sector } from "../parts/part.ts";
import { AccessControl } from "./access-control.ts";
import { Art, type ArtSettings } from "./art.ts";
import { hasTwoBanks, MOST_BANK_BYTES } from "./banks.ts";
import { CellImage, PAGE_BYTES } from "./cell-image.ts";
import { CellWindow } from "./cell-window.ts";
import { Cells } from "./cells.ts";
import { Control } from "./control.ts";
import type { FlashController, FlashSettings } from "./controller.ts";
import { type FlashFault, injectFault } from "./faults.ts";
import { BANK_2_OPTION_BYTES, cellOf, IDENTITY, OPTION_BYTES, OTP, optionAreas, SYSTEM_MEMORY } from "./geometry.ts";
import { identityBytes } from "./identity.ts";
import { FLASH_BASE, INFORMATION_OFFSET } from "./layout.ts";
import type { FlashOperation, Operation } from "./operations.ts";
import { decodeOptions, FACTORY_OPTIONS, type Options, requestedOptions, storedOptions } from "./option-bytes.ts";
import type { Supply } from "./parallelism.ts";
import { Programmer } from "./programmer.ts";
import { Programming } from "./programming.ts";
import { type BootSource, Protection } from "./protection.ts";
import { RegisterFile } from "./register-file.ts";
import { Offset, OPTCR, REGISTERS_BASE, REGISTERS_BYTES, SR } from "./registers.ts";
import { type FlashListener, Sequencer } from "./sequencer.ts";

export type { FlashSettings };

const BANK_2_OPTION_CELLS = OPTION_BYTES.address + OPTION_BYTES.bytes;

export interface FlashConfig {
  readonly context: ChipContext;
  readonly heap: Heap;
  /** The chip's own, which DB1M changes. */
  readonly memoryMap: MemoryMap;
  readonly irq: InterruptLine;
  readonly supply: Supply;
  readonly settings: FlashSettings;
}

/** What outlasts a power cut, as plain data. */
export interface FlashContents {
  readonly main: Uint8Array;
  /** 512 data bytes, then 16 lock bytes. */
  readonly otp: Uint8Array;
  /** As they are stored: 16 bytes for each bank. */
  readonly optionBytes: Uint8Array;
  /** Erases so far, by sector. */
  readonly wear: readonly number[];
}

/** The flash memory and its interface, as PM0059 describes them. It starts blank, as after power-on. */
export class Flash {
  /** A campaign is about to make an earlier operation again, in no time. */
  readonly replaying: Listeners<[operation: FlashOperation, isTorn: boolean]> = new Listeners();
  /** The banks are about to change places. */
  readonly swapping: Listeners = new Listeners();
  readonly art: Art;
  /** The view from outside: no protection, rules or time. */
  readonly cells: Cells;
  readonly main: Area;
  readonly memoryMap: MemoryMap;
  readonly programmer: Programmer;
  /** Programming tools. A warning that is drawn while one is active is no mistake of the firmware's, and becomes a note. */
  readonly tools: { readonly isActive: boolean }[];
  private readonly controller: FlashController;
  private readonly access: AccessControl;
  private readonly programming: Programming;
  private readonly registers: RegisterFile;
  private readonly windows: Readonly<Record<string, Area>>;

  constructor({ context, heap, memoryMap, irq, supply, settings }: FlashConfig) {
    const { part, rules } = settings;
    this.main = part.flash;
    this.memoryMap = memoryMap;
    this.windows = {
      flash: this.main,
      "system memory": SYSTEM_MEMORY,
      OTP,
      identity: IDENTITY,
      "option bytes": OPTION_BYTES,
    };
    this.art = new Art(context, heap, part.flash, rules);

    const { art } = this;
    const cells = new Cells(context.state, art, part.flash);
    this.cells = cells;
    const control = new Control(context, irq);
    const protection = new Protection(context, art, cells, memoryMap);
    const sequencer = new Sequencer(context, art, cells, control, memoryMap);
    this.controller = { ...settings, context, supply, memoryMap, art, cells, control, protection, sequencer };
    this.access = new AccessControl(this.controller, art);
    this.programming = new Programming(this.controller);
    this.registers = new RegisterFile(this.controller, this.access, this.programming);
    const areas = Object.values(this.windows);
    this.programmer = new Programmer(this.controller, this.registers, this.programming, areas);
    this.tools = [this.programmer];

    cells.load(IDENTITY.address, identityBytes(part.flash.bytes));
    cells.load(OPTION_BYTES.address, storedOptions(part.flash, FACTORY_OPTIONS));
    art.onForbiddenRead = (address, isDebugger) => {
      const message = `${hex(address)} is protected by PCROP, so the read gave 0 and set RDERR (RM0090 3.7.5). Build that code with -mpure-code, and keep its constants in another sector.`;
      if (isDebugger) control.fail(SR.RDERR);
      else control.refuse(SR.RDERR, "read-protected", message);
    };
    // Not `reset`, which drives the interrupt line: its other end may not be built yet.
    protection.reset(true, "flash");
    this.access.reset();
  }

  attach(bus: Bus): void {
    const { controller } = this;
    for (const [name, { address, bytes }] of Object.entries(this.windows)) {
      bus.map(address, bytes, new CellWindow(name, address, controller, this.programming));
    }
    if (controller.part.flash.banks > 1) {
      const window = new CellWindow("option bytes", BANK_2_OPTION_CELLS, controller, this.programming);
      bus.map(BANK_2_OPTION_BYTES.address, BANK_2_OPTION_BYTES.bytes, window);
    }
    mapMissingMemory(bus, controller.context.diagnostics, "flash");
    bus.map(REGISTERS_BASE, REGISTERS_BYTES, this.registers);
  }

  /** Tears any operation in progress (PM0059 2.5), and loads the option bytes. `pins` is what the boot pins ask for. */
  reset(kind: "power-on" | "system", pins: BootSource = "flash"): void {
    const { control, protection } = this.controller;
    this.cutPower();
    control.reset();
    protection.reset(kind === "power-on", pins);
    this.programming.reset();
    this.access.reset();
  }

  /**
   * Ends the operation in progress, if there is one: torn, or as if the cut had come just before it. The default tear
   * is seeded by the cells and not by the time, so a run that starts from the same contents is torn the same way.
   */
  cutPower(tear?: Tear | "before"): void {
    const { sequencer } = this.controller;
    if (!sequencer.current) return;
    if (tear === "before") sequencer.interrupt(undefined);
    else sequencer.interrupt(tear ?? { seed: this.controller.seed ^ this.hashOfCells(), index: 0 });
  }

  /** Brings the operation in progress to its end, in no time. */
  finish(): void {
    this.controller.sequencer.awaitIdle("debugger");
  }

  /** Checks the wait states and prefetch against the clock and the supply. */
  clockOrSupplyChanged(): void {
    this.access.clockOrSupplyChanged();
  }

  /** As the last reset found them. */
  get sectors(): readonly Sector[] {
    return this.memoryMap.flash.sectors;
  }

  /** SYSCFG's FB_MODE. */
  swapBanks(swaps: boolean): void {
    const { context, memoryMap, part } = this.controller;
    const canSwap = hasTwoBanks(memoryMap.flash);
    if ((swaps && canSwap) !== this.art.isSwapped) this.swapping.tell();
    this.art.swapBanks(swaps && canSwap);
    if (!swaps || canSwap) return;
    const cause = part.flash.withDb1m ? "DB1M is clear" : `the ${part.name} has one bank`;
    const message = `FB_MODE is set, but ${cause}, so nothing was swapped. A chip may lose its program instead (RM0090 9.3.1).`;
    context.diagnostics.report("no-second-bank", message);
  }

  /** What the interface is doing, overrides included. */
  get settings(): ArtSettings {
    return this.access.settings;
  }

  /** The options that the last reset loaded. */
  get options(): Options {
    return decodeOptions(this.controller.part.flash, this.controller.protection.latched);
  }

  /** The options that the next reset will load. */
  get storedOptions(): Options {
    return decodeOptions(this.controller.part.flash, this.controller.protection.stored);
  }

  /** Where the chip boots: RDP level 2 overrules the pins. */
  get boot(): BootSource {
    return this.controller.protection.boot;
  }

  /** BFB2 has had the ROM choose a bank. */
  get bootsByRom(): boolean {
    const { boot, latched } = this.controller.protection;
    return boot === "flash" && (latched & OPTCR.BFB2) !== 0;
  }

  /** An operation's area at the addresses that the core has for it now. */
  asSeen({ address, bytes }: Area): Area {
    return { address: bytes > this.memoryMap.flash.bankBytes ? address : this.art.swapped(address), bytes };
  }

  /** Whether FLASH_CR or FLASH_OPTCR is unlocked. */
  get unlocked(): boolean {
    const { lock, optionLock } = this.controller.control;
    return !lock.locked || !optionLock.locked;
  }

  /** The operation in progress. */
  get operation(): Operation | undefined {
    return this.controller.sequencer.current;
  }

  /** Returns the function that removes the listener. */
  listen(listener: FlashListener): () => void {
    return this.controller.sequencer.listen(listener);
  }

  /** For DMA, which cannot be stalled: whether an access to this resolved address must wait for the operation's end. */
  isBusyAt(address: number): boolean {
    if (!this.operation) return false;
    const register = (address - REGISTERS_BASE) & ~3;
    const held = register === Offset.CR || register === Offset.OPTCR;
    const isFlash = Object.values(this.windows).some((area) => contains(area, address));
    return held || (isFlash && this.art.isBusyAt(cellOf(this.art.swapped(address))));
  }

  /** False at RDP level 2, where the debug port is off. At level 1 it denies all access to flash until power-on. */
  attachDebugger(): boolean {
    return this.controller.protection.attachDebugger();
  }

  detachDebugger(): void {
    this.controller.protection.detachDebugger();
  }

  /** Whether read protection now denies everyone main flash, OTP and backup SRAM (PM0059 Table 8). */
  get accessDenied(): boolean {
    return this.controller.protection.accessDenied;
  }

  /** Whether it denies this resolved address. `Bus.peek` does not ask. */
  refusesRead(address: number): boolean {
    return this.controller.protection.refusesRead(address);
  }

  /** Puts an image's bytes in main flash, OTP or the option bytes, with no rules, wear or time. */
  load(address: number, data: Uint8Array): void {
    const { cells } = this;
    const last = address + Math.max(0, data.length - 1);
    const { flash } = this.memoryMap;
    const area = [this.main, OTP, ...optionAreas(flash)].find(
      (within) => contains(within, address) && contains(within, last),
    );
    if (!area) throw new InputError(`${hex(address)}-${hex(last)} is not within flash, OTP or the option bytes`);
    if (area === BANK_2_OPTION_BYTES) cells.load(address - area.address + BANK_2_OPTION_CELLS, data);
    else {
      const first = Math.max(Math.min(data.length, FLASH_BASE + flash.bankBytes - address), 0);
      if (first > 0) cells.load(this.art.swapped(address), data.subarray(0, first));
      if (first < data.length) cells.load(this.art.swapped(address + first), data.subarray(first));
    }
    if (area === this.main || area === OTP) return;
    const stored = this.controller.protection.cells;
    cells.load(stored.address, storedOptions(flash, requestedOptions(flash, cells.copy(stored))));
  }

  /** A copy. */
  contents(): FlashContents {
    const { cells } = this;
    return {
      main: cells.copy(this.main),
      otp: cells.copy(OTP),
      optionBytes: cells.copy(this.controller.protection.cells),
      wear: [...cells.wear],
    };
  }

  /** The option bytes take effect at the next reset. */
  setContents({ main, otp, optionBytes, wear }: FlashContents): void {
    if (main.length !== this.main.bytes) {
      throw new InputError(
        `the state holds ${main.length / 1024} KB of flash, and this part ${this.main.bytes / 1024} KB`,
      );
    }
    const { cells } = this;
    cells.load(this.main.address, main);
    cells.load(OTP.address, otp.subarray(0, OTP.bytes));
    cells.load(OPTION_BYTES.address, optionBytes.subarray(0, this.controller.protection.cells.bytes));
    cells.wear = cells.wear.map((_, sector) => wear[sector] ?? 0);
  }

  /** Sets the flag by which a driver learns that the operation which has just ended did not work. */
  flagFailure({ kind }: FlashOperation): void {
    this.controller.control.fail(kind === "program" ? SR.PGSERR : SR.WRPERR);
  }

  injectFault(fault: FlashFault): void {
    injectFault(this.controller, fault);
  }

  /** Of the banks that the part has, and the information block. */
  private hashOfCells(): number {
    const { pages, wear } = this.cells.image();
    const end = (this.controller.part.flash.banks * MOST_BANK_BYTES) / PAGE_BYTES;
    return new CellImage(pages.toSpliced(end, INFORMATION_OFFSET / PAGE_BYTES - end), wear).hash;
  }
}
