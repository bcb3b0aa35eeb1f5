import { InputError } from "../base/input-error.ts";
import { didYouMean } from "../base/nearest.ts";

export interface Part {
  /** Without the package suffix: `STM32F207ZG`. */
  readonly name: string;
  readonly flashBytes: number;
  readonly sramBytes: number;
}

export const DEFAULT_PART = "STM32F207ZG";

const KB = 1024;
const FLASH_KB: Readonly<Record<string, number>> = { B: 128, C: 256, E: 512, F: 768, G: 1024 };
/** Every other part has 128 KB. */
const SMALL_F205_SRAM_KB: Readonly<Record<string, number>> = { B: 64, C: 96 };

/** Each line, with the pin letters and the size letters that are made in every combination. */
const RANGES: readonly (readonly [line: string, pins: string, sizes: string])[] = [
  ["205", "RV", "BCEFG"],
  ["205", "Z", "CEFG"],
  ["207", "VZI", "CEFG"],
  ["215", "RVZ", "EG"],
  ["217", "VZI", "EG"],
];

export const PARTS: readonly Part[] = RANGES.flatMap(([line, pins, sizes]) =>
  [...pins].flatMap((pin) =>
    [...sizes].map((size) => ({
      name: `STM32F${line}${pin}${size}`,
      flashBytes: FLASH_KB[size] * KB,
      sramBytes: ((line === "205" && SMALL_F205_SRAM_KB[size]) || 128) * KB,
    })),
  ),
);

export const LARGEST_PART: Part = findPart(DEFAULT_PART);

/** Takes any letter case, and the package, temperature and packing letters of an order code (`T6TR`) or of CubeMX (`Tx`). */
export function findPart(name: string): Part {
  const bare = name
    .trim()
    .toUpperCase()
    .replace(/^(?:STM32)?(F2\d\d[A-Z]{2})(?:[THY](?:[67X][A-Z]{0,3})?)?$/, "STM32$1");
  const part = PARTS.find((candidate) => candidate.name === bare);
  if (part) return part;
  const names = PARTS.map((candidate) => candidate.name);
  const advice = didYouMean(bare, names) || `: name an F205, F207, F215 or F217, such as ${DEFAULT_PART}`;
  throw new InputError(`no part is named ${JSON.stringify(name)}${advice}`);
}
