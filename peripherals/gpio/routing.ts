import type { ChipContext } from "../../base/chip-context.ts";
import { listed } from "../../base/format.ts";
import type { PinTable, Signals } from "../../parts/pins.ts";
import type { Gpio } from "./gpio.ts";
import { PINS_PER_PORT, type Pin, parsePin, pinName, portOf } from "./pin.ts";

export interface Route {
  readonly pin: Pin;
  readonly alternateFunction: number;
}

/** The signals that some traffic needs. Make each once: they are told apart by identity. */
export interface Needed {
  readonly all?: readonly string[];
  readonly anyOf?: readonly string[];
  /** One of `all`, which the other end must be able to pull low. */
  readonly openDrain?: string;
}

/** Whether the links' signals reach pins. Traffic flows whether they do or not. */
export class PinRouting {
  private readonly now: { unchecked: readonly string[] };

  constructor(
    readonly context: ChipContext,
    readonly gpio: Gpio,
    private readonly table: PinTable,
  ) {
    this.now = context.state.values({ unchecked: [] });
  }

  /** The links that have carried traffic while the firmware had routed no pin at all. */
  get unchecked(): readonly string[] {
    return this.now.unchecked;
  }

  of(block: string): LinkPins {
    return new LinkPins(this, block, this.table[block]);
  }

  leaveUnchecked(block: string): void {
    if (!this.unchecked.includes(block)) this.now.unchecked = [...this.unchecked, block];
  }
}

/** The pins of one link. */
export class LinkPins {
  private readonly routes = new Map<string, readonly Route[]>();
  /** What has been checked since `Gpio.revision` last rose. */
  private checked: Needed[] = [];
  private latest: Needed | undefined = undefined;
  private revision: number = -1;

  constructor(
    private readonly routing: PinRouting,
    private readonly name: string,
    private readonly signals: Signals,
  ) {}

  /** Firmware that routes no pin at all was written for a simulator, and skips other steps that a board needs. */
  get isForBoard(): boolean {
    return this.routing.gpio.routesPins;
  }

  routesOf(signal: string): readonly Route[] {
    const routes = this.routes.get(signal) ?? this.signals[signal].split(" ").map(parseRoute);
    this.routes.set(signal, routes);
    return routes;
  }

  /** The pins that the signal is on now. */
  pinsOf(signal: string): Pin[] {
    const { gpio } = this.routing;
    return this.routesOf(signal).flatMap(({ pin, alternateFunction }) => {
      const setting = gpio.settingOf(pin);
      return setting.isAlternate && setting.alternateFunction === alternateFunction ? pin : [];
    });
  }

  /** Traffic is flowing. This is called for every frame, so it is kept small enough to be inlined. */
  carry(needed: Needed): void {
    if (!this.hasCarried(needed)) this.checkOnce(needed);
  }

  /** Whether `carry` would do nothing. */
  hasCarried(needed: Needed): boolean {
    return needed === this.latest && this.revision === this.routing.gpio.revision;
  }

  private checkOnce(needed: Needed): void {
    const { revision } = this.routing.gpio;
    if (revision !== this.revision) this.checked = [];
    this.revision = revision;
    this.latest = needed;
    if (this.checked.includes(needed)) return;
    this.checked.push(needed);
    if (this.isForBoard) this.check(needed);
    else this.routing.leaveUnchecked(this.name);
  }

  private check({ all = [], anyOf = [], openDrain }: Needed): void {
    const isMissing = (signal: string): boolean => this.pinsOf(signal).length === 0;
    const missing = [...all.filter(isMissing), ...(anyOf.every(isMissing) ? anyOf : [])];
    if (missing.length > 0) this.warn(missing.join(), this.describeMissing(missing));
    const pushPull = openDrain && this.pinsOf(openDrain).find((pin) => !this.routing.gpio.settingOf(pin).isOpenDrain);
    if (typeof pushPull !== "number") return;
    this.warn(
      "open drain",
      `${this.name} has ${openDrain} on ${pinName(pushPull)} as push-pull, so no other device can pull it low. ` +
        "Make the pin open-drain in OTYPER.",
    );
  }

  private warn(key: string, message: string): void {
    this.routing.context.diagnostics.reportOnce("warning", "pin-not-routed", `${this.name} ${key}`, message);
  }

  private describeMissing(signals: readonly string[]): string {
    const routes = signals.flatMap((signal) => this.routesOf(signal));
    const missing =
      `${this.name} is transferring, but no pin is set to its alternate function for ${listed(signals)}, so on a board ` +
      "nothing gets through.";
    const undone = signals.map((signal) => this.undoingOf(signal));
    const history = undone.filter(Boolean);
    if (undone.every(Boolean)) return [missing, ...history].join(" ");
    const slips = new Map<string, string[]>();
    for (const route of routes) {
      const slip = this.slipOf(route);
      if (slip) slips.set(slip, [...(slips.get(slip) ?? []), pinName(route.pin)]);
    }
    const found = [...slips].map(([slip, pins]) => `${listed(pins)} ${pins.length > 1 ? "are" : "is"} ${slip}`);
    const functions = [...new Set(routes.map(({ alternateFunction }) => `AF${alternateFunction}`))];
    const places = signals.map((signal) => {
      const pins = this.routesOf(signal).map(({ pin }) => pinName(pin));
      return `${signal} on ${listed(pins, "or")}`;
    });
    const advice = `Put ${places.join("; ")}: in alternate mode, with ${listed(functions, "or")}.`;
    return [missing, ...history, ...(found.length > 0 ? [`${found.join("; ")}.`] : []), advice].join(" ");
  }

  /** Who took a signal off the pin that it was on. */
  private undoingOf(signal: string): string | undefined {
    for (const { pin, alternateFunction } of this.routesOf(signal)) {
      const change = this.routing.gpio.ports[portOf(pin)].unroutingOf(pin % PINS_PER_PORT, alternateFunction);
      if (change) return `${signal} was on ${pinName(pin)} until ${change.describe()}.`;
    }
    return undefined;
  }

  /** How a pin that looks meant for a signal falls short. */
  private slipOf({ pin, alternateFunction }: Route): string | undefined {
    const setting = this.routing.gpio.settingOf(pin);
    if (setting.wasSetUnclocked) return "set up only while the port's clock was off";
    if (setting.isAlternate) return setting.isDebugPin ? undefined : `on AF${setting.alternateFunction}`;
    return setting.alternateFunction === alternateFunction ? "not in alternate mode" : undefined;
  }
}

function parseRoute(route: string): Route {
  const [pin, number] = route.split(".");
  return { pin: parsePin(pin), alternateFunction: Number(number) };
}
