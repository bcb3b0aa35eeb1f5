import { readBytes, type Size } from "../../base/bytes.ts";
import type { ChipContext } from "../../base/chip-context.ts";
import type { Timer } from "../../base/clock.ts";
import type { DiagnosticCode } from "../../base/diagnostic-codes.ts";
import { megahertz } from "../../base/format.ts";
import { Lazy } from "../../base/lazy.ts";
import type { Refusal } from "../../flash/programmer.ts";
import type { Chip } from "../chip.ts";
import { bankAfterJump } from "../dual-bank-boot.ts";
import { CanPort } from "./can-port.ts";
import { DfuPort } from "./dfu/port.ts";
import { loadRomImage, ROM_ENTRY } from "./image.ts";
import {
  explainAliasAfterGo,
  feedWatchdog,
  releaseChip,
  startProgram,
  stopMemoryClocks,
  takeChip,
  wasWriteProtected,
} from "./setup.ts";
import { REFUSAL, type RomPort, type RomSession, type RomStep } from "./steps.ts";
import { UsartPort } from "./usart/port.ts";
import { LOWEST_RANGE, storeBytesAt } from "./voltage-range.ts";

const HEARTBEAT_SECONDS = 0.05;

const ON_ENTRY = {
  /** The chip's count of resets on entry, so that any reset ends the session. */
  resets: undefined as number | undefined,
  /** Where the host has opened. */
  port: undefined as RomPort | undefined,
  /** What is left to do, after the step in progress. */
  steps: [] as readonly RomStep[],
  range: LOWEST_RANGE,
  /** The vector table that Go has started. */
  started: undefined as number | undefined,
};

/** Puts the model of the system-memory bootloader in a chip. */
export function installRom(chip: Chip, hse: number): void {
  loadRomImage(chip.flash.cells, chip.part);
  const bootloader = new Lazy(chip.context, (context) => new Bootloader(context, chip, hse));
  chip.core.addBreakpoint(ROM_ENTRY, () => {
    const bank = bankAfterJump(chip.flash, chip.bus);
    if (bank === undefined) bootloader.part.enter();
    else startProgram(chip, chip.flash.main.address, bank === 1);
  });
}

/** Carries out the commands' steps in simulated time, while the core is held. */
class Bootloader implements RomSession {
  private readonly now: typeof ON_ENTRY;
  private readonly ports: readonly RomPort[];
  private readonly stepDone: Timer;
  private readonly heartbeat: Timer;

  constructor(
    context: ChipContext,
    readonly chip: Chip,
    private readonly hse: number,
  ) {
    const { clock, state } = context;
    const whileActive = (fire: () => void, matters: boolean): Timer =>
      clock.timer(
        () => this.active && fire(),
        () => matters && this.active,
      );
    this.now = state.values({ ...ON_ENTRY });
    this.stepDone = whileActive(() => this.proceed(), true);
    this.heartbeat = whileActive(() => this.beat(), false);
    const usarts = chip.part.rom.usarts.map((name) => new UsartPort(context, this, name));
    const cans = chip.part.rom.cans.map((name) => new CanPort(context, this, name));
    this.ports = [...usarts, ...cans, new DfuPort(context, this)];
    chip.flash.listen({ ended: () => this.active && !chip.flash.operation && this.stepDone.afterCycles(0) });
    chip.exceptionEntered.add((_, vectorAddress) => this.checkVector(vectorAddress));
  }

  get range(): number {
    return this.now.range;
  }

  enter(): void {
    this.stepDone.cancel();
    takeChip(this.chip);
    Object.assign(this.now, ON_ENTRY, { resets: this.chip.power.status.resets });
    for (const port of this.ports) port.listen();
    this.beat();
  }

  admits(port: RomPort): boolean {
    return this.active && (this.now.port ?? port) === port;
  }

  isOpenAt(port: RomPort): boolean {
    return this.active && this.now.port === port;
  }

  open(port: RomPort): void {
    if (this.now.port) return;
    this.now.port = port;
    for (const other of this.ports) if (other !== port) other.close();
  }

  hasCrystalFor(link: string, code: DiagnosticCode): boolean {
    const { hse, chip } = this;
    const [lowest, highest] = chip.part.rom.hse;
    if (hse % 1e6 === 0 && hse >= lowest && hse <= highest) return true;
    const message =
      `The ROM bootloader does not answer on ${link}, because the HSE is ${megahertz(hse)}. It needs a whole number ` +
      `from ${megahertz(lowest)} to ${megahertz(highest)} (AN2606). Check --hse, or use a USART.`;
    chip.diagnostics.report(code, message);
    return false;
  }

  perform(steps: readonly RomStep[]): void {
    this.now.steps = steps;
    this.proceed();
  }

  proceedAfter(seconds: number): void {
    this.stepDone.afterSeconds(seconds);
  }

  private get active(): boolean {
    const { power, core } = this.chip;
    return this.now.resets === power.status.resets && power.status.mode === "run" && core.held;
  }

  private beat(): void {
    const { chip } = this;
    // Only a debugger can move the PC of a core that is held.
    if (chip.core.registers.pc !== ROM_ENTRY) {
      this.leave();
      return;
    }
    feedWatchdog(chip);
    this.heartbeat.afterSeconds(HEARTBEAT_SECONDS);
  }

  private leave(): void {
    releaseChip(this.chip);
    this.chip.peripherals.links.cable.update();
  }

  /** Starts the next step, which leaves the list as it starts. */
  private proceed(): void {
    const { chip, now } = this;
    const { port } = now;
    if (!port) return;
    const [step, ...rest] = now.steps;
    const { programmer } = chip.flash;
    now.steps = rest;
    switch (step?.kind) {
      case undefined:
        port.awaitCommand();
        break;
      case "answer":
        programmer.finish();
        port.answer(step.accepted);
        break;
      case "talk":
        step.talk();
        break;
      case "erase":
        this.unless(programmer.startErase(step.target), step.silent);
        break;
      case "write":
        this.write(step.address, step.bytes);
        break;
      case "options":
        this.unless(programmer.startOptionWrite(step.changes), false);
        break;
      case "range":
        now.range = step.range;
        this.proceed();
        break;
      case "go":
        now.started = step.address;
        this.leave();
        if (port instanceof DfuPort) stopMemoryClocks(chip);
        startProgram(chip, step.address);
        break;
      case "reset":
        chip.power.requestReset("software");
    }
  }

  /** Flash takes one store at a time, and the rest goes back on the list. */
  private write(address: number, bytes: Uint8Array): void {
    const { now } = this;
    const { bus, flash, memoryMap } = this.chip;
    if (memoryMap.isSram(address)) {
      bus.ram.load(address - memoryMap.sram.address, bytes);
      this.stepDone.afterCycles(bytes.length);
      return;
    }
    // The address is aligned, so only the last bytes need narrower stores.
    let size = storeBytesAt(now.range);
    while (size > bytes.length) size = (size >> 1) as Size;
    if (size < bytes.length) {
      now.steps = [{ kind: "write", address: address + size, bytes: bytes.subarray(size) }, ...now.steps];
    }
    this.unless(flash.programmer.startProgram(address, size, readBytes(bytes, 0, size)), true);
  }

  private unless(refusal: Refusal, silent: boolean): void {
    if (refusal === undefined) return;
    if (silent && wasWriteProtected(this.chip)) this.stepDone.afterCycles(1);
    else this.perform(REFUSAL);
  }

  private checkVector(vectorAddress: number): void {
    const { chip, now } = this;
    const { started } = now;
    if (started === undefined) return;
    now.started = undefined;
    const aliased = vectorAddress < chip.bus.alias.size;
    if (aliased && now.resets === chip.power.status.resets) explainAliasAfterGo(chip, started);
  }
}
