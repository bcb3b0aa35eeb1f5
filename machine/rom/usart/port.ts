import type { ChipContext } from "../../../base/chip-context.ts";
import type { Timer } from "../../../base/clock.ts";
import type { EraseTarget } from "../../../flash/programmer.ts";
import * as commands from "../commands.ts";
import { bigEndian, Code, productId } from "../commands.ts";
import { setReceiving, takeUsart } from "../setup.ts";
import { ACCEPT, ACK, NACK, REFUSAL, type RomPort, type RomSession, type RomStep, talk } from "../steps.ts";
import { type FrameKind, FrameReader, SPECIAL_ERASE } from "./frames.ts";

const PROTOCOL_VERSION = 0x31;
/** From code 0xFFFF down. */
const SPECIAL_ERASES: readonly EraseTarget[] = ["all", "bank 1", "bank 2"];
const OPENING = 0x7f;
/** Half a frame is forgotten after this long. */
const PATIENCE_SECONDS = 2;
/** Or after this long if it ends in the byte that a new host opens with. stm32flash waits 0.5 s for an answer to it. */
const OPENING_PATIENCE_SECONDS = 0.1;

type Handler = (frame: Uint8Array) => readonly RomStep[];

/** The bootloader on a USART (AN3155). */
export class UsartPort implements RomPort {
  private readonly reader: FrameReader;
  private readonly silence: Timer;
  private readonly now: { awaited: { frame: FrameKind; handle: Handler } | undefined };
  /** What follows each command's own ACK. */
  private readonly commands: ReadonlyMap<Code, () => readonly RomStep[]>;

  constructor(
    { clock, state }: ChipContext,
    private readonly session: RomSession,
    private readonly name: string,
  ) {
    const { chip } = session;
    this.reader = new FrameReader(state);
    this.silence = clock.timer(
      () => session.isOpenAt(this) && this.giveUpFrame(),
      () => session.isOpenAt(this),
    );
    this.now = state.values({ awaited: undefined });
    this.commands = new Map<Code, () => readonly RomStep[]>([
      [Code.Get, () => [this.send(this.commands.size, PROTOCOL_VERSION, ...this.commands.keys(), ACK)]],
      [Code.GetVersion, () => [this.send(PROTOCOL_VERSION, 0, 0, ACK)]],
      [Code.GetId, () => [this.send(1, ...productId(session.chip), ACK)]],
      [Code.Read, () => [this.receive("address", (frame) => this.read(bigEndian(frame)))]],
      [Code.Go, () => [this.receive("address", (frame) => commands.go(chip, bigEndian(frame)))]],
      [Code.Write, () => [this.receive("address", (frame) => this.write(bigEndian(frame)))]],
      [Code.ExtendedErase, () => [this.receive("halfwords", (frame) => this.erase(frame))]],
      [Code.WriteProtect, () => [this.receive("bytes", ([, ...sectors]) => commands.writeProtect(chip, sectors))]],
      [Code.WriteUnprotect, () => commands.writeProtect(chip, [])],
      [Code.ReadoutProtect, commands.readoutProtect],
      [Code.ReadoutUnprotect, () => commands.readoutUnprotect(chip)],
    ]);
  }

  listen(): void {
    this.reader.clear();
    this.silence.cancel();
    this.now.awaited = undefined;
    takeUsart(this.session.chip, this.name, (byte) => this.byteReceived(byte));
  }

  close(): void {
    setReceiving(this.session.chip, this.name, false);
  }

  answer(accepted: boolean): void {
    this.transmit([accepted ? ACK : NACK]);
  }

  awaitCommand(): void {
    this.awaitFrame("command", ([code]) => {
      const steps = this.commands.get(code);
      return steps && commands.isAllowed(this.session.chip, code) ? [ACCEPT, ...steps()] : REFUSAL;
    });
  }

  private read(address: number): readonly RomStep[] {
    if (!commands.readableArea(this.session.chip, address)) return REFUSAL;
    const read: Handler = ([last]) => {
      const bytes = commands.readMemory(this.session, address, last + 1);
      return bytes ? [this.send(ACK, ...bytes)] : REFUSAL;
    };
    return [ACCEPT, this.receive("length", read)];
  }

  private write(address: number): readonly RomStep[] {
    if (!commands.writableArea(this.session.chip, address)) return REFUSAL;
    return [ACCEPT, this.receive("bytes", (frame) => commands.writeMemory(this.session, address, frame.subarray(1)))];
  }

  private erase(frame: Uint8Array): readonly RomStep[] {
    const halfwordAt = (index: number): number => bigEndian(frame.subarray(2 * index, 2 * index + 2));
    const count = halfwordAt(0);
    if (count >= SPECIAL_ERASE) {
      const target = SPECIAL_ERASES.at(0xffff - count);
      return target ? commands.erase(this.session.chip, [target]) : REFUSAL;
    }
    const sectors = Array.from({ length: count + 1 }, (_, index) => halfwordAt(index + 1));
    return commands.erase(this.session.chip, sectors);
  }

  private send(...bytes: number[]): RomStep {
    return talk(() => this.transmit(bytes));
  }

  private receive(frame: FrameKind, handle: Handler): RomStep {
    return talk(() => this.awaitFrame(frame, handle));
  }

  private transmit(bytes: readonly number[]): void {
    const usart = this.session.chip.peripherals.usarts[this.name];
    usart.transmit(bytes);
    this.session.proceedAfter(bytes.length * usart.frameSeconds);
  }

  private awaitFrame(frame: FrameKind, handle: Handler): void {
    this.now.awaited = { frame, handle };
    setReceiving(this.session.chip, this.name, true);
    this.awaitRestOfFrame();
  }

  private byteReceived(byte: number): void {
    const { awaited } = this.now;
    if (!this.session.isOpenAt(this)) {
      if (byte !== OPENING || !this.session.admits(this)) return;
      this.session.open(this);
      this.perform([ACCEPT]);
    } else if (awaited) {
      const frame = this.reader.add(awaited.frame, byte);
      if (frame) this.perform(frame === "bad" ? REFUSAL : awaited.handle(frame));
      else this.awaitRestOfFrame();
    }
  }

  /** A chip waits for ever. Giving up lets the next host in when one has vanished half-way. */
  private awaitRestOfFrame(): void {
    const { last } = this.reader;
    // Between commands an opening byte counts as a command's first, and hosts rely on the NACK that a second draws.
    if (this.now.awaited?.frame === "command" && (last === undefined || last === OPENING)) return;
    this.silence.afterSeconds(last === OPENING ? OPENING_PATIENCE_SECONDS : PATIENCE_SECONDS);
  }

  private giveUpFrame(): void {
    const newHost = this.reader.last === OPENING;
    this.reader.clear();
    this.perform(newHost ? REFUSAL : []);
  }

  private perform(steps: readonly RomStep[]): void {
    this.silence.cancel();
    this.now.awaited = undefined;
    this.close();
    this.session.perform(steps);
  }
}
