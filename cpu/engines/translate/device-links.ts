import { type Size, sizeMask } from "../../../base/bytes.ts";
import { type Bus, PERIPHERAL_BASE } from "../../../memory/bus.ts";
import { isBitBanded } from "../../../memory/bus-matrix.ts";
import type { Device, Port } from "../../../memory/device.ts";
import type { DataPort } from "../../execute/data-port.ts";
import { Outcome } from "../../pipeline/outcome.ts";

/** Peripherals end here, and external memory begins. */
const PERIPHERAL_END = 0x60000000;
const MAX_LINKS = 4096;

/** All that the bus works out for an aligned access to one address of a device. */
export class Link {
  /** Of the bus's mappings. */
  readonly version: number;
  readonly bridge: number;
  /** How many transfers a store makes. */
  readonly transfers: number;
  readonly mayCount: boolean;
  private readonly port: Port | undefined;

  constructor(
    private readonly bus: Bus,
    /** A signed word. */
    readonly address: number,
    private readonly size: Size,
    readonly route: number,
    private readonly device: Device,
    private readonly offset: number,
  ) {
    this.version = bus.version;
    this.bridge = bus.matrix.bridgeAt(address >>> 0);
    this.transfers = isBitBanded(address >>> 0) ? 2 : 1;
    this.port = device.port?.(offset, size);
    this.mayCount = this.port?.mayCount ?? device.counting !== undefined;
  }

  /** The port, if a read can take it now. */
  get openPort(): Port | undefined {
    const { port } = this;
    return port !== undefined && (port.gate === undefined || port.gate.passesReads) ? port : undefined;
  }

  get isSteady(): boolean {
    return this.device.isSteady(this.offset);
  }

  read(): number {
    return this.device.read(this.offset, this.size, "core") | 0;
  }

  write(value: number): void {
    const { bus, port, size, address } = this;
    if (bus.follows(address)) {
      bus.write(address, size, value, "core");
      return;
    }
    if (port !== undefined && (port.gate === undefined || port.gate.passStore())) port.write(value);
    else this.device.write(this.offset, size, (value & sizeMask(size)) >>> 0, "core");
    bus.written.tell();
  }
}

/** Finds the link for an address, and keeps it. */
export class Links {
  /** By size, and then by address. */
  private readonly known: Map<number, Link>[] = [new Map(), new Map(), new Map()];

  constructor(
    private readonly bus: Bus,
    private readonly port: DataPort,
  ) {}

  /** None unless the access is aligned, and reaches a peripheral or reads the private bus. */
  find(address: number, size: Size, loads: boolean): Link | undefined {
    const { bus } = this;
    const at = address >>> 0;
    if (at < PERIPHERAL_BASE || at & (size - 1)) return undefined;
    const route = this.port.routeTo(at);
    if (at >= PERIPHERAL_END && !(loads && route === Outcome.PrivateBus)) return undefined;
    const known = this.known[size >> 1];
    const kept = known.get(address);
    if (kept?.version === bus.version) return kept;
    const region = bus.find(at);
    if (!region) return undefined;
    if (known.size >= MAX_LINKS) known.clear();
    const link = new Link(bus, address, size, route, region.device, (at - region.base) | 0);
    known.set(address, link);
    return link;
  }
}
