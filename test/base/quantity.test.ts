import { describe, expect, test } from "vitest";
import { InputError } from "../../base/input-error.ts";
import { didYouMean, nearestNames } from "../../base/nearest.ts";
import {
  parseCount,
  parseDuration,
  parseFrequency,
  parsePercentage,
  parseSize,
  parseVoltage,
  parseWord,
} from "../../base/quantity.ts";

describe.each([
  {
    parse: parseWord,
    good: { "0X0800_0000": 0x08000000, " 0xffffffff ": 2 ** 32 - 1, "0x08000000UL": 0x08000000, "0b101": 5, "010": 10 },
    bad: ["", "0x", "0x100000000", "-1", "1.5", "08000000", "12abc", "0x12g", "1__0", "4k", -1, 0.5],
  },
  {
    parse: parseCount,
    good: { "1e9": 1e9, "20M": 2e7, "1.5k": 1500, "1,000": 1000, "1,000,000": 1e6, "1_000": 1000, "0x10": 16 },
    bad: ["1.5", "1e400", "1e17", "ten", "1,00,0", "1constructor"],
  },
  { parse: parseSize, good: { "16K": 16384, "1 MiB": 1048576, "0x4000": 16384, "12b": 12 }, bad: ["0.3K", "16Q"] },
  {
    parse: parseFrequency,
    good: { "8mhz": 8e6, "8 MHz": 8e6, 8000000: 8e6, "32.768kHz": 32768, "25M": 25e6, "14.7456MHz": 14745600 },
    bad: ["8V", "MHz", "32,768kHz", "8..0MHz", Number.NaN],
  },
  { parse: parseVoltage, good: { "3.3V": 3.3, "3V3": 3.3, "3,3 v": 3.3, "1800mV": 1.8, "2.7": 2.7 }, bad: ["3.3A"] },
  {
    parse: parseDuration,
    good: { "1.5s": 1.5, "250ms": 0.25, "16us": 16e-6, "16µs": 16e-6, "2min": 120, ".5": 0.5, "1H": 3600 },
    bad: ["-1s", "soon", "1s500ms"],
  },
  { parse: parsePercentage, good: { "2%": 2, "0.5 %": 0.5, 2: 2 }, bad: ["%", "2%%"] },
])("$parse.name", ({ parse, good, bad }) => {
  test("takes what people type", () => {
    expect(Object.keys(good).map((text) => parse(text))).toEqual(Object.values(good));
  });

  test("refuses the rest", () => {
    for (const text of bad) expect(() => parse(text), String(text)).toThrow(InputError);
  });
});

test("a refusal names the flag, the text and a form that works", () => {
  expect(() => parseFrequency("fast\n", "--hse")).toThrow(/^--hse: "fast\\n" is not a frequency, such as 8MHz/);
});

describe("nearest names", () => {
  const names = ["main", "domain", "HAL_FLASH_Unlock", "HAL_FLASH_Lock", "Error_Handler", "x"];

  test.each([
    ["mian", "main"],
    ["MAIN", "main"],
    ["HAL_Flash_Unlok", "HAL_FLASH_Unlock"],
    ["ErrorHandler", "Error_Handler"],
    ["unlock", "HAL_FLASH_Unlock"],
  ])("%s is nearest to %s", (typed, meant) => {
    expect(nearestNames(typed, names)[0]).toBe(meant);
  });

  test("nothing is offered for a name like none of them", () => {
    expect(didYouMean("qqqqqq", names)).toBe("");
    expect(didYouMean("y", names)).toBe("");
  });

  test("several are offered as a list", () => {
    expect(didYouMean("Main", names)).toBe("; did you mean main or domain?");
  });
});
