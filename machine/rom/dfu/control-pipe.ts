import type { StateStore } from "../../../base/state.ts";
import type { Handshake } from "../../../peripherals/usb/cable.ts";
import { IN, parseSetup, Request, type Setup } from "../../../peripherals/usb/requests.ts";
import { MAX_PACKET, TRANSFER_BYTES } from "./descriptors.ts";

export interface RequestServer {
  /** While it is, all but a SETUP gets a NAK. */
  readonly busy: boolean;
  /** The data for the host, which is empty for a request that has none. Nothing stalls the pipe. */
  serve(setup: Setup, data: Uint8Array): ArrayLike<number> | undefined;
  /** The status stage is over. */
  served(): void;
}

const NOTHING = new Uint8Array(0);

/** A device's endpoint 0: packets in, whole requests out (USB 2.0 8.5.3). */
export class ControlPipe {
  /** `data` has come from the host, and `reply` has yet to go to it. With no `setup`, the pipe is stalled. */
  private readonly now: { address: number; setup?: Setup; data: Uint8Array; reply?: Uint8Array };

  constructor(
    state: StateStore,
    private readonly server: RequestServer,
  ) {
    this.now = state.values({ address: 0, setup: undefined, data: NOTHING, reply: undefined });
  }

  reset(): void {
    Object.assign(this.now, { address: 0, setup: undefined });
  }

  setup(address: number, packet: Uint8Array): Handshake {
    if (address !== this.now.address) return "none";
    const setup = parseSetup(packet);
    const fits = setup.requestType & IN || setup.length <= TRANSFER_BYTES;
    Object.assign(this.now, { setup: fits ? setup : undefined, data: NOTHING, reply: undefined });
    return "ack";
  }

  out(address: number, packet: Uint8Array): Handshake {
    const { now } = this;
    const refusal = this.screen(address);
    if (refusal || !now.setup) return refusal ?? "stall";
    if (now.setup.requestType & IN) this.finish(now.setup);
    else if (now.data.length + packet.length > now.setup.length) return this.stall();
    else now.data = Uint8Array.from([...now.data, ...packet]);
    return "ack";
  }

  in(address: number): Uint8Array | Handshake {
    const { now } = this;
    const { setup } = now;
    if (now.reply && address === now.address && setup) return this.nextPacket(now.reply);
    const refusal = this.screen(address);
    if (refusal || !setup) return refusal ?? "stall";
    const toHost = (setup.requestType & IN) !== 0 && setup.length > 0;
    const reply = toHost || now.data.length === setup.length ? this.server.serve(setup, now.data) : undefined;
    if (!reply) return this.stall();
    if (toHost) return this.nextPacket(Uint8Array.from(reply).subarray(0, setup.length));
    this.finish(setup);
    return NOTHING;
  }

  /** A request that is being answered goes on, even if it has made the server busy. */
  private screen(address: number): Handshake | undefined {
    if (address !== this.now.address) return "none";
    return this.server.busy && !this.now.reply ? "nak" : undefined;
  }

  private nextPacket(reply: Uint8Array): Uint8Array {
    this.now.reply = reply.subarray(MAX_PACKET);
    return reply.slice(0, MAX_PACKET);
  }

  private stall(): Handshake {
    this.now.setup = undefined;
    return "stall";
  }

  private finish({ requestType, request, value }: Setup): void {
    if (requestType === 0 && request === Request.SetAddress) this.now.address = value & 0x7f;
    this.now.setup = undefined;
    this.server.served();
  }
}
