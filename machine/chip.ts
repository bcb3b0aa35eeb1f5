import type { Size } from "../base/bytes.ts";
import type { ChipContext } from "../base/chip-context.ts";
import { Counters } from "../base/counters.ts";
import { Listeners } from "../base/listeners.ts";
import { StateStore } from "../base/state.ts";
import { Core } from "../cpu/core.ts";
import type { CoreHost } from "../cpu/system/host.ts";
import { Flash } from "../flash/flash.ts";
import { SYSTEM_MEMORY } from "../flash/geometry.ts";
import { Ccm } from "../memory/ccm.ts";
import { BusError, type InterruptLine } from "../memory/device.ts";
import { Heap } from "../memory/heap.ts";
import { contains, isOnCodeBus, MemoryMap } from "../memory/memory-map.ts";
import { mapMissingMemory } from "../memory/missing-memory.ts";
import { type Layout, Placement } from "../memory/placement.ts";
import { Ram } from "../memory/ram.ts";
import type { Part } from "../parts/part.ts";
import { HSI_HZ, type MemoryMode, Peripherals } from "../peripherals/peripherals.ts";
import type { SymbolTable } from "../symbols/symbol-table.ts";
import { DiagnosticLog } from "./diagnostics/log.ts";
import { RecentEvents } from "./evidence/recent-events.ts";
import { ObservedBus, ObservedClock } from "./observed.ts";
import type { Settings } from "./options.ts";
import { Power } from "./power.ts";
import { CallStacks } from "./stack/call-stacks.ts";

const FSMC_BANK_1 = { address: 0x60000000, bytes: 0x08000000 };

/** A serial port's name, or "console" for semihosting, ITM and RTT. */
export type OutputSource = string;

/** The blocks of a part, wired together. Load it, and then call `power.start`. */
export class Chip {
  readonly part: Part;
  readonly memoryMap: MemoryMap;
  readonly heap: Heap = new Heap();
  readonly state: StateStore = new StateStore();
  readonly clock: ObservedClock = new ObservedClock(this.state, HSI_HZ);
  readonly diagnostics: DiagnosticLog;
  readonly context: ChipContext;
  readonly supply: { vdd: number; vpp: boolean };
  readonly bus: ObservedBus;
  readonly counters: Counters;
  readonly flash: Flash;
  readonly core: Core;
  readonly stacks: CallStacks;
  readonly peripherals: Peripherals;
  readonly power: Power;

  /** `bytes` is valid only during the call. */
  readonly output: Listeners<[bytes: Uint8Array, source: OutputSource]> = new Listeners();
  /** Semihosting reads from this address in the Code region on. */
  readonly readByHost: Listeners<[address: number]> = new Listeners();
  readonly exited: Listeners<[code: number]> = new Listeners();
  /** `CoreHost` describes these. */
  readonly interruptEnabled: Listeners<[number: number, enabled: boolean]> = new Listeners();
  readonly exceptionPended: Listeners<[number: number]> = new Listeners();
  readonly frameStacked: Listeners<[address: number]> = new Listeners();
  readonly frameUnstacked: Listeners<[address: number]> = new Listeners();
  readonly handlerStarts: Listeners<[number: number, cycles: number]> = new Listeners();
  readonly exceptionEntered: Listeners<[number: number, vectorAddress: number, handler: number]> = new Listeners();
  readonly exceptionReturned: Listeners<[number: number]> = new Listeners();

  private readonly peak: { hclk: number } = this.state.fields({ hclk: HSI_HZ });

  constructor(settings: Settings, symbols: SymbolTable, layout?: Layout) {
    const { state, clock, heap } = this;
    const { part, vdd, vpp, rules, engine, tuning } = settings;
    this.part = part;
    this.memoryMap = new MemoryMap(part);
    state.words = (length) => new Uint32Array(heap.buffer, heap.words(length).byteOffset, length);
    this.diagnostics = new DiagnosticLog(
      state,
      () => this.stacks,
      () => this.core?.registers.pc ?? 0,
      new RecentEvents(state, clock, () => this.stacks),
    );
    this.context = { clock, state, diagnostics: this.diagnostics };
    this.supply = state.fields({ vdd, vpp });
    const { sramSpan, sramGap } = this.memoryMap;
    this.bus = new ObservedBus(state, new Ram(heap, state, sramSpan.bytes, sramGap, part.ccm), part, rules);
    this.counters = new Counters(state);
    const { context, supply, bus, counters } = this;
    bus.placement = layout && new Placement(heap, this.memoryMap, bus.ram, layout);
    mapMissingMemory(bus, this.diagnostics, "sram");
    const ccm = part.ccm && new Ccm(context, bus.ram);
    if (ccm) bus.map(bus.ram.ccm.address, bus.ram.ccm.bytes, ccm);

    // The core is built on the flash interface, so the interrupt line between them is joined afterwards.
    const irq: InterruptLine = { set: (level) => line.set(level), canInterrupt: () => line.canInterrupt() };
    this.flash = new Flash({ context, heap, memoryMap: this.memoryMap, irq, supply, settings });
    this.flash.attach(bus);
    this.diagnostics.filters.add((_, severity) =>
      this.flash.tools.some(({ isActive }) => isActive) ? "note" : severity,
    );
    const config = { ...part.core, interrupts: part.interrupts.length, fpuInterrupt: part.interrupts.indexOf("FPU") };
    const [code, host] = [this.flash.art, this.coreHost()];
    this.core = new Core({ context, heap, bus, code, counters, config, host, engine, tuning });
    this.stacks = new CallStacks(symbols, this.core, bus, () => this.power.status.resets + 1);
    const line = this.interruptLine("FLASH");
    this.peripherals = this.buildPeripherals(settings, ccm);
    this.flash.listen({
      ended: () => this.peripherals.flashReady(),
      unprotected: () => this.peripherals.backupSram.erase(),
    });
    const { core, flash, peripherals } = this;
    this.power = new Power({ context, supply, core, ram: bus.ram, flash, peripherals }, settings);
  }

  /** Tells of anything but the core's own stores to SRAM that may have changed memory. Returns the removers. */
  onActivity(listener: () => void): (() => void)[] {
    return [this.bus.written.add(listener), this.clock.fired.add(listener)];
  }

  get highestHclk(): number {
    return this.peak.hclk;
  }

  /** With no side effect. Nothing if nothing is mapped there. */
  peek(address: number, size: Size): number | undefined {
    try {
      return this.bus.peek(address, size);
    } catch (error) {
      if (error instanceof BusError) return undefined;
      throw error;
    }
  }

  peekWord(address: number): number | undefined {
    return this.peek(address, 4);
  }

  /** Whether the word at an address is flash that holds nothing. */
  isErased(address: number): boolean {
    return contains(this.flash.main, this.bus.resolve(address)) && this.peekWord(address) === 0xffffffff;
  }

  /** To the console. */
  print(bytes: Uint8Array): void {
    // What a USART still holds was written first, and would otherwise land after this text.
    this.peripherals.flushSerial();
    this.output.tell(bytes, "console");
  }

  private interruptLine(name: string): InterruptLine {
    const irq = this.part.interrupts.indexOf(name);
    if (irq < 0) throw new Error(`the ${this.part.name} has no interrupt named ${name}`);
    return this.core.system.line(irq);
  }

  private coreHost(): CoreHost {
    return {
      output: (bytes) => this.print(bytes),
      reading: (address) => isOnCodeBus(address) && this.readByHost.tell(this.bus.resolve(address)),
      exit: (code) => this.exited.tell(code),
      requestReset: () => this.power.requestReset("software"),
      deepSleep: (asleep) => this.peripherals.deepSleep(asleep),
      haltChanged: (halted) => this.peripherals.dbgmcu.setHalted(halted),
      interruptEnabled: (number, enabled) => this.interruptEnabled.tell(number, enabled),
      exceptionPended: (number) => this.exceptionPended.tell(number),
      frameStacked: (address) => this.frameStacked.tell(address),
      frameUnstacked: (address) => this.frameUnstacked.tell(address),
      handlerStarts: (number, cycles) => this.handlerStarts.tell(number, cycles),
      exceptionEntered: (number, vectorAddress, handler) => this.exceptionEntered.tell(number, vectorAddress, handler),
      exceptionReturned: (number) => this.exceptionReturned.tell(number),
    };
  }

  private buildPeripherals(settings: Settings, ccm: Ccm | undefined): Peripherals {
    const { context, bus, supply, clock, flash, core } = this;
    const frame = new Uint8Array(1);
    return new Peripherals({
      context,
      bus,
      settings,
      supply,
      line: (name) => this.interruptLine(name),
      hooks: {
        requestReset: (cause, watchdogSeconds) => this.power.requestReset(cause, watchdogSeconds),
        remap: (mode, swapsBanks) => {
          flash.swapBanks(swapsBanks);
          this.remap(mode);
        },
        clockChanged: () => {
          this.peak.hclk = Math.max(this.peak.hclk, clock.hz);
          flash.clockOrSupplyChanged();
        },
        memoriesClocked: (on) => ccm?.setClocked(on),
        serialOutput: (port, byte) => this.output.tell(frame.fill(byte), port),
        pulseEvent: () => core.system.pulseEvent(),
        standby: () => this.power.enterStandby(),
        flashBusyAt: (address) => flash.isBusyAt(address),
        backupSramDenied: () => flash.accessDenied,
      },
    });
  }

  /** The window at 0 has the largest part's size, so an access past a small part's end is named there too. */
  private remap(mode: MemoryMode): void {
    const { flash, sram } = this.memoryMap.largest;
    const { address, bytes } = { flash, system: SYSTEM_MEMORY, fsmc: FSMC_BANK_1, sram }[mode];
    this.bus.setAlias(address, bytes);
  }
}
