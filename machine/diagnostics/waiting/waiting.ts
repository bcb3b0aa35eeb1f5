import { RunState } from "../../../cpu/system-port.ts";
import { PINS_PER_PORT, type Pin, PORT_LETTERS, pinName } from "../../../peripherals/gpio/pin.ts";
import { GatedDevice } from "../../../peripherals/rcc/clock-gate.ts";
import { GPIO_BASE, RCC_BASE, SLOT_BYTES, USARTS } from "../../../peripherals/wiring/address-map.ts";
import type { Chip } from "../../chip.ts";
import { type Bits, bitsOf } from "../../code/lookahead.ts";
import { exceptionTitle } from "../../exception-title.ts";
import type { Harm } from "../handover/harm.ts";
import type { SpecialHistory } from "../handover/special-history.ts";
import { FloatingPins, IDR_OFFSET } from "./floating-pins.ts";
import { describeHeld, enabledInterrupts, heldInterrupts, interruptingPins } from "./interrupts.ts";
import { findWaitingLoop } from "./loop.ts";

const MOST_NAMED = 4;
const USART_RXNE = 1 << 5;
const USART_CR1 = { offset: 0x0c, receiving: (1 << 13) | (1 << 2) };
/** In RCC_CR, each ready flag follows its switch. */
const OSCILLATORS: Readonly<Record<number, string>> = { 1: "HSI", 17: "HSE", 25: "PLL", 27: "PLLI2S" };

/** What a run that ends by itself or at its limit was waiting for, and why that never came. */
export class Waiting {
  private readonly pins: FloatingPins;

  constructor(
    private readonly chip: Chip,
    private readonly specials: SpecialHistory,
    private readonly harm: Harm,
  ) {
    this.pins = new FloatingPins(chip);
  }

  /** It also gives the diagnostics that only the end of a run can show. */
  explain(): string[] {
    const { core, flash } = this.chip;
    if (core.held || core.system.runState === RunState.LockedUp || flash.operation) return [];
    if (core.system.runState === RunState.Sleeping) return this.ofInterrupts();
    const loop = findWaitingLoop(this.chip);
    if (!loop) return [];
    if (loop.registers.length > 0) return loop.registers.slice(0, MOST_NAMED).flatMap((bits) => this.ofRegister(bits));
    const names = [...new Set(loop.variables.flatMap((bits) => this.nameOf(bits) ?? []))].slice(0, MOST_NAMED);
    const waits = names.length > 0 ? [`It waits for ${names.join(" or ")} to change.`] : [];
    return [...waits, ...this.ofInterrupts(loop.variables.length > 0)];
  }

  private nameOf({ address, mask }: Bits): string | undefined {
    const { stacks, core } = this.chip;
    const byte = address + (bitsOf(mask)[0] >> 3);
    return stacks.unwinder.locate(core.registers.pc).program?.file.objectAt(byte)?.name;
  }

  /** `needsOne` is false for a loop that nothing ends, which may be all that the program means to do. */
  private ofInterrupts(needsOne: boolean = true): string[] {
    const { chip } = this;
    const held = heldInterrupts(chip);
    for (const interrupt of held) this.harm.waitsFor(interrupt);
    if (held.length > 0) return held.slice(0, 2).map((interrupt) => describeHeld(chip, this.specials, interrupt));
    const pins = interruptingPins(chip);
    this.pins.note(pins, "waits for an edge on");
    const enabled = enabledInterrupts(chip);
    if (enabled.length === 0 && needsOne && pins.length === 0) {
      const { running } = chip.core.system.sysTick;
      return [`No interrupt is enabled, and SysTick ${running ? "runs without its own" : "is off"}.`];
    }
    if (chip.clock.anythingMatters() || enabled.length === 0) return [];
    const edges = pins.length > 0 ? ` No edge comes on ${pins.map(pinName).join(" or ")}.` : "";
    return [`Nothing raises ${enabled.slice(0, MOST_NAMED).map(exceptionTitle).join(" or ")}.${edges}`];
  }

  private ofRegister({ address, mask }: Bits): string[] {
    const { chip } = this;
    // A counter moves on by itself.
    if (!chip.bus.isSteady(address)) return [];
    this.harm.dependsOn(address, "waits on");
    const [bits, value] = [bitsOf(mask), chip.peekWord(address) ?? 0];
    const { device } = chip.bus.demand(address);
    const register = chip.bus.describe(address).replace(/ \(\w+\)$/, "");
    if (device instanceof GatedDevice && !device.gate.enabled) {
      return [`It waits on ${register}, which reads as 0 because its clock is off: set ${device.gate.enableBit}.`];
    }
    const port = (address - GPIO_BASE - IDR_OFFSET) / SLOT_BYTES;
    if (PORT_LETTERS[port]) return [this.ofPins(bits.map((bit) => port * PINS_PER_PORT + bit))];
    const which =
      bits.length === 1 ? `bit ${bits[0]} of ${register} to be ${value & mask ? "cleared" : "set"}` : undefined;
    const some = bits.length <= MOST_NAMED ? `bit ${bits.join(" or ")} of ` : "";
    return [`It waits for ${which ?? `${some}${register} to change`}${this.whyNot(address, mask, value)}.`];
  }

  private ofPins(pins: readonly Pin[]): string {
    const { gpio } = this.chip.peripherals;
    this.pins.note(pins, "waits on");
    const changes = pins.slice(0, MOST_NAMED).map((pin) => `${pinName(pin)} to go ${gpio.read(pin) ? "low" : "high"}`);
    return `It waits for ${changes.join(" or ")}: drive it with --pin ${pinName(pins[0])}=${gpio.read(pins[0]) ? 0 : 1}.`;
  }

  private whyNot(address: number, mask: number, value: number): string {
    const { chip } = this;
    const usart = Object.entries(USARTS).find(([, { base }]) => base === address)?.[0];
    if (usart && mask & USART_RXNE) {
      const isOn = ((chip.peekWord(address + USART_CR1.offset) ?? 0) & USART_CR1.receiving) === USART_CR1.receiving;
      return isOn ? `, and no byte has come: send some with --uart ${usart}=stdio` : ", and the receiver is off";
    }
    const [bit] = bitsOf(mask);
    const oscillator = address === RCC_BASE ? OSCILLATORS[bit] : undefined;
    const isOn = (value & (1 << (bit - 1))) !== 0;
    return oscillator && isOn === ((value & mask) !== 0)
      ? `, and the ${oscillator} is ${isOn ? "still on" : "off"}`
      : "";
  }
}
