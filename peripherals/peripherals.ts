import type { ChipContext } from "../base/chip-context.ts";
import { BitBand } from "../memory/bit-band.ts";
import type { Bus } from "../memory/bus.ts";
import type { InterruptLine } from "../memory/device.ts";
import { blockNamed, blocksOf, type Model, portIndexOf } from "../parts/blocks.ts";
import { Adcs } from "./adc/adcs.ts";
import { BackupDomain } from "./backup-domain.ts";
import { BackupSram } from "./backup-sram.ts";
import { Crc } from "./crc.ts";
import { Cryp } from "./crypto/cryp.ts";
import { Hash } from "./crypto/hash.ts";
import { Dbgmcu, IWDG_FREEZE, RTC_FREEZE } from "./dbgmcu.ts";
import { Dma } from "./dma/dma.ts";
import { DmaRequests } from "./dma/requests.ts";
import { Exti, ExtiLine } from "./exti.ts";
import { Gpio } from "./gpio/gpio.ts";
import { PINS_PER_PORT, type Pin, parsePin, portOf } from "./gpio/pin.ts";
import { PinRouting } from "./gpio/routing.ts";
import { Iwdg } from "./iwdg.ts";
import { Pwr } from "./pwr.ts";
import { GatedDevice } from "./rcc/clock-gate.ts";
import { RCC_BASE, RCC_BYTES, Rcc } from "./rcc/rcc.ts";
import { Rng } from "./rng.ts";
import { Rtc } from "./rtc/rtc.ts";
import type { BoardSettings, BootSettings, MemoryMode, RequestReset, ResetCause } from "./shared/peripheral.ts";
import { Spi } from "./spi/spi.ts";
import { ExternalMemory } from "./stubs/external-memory.ts";
import { Unmodelled } from "./stubs/unmodelled.ts";
import { Syscfg } from "./syscfg.ts";
import { TIM_KINDS } from "./tim/registers.ts";
import { Tim } from "./tim/tim.ts";
import { type SerialListener, Usart } from "./usart/usart.ts";
import { Links } from "./wiring/links.ts";
import { Wiring } from "./wiring/wiring.ts";
import { Wwdg } from "./wwdg.ts";

export { HSI_HZ } from "./rcc/clock-tree.ts";
export type { MemoryMode, ResetCause } from "./shared/peripheral.ts";
export type { SpiDevice } from "./spi/bus.ts";

const WKUP_PIN = parsePin("PA0");
/** Nothing on the board is attached to these, so a stub can always take their place. */
const SELF_CONTAINED: readonly Model[] = ["ADC", "ADC common", "CRYP", "HASH"];

/** What the peripherals ask of the rest of the chip. */
export interface PeripheralHooks {
  readonly requestReset: RequestReset;
  readonly remap: (mode: MemoryMode, swapsBanks: boolean) => void;
  /** HCLK has changed. It is zero in Stop and Standby. */
  readonly clockChanged: () => void;
  readonly memoriesClocked?: (on: boolean) => void;
  /** At the end of the byte's frame. */
  readonly serialOutput: (port: string, byte: number) => void;
  readonly pulseEvent: () => void;
  /** The core and the SRAM have lost power. Only a reset ends this. */
  readonly standby: () => void;
  /** Whether an access to this resolved address would have to wait for a flash operation. */
  readonly flashBusyAt: (address: number) => boolean;
  /** Whether read protection bars access to the backup SRAM. */
  readonly backupSramDenied: () => boolean;
}

export interface PeripheralsOptions {
  readonly context: ChipContext;
  readonly bus: Bus;
  readonly settings: BoardSettings;
  readonly supply: { readonly vdd: number };
  /** By its name in `Part.interrupts`. */
  readonly line: (interrupt: string) => InterruptLine;
  readonly hooks: PeripheralHooks;
}

/** Every peripheral of the chip but the flash interface, mapped on the bus. Give it a power-on reset before use. */
export class Peripherals {
  readonly gpio: Gpio;
  readonly routing: PinRouting;
  readonly usarts: Readonly<Record<string, Usart>>;
  readonly spi: Readonly<Record<string, Spi>>;
  readonly links: Links;
  readonly adcs: Adcs;
  private readonly latched: BootSettings;
  /** `usarts` as a list, which is walked for every byte printed. */
  private readonly ports: readonly Usart[];
  private readonly wiring: Wiring;
  private readonly rcc: Rcc;
  private readonly pwr: Pwr;
  private readonly syscfg: Syscfg;
  private readonly exti: Exti;
  private readonly rtc: Rtc;
  readonly iwdg: Iwdg;
  readonly wwdg: Wwdg;
  readonly rngs: readonly Rng[];
  readonly dmas: readonly Dma[];
  readonly backupSram: BackupSram;
  readonly backup: BackupDomain;
  private readonly externalMemories: readonly ExternalMemory[];
  readonly dbgmcu: Dbgmcu;

  /** The order of building is that in which events of one cycle are served. */
  constructor(private readonly options: PeripheralsOptions) {
    const { context, bus, settings, supply, line, hooks } = options;
    const { state } = context;
    const { part, seed } = settings;
    const { requestReset } = hooks;
    const admitBackupWrite = (): boolean => this.pwr.admitBackupWrite();
    this.latched = state.fields<BootSettings>({
      boot: "flash",
      swapsBanks: false,
      hardwareWatchdog: false,
      resetOnStop: false,
      resetOnStandby: false,
    });

    this.rcc = new Rcc(context, settings, line("RCC"), {
      admitBackupWrite,
      resetBackupDomain: (byFirmware) => {
        if (byFirmware) this.rtc.beforeSoftwareReset();
        this.rtc.resetBackupDomain();
        this.pwr.resetBackupDomain();
      },
      sourcesChanged: () => {
        for (const peripheral of onOtherClocks) peripheral.clockChanged();
        this.links.pll48Changed();
      },
      hclkChanged: hooks.clockChanged,
      memoriesClocked: (on) => hooks.memoriesClocked?.(on),
      hclkLimit: () => this.pwr.hclkLimit,
    });
    bus.map(RCC_BASE, RCC_BYTES, this.rcc.device);
    const { tree } = this.rcc;
    const pll48Hz = (): number => tree.pll48Hz;
    bus.matrix.dividers = tree;
    const wiring = new Wiring(context, part, bus, this.rcc, line);
    this.wiring = wiring;
    const dbgmcu = new Dbgmcu(state, part.ids.dbgmcu);
    this.dbgmcu = dbgmcu;
    wiring.map(blockNamed(part, "DBGMCU"), dbgmcu.device);

    this.exti = new Exti(context, blockNamed(part, "EXTI").interrupts, line, hooks.pulseEvent);
    wiring.addUngated("EXTI", this.exti);
    [this.syscfg] = wiring.addAll("SYSCFG", () => new Syscfg(context, part, supply, this.latched, hooks.remap));
    this.pwr = new Pwr(context, {
      supply,
      pvd: part.supply.pvd,
      scaling: part.scaling,
      isPllReady: () => tree.isPllReady,
      scaleChanged: () => rcc.checkLimitsSoon(),
      wakeUpPinHigh: () => this.gpio.read(WKUP_PIN),
      claimWakeUpPin: (claimed) => this.gpio.forcePulledDownInput(WKUP_PIN, claimed),
      pvdChanged: (below) => this.exti.edge(ExtiLine.Pvd, below),
      leaveStandby: () => requestReset("standby"),
    });
    wiring.addAll("PWR", () => this.pwr);
    const gpio = new Gpio(context, part);
    this.gpio = gpio;
    const routing = new PinRouting(context, gpio, part.pins);
    this.routing = routing;
    wiring.addAll("GPIO", ({ block }) => gpio.ports[portIndexOf(block)]);
    gpio.sense((pin, level) => this.pinChanged(pin, level), this.exti.edgeRegisters, WKUP_PIN);

    this.rtc = new Rtc(context, {
      hz: () => tree.rtcHz,
      admitBackupWrite,
      isBackupWritable: () => this.pwr.isBackupWritable,
      edge: (extiLine, rising) => this.rtcSignalled(extiLine, rising),
      wakesOnRise: (extiLine) => this.pwr.inStandby || this.exti.wakesOnRise(extiLine),
    });
    wiring.addUngated("RTC", this.rtc);
    const bkpsram = blocksOf(part, "BKPSRAM").at(0);
    this.backupSram = new BackupSram(state, bkpsram?.bytes ?? 0, ~seed, admitBackupWrite, hooks.backupSramDenied);
    if (bkpsram) wiring.map(bkpsram, new GatedDevice(context, this.backupSram, wiring.gate(bkpsram)));
    const { rcc, pwr, rtc, backupSram: sram } = this;
    this.backup = new BackupDomain(context, { rcc, pwr, rtc, sram }, settings);

    this.iwdg = new Iwdg(context, {
      lsiHz: settings.lsi,
      forceLsi: (forced) => rcc.forceLsi(forced),
      startsByItself: () => this.latched.hardwareWatchdog,
      requestReset,
    });
    wiring.addUngated("IWDG", this.iwdg);
    [this.wwdg] = wiring.addAll("WWDG", ({ block, gate, lines: [line] }) => {
      return new Wwdg(context, { gate: dbgmcu.counterClock(block, gate), line, requestReset });
    });
    wiring.addAll("CRC", () => new Crc(context));
    this.rngs = wiring.addAll("RNG", ({ gate, lines: [line] }) => new Rng(context, { gate, line, pll48Hz, seed }));
    /** Those that can run on something other than their bus's clock. */
    const onOtherClocks: (Rtc | Rng | Tim)[] = [rtc, ...this.rngs];

    const dma = new DmaRequests(state, part);
    this.dmas = wiring.addAll("DMA", ({ block, gate, lines }) => {
      return new Dma({ context, bus, requests: dma, gate, flashBusyAt: hooks.flashBusyAt }, block.name, lines);
    });
    const listener: SerialListener = { writing: (port) => this.flushSerial(port), sent: hooks.serialOutput };
    this.ports = wiring.addAll("USART", ({ block, gate, lines: [line] }) => {
      return new Usart(context, block.name, { gate, line, dma, listener, pins: routing.of(block.name) });
    });
    this.usarts = byName(this.ports);
    this.spi = byName(
      wiring.addAll("SPI", ({ block: { name }, gate, lines: [line] }) => {
        return new Spi(context, name, { gate, line, dma, gpio, pins: routing.of(name) });
      }),
    );
    const triggers = new Adcs(wiring, dma, { gpio, supply, hasBattery: settings.vbat }, () => {
      for (const timer of timers) timer.clockChanged();
    });
    this.adcs = triggers;
    const timers: Tim[] = wiring.addAll("TIM", ({ block, gate: busClock, lines: [line, compareLine] }) => {
      const gate = dbgmcu.counterClock(block, busClock);
      const slowClocks = block.capturesSlowClocks && tree;
      const timer = new Tim(context, block.name, TIM_KINDS[block.kind], {
        gate,
        dma,
        triggers,
        line,
        compareLine,
        slowClocks,
        multiplier: () => rcc.timerMultiplier,
      });
      dbgmcu.onFreeze(block, () => timer.clockChanged());
      if (slowClocks) onOtherClocks.push(timer);
      return timer;
    });
    this.links = new Links(wiring, dma, routing, pll48Hz);
    wiring.addLazily("CRYP", (own, { lines: [line] }) => new Cryp(own, line, dma));
    wiring.addLazily("HASH", (own, { lines: [line] }) => new Hash(own, line, dma));
    wiring.addRest();

    this.externalMemories = part.memories.flatMap(({ kind, address, bytes }) => {
      if (kind !== "external memory") return [];
      const memory = new ExternalMemory(context, () => bus.resolve(context.diagnostics.pc) - address);
      bus.map(address, bytes, memory);
      return [memory];
    });
    dbgmcu.onFreeze(RTC_FREEZE, (frozen) => rtc.freezeCounters(frozen));
    dbgmcu.onFreeze(IWDG_FREEZE, (frozen) => this.iwdg.freeze(frozen));
    dbgmcu.onFreeze(blockNamed(part, "WWDG"), () => this.wwdg.clockChanged());
  }

  /** Restarts HCLK on the HSI, and maps the boot memory at address 0. */
  reset(cause: ResetCause, settings: BootSettings): void {
    const { boot, swapsBanks = false, hardwareWatchdog, resetOnStop, resetOnStandby } = settings;
    Object.assign(this.latched, { boot, swapsBanks, hardwareWatchdog, resetOnStop, resetOnStandby });
    if (cause === "software") this.noteUnsentBytes();
    this.resetAll(cause);
    if (cause === "power-on") this.powerOn();
  }

  /** While VDD is too low. Nothing runs until the next `reset`, not even a hardware watchdog. */
  holdInReset(): void {
    this.resetAll("brown-out");
    this.iwdg.halt();
  }

  /** The core has gone to sleep with SLEEPDEEP set, or has woken from that. */
  deepSleep(asleep: boolean): void {
    const { pwr, latched } = this;
    if (pwr.inStandby) return;
    if (!asleep) this.leaveStop();
    else if (pwr.powersDown ? latched.resetOnStandby : latched.resetOnStop) {
      this.options.hooks.requestReset("low-power");
    } else if (pwr.powersDown) this.enterStandby();
    else this.enterStop();
  }

  supplyChanged(): void {
    this.pwr.supplyChanged();
  }

  /** A flash operation has ended. */
  flashReady(): void {
    for (const dma of this.dmas) dma.resume();
  }

  /**
   * Hands over what the transmitters still hold. It is done when a run ends, and before anything else prints, so that text
   * from several sources stays in the order in which it was written.
   */
  flushSerial(except?: string): void {
    for (const port of this.ports) if (port.name !== except) port.flush();
  }

  /** See `Links.removeModelsAt`. The ADCs cannot work without their common part, so they go with it. */
  removeModelsAt(address: number, bytes: number): void {
    const { blocks } = this.wiring.part;
    const covered = blocks.filter((block) => address < block.address + block.bytes && address + bytes > block.address);
    const adcs = covered.some(({ model }) => model === "ADC common") ? blocksOf({ blocks }, "ADC") : [];
    for (const block of [...covered, ...adcs]) if (SELF_CONTAINED.includes(block.model)) this.wiring.removeModel(block);
    this.links.removeModelsAt(address, bytes);
  }

  get runsOnPll(): boolean {
    return this.rcc.tree.runsOnPll;
  }

  /** The pins on whose edges the EXTI gives an interrupt or an event. */
  get interruptingPins(): Pin[] {
    return Array.from(
      { length: PINS_PER_PORT },
      (_, line) => this.syscfg.portOfLine(line) * PINS_PER_PORT + line,
    ).filter((pin, line) => this.exti.heardLines & (1 << line) && this.gpio.has(pin));
  }

  isUnmodelled(address: number): boolean {
    const { bus } = this.options;
    const resolved = bus.resolve(address);
    const mapping = bus.find(resolved);
    if (mapping?.device instanceof BitBand) return this.isUnmodelled(mapping.device.target(resolved - mapping.base, 1));
    return mapping?.device instanceof Unmodelled;
  }

  private resetAll(cause: ResetCause): void {
    this.wiring.resetPeripherals();
    this.gpio.chipReset();
    this.rcc.reset(cause);
  }

  private powerOn(): void {
    const backup = this.backup.contents();
    this.pwr.powerOn();
    this.backup.load(backup);
    this.dbgmcu.device.reset();
    for (const memory of this.externalMemories) memory.reset();
    for (const rng of this.rngs) rng.reseed();
    for (const usart of this.ports) usart.discardInput();
  }

  private enterStop(): void {
    for (const port of [...this.ports, ...Object.values(this.spi)]) port.clockStops();
    this.exti.enterStop();
    this.rtc.enterDeepSleep();
    this.rcc.setStopped(true);
    this.pwr.leaveOverDrive();
  }

  private leaveStop(): void {
    if (this.options.context.clock.hz === 0) this.rtc.wokeUp();
    this.rcc.setStopped(false);
  }

  /** The 1.2 V domain loses power. The IWDG, the wake-up logic and the backup domain go on (RM0090 5.3.6). */
  private enterStandby(): void {
    const { pwr, iwdg, rtc } = this;
    this.noteUnsentBytes();
    rtc.enterDeepSleep();
    this.wiring.resetPeripherals([pwr, iwdg, rtc]);
    if (!pwr.backupRegulatorOn) this.backupSram.losePower();
    this.rcc.setStopped(true);
    this.options.hooks.standby();
    pwr.enterStandby();
  }

  private noteUnsentBytes(): void {
    for (const usart of this.ports) usart.beforeSoftwareReset();
  }

  private pinChanged(pin: Pin, level: boolean): void {
    const line = pin % PINS_PER_PORT;
    if (this.syscfg.portOfLine(line) === portOf(pin)) {
      this.exti.edge(line, level);
      this.adcs.extiEdge(line, level);
    }
    if (pin === WKUP_PIN && level) this.pwr.wakeUpPinRose();
  }

  private rtcSignalled(line: ExtiLine, rising: boolean): void {
    this.exti.edge(line, rising);
    if (rising) this.pwr.wakeUp();
  }
}

function byName<Built extends Usart | Spi>(peripherals: readonly Built[]): Record<string, Built> {
  return Object.fromEntries(peripherals.map((peripheral) => [peripheral.device.name, peripheral]));
}
