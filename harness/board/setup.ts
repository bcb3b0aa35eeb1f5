import { InputError } from "../../base/input-error.ts";
import type { Quantity } from "../../base/quantity.ts";
import { DEFAULT_RULES, parseRules } from "../../base/timing-rules.ts";
import { type Image, parseImage, parseSymbolFile } from "../../loader/image.ts";
import type { Repeat } from "../../machine/evidence/evidence.ts";
import { Machine } from "../../machine/machine.ts";
import type { MachineOptions, Settings } from "../../machine/options.ts";
import { decodeState } from "../../machine/state-file.ts";
import { findPart } from "../../parts/parts.ts";
import type { Bytes } from "../bytes.ts";
import { parseOptions } from "../option-kinds.ts";
import { BOARD_OPTIONS, type RowsOf } from "../options.ts";
import { setAnalogInputs } from "./analog.ts";
import { attachDevices, type DeviceOptions } from "./devices.ts";
import { shareFolder } from "./host-dir.ts";
import { UpdateImage } from "./update-image.ts";
import { drivePins, injectFaults, mapStubs, queueSerialInput, scheduleSupply, setBaudRates } from "./wiring.ts";

/** The contents of an ELF, Intel HEX, S-record, DfuSe, UF2 or raw binary file. */
export interface ImageFile {
  name: string;
  bytes: Uint8Array;
  /** Where a raw binary goes. Default 0x08000000. */
  address?: number;
}

/** A chip, what is in it and what is around it. It is plain data, so it can be sent to a worker. */
export interface BoardOptions extends MachineOptions, DeviceOptions {
  images?: ImageFile[];
  /** ELF files that give only their names and lines, for code that arrives as an update or is loaded from another format. */
  symbols?: ImageFile[];
  /** The contents of a state file. Images go on top. */
  state?: { name: string; bytes: Uint8Array };
  /** Inputs to drive: `PC13=1`, or `PC13=0@250ms` from each power-on. */
  pins?: string[];
  /** Addresses or registers that read a fixed value: `0x68000002=0x9325`, `ETH_MACMIIAR=0`. */
  stubs?: string[];
  /** The rate of each port's peer: `USART3=115200`, or `{ USART3: 115200 }`. Other peers follow the firmware. */
  baud?: string | string[] | Record<string, number>;
  /** Volts on the ADCs' inputs: `PA0=1.2`, or `{ PA0: 1.2 }`. Also VBAT, VREF, and TEMP in degrees Celsius. */
  analog?: string | string[] | Record<string, Quantity>;
  /** Bad cells: `stuck-bit:0x08004000.3=0` or `worn-sector:5`. */
  inject?: string | string[];
  /** The image that is being installed, which `board.update` gives. With an address it is also staged there. */
  updateImage?: ImageFile;
  /** What waits on each serial port's wire at the first power-on: `{ USART3: "help\r" }`. */
  serialInput?: Record<string, Bytes>;
  /** Semihosting may open, create and remove files inside this folder, and nowhere else. */
  hostDir?: string;
}

BOARD_OPTIONS satisfies RowsOf<BoardOptions, typeof BOARD_OPTIONS>;

/** Is handed the next machine that is built. */
const awaiting: ((machine: Machine) => void)[] = [];

export function resolveOptions(options: MachineOptions): Settings {
  const { part, rules, latency, prefetch, icache, dcache, ...plain } = parseOptions(BOARD_OPTIONS, options);
  const overrides = Object.entries({ latency, prefetch, icache, dcache }).filter(([, value]) => value !== undefined);
  const { name, flash } = findPart(part);
  if (latency !== undefined && latency > flash.maxLatency) {
    throw new InputError(`latency: ${latency} is not one of 0 to ${flash.maxLatency}, which an ${name} has`);
  }
  return {
    ...plain,
    part: findPart(part),
    overrides: Object.fromEntries(overrides),
    rules: { ...DEFAULT_RULES, ...parseRules(rules) },
  };
}

/** Kept by a caller that builds several machines from files which it knows not to change. */
export type ParsedImages = Map<ImageFile, Image>;

/** Gives a machine that is powered on and stands before its first instruction. */
export function buildMachine(options: BoardOptions, parsed: ParsedImages = new Map()): Machine {
  const { images = [], symbols = [], state, pins = [], stubs = [], serialInput = {}, updateImage } = options;
  const staged = updateImage?.address === undefined ? [] : [updateImage];
  if (updateImage?.bytes.length === 0) throw new InputError(`${updateImage.name}: the file is empty`);
  const settings = resolveOptions(options);
  const placed = symbols.find(({ address }) => address !== undefined);
  if (placed)
    throw new InputError(`${placed.name}: symbols stay where they were linked, and cannot be given an address`);
  const files = [...images, ...staged];
  for (const file of files) if (!parsed.has(file)) parsed.set(file, parseImage(file.bytes, file, settings.part.family));
  const machine = new Machine(
    settings,
    files.map((file) => parsed.get(file) as Image),
    state && decodeState(state.bytes, state.name, settings.part).contents,
    symbols.map(({ bytes, name }) => parseSymbolFile(bytes, name)),
  );
  attachDevices(machine, options);
  mapStubs(machine, stubs);
  drivePins(machine, pins);
  setBaudRates(machine, BOARD_OPTIONS.baud.check(options.baud ?? [], "baud"));
  setAnalogInputs(machine, BOARD_OPTIONS.analog.check(options.analog ?? [], "analog"));
  scheduleSupply(machine, options.vdd);
  injectFaults(machine, options.inject ?? []);
  if (updateImage) UpdateImage.attach(machine, updateImage.name ?? "update.bin", updateImage.bytes);
  queueSerialInput(machine, serialInput);
  shareFolder(machine, options.hostDir);
  awaiting.pop()?.(machine);
  return machine;
}

/** `play` builds a machine, however deep down, and does on it all that has been done on an earlier one. */
export function repeatOf(play: () => unknown): Repeat {
  return (prepare) => {
    awaiting.push(prepare);
    try {
      play();
    } finally {
      awaiting.length = 0;
    }
  };
}
