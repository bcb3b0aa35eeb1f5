import { InputError } from "../base/input-error.ts";
import { parseFrequency, parseVoltage, parseWord, type Quantity } from "../base/quantity.ts";
import { DEFAULT_RULES, parseRules, type TimingRules } from "../base/timing-rules.ts";
import type { CoreTuning } from "../cpu/core.ts";
import type { ArtSettings } from "../flash/art.ts";
import type { FlashTiming } from "../flash/parallelism.ts";
import type { BootSource } from "../flash/protection.ts";
import { DEFAULT_PART, findPart, type Part } from "./parts.ts";

export const DEFAULT_SEED = 1;

/** The chip and its board. A quantity is a number in volts or hertz, or text such as `"8MHz"`. */
export interface MachineOptions {
  /** Any F205, F207, F215 or F217. Default STM32F207ZG. */
  part?: string;
  /** Default 3.3 V. */
  vdd?: Quantity;
  /** Whether the programming voltage is applied, which x64 needs. */
  vpp?: boolean;
  /** Whether a battery keeps the backup domain through a power cut. */
  vbat?: boolean;
  /** Default 8 MHz. */
  hse?: Quantity;
  /** Default 32 kHz. */
  lsi?: Quantity;
  /** Which of the datasheet's erase and program times apply. Default typical. */
  flashTiming?: FlashTiming;
  /** What the boot pins select. Default flash. */
  boot?: BootSource;
  /** This and the next three force a setting. Firmware goes on reading its own value in FLASH_ACR. */
  latency?: number;
  prefetch?: boolean;
  icache?: boolean;
  dcache?: boolean;
  /** Timing rules to turn the other way, as `flashline timing-probe` names them: `eight-way-cache=on`. */
  rules?: string[];
  /** Both give the same report. Default auto. */
  engine?: "auto" | "interpreter";
  /** Counts the report's figures only while this function, with its callees, runs. */
  measure?: string;
  /** Adds `callTree` and `tables` to the report, and makes `totalCycles` more exact. The run is slower. */
  profile?: boolean;
  /** For SRAM at power-on, the RNG and torn flash operations. Default 1. */
  seed?: number;
}

/** The options, checked and with their defaults. */
export interface Settings {
  readonly part: Part;
  readonly vdd: number;
  readonly vpp: boolean;
  readonly vbat: boolean;
  readonly hse: number;
  readonly lsi: number;
  readonly flashTiming: FlashTiming;
  readonly boot: BootSource;
  /** Holds only what is overridden. */
  readonly overrides: Partial<ArtSettings>;
  readonly rules: TimingRules;
  readonly engine: "auto" | "interpreter";
  readonly measure: string | undefined;
  readonly profile: boolean;
  readonly seed: number;
  /** For tests of the engines. No option sets it. */
  readonly tuning?: CoreTuning;
}

/** The datasheet's operating range. */
export const VDD_RANGE = { min: 1.8, max: 3.6 } as const;

export function resolveOptions(options: MachineOptions): Settings {
  const { latency, prefetch, icache, dcache } = options;
  const overrides = Object.entries({
    latency: optional("latency", latency, [0, 1, 2, 3, 4, 5, 6, 7]),
    prefetch: optional("prefetch", prefetch, [true, false]),
    icache: optional("icache", icache, [true, false]),
    dcache: optional("dcache", dcache, [true, false]),
  });
  return {
    part: findPart(options.part ?? DEFAULT_PART),
    vdd: within("vdd", parseVoltage(options.vdd ?? 3.3, "vdd"), VDD_RANGE.min, VDD_RANGE.max, "V"),
    vpp: oneOf("vpp", options.vpp ?? false, [true, false]),
    vbat: oneOf("vbat", options.vbat ?? false, [true, false]),
    hse: within("hse", parseFrequency(options.hse ?? 8e6, "hse"), 1e6, 26e6, "MHz"),
    lsi: within("lsi", parseFrequency(options.lsi ?? 32e3, "lsi"), 17e3, 47e3, "kHz"),
    flashTiming: oneOf("flash timing", options.flashTiming ?? "typical", ["typical", "max"]),
    boot: bootSource(options.boot ?? "flash"),
    overrides: Object.fromEntries(overrides.filter(([, value]) => value !== undefined)),
    rules: { ...DEFAULT_RULES, ...parseRules(options.rules ?? []) },
    engine: oneOf("engine", options.engine ?? "auto", ["auto", "interpreter"]),
    measure: options.measure,
    profile: oneOf("profile", options.profile ?? false, [true, false]),
    seed: parseWord(options.seed ?? DEFAULT_SEED, "seed"),
  };
}

export function bootSource(source: BootSource): BootSource {
  return oneOf("boot", source, ["flash", "system", "sram"]);
}

export function oneOf<Value>(what: string, value: Value, allowed: readonly Value[]): Value {
  if (allowed.includes(value)) return value;
  throw new InputError(`${what}: ${JSON.stringify(value)} is not one of ${allowed.join(", ")}`);
}

function optional<Value>(what: string, value: Value | undefined, allowed: readonly Value[]): Value | undefined {
  return value === undefined ? undefined : oneOf(what, value, allowed);
}

function within(what: string, value: number, min: number, max: number, unit: "V" | "kHz" | "MHz"): number {
  if (value >= min && value <= max) return value;
  const scale = { V: 1, kHz: 1e3, MHz: 1e6 }[unit];
  const given = value < scale / 1e3 && scale > 1 ? `${value} Hz` : `${value / scale} ${unit}`;
  throw new InputError(
    `${what}: ${given} is outside the datasheet's range of ${min / scale} to ${max / scale} ${unit}`,
  );
}
