import { readBytes } from "../../../base/bytes.ts";
import type { ChipContext } from "../../../base/chip-context.ts";
import { FLASH_BASE } from "../../../flash/layout.ts";
import { contains } from "../../../memory/memory-map.ts";
import { FRAME_SECONDS, type Handshake, type UsbCable, type UsbFunction } from "../../../peripherals/usb/cable.ts";
import {
  CLASS,
  DfuRequest,
  DfuState,
  DfuseCommand,
  FIRST_DATA_BLOCK,
  IN,
  Request,
  type Setup,
  TO_INTERFACE,
} from "../../../peripherals/usb/requests.ts";
import * as commands from "../commands.ts";
import { Code } from "../commands.ts";
import { ACCEPT, REFUSAL, type RomPort, type RomSession, type RomStep } from "../steps.ts";
import { storeBytesAt } from "../voltage-range.ts";
import { ControlPipe, type RequestServer } from "./control-pipe.ts";
import { ALTERNATES, descriptor, TRANSFER_BYTES } from "./descriptors.ts";

const enum Status {
  Ok = 0x00,
  Target = 0x01,
  Vendor = 0x0b,
  StalledPacket = 0x0f,
}

const DONE: readonly number[] = [];
const GET_COMMANDS = [0x00, DfuseCommand.SetAddress, DfuseCommand.Erase, DfuseCommand.ReadUnprotect];

const AT_START = {
  configuration: 0,
  alternate: 0,
  state: DfuState.Idle as DfuState,
  status: Status.Ok as Status,
  pointer: FLASH_BASE,
  /** The longest block since the pointer was set. */
  blockBytes: 0,
  /** It has no clock for the bus. */
  deaf: false,
  /** What the next GETSTATUS sets going. */
  download: undefined as { block: number; data: Uint8Array } | undefined,
  busy: false,
};

/** The bootloader as a DfuSe device (AN3156). It does the work of a download when it is next asked for its status. */
export class DfuPort implements RomPort, UsbFunction, RequestServer {
  readonly mayWake: boolean = true;
  private readonly cable: UsbCable;
  private readonly pipe: ControlPipe;
  private readonly now: typeof AT_START;

  constructor(
    { state }: ChipContext,
    private readonly session: RomSession,
  ) {
    this.cable = session.chip.peripherals.links.cable;
    this.cable.attach(this);
    this.pipe = new ControlPipe(state, this);
    this.now = state.values({ ...AT_START });
    session.chip.power.onReset(() => this.cable.update());
  }

  get connected(): boolean {
    return this.session.admits(this);
  }

  get busy(): boolean {
    return this.now.busy;
  }

  listen(): void {
    Object.assign(this.now, AT_START);
    this.pipe.reset();
    this.cable.update();
  }

  close(): void {
    this.cable.update();
  }

  answer(accepted: boolean): void {
    if (accepted) this.now.state = DfuState.DownloadIdle;
    else this.fail(Status.Target);
    // So that the host has its answer before a program that is started can end the run.
    this.session.proceedAfter(FRAME_SECONDS / 2);
  }

  awaitCommand(): void {
    this.now.busy = false;
    this.cable.ready.tell();
  }

  busReset(): void {
    this.pipe.reset();
    Object.assign(this.now, { configuration: 0, alternate: 0 });
    this.now.deaf = this.connected && !this.session.hasCrystalFor("USB", "usb-clock");
  }

  setup(address: number, packet: Uint8Array): Handshake {
    return this.connected && !this.now.deaf ? this.pipe.setup(address, packet) : "none";
  }

  out(address: number, endpoint: number, packet: Uint8Array): Handshake {
    return this.connected && endpoint === 0 ? this.pipe.out(address, packet) : "none";
  }

  in(address: number, endpoint: number): Uint8Array | Handshake {
    return this.connected && endpoint === 0 ? this.pipe.in(address) : "none";
  }

  serve(setup: Setup, data: Uint8Array): ArrayLike<number> | undefined {
    const kind = setup.requestType & ~IN;
    if (kind < CLASS) return this.serveStandard(setup);
    if (kind !== (CLASS | TO_INTERFACE)) return undefined;
    this.session.open(this);
    const reply = this.serveDfu(setup, data);
    if (!reply && this.now.state !== DfuState.Error) this.fail(Status.StalledPacket);
    return reply;
  }

  /** It leaves once the host has heard that it will. */
  served(): void {
    if (this.now.state === DfuState.Manifest) this.perform(commands.go(this.session.chip, this.now.pointer));
  }

  private serveStandard({ request, value }: Setup): ArrayLike<number> | undefined {
    const { now } = this;
    if (request === Request.GetDescriptor) return descriptor(this.session.chip, value);
    if (request === Request.GetStatus) return [1, 0];
    if (request === Request.GetConfiguration) return [now.configuration];
    if (request === Request.GetInterface) return [now.alternate];
    if (request === Request.SetConfiguration && value <= 1) now.configuration = value;
    else if (request === Request.SetInterface && value < ALTERNATES) now.alternate = value;
    else if (request !== Request.SetAddress && request !== Request.ClearFeature) return undefined;
    return DONE;
  }

  private serveDfu({ request, value, length }: Setup, data: Uint8Array): ArrayLike<number> | undefined {
    const { now } = this;
    const isIdleOr = (state: DfuState): boolean => now.state === DfuState.Idle || now.state === state;
    switch (request) {
      case DfuRequest.Download:
        if (!isIdleOr(DfuState.DownloadIdle) || (value === 1 && data.length > 0)) return undefined;
        now.download = { block: value, data };
        now.state = data.length > 0 ? DfuState.DownloadSync : DfuState.ManifestSync;
        return DONE;
      case DfuRequest.Upload:
        return isIdleOr(DfuState.UploadIdle) && length <= TRANSFER_BYTES ? this.upload(value, length) : undefined;
      case DfuRequest.GetStatus:
        return this.getStatus();
      case DfuRequest.GetState:
        return [now.state];
      case DfuRequest.ClearStatus:
      case DfuRequest.Abort:
        if (request === DfuRequest.Abort && now.state === DfuState.Error) return undefined;
        Object.assign(now, { state: DfuState.Idle, status: Status.Ok });
        return DONE;
      default:
        return undefined;
    }
  }

  private upload(block: number, length: number): ArrayLike<number> | undefined {
    const { session } = this;
    if (block < FIRST_DATA_BLOCK) return block === 0 ? GET_COMMANDS : undefined;
    const allowed = commands.isAllowed(session.chip, Code.Read);
    const bytes = allowed
      ? commands.readMemory(session, this.addressOf(block, length), Math.max(1, length))
      : undefined;
    if (bytes) this.now.state = DfuState.UploadIdle;
    else this.fail(allowed ? Status.Target : Status.Vendor);
    return bytes;
  }

  private getStatus(): number[] {
    const { now, session } = this;
    const { download } = now;
    // Leave works under read protection too (AN3156 Table 4).
    if (now.state === DfuState.ManifestSync) now.state = DfuState.Manifest;
    if (now.state !== DfuState.DownloadSync || !download) return [now.status, 0, 0, 0, now.state, 0];
    now.state = DfuState.DownloadBusy;
    this.perform(download.block === 0 ? this.command(download.data) : this.write(download.block, download.data));
    const { operation } = session.chip.flash;
    const repeats = operation?.kind === "program" ? download.data.length / storeBytesAt(session.range) : 1;
    const wait = Math.ceil(1000 * (repeats * (operation?.seconds ?? 0) + (operation?.next?.seconds ?? 0)));
    return [Status.Ok, wait, wait >> 8, wait >> 16, DfuState.DownloadBusy, 0];
  }

  private command(data: Uint8Array): readonly RomStep[] {
    const { chip } = this.session;
    const address = data.length === 5 ? readBytes(data, 1, 4) : undefined;
    if (data[0] === DfuseCommand.SetAddress && address !== undefined) {
      if (!commands.readableArea(chip, address)) return REFUSAL;
      Object.assign(this.now, { pointer: address, blockBytes: 0 });
      return [ACCEPT];
    }
    if (data[0] === DfuseCommand.ReadUnprotect && data.length === 1) {
      return this.unlessProtected(Code.ReadoutUnprotect, commands.readoutUnprotect(chip, false));
    }
    if (data[0] !== DfuseCommand.Erase || (address === undefined && data.length > 1)) {
      return this.fail(Status.StalledPacket);
    }
    if (address === undefined) return this.unlessProtected(Code.Erase, commands.erase(chip, ["all"]));
    const sector = chip.flash.sectors.find((area) => contains(area, address));
    return this.unlessProtected(Code.Erase, sector ? commands.erase(chip, [sector.index]) : REFUSAL);
  }

  private write(block: number, data: Uint8Array): readonly RomStep[] {
    return this.unlessProtected(
      Code.Write,
      commands.writeMemory(this.session, this.addressOf(block, data.length), data),
    );
  }

  /** AN3156 counts in the length of the request. But hosts end with a short block, and expect it after the others. */
  private addressOf(block: number, length: number): number {
    const { now } = this;
    now.blockBytes = Math.max(now.blockBytes, length);
    return now.pointer + (block - FIRST_DATA_BLOCK) * now.blockBytes;
  }

  private unlessProtected(code: Code, steps: readonly RomStep[]): readonly RomStep[] {
    return commands.isAllowed(this.session.chip, code) ? steps : this.fail(Status.Vendor);
  }

  private perform(steps: readonly RomStep[]): void {
    this.now.busy = true;
    this.session.perform(steps);
  }

  /** Returns the steps that are left to do: none. */
  private fail(status: Status): readonly RomStep[] {
    Object.assign(this.now, { state: DfuState.Error, status });
    return [];
  }
}
