import type { ChipContext } from "../base/chip-context.ts";
import type { Timer } from "../base/clock.ts";
import { InputError } from "../base/input-error.ts";
import { Listeners } from "../base/listeners.ts";
import type { Core, Halt } from "../cpu/core.ts";
import type { Flash } from "../flash/flash.ts";
import type { BootSource } from "../flash/protection.ts";
import type { Ram } from "../memory/ram.ts";
import type { Peripherals, ResetCause } from "../peripherals/peripherals.ts";
import { chooseBoot } from "./dual-bank-boot.ts";
import type { Settings } from "./options.ts";
import { sramNoise } from "./sram.ts";

/** A reset from inside the chip drives NRST low for at least this long. */
const RESET_PULSE_SECONDS = 20e-6;
const INTERNAL_RESETS: readonly ResetCause[] = ["software", "iwdg", "wwdg", "low-power"];

interface PowerState {
  /** In all but the first, the core is held. */
  mode: "run" | "reset" | "standby" | "brown-out";
  bootPins: BootSource;
  /** Since the first power-on. */
  resets: number;
  lastReset: ResetCause;
  resetCycle: number;
  /** Nothing has run since the last reset. */
  fresh: boolean;
  /** VDD has been below the power-down threshold since the last reset. */
  lost: boolean;
  /** NRST is held low from outside. */
  pinLow: boolean;
}

/** What is reset, and what loses power. */
interface Blocks {
  readonly context: ChipContext;
  readonly supply: { vdd: number };
  readonly core: Core;
  readonly ram: Ram;
  readonly flash: Flash;
  readonly peripherals: Peripherals;
}

/** A chip's supply and its resets, which decide when the core runs. Time, counters and diagnostics go on across them. */
export class Power {
  /** The core is about to run for the first time since a reset. */
  readonly starting: Listeners = new Listeners();
  /** The supply has gone, for the whole board. It is told before the chip is reset. */
  readonly lost: Listeners = new Listeners();
  /** Told before the reset. */
  readonly watchdogExpired: Listeners<[name: string, timeoutSeconds: number | undefined]> = new Listeners();
  readonly resetRequested: Listeners<[cause: ResetCause]> = new Listeners();

  private readonly now: PowerState;
  private readonly released: Listeners<[cause: ResetCause]> = new Listeners();
  private readonly pulse: Timer;
  private readonly noise: Uint8Array;
  /** A reset or power cut that waits for the core to stop, or for the next run. */
  private pending: (() => void) | undefined = undefined;
  private inRun: boolean = false;

  constructor(
    private readonly blocks: Blocks,
    private readonly settings: Settings,
  ) {
    const { state, clock } = blocks.context;
    this.now = state.fields<PowerState>({
      mode: "reset",
      bootPins: settings.boot,
      resets: -1,
      lastReset: "power-on",
      resetCycle: 0,
      fresh: false,
      lost: false,
      pinLow: false,
    });
    state.add({ save: () => this.pending, restore: (saved) => (this.pending = saved) });
    this.pulse = clock.timer(() => this.release());
    this.noise = sramNoise(blocks.ram.bytes.length, settings.seed);
    this.forgetRam();
  }

  get status(): Readonly<PowerState> {
    return this.now;
  }

  get vdd(): number {
    return this.blocks.supply.vdd;
  }

  /** Sampled at each reset. */
  set bootPins(source: BootSource) {
    this.now.bootPins = source;
  }

  /** Whether what happens now is the firmware's doing, and not a debugger's or the ROM bootloader's. */
  get executing(): boolean {
    return this.inRun && !this.blocks.core.held;
  }

  /** Whether this is a callback from inside a run. */
  get isInRun(): boolean {
    return this.inRun;
  }

  /** Whether a probe can reach the bus. Stop takes its clock and Standby its power, unless DBGMCU_CR keeps them. */
  get debuggable(): boolean {
    const { mode } = this.now;
    const { context, peripherals } = this.blocks;
    if (mode === "brown-out") return false;
    return context.clock.hz !== 0 || peripherals.dbgmcu.keepsDebugIn(mode === "standby" ? "standby" : "stop");
  }

  /** Called after each reset, when the core stands at its reset vector. Returns the remover. */
  onReset(listener: (cause: ResetCause) => void): () => void {
    return this.released.add(listener);
  }

  /** Guards what would pull the chip from under an instruction. */
  refuseDuringRun(action: string): void {
    if (this.inRun) throw new InputError(`a board cannot ${action} from a callback, while it is running`);
  }

  /** The first power-on, which keeps what was loaded into SRAM. */
  start(): void {
    this.performReset("power-on");
  }

  /** Runs until the core halts. A reset or power cut that stopped it has been carried out when this returns. */
  run(): Halt {
    return this.supervise(() => this.blocks.core.run());
  }

  step(): Halt | undefined {
    return this.supervise(() => this.blocks.core.step());
  }

  /** From inside a run. Of several requests before the core stops, the first counts. */
  requestReset(cause: ResetCause, watchdogSeconds?: number): void {
    if (this.now.pinLow) return;
    if (cause === "iwdg" || cause === "wwdg") this.watchdogExpired.tell(cause.toUpperCase(), watchdogSeconds);
    this.resetRequested.tell(cause);
    this.pending ??= () => this.performReset(cause);
    this.blocks.context.clock.requestStop();
  }

  /** `powerCycle`, from inside a run. */
  requestPowerCycle(cut?: () => void): void {
    this.pending = () => this.powerCycle(cut);
    this.blocks.context.clock.requestStop();
  }

  /** `setVdd`, from inside a run. */
  requestVdd(volts: number): void {
    const earlier = this.pending;
    this.pending = () => {
      this.pending = undefined;
      earlier?.();
      this.setVdd(volts);
    };
    this.blocks.context.clock.requestStop();
  }

  /** The NRST pin, or a reset that leaves the flags of another cause. */
  reset(cause: "pin" | "iwdg" | "brown-out" = "pin"): void {
    this.refuseDuringRun("be reset");
    if (this.now.mode !== "brown-out") this.performReset(cause);
  }

  /** Holds NRST low, or lets it go. The two together count as one reset. */
  holdReset(low: boolean): void {
    const { now } = this;
    if (low === now.pinLow) return;
    this.blocks.core.system.debug.halting.inReset = now.pinLow = low;
    const { resets } = now;
    this.reset();
    if (!low) now.resets = resets;
  }

  /** `cut` decides what becomes of a flash operation in progress. Without it, that is torn. */
  powerCycle(cut?: () => void): void {
    this.refuseDuringRun("lose power");
    cut?.();
    this.loseSupply();
    this.performReset("power-on");
  }

  /** Below the BOR level the chip is held in reset, and below the power-down level it also loses SRAM. */
  setVdd(volts: number): void {
    this.refuseDuringRun("change VDD");
    const { now } = this;
    const { falling, rising } = this.settings.part.supply.bor;
    const { borLevel } = this.blocks.flash.options;
    this.blocks.supply.vdd = volts;
    if (volts < falling[0] && !now.lost) this.loseSupply();
    if (now.mode === "brown-out") {
      if (volts >= rising[borLevel]) this.performReset(now.lost ? "power-on" : "brown-out");
    } else if (volts < falling[borLevel]) this.brownOut();
    else {
      this.blocks.flash.clockOrSupplyChanged();
      this.blocks.peripherals.supplyChanged();
    }
  }

  enterStandby(): void {
    this.hold("standby");
  }

  private supervise<Result>(run: () => Result): Result | "requested" {
    if (this.now.fresh && !this.pending && !this.blocks.core.system.debug.halting.requested) {
      this.now.fresh = false;
      this.starting.tell();
    }
    this.inRun = true;
    try {
      const halt = this.pending ? "requested" : run();
      const { pending } = this;
      this.inRun = false;
      pending?.();
      return pending ? "requested" : halt;
    } finally {
      this.inRun = false;
    }
  }

  private performReset(cause: ResetCause): void {
    const { now } = this;
    const { flash, core, context } = this.blocks;
    const kind = cause === "power-on" ? "power-on" : "system";
    const coreLostPower = now.lost || now.mode === "standby";
    const debugLostPower = now.lost || (coreLostPower && !this.blocks.peripherals.dbgmcu.keepsDebugIn("standby"));
    this.pending = undefined;
    this.pulse.cancel();
    if (coreLostPower) this.forgetRam();
    flash.reset(kind, now.bootPins);
    const { borLevel, hardwareWatchdog, resetOnStop, resetOnStandby } = flash.options;
    this.blocks.peripherals.reset(cause, {
      ...chooseBoot(flash),
      hardwareWatchdog,
      resetOnStop,
      resetOnStandby,
    });
    flash.clockOrSupplyChanged();
    now.resets++;
    now.lastReset = cause;
    now.resetCycle = context.clock.cycles;
    now.lost = false;
    core.reset(debugLostPower ? "power-on" : kind);

    const threshold = this.settings.part.supply.bor[kind === "power-on" ? "rising" : "falling"][borLevel];
    if (this.blocks.supply.vdd < threshold) this.refuseToStart(borLevel, threshold);
    else if (now.pinLow) this.hold("reset");
    else if (INTERNAL_RESETS.includes(cause)) {
      this.hold("reset");
      this.pulse.afterSeconds(RESET_PULSE_SECONDS);
    } else this.release();
  }

  private forgetRam(): void {
    this.blocks.ram.load(0, this.noise);
  }

  private loseSupply(): void {
    this.now.lost = true;
    this.lost.tell();
  }

  private release(): void {
    this.now.mode = "run";
    this.now.fresh = true;
    this.blocks.core.held = false;
    this.released.tell(this.now.lastReset);
    // So that `starting` is told before anything runs.
    if (this.inRun) this.blocks.context.clock.requestStop();
  }

  private hold(mode: PowerState["mode"]): void {
    this.now.mode = mode;
    this.now.fresh = false;
    this.blocks.core.held = true;
  }

  private brownOut(): void {
    if (this.now.mode === "standby") this.forgetRam();
    this.pulse.cancel();
    this.blocks.flash.cutPower();
    this.blocks.peripherals.holdInReset();
    this.blocks.core.reset("system");
    this.hold("brown-out");
  }

  private refuseToStart(borLevel: number, threshold: number): void {
    this.brownOut();
    if (borLevel === 0) return;
    this.blocks.context.diagnostics.report(
      "held-in-reset",
      `The option bytes set BOR level ${borLevel}, which holds the chip in reset below ${threshold} V, and VDD is ` +
        `${this.blocks.supply.vdd} V. Choose a BOR_LEV that lies below the board's supply.`,
    );
  }
}
