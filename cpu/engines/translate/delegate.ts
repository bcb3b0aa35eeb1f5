import type { Size } from "../../../base/bytes.ts";
import type { Clock } from "../../../base/clock.ts";
import type { Bus } from "../../../memory/bus.ts";
import { bridgeWaits } from "../../../memory/bus-matrix.ts";
import { extend, Op } from "../../decode/instruction.ts";
import { writeRegister } from "../../execute/alu.ts";
import type { AccessObserver } from "../../execute/data-port.ts";
import type { Watchpoints } from "../../execute/watchpoints.ts";
import { Outcome } from "../../pipeline/outcome.ts";
import { Reg } from "../../registers.ts";
import { StackMove } from "../../stack-window.ts";
import { Access } from "../../system-port.ts";
import type { CoreParts } from "../core-parts.ts";
import type { PlacedInstruction } from "../instruction-store.ts";
import { type Link, Links } from "./device-links.ts";
import type { Limits } from "./limits.ts";
import type { TimingMemo } from "./timing-memo.ts";
import { delegatedField } from "./trace.ts";
import { Entry, type Workspace } from "./workspace.ts";

/** In place of outcome bits: the instruction is timed and done, the pipeline is up to date, and generated code must stop. */
export const FINISHED = -1;

/** `Entry.Delays` holds two numbers of this many bits. */
const DELAY_BITS = 16;

/** One delegated instruction, as generated code names it. */
class Site {
  /** Where it last went. */
  link: Link | undefined = undefined;
  /** Whether it is a plain load or store of one register. */
  readonly plain: boolean;
  readonly loads: boolean;

  constructor(
    readonly instruction: PlacedInstruction,
    /** The path that brings it to the decode stage. */
    readonly path: number,
  ) {
    const { op, stackMove, unprivileged } = instruction;
    this.loads = op === Op.Load;
    this.plain = (this.loads || op === Op.Store) && stackMove === StackMove.None && !unprivileged;
  }
}

export interface DelegateParts {
  readonly space: Workspace;
  readonly memo: TimingMemo;
  readonly limits: Limits;
  readonly bus: Bus;
  readonly watchpoints: Watchpoints;
  readonly observer: AccessObserver;
}

/**
 * Executes, for generated code, an instruction that needs the rest of the chip. A plain access to a device goes straight
 * there, as `DataPort` would have it go. The executor does anything else.
 */
export class Delegate {
  /** Whether the MPU is active. */
  guarded: boolean = false;
  private sites: Site[] = [];
  private readonly clock: Clock;
  private readonly r: Int32Array;
  private readonly words: Int32Array;
  private readonly memo: TimingMemo;
  private readonly limits: Limits;
  private readonly bus: Bus;
  private readonly watchpoints: Watchpoints;
  private readonly observer: AccessObserver;
  private readonly links: Links;

  constructor(
    private readonly parts: CoreParts,
    own: DelegateParts,
  ) {
    ({ memo: this.memo, limits: this.limits, bus: this.bus, watchpoints: this.watchpoints } = own);
    this.observer = own.observer;
    this.words = own.space.words;
    this.clock = parts.context.clock;
    this.r = parts.r;
    this.links = new Links(own.bus, parts.port);
  }

  /** Returns the number by which `execute` knows the first instruction of a path. */
  addSite(path: number): number {
    return this.sites.push(new Site(this.memo.path(path).slots[0].instruction, path)) - 1;
  }

  clear(): void {
    this.sites = [];
  }

  /**
   * `entry` has brought the instruction to the decode stage. Returns its outcome bits, or `FINISHED`. A fault or a broken
   * stall is thrown through the generated code.
   */
  execute(number: number, entry: number, now: number): number {
    const { clock, r } = this;
    const site = this.sites[number];
    const { instruction: i } = site;
    this.memo.defer(entry, now, site.path);
    clock.tick = now;
    r[Reg.PC] = i.address;
    const base = r[i.rn];
    const link = site.plain ? this.linkOf(site, (base + (r[i.rm] << i.amount) + i.imm) | 0) : undefined;
    if (link === undefined) return this.perform(i);

    if (this.words[(entry + Entry.Route) >> 2] !== link.route) this.learnDelays(i, entry, link.route);
    const delays = this.words[(entry + Entry.Delays) >> 2];
    const end = now + (delays >> DELAY_BITS);
    const waits = link.bridge === 0 ? 0 : this.bridgeWaits(link, end, site.loads ? 1 : link.transfers);
    clock.tick = site.loads ? end + waits : now + (delays & ((1 << DELAY_BITS) - 1));
    if (clock.tick >= clock.dueTick) clock.fireQuietly();
    if (site.loads) this.load(i, link, base);
    else this.store(i, link, base);
    return this.conclude(i, link.route | (waits << Outcome.WaitsShift), 0);
  }

  private linkOf(site: Site, address: number): Link | undefined {
    let { link } = site;
    if (link === undefined || link.address !== address || link.version !== this.bus.version) {
      link = site.link = this.links.find(address, site.instruction.width as Size, site.loads);
      if (link === undefined) return undefined;
    }
    return (this.guarded || link.route === Outcome.PrivateBus) && !this.permits(site, link) ? undefined : link;
  }

  private permits({ loads }: Site, { route, address }: Link): boolean {
    const { system } = this.parts;
    const { privileged } = system;
    if (route === Outcome.PrivateBus && !privileged) return false;
    // No region of the MPU ends inside an aligned word.
    return !this.guarded || system.permits(address >>> 0, loads ? Access.Read : Access.Write, privileged);
  }

  private learnDelays(i: PlacedInstruction, entry: number, route: number): void {
    const { pipeline } = this.parts;
    this.memo.catchUp();
    const handOver = pipeline.addressCycle(i, route) + 1 - pipeline.now;
    const end = pipeline.dataCycle(i, route) - pipeline.now;
    this.words[(entry + Entry.Route) >> 2] = route;
    this.words[(entry + Entry.Delays) >> 2] = (end << DELAY_BITS) | Math.max(handOver, 0);
  }

  private bridgeWaits({ bridge }: Link, end: number, transfers: number): number {
    const { clock } = this;
    return bridgeWaits(this.bus.matrix.dividerOf(bridge), clock.cycles - clock.tick + end, transfers);
  }

  private load(i: PlacedInstruction, link: Link, base: number): void {
    const { r } = this;
    let value = 0;
    try {
      const port = link.openPort;
      const steady = port === undefined ? link.isSteady : port.steady;
      value = port === undefined ? link.read() : port.read();
      this.observer.deviceRead(i, link.address, value, steady, link.mayCount);
    } catch (error) {
      this.parts.port.loadFailed(error, link.address >>> 0);
    }
    if (i.writesBack) writeRegister(r, i.rn, (base + i.step) | 0);
    writeRegister(r, i.rd, i.signed ? extend(value, 8 * i.width, true) : value);
  }

  private store(i: PlacedInstruction, link: Link, base: number): void {
    const value = this.r[i.rd];
    this.observer.deviceStored();
    try {
      link.write(value);
    } catch (error) {
      this.parts.port.storeFailed(error, i, link.address >>> 0);
    }
    if (this.watchpoints.watchesAnything)
      this.watchpoints.notify(Access.Write, link.address >>> 0, i.width as Size, value);
    if (i.writesBack) writeRegister(this.r, i.rn, (base + i.step) | 0);
  }

  private perform(i: PlacedInstruction): number {
    const { executor, port } = this.parts;
    this.memo.catchUp();
    executor.perform(i);
    return this.conclude(i, port.outcome, port.reads);
  }

  private conclude(i: PlacedInstruction, outcome: number, reads: number): number {
    const { clock, limits } = this;
    // Whatever changes the ground under generated code also alerts the clock.
    const undisturbed = clock.dueTick !== 0 && clock.stalledCycles === 0 && reads === 0;
    const field = undisturbed ? delegatedField(i, outcome) : FINISHED;
    if (field >= 0 && (clock.dueTick === limits.due || this.renewLimits())) return field;
    this.memo.catchUp();
    this.r[Reg.PC] = outcome & Outcome.Suspended ? i.address : i.address + i.size;
    this.parts.time.retire(i, outcome, reads);
    return FINISHED;
  }

  private renewLimits(): boolean {
    if (this.memo.full) return false;
    this.limits.set(this.clock.dueTick);
    return true;
  }
}
