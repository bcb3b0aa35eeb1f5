import type { Size } from "../../../base/bytes.ts";
import { type Bus, PERIPHERAL_BASE } from "../../../memory/bus.ts";
import { behindAlias, isBitBanded } from "../../../memory/bus-matrix.ts";
import type { Device, Port } from "../../../memory/device.ts";
import { DATA } from "../../../memory/formula.ts";
import { Op } from "../../decode/instruction.ts";
import type { Watchpoints } from "../../execute/watchpoints.ts";
import { ExecOutcome } from "../../pipeline/outcome.ts";
import { Access } from "../../system-port.ts";
import type { CoreParts } from "../core-parts.ts";
import { type CachedInstruction, MAX_DEVICE_ADDRESSES } from "../decode-cache.ts";
import type { FormulaCase } from "./trace.ts";

/** Peripherals end here, and external memory begins. */
const PERIPHERAL_END = 0x60000000;
const MAX_BINDINGS = 4096;

/** What generated code calls to make an access. */
export type Accessor = Pick<Port, "steady" | "mayCount" | "inert" | "read" | "write">;

/** All that the bus works out for an aligned access to one address of a device. It is also the accessor that always works. */
export class DeviceBinding implements Accessor {
  readonly bridge: number;
  /** How many transfers a store makes. */
  readonly transfers: number;
  readonly mayCount: boolean;
  readonly inert: boolean = false;
  /** Where in the heap a read may simply take the value, unless any of `activeBits` is set there; or 0. */
  readonly cell: number = 0;
  readonly activeBits: number = 0;
  readonly port: Port | undefined;
  /** What a store changes in the end. */
  private readonly target: number;

  constructor(
    private readonly bus: Bus,
    private readonly watchpoints: Watchpoints,
    /** A signed word. */
    readonly address: number,
    readonly size: Size,
    readonly route: number,
    private readonly device: Device,
    private readonly offset: number,
  ) {
    this.bridge = bus.matrix.bridgeAt(address >>> 0);
    this.transfers = isBitBanded(address >>> 0) ? 2 : 1;
    this.port = device.port?.(offset, size);
    this.target = (behindAlias(address >>> 0) & -size) | 0;
    const { gives, unless = ["and", gives, 0] } = this.port?.readFormula() ?? {};
    const isWord = typeof gives === "object" && gives[0] === "word";
    if (isWord && typeof unless === "object" && unless[0] === "and" && unless[1] === gives) {
      if (typeof unless[2] === "number") [this.cell, this.activeBits] = [gives[1], unless[2]];
    }
    this.mayCount = device.counting !== undefined;
  }

  /** The quickest accessor for an access that is about to be made. It holds until the clock is alerted. */
  accessorFor(loads: boolean): Accessor {
    const { port, bus } = this;
    if (port === undefined) return this;
    if (loads) return port.gate?.passesReads === false ? this : port;
    const watched = this.watchpoints.watchesAnything || bus.follows(this.target);
    return watched || port.gate?.passStore() === false ? this : port;
  }

  get steady(): boolean {
    return this.device.isSteady(this.offset);
  }

  read(): number {
    return this.device.read(this.offset, this.size, "core") | 0;
  }

  write(value: number): void {
    this.bus.write(this.address, this.size, value, "core");
  }

  /** Before the store. */
  isIdleStore(value: number): boolean {
    return !this.watchpoints.watchesAnything && this.bus.isIdleStore(this.address, this.size, value);
  }

  /** After a store, whether or not it failed. */
  notify(value: number): void {
    this.watchpoints.notify(Access.Write, this.address, this.size, value);
  }
}

/** Finds the binding for an address, and keeps it. */
export class DeviceBindings {
  /** By size, and then by address. */
  private readonly known: Map<number, DeviceBinding>[] = [new Map(), new Map(), new Map()];

  constructor(
    private readonly bus: Bus,
    private readonly core: Pick<CoreParts, "port" | "system">,
    private readonly watchpoints: Watchpoints,
  ) {}

  clear(): void {
    for (const known of this.known) known.clear();
  }

  /** What generated code can do by itself for a plain load or store, at each address that it has reached; or nothing. */
  formulasFor({ op, width, deviceAddresses, address: pc }: CachedInstruction): FormulaCase[] | undefined {
    if (deviceAddresses.length > MAX_DEVICE_ADDRESSES) return undefined;
    const loads = op === Op.Load;
    if (loads && deviceAddresses.some((address) => this.find(address, width as Size, true)?.port?.isHeardAt(pc)))
      return undefined;
    const cases = deviceAddresses.map((address) => this.formulaAt(address, width as Size, loads));
    return cases.every((found) => found !== undefined) ? cases : undefined;
  }

  /** An APB bridge's waits depend on the cycle, and so does a timer that may be lent. The rest of AHB1 is timed as part of a trace. */
  formulaAt(address: number, size: Size, loads: boolean): FormulaCase | undefined {
    const binding = this.find(address, size, loads);
    if (binding?.route !== ExecOutcome.Ahb1 || binding.bridge !== 0 || binding.port?.timerFormula) return undefined;
    const formula = loads ? binding.port?.readFormula() : binding.port?.writeFormula(DATA);
    return formula && { address, formula };
  }

  /** None either if the core may not make the access now. No region of the MPU ends inside an aligned word. */
  findPermitted(address: number, size: Size, loads: boolean): DeviceBinding | undefined {
    const { system } = this.core;
    const binding = this.find(address, size, loads);
    if (binding === undefined || (binding.route === ExecOutcome.PrivateBus && !system.privileged)) return undefined;
    const access = loads ? Access.Read : Access.Write;
    return !system.mpuActive || system.permits(address >>> 0, access, system.privileged) ? binding : undefined;
  }

  /** None unless the access is aligned, and reaches a peripheral or reads the private bus. */
  private find(address: number, size: Size, loads: boolean): DeviceBinding | undefined {
    const { bus } = this;
    const at = address >>> 0;
    if (at < PERIPHERAL_BASE || at & (size - 1) || (at >= PERIPHERAL_END && !loads)) return undefined;
    const known = this.known[size >> 1];
    const kept = known.get(address);
    if (kept) return kept;
    const route = this.core.port.routeTo(at);
    const region = at < PERIPHERAL_END || route === ExecOutcome.PrivateBus ? bus.find(at) : undefined;
    if (!region) return undefined;
    if (known.size >= MAX_BINDINGS) known.clear();
    const offset = (at - region.base) | 0;
    const binding = new DeviceBinding(bus, this.watchpoints, address, size, route, region.device, offset);
    known.set(address, binding);
    return binding;
  }
}
