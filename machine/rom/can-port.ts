import type { ChipContext } from "../../base/chip-context.ts";
import type { Timer } from "../../base/clock.ts";
import type { CanBus, CanNode } from "../../peripherals/can/bus.ts";
import { type CanFrame, MAX_DATA_BYTES } from "../../peripherals/can/frame.ts";
import * as commands from "./commands.ts";
import { bigEndian, Code, productId } from "./commands.ts";
import { ACCEPT, ACK, NACK, REFUSAL, type RomPort, type RomSession, type RomStep, talk } from "./steps.ts";

const PROTOCOL_VERSION = 0x20;
const OPENING = 0x79;
const MASS_ERASE = 0xff;
/** Numbered from 1 in the Speed command. */
const BIT_RATES = [125e3, 250e3, 500e3, 1e6];
/** As a receive FIFO holds. */
const WAITING_FRAMES = 3;
/** The rest of a command is forgotten after this long, so that the next host gets in. */
const PATIENCE_SECONDS = 2;

type Handler = (data: Uint8Array) => readonly RomStep[];

const AT_START = {
  bitRate: BIT_RATES[0],
  /** Of the command being served, and so of every answer. */
  id: OPENING,
  outgoing: [] as readonly ArrayLike<number>[],
  incoming: [] as readonly CanFrame[],
  awaited: undefined as ((frame: CanFrame) => readonly RomStep[]) | undefined,
};

/** The bootloader on CAN, where a frame's identifier is the command (AN2662 chapter 3). */
export class CanPort implements RomPort, CanNode {
  readonly name: string = "the ROM bootloader";
  readonly mayWake: boolean = true;
  private readonly bus: CanBus;
  private readonly silence: Timer;
  private readonly now: typeof AT_START;
  /** All the steps of each command, with its first ACK. */
  private readonly commands: ReadonlyMap<Code, Handler>;

  constructor(
    { clock, state }: ChipContext,
    private readonly session: RomSession,
    name: string,
  ) {
    const { chip } = session;
    this.bus = chip.peripherals.links.canBus(name);
    this.bus.attach(this);
    this.silence = clock.timer(
      () => session.isOpenAt(this) && session.perform([]),
      () => session.isOpenAt(this),
    );
    this.now = state.values({ ...AT_START });
    const items = (): number[][] => [this.commands.size, PROTOCOL_VERSION, ...this.commands.keys()].map((one) => [one]);
    this.commands = new Map<Code, Handler>([
      [Code.Get, () => this.reply(items())],
      [Code.GetVersion, () => this.reply([[PROTOCOL_VERSION], [0, 0]])],
      [Code.GetId, () => this.reply([productId(chip)])],
      [Code.Speed, (data) => this.setSpeed(BIT_RATES[data[0] - 1])],
      [Code.Read, (data) => (data.length === 5 ? this.read(bigEndian(data.subarray(0, 4)), data[4] + 1) : REFUSAL)],
      [Code.Go, (data) => (data.length === 4 ? commands.go(chip, bigEndian(data)) : REFUSAL)],
      [Code.Write, (data) => (data.length === 5 ? this.write(bigEndian(data.subarray(0, 4)), data[4] + 1) : REFUSAL)],
      [Code.Erase, (data) => this.erase(data)],
      [Code.WriteProtect, (data) => this.takeList(data, (sectors) => commands.writeProtect(chip, [...sectors]))],
      [Code.WriteUnprotect, () => [ACCEPT, ...this.writeUnprotect()]],
      [Code.ReadoutProtect, () => [ACCEPT, ...commands.readoutProtect()]],
      [Code.ReadoutUnprotect, () => [ACCEPT, ...commands.readoutUnprotect(chip)]],
    ]);
  }

  get bitRate(): number {
    return this.now.bitRate;
  }

  get hears(): CanNode["hears"] {
    return this.session.admits(this) ? "acknowledging" : "nothing";
  }

  listen(): void {
    this.close();
    this.bus.changed();
  }

  close(): void {
    Object.assign(this.now, AT_START);
    this.silence.cancel();
    this.bus.withdraw(this);
  }

  answer(accepted: boolean): void {
    this.transmit([[accepted ? ACK : NACK]]);
  }

  awaitCommand(): void {
    this.awaitFrame(({ id, data }) => {
      this.now.id = id;
      // A host that comes after another opens again.
      if (id === OPENING) return [ACCEPT];
      const handle = this.commands.get(id);
      return handle && commands.isAllowed(this.session.chip, id) ? handle(data) : REFUSAL;
    });
  }

  offer(): CanFrame | undefined {
    const { id, outgoing } = this.now;
    if (outgoing.length === 0 || !this.session.isOpenAt(this) || !this.bus.wouldAcknowledge(this)) return undefined;
    return { id, data: Uint8Array.from(outgoing[0]), extended: false, remote: false };
  }

  sent(_: CanFrame, acknowledged: boolean): void {
    if (!acknowledged || !this.session.isOpenAt(this)) return;
    this.now.outgoing = this.now.outgoing.slice(1);
    if (this.now.outgoing.length === 0) this.session.proceedAfter(0);
  }

  receive(frame: CanFrame): void {
    const { now, session } = this;
    if (frame.extended || frame.remote || frame.id > 0xff) return;
    if (session.isOpenAt(this)) {
      now.incoming = [...now.incoming, frame].slice(0, WAITING_FRAMES);
      this.serve();
    } else if (frame.id === OPENING && session.hasCrystalFor("CAN", "can-bit-rate")) {
      session.open(this);
      session.perform([ACCEPT]);
    }
  }

  private reply(frames: readonly ArrayLike<number>[]): readonly RomStep[] {
    return [talk(() => this.transmit([[ACK], ...frames, [ACK]]))];
  }

  /** AN2606 does not say how a version that cannot do it answers. A host learns least from an ACK. */
  private writeUnprotect(): readonly RomStep[] {
    const { chip } = this.session;
    if (!chip.part.rom.canCannotUnprotect) return commands.writeProtect(chip, []);
    const message =
      "The ROM's Write Unprotect does nothing over CAN (AN2606). Write the option bytes with Write Memory.";
    if (chip.flash.options.protectedSectors.length > 0) chip.diagnostics.reportAs("note", "write-protected", message);
    return [ACCEPT, { kind: "reset" }];
  }

  private setSpeed(bitRate: number | undefined): readonly RomStep[] {
    if (bitRate === undefined) return REFUSAL;
    const change = (): void => {
      this.now.bitRate = bitRate;
      this.answer(true);
    };
    return [ACCEPT, talk(change)];
  }

  private read(address: number, length: number): readonly RomStep[] {
    const bytes = commands.readMemory(this.session, address, length);
    if (!bytes) return REFUSAL;
    const frame = (index: number): Uint8Array => bytes.subarray(index * MAX_DATA_BYTES, (index + 1) * MAX_DATA_BYTES);
    return this.reply(Array.from({ length: Math.ceil(length / MAX_DATA_BYTES) }, (_, index) => frame(index)));
  }

  private write(address: number, length: number): readonly RomStep[] {
    if (!commands.writableArea(this.session.chip, address)) return REFUSAL;
    const store: Handler = (bytes) => commands.writeMemory(this.session, address, bytes);
    return [ACCEPT, ...this.collect(new Uint8Array(0), length, [ACCEPT], store)];
  }

  private erase(data: Uint8Array): readonly RomStep[] {
    const { chip } = this.session;
    if (data[0] === MASS_ERASE) return [ACCEPT, ...commands.erase(chip, ["all"])];
    return this.takeList(data, (sectors) => commands.erase(chip, [...sectors]));
  }

  /** One less than their number, and then sectors, in the same frame or in those after it. */
  private takeList(data: Uint8Array, handle: Handler): readonly RomStep[] {
    return data.length === 0 ? REFUSAL : [ACCEPT, ...this.collect(data.subarray(1), data[0] + 1, [], handle)];
  }

  /** Takes frames of any identifier until there are `length` bytes, with `afterEach` after each frame. */
  private collect(
    gathered: Uint8Array,
    length: number,
    afterEach: readonly RomStep[],
    handle: Handler,
  ): readonly RomStep[] {
    if (gathered.length >= length) return handle(gathered.subarray(0, length));
    const more = ({ data }: CanFrame): readonly RomStep[] =>
      data.length === 0
        ? REFUSAL
        : [...afterEach, ...this.collect(Uint8Array.of(...gathered, ...data), length, afterEach, handle)];
    const wait = (): void => {
      this.silence.afterSeconds(PATIENCE_SECONDS);
      this.awaitFrame(more);
    };
    return [talk(wait)];
  }

  private transmit(frames: readonly ArrayLike<number>[]): void {
    this.now.outgoing = frames;
    this.bus.changed();
  }

  private awaitFrame(handle: (frame: CanFrame) => readonly RomStep[]): void {
    this.now.awaited = handle;
    this.serve();
  }

  private serve(): void {
    const { awaited, incoming } = this.now;
    if (!awaited || incoming.length === 0) return;
    Object.assign(this.now, { awaited: undefined, incoming: incoming.slice(1) });
    this.silence.cancel();
    this.session.perform(awaited(incoming[0]));
  }
}
