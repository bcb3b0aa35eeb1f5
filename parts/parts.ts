import { InputError } from "../base/input-error.ts";
import { didYouMean } from "../base/nearest.ts";
import type { Family, Part } from "./part.ts";
import { STM32F2 } from "./stm32f2.ts";
import { STM32F4 } from "./stm32f4.ts";

export const DEFAULT_PART = "STM32F207ZG";

/** For help texts and messages: "name an ...", "any ...". */
export const PART_LINES = "F205, F207, F215, F217, F401, F405, F407, F411, F415, F417, F427, F429, F437 or F439";

export const FAMILIES: readonly Family[] = [STM32F2, STM32F4];
export const PART_NAMES: readonly string[] = FAMILIES.flatMap(({ partNames }) => partNames);

const described = new Map<string, Part>();

/**
 * Takes any letter case, and the package, temperature and packing letters of an order code (`T6TR`) or of CubeMX (`Tx`).
 * One name always gives the same object.
 */
export function findPart(name: string = DEFAULT_PART): Part {
  const bare = name
    .trim()
    .toUpperCase()
    .replace(/^(?:STM32)?(F\d{3}[A-Z]{2})(?:[THUY](?:[367X][A-Z]{0,3})?)?$/, "STM32$1");
  const part = described.get(bare) ?? FAMILIES.find(({ partNames }) => partNames.includes(bare))?.describe(bare);
  if (!part) {
    const line = /^(?:STM32)?(F\d{3})/.exec(bare)?.[1] ?? "";
    const nearest = FAMILIES.map(({ nearestParts }) => nearestParts[line]).find(Boolean);
    if (nearest) throw new InputError(`the STM32${line} is not modelled; the nearest part is the ${nearest}`);
    const advice = didYouMean(bare, PART_NAMES) || `: name an ${PART_LINES}, such as ${DEFAULT_PART}`;
    throw new InputError(`no part is named ${JSON.stringify(name)}${advice}`);
  }
  described.set(bare, part);
  return part;
}

/** The most that any part has. They are spelt out, so that a run describes no part but its own. */
export const MOST_FLASH_BYTES: number = 2 << 20;
export const MOST_WAIT_STATES: number = 15;
