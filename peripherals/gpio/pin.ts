import { InputError } from "../../base/input-error.ts";

export const PORT_LETTERS = "ABCDEFGHIJK";
export const PINS_PER_PORT = 16;

/** 16 times the port's index, plus the pin's number within it. */
export type Pin = number;

/** `PB0`, in any letter case. */
export function parsePin(name: string): Pin {
  const match = /^P([A-K])(0?\d|1[0-5])$/.exec(name.trim().toUpperCase());
  if (!match) throw new InputError(`${JSON.stringify(name)} is not a pin: pins are named PA0 to PK15`);
  return PORT_LETTERS.indexOf(match[1]) * PINS_PER_PORT + Number(match[2]);
}

export function portOf(pin: Pin): number {
  return Math.floor(pin / PINS_PER_PORT);
}

export function pinName(pin: Pin): string {
  return `P${PORT_LETTERS[portOf(pin)]}${pin % PINS_PER_PORT}`;
}
