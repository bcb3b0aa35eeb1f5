import { Listeners } from "../../base/listeners.ts";
import type { StateStore } from "../../base/state.ts";

/** `none` is silence, as from a device at another address. */
export type Handshake = "ack" | "nak" | "stall" | "none";

export const FRAME_SECONDS = 1e-3;

/** A full-speed device, a transaction at a time. */
export interface UsbFunction {
  /** Its pull-up is on. */
  readonly connected: boolean;
  /** Whether a packet could change anything for an idle core. */
  readonly mayWake: boolean;
  /** VBUS has come or gone. */
  vbusChanged?(): void;
  /** The host starts or ends a reset of the bus. */
  busReset(active: boolean): void;
  setup(address: number, packet: Uint8Array): Handshake;
  out(address: number, endpoint: number, packet: Uint8Array): Handshake;
  in(address: number, endpoint: number): Uint8Array | Handshake;
}

/** The board's one USB socket. It belongs to whichever of the chip's devices connects first. */
export class UsbCable {
  /** The device has come or gone. */
  readonly connection: Listeners = new Listeners();
  /** The device may now take or give what it refused with a NAK. So a host need not keep asking. */
  readonly ready: Listeners = new Listeners();
  private readonly functions: UsbFunction[] = [];
  private readonly now: { plugged: boolean; device: UsbFunction | undefined };

  constructor(state: StateStore) {
    this.now = state.values({ plugged: false, device: undefined });
  }

  get plugged(): boolean {
    return this.now.plugged;
  }

  get device(): UsbFunction | undefined {
    return this.now.device;
  }

  attach(device: UsbFunction): void {
    this.functions.push(device);
  }

  plug(plugged: boolean): void {
    if (plugged === this.now.plugged) return;
    this.now.plugged = plugged;
    for (const device of this.functions) device.vbusChanged?.();
    this.update();
  }

  /** A pull-up may have been switched. */
  update(): void {
    const { now } = this;
    if (now.plugged && now.device?.connected) return;
    const device = now.plugged ? this.functions.find(({ connected }) => connected) : undefined;
    if (device === now.device) return;
    now.device = device;
    this.connection.tell();
  }
}
