import type { ChipContext } from "../../base/chip-context.ts";
import { listed } from "../../base/format.ts";
import { InputError } from "../../base/input-error.ts";
import { Listeners } from "../../base/listeners.ts";
import { or, type Term, word } from "../../memory/formula.ts";
import type { Register } from "../../memory/register-bank.ts";
import type { Part } from "../../parts/part.ts";
import { PINS_PER_PORT, type Pin, PORT_LETTERS, pinName, portOf } from "./pin.ts";
import { GpioPort, type PinSetting } from "./port.ts";

export type PinListener = (pin: Pin, level: boolean) => void;

/** The chip's pins, as the board sees them. */
export class Gpio {
  readonly ports: readonly GpioPort[];
  /** Rises whenever a pin's setting may have changed. It is no part of the state, and only saves work. */
  revision: number = 0;
  /** By port. One that the part skips is in `ports` all the same, where nothing reaches it. */
  private readonly present: readonly boolean[];
  private readonly status: { routesPins: boolean };
  private readonly listeners: Listeners<Parameters<PinListener>> = new Listeners();
  /** By port, the pins that any listener has asked for. */
  private readonly watchedPins: Uint32Array;
  /** Pins of these numbers are heard in every port. */
  private sensed: readonly Register[] = [];

  constructor(
    context: ChipContext,
    private readonly part: Part,
  ) {
    const { state } = context;
    this.present = [...PORT_LETTERS].map((letter) => part.blocks.some(({ name }) => name === `GPIO${letter}`));
    const letters = PORT_LETTERS.slice(0, this.present.lastIndexOf(true) + 1);
    this.watchedPins = state.words(letters.length);
    this.status = state.fields({ routesPins: false });
    const configured = (routesPins: boolean): void => {
      this.status.routesPins ||= routesPins;
      this.revision++;
    };
    this.ports = [...letters].map((letter, port) => {
      const levelsChanged = (changed: number, levels: number): void => this.announce(port, changed, levels);
      const heard = (): Term => this.sensed.reduce((all, lines) => or(all, lines.word), word(this.watchedPins, port));
      return new GpioPort(context, letter, { heard, levelsChanged, configured });
    });
    state.add({ save: () => undefined, restore: () => configured(false) });
  }

  /** Whether the firmware has begun to give any pin an alternate function, since its program started. */
  get routesPins(): boolean {
    return this.status.routesPins;
  }

  chipReset(): void {
    this.status.routesPins = false;
    this.revision++;
  }

  /** The next program inherits the pins that are still routed, and not those that were put back. */
  handedOver(): void {
    this.status.routesPins = this.ports.some((port) => port.routesPins);
    this.revision++;
  }

  has(pin: Pin): boolean {
    return this.present[portOf(pin)] ?? false;
  }

  /** Holds a pin high or low from outside, through every reset. `undefined` lets go of it. */
  drive(pin: Pin, level: boolean | undefined): void {
    this.demand(pin).drive(1 << (pin % PINS_PER_PORT), level);
  }

  /** The level at which a pin is held from outside, if it is. */
  driveOf(pin: Pin): boolean | undefined {
    return this.ports[portOf(pin)].driveOf(1 << (pin % PINS_PER_PORT));
  }

  /** Overrules the pin's configuration, until this is called again. A reset of its port does not end it. */
  forcePulledDownInput(pin: Pin, forced: boolean): void {
    this.ports[portOf(pin)].forcePulledDownInputs(forced ? 1 << (pin % PINS_PER_PORT) : 0);
  }

  read(pin: Pin): boolean {
    return (this.demand(pin).levels & (1 << (pin % PINS_PER_PORT))) !== 0;
  }

  isOnlyPulledUp(pin: Pin): boolean {
    return (this.ports[portOf(pin)].onlyPulledUp & (1 << (pin % PINS_PER_PORT))) !== 0;
  }

  settingOf(pin: Pin): PinSetting {
    return this.demand(pin).settingOf(pin % PINS_PER_PORT);
  }

  /** The listener hears of `pin` at least, or of every pin. Returns its remover. */
  onChange(listener: PinListener, pin?: Pin): () => void {
    if (pin !== undefined) this.demand(pin);
    if (pin === undefined) this.watchedPins.fill(~0);
    else this.watchedPins[portOf(pin)] |= 1 << (pin % PINS_PER_PORT);
    return this.listeners.add(listener);
  }

  /** For the chip's own edge detectors, which hear at least of the pins, in any port, that `lines` have at the time. */
  sense(listener: PinListener, lines: readonly Register[], always: Pin): void {
    this.onChange(listener, always);
    this.sensed = lines;
  }

  private demand(pin: Pin): GpioPort {
    if (this.has(pin)) return this.ports[portOf(pin)];
    const letters = [...PORT_LETTERS].filter((_, port) => this.present[port]);
    throw new InputError(`the ${this.part.name} has no ${pinName(pin)}: its ports are ${listed(letters)}`);
  }

  private announce(port: number, changed: number, levels: number): void {
    let heard = this.watchedPins[port];
    for (const lines of this.sensed) heard |= lines.value;
    for (let rest = changed & heard; rest !== 0; rest &= rest - 1) {
      const bit = 31 - Math.clz32(rest & -rest);
      this.listeners.tell(port * PINS_PER_PORT + bit, ((levels >>> bit) & 1) === 1);
    }
  }
}
