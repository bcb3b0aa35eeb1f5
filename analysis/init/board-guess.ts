// What images give away of the board that they were built for.

import { readBytes } from "../../base/bytes.ts";
import { megahertz } from "../../base/format.ts";
import { InputError } from "../../base/input-error.ts";
import type { ImageFile } from "../../harness/board/setup.ts";
import { BOARD_OPTIONS } from "../../harness/options.ts";
import { parseImage } from "../../loader/image.ts";
import { betterPart } from "../../machine/diagnostics/likely-part.ts";
import type { Machine } from "../../machine/machine.ts";
import { DEFAULT_PART, findPart, PART_NAMES } from "../../parts/parts.ts";

/** `why` completes "because". Without it, the value is only the default. */
export interface Guess {
  readonly value: string;
  readonly why?: string;
}

const USB_HZ = 48e6;
/** RCC_CFGR's SWS when the PLL drives the core. */
const PLL_IS_SYSCLK = 2;

/** The name of the start-up file or of ST's header gives the line. Unless it gives the size too, that is the largest. */
export function guessPart(images: readonly ImageFile[]): Guess {
  const text = images.map(({ bytes }) => Buffer.from(bytes).toString("latin1")).join("\0");
  for (const pattern of [/startup_(stm32f\d{3})(?:x([b-i]))?\w*/gi, /\b(stm32f\d{3})x(?:([b-i])|\w)\.h/gi]) {
    for (const [name, line, size = ""] of text.matchAll(pattern)) {
      const names = PART_NAMES.filter(
        (part) => part.startsWith(line.toUpperCase()) && part.endsWith(size.toUpperCase()),
      );
      const parts = names.map((part) => findPart(part));
      const most = Math.max(...parts.map(({ flash }) => flash.bytes));
      const largest = parts.filter(({ flash }) => flash.bytes === most).map((part) => part.name);
      const exact = PART_NAMES.find((part) => name.toUpperCase().includes(part));
      const value = exact ?? largest.find((part) => part.at(-2) === "Z") ?? largest.at(-1);
      if (value) return { value, why: `the image was built with ${name}` };
    }
  }
  for (const file of images) {
    const better = betterPart(parseImage(file.bytes, file), findPart());
    if (better) return { value: better.name, why: `${file.name} is not built for an STM32F2, and suits that part` };
  }
  return { value: DEFAULT_PART };
}

/** From how a machine that has run, with any crystal, has set its PLL. */
export function guessCrystal(machine: Machine): Guess | undefined {
  const word = (name: string): number => readBytes(machine.read(machine.addressOf(name), 4), 0, 4);
  const [pll, clocks] = [word("RCC_PLLCFGR"), word("RCC_CFGR")];
  if (((pll >> 22) & 1) === 0 || ((clocks >> 2) & 3) !== PLL_IS_SYSCLK) return undefined;
  const [m, n, p, q] = [pll & 0x3f, (pll >> 6) & 0x1ff, 2 * (((pll >> 16) & 3) + 1), (pll >> 24) & 15];
  const prescaler = (clocks >> 4) & 15;
  const divider = prescaler < 8 ? 1 : 2 << (prescaler - (prescaler < 12 ? 8 : 7));
  const believed = orNothing(() => word("SystemCoreClock")) ?? 0;
  const candidates = [
    { hz: (believed * divider * p * m) / n, why: `the firmware's SystemCoreClock is ${megahertz(believed)}` },
    { hz: (USB_HZ * q * m) / n, why: "the PLL then gives USB its 48 MHz" },
    { hz: 1e6 * m, why: `PLLM is ${m}, for the usual 1 MHz` },
  ];
  const { pllInput, hclk } = machine.settings.part.clocks;
  const isSound = (hz: number): boolean =>
    hz % 1000 === 0 && hz / m >= pllInput[0] && hz / m <= pllInput[1] && (hz * n) / m / p / divider <= hclk[1];
  const found = candidates.find(({ hz }) => isSound(hz) && orNothing(() => BOARD_OPTIONS.hse.check(hz, "hse")));
  return found && { value: `${found.hz / 1e6}MHz`, why: found.why };
}

export function orNothing<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
