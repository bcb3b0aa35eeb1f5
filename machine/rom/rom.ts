import { readBytes, type Size } from "../../base/bytes.ts";
import type { Timer } from "../../base/clock.ts";
import type { Refusal } from "../../flash/programmer.ts";
import { RAM_BASE } from "../../memory/ram.ts";
import type { Chip } from "../chip.ts";
import { ACCEPT, NEXT_COMMAND, REFUSAL, type Step } from "./commands.ts";
import { FrameReader } from "./frames.ts";
import { loadRomImage, ROM_ENTRY } from "./image.ts";
import {
  explainAliasAfterGo,
  feedWatchdog,
  PORTS,
  type Port,
  releaseChip,
  setReceiving,
  startProgram,
  takeChip,
  wasWriteProtected,
} from "./setup.ts";
import { LOWEST_RANGE, storeBytesAt } from "./voltage-range.ts";

const OPENING = 0x7f;
const HEARTBEAT_SECONDS = 0.05;
/** Half a frame is forgotten after this long. */
const PATIENCE_SECONDS = 2;
/** Or after this long if it ends in the byte that a new host opens with. stm32flash waits 0.5 s for an answer to it. */
const OPENING_PATIENCE_SECONDS = 0.1;

interface Session {
  /** The chip's count of resets on entry, so that any reset ends the session. */
  readonly resets: number;
  /** Where the host has opened. */
  readonly port?: Port;
  /** What is left to do, with the present step first. */
  readonly steps: readonly Step[];
  /** The supply, if the host has named it. */
  readonly range?: number;
  /** The vector table that Go has started. */
  readonly started?: number;
}

/** Puts the model of the system-memory bootloader in a chip. */
export function installRom(chip: Chip): void {
  loadRomImage(chip.flash.cells);
  const bootloader = new Bootloader(chip);
  chip.core.addBreakpoint(ROM_ENTRY, () => bootloader.enter());
}

/** Carries out the commands' steps in simulated time, while the core is held. */
class Bootloader {
  private session: Session | undefined;
  private readonly reader: FrameReader;
  private readonly stepDone: Timer;
  private readonly silence: Timer;
  private readonly heartbeat: Timer;

  constructor(private readonly chip: Chip) {
    const { clock, state } = chip;
    const whileActive = (fire: () => void, matters: boolean): Timer =>
      clock.timer(
        () => this.active && fire(),
        () => matters && this.active,
      );
    this.reader = new FrameReader(state);
    this.stepDone = whileActive(() => this.proceed(), true);
    this.silence = whileActive(() => this.giveUpFrame(), true);
    this.heartbeat = whileActive(() => this.beat(), false);
    state.add({ save: () => this.session, restore: (saved) => (this.session = saved) });
    chip.flash.listen({ ended: () => this.active && !chip.flash.operation && this.stepDone.afterCycles(0) });
    chip.exceptionEntered.add((_, vectorAddress) => this.judgeVector(vectorAddress));
  }

  enter(): void {
    const { chip } = this;
    this.session = { resets: chip.power.status.resets, steps: [] };
    this.reader.clear();
    this.stepDone.cancel();
    this.silence.cancel();
    takeChip(chip, (port, byte) => this.receive(port, byte));
    this.beat();
  }

  private get active(): boolean {
    const { power, core } = this.chip;
    return this.session?.resets === power.status.resets && power.status.mode === "run" && core.held;
  }

  private get steps(): readonly Step[] {
    return this.session?.steps ?? [];
  }

  private get range(): number {
    return this.session?.range ?? LOWEST_RANGE;
  }

  private change(changes: Partial<Session>): void {
    this.session &&= { ...this.session, ...changes };
  }

  private beat(): void {
    const { chip } = this;
    // Only a debugger can move the PC of a core that is held.
    if (chip.core.registers.pc !== ROM_ENTRY) {
      releaseChip(chip);
      return;
    }
    feedWatchdog(chip);
    this.heartbeat.afterSeconds(HEARTBEAT_SECONDS);
  }

  private receive(port: Port, byte: number): void {
    if (!this.session?.port) {
      if (byte !== OPENING) return;
      for (const other of PORTS) setReceiving(this.chip, other, false);
      this.change({ port });
      this.perform([ACCEPT]);
      return;
    }
    const [step] = this.steps;
    if (step?.kind !== "receive") return;
    const frame = this.reader.add(step.frame, byte);
    if (frame) this.perform(frame === "bad" ? REFUSAL : step.handle(this.chip, frame, this.range));
    else this.awaitRestOfFrame();
  }

  /** A chip waits for ever. Giving up lets the next host in when one has vanished half-way. */
  private awaitRestOfFrame(): void {
    const { last } = this.reader;
    const between = this.steps[0] === NEXT_COMMAND;
    // Between commands an opening byte counts as a command's first, and hosts rely on the NACK that a second draws.
    if (between && (last === undefined || last === OPENING)) return;
    this.silence.afterSeconds(last === OPENING ? OPENING_PATIENCE_SECONDS : PATIENCE_SECONDS);
  }

  private giveUpFrame(): void {
    const newHost = this.reader.last === OPENING;
    this.reader.clear();
    this.perform(newHost ? REFUSAL : []);
  }

  private perform(steps: readonly Step[]): void {
    this.silence.cancel();
    this.change({ steps });
    this.proceed();
  }

  /** Starts the next step. All but `receive` leave the list as they start. */
  private proceed(): void {
    const { chip } = this;
    const port = this.session?.port;
    if (!port) return;
    const [step = NEXT_COMMAND, ...rest] = this.steps;
    const { programmer } = chip.flash;
    this.change({ steps: step.kind === "receive" ? [step] : rest });
    setReceiving(chip, port, step.kind === "receive");
    switch (step.kind) {
      case "receive":
        this.awaitRestOfFrame();
        break;
      case "send": {
        const usart = chip.peripherals.usarts[port];
        programmer.finish();
        usart.transmit(step.bytes);
        this.stepDone.afterSeconds(step.bytes.length * usart.frameSeconds);
        break;
      }
      case "erase":
        this.unless(programmer.startErase(step.sector), step.silent);
        break;
      case "write":
        this.write(step.address, step.bytes);
        break;
      case "options":
        this.unless(programmer.startOptionWrite(step.changes), false);
        break;
      case "range":
        this.change({ range: step.range });
        this.proceed();
        break;
      case "go":
        this.change({ started: step.address });
        releaseChip(chip);
        startProgram(chip, step.address);
        break;
      case "reset":
        chip.power.requestReset("software");
    }
  }

  /** Flash takes one store at a time, and the rest goes back on the list. */
  private write(address: number, bytes: Uint8Array): void {
    const { bus, flash } = this.chip;
    if (address >= RAM_BASE) {
      bus.ram.load(address - RAM_BASE, bytes);
      this.stepDone.afterCycles(bytes.length);
      return;
    }
    // The address is aligned, so only the last bytes need narrower stores.
    let size = storeBytesAt(this.range);
    while (size > bytes.length) size = (size >> 1) as Size;
    if (size < bytes.length) {
      this.change({ steps: [{ kind: "write", address: address + size, bytes: bytes.subarray(size) }, ...this.steps] });
    }
    this.unless(flash.programmer.startProgram(address, size, readBytes(bytes, 0, size)), true);
  }

  private unless(refusal: Refusal, silent: boolean): void {
    if (refusal === undefined) return;
    if (silent && wasWriteProtected(this.chip)) this.stepDone.afterCycles(1);
    else this.perform(REFUSAL);
  }

  private judgeVector(vectorAddress: number): void {
    const { chip, session } = this;
    if (session?.started === undefined) return;
    this.change({ started: undefined });
    const aliased = vectorAddress < chip.bus.alias.size;
    if (aliased && session.resets === chip.power.status.resets) explainAliasAfterGo(chip, session.started);
  }
}
