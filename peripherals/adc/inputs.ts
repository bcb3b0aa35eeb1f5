import type { StateStore } from "../../base/state.ts";
import type { AnalogDescription } from "../../parts/part.ts";
import type { Gpio } from "../gpio/gpio.ts";
import { type Pin, parsePin } from "../gpio/pin.ts";

const DEFAULT = { celsius: 25, battery: 3 };

export interface AnalogBoard {
  readonly gpio: Gpio;
  readonly supply: { readonly vdd: number };
  readonly hasBattery: boolean;
}

/** What the ADCs measure. Inputs go by name: a pin's, TEMP, VREFINT or VBAT; and VREF for the reference. */
export class AnalogInputs {
  /** Volts, but for TEMP, which is in degrees Celsius. */
  private readonly now: { given: Readonly<Partial<Record<string, number>>> };
  private readonly pins = new Map<string, Pin>();

  constructor(
    state: StateStore,
    private readonly analog: AnalogDescription,
    private readonly board: AnalogBoard,
  ) {
    this.now = state.values({ given: {} });
  }

  set(name: string, value: number): void {
    this.now.given = { ...this.now.given, [name]: value };
  }

  /** Whether it is a pin that was given no voltage, and is low. */
  isOpen(name: string): boolean {
    return name.startsWith("P") && this.now.given[name] === undefined && this.volts(name) === 0;
  }

  /** As a share of the reference, from 0 to 1. */
  level(name: string): number {
    return Math.min(Math.max(this.volts(name) / (this.now.given.VREF ?? this.board.supply.vdd), 0), 1);
  }

  private volts(name: string): number {
    const { analog } = this;
    const { gpio, supply, hasBattery } = this.board;
    const given = this.now.given[name];
    if (name === "VREFINT") return given ?? analog.vrefint;
    if (name === "VBAT") return (given ?? (hasBattery ? DEFAULT.battery : supply.vdd)) / analog.vbatDivider;
    if (name === "TEMP")
      return analog.sensor.voltsAt25 + ((given ?? DEFAULT.celsius) - 25) * analog.sensor.voltsPerDegree;
    return given ?? (gpio.read(this.pinNamed(name)) ? supply.vdd : 0);
  }

  private pinNamed(name: string): Pin {
    let pin = this.pins.get(name);
    if (pin === undefined) {
      pin = parsePin(name);
      this.pins.set(name, pin);
    }
    return pin;
  }
}
