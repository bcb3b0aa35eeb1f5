// Every option, once. The flags and their help, the settings file's keys, the library's checks and the reference page
// all come from here. A key is the library's name for its option, and the flag is the key with hyphens.

import { InputError } from "../base/input-error.ts";
import * as parse from "../base/quantity.ts";
import { DEFAULT_SEED, VDD_RANGE } from "../machine/options.ts";
import { DEFAULT_PART, MOST_WAIT_STATES, PART_LINES } from "../parts/parts.ts";
import {
  BOOLEAN,
  choice,
  count,
  type FlagKind,
  FUNCTION,
  isRecord,
  type Kind,
  kind,
  list,
  NUMBER,
  oneOrMore,
  quantity,
  record,
  TEXT,
  text,
} from "./option-kinds.ts";

// biome-ignore lint/suspicious/noExplicitAny: each flag has a value of its own type.
export interface Row extends Kind, Partial<Omit<FlagKind<never, unknown, any>, keyof Kind>> {
  readonly help: string;
  /** Without its hyphens, where it is not the key. */
  readonly flag?: string;
  readonly short?: string;
  /** The flag names a path. No output may land on another file that a command names. */
  readonly path?: "input" | "output" | "folder";
  /** The path follows the value's first `=`. */
  readonly pathFollows?: boolean;
}

export type Rows = Readonly<Record<string, Row>>;

/** Ties a table to the type that users see: each key has both a row and a field, and the row takes the field's values. */
export type RowsOf<Options, Table> = { [Key in keyof Options]-?: Kind<NonNullable<Options[Key]>> } & {
  [Key in Exclude<keyof Table, keyof Options>]: never;
};

const SWITCH = { takes: BOOLEAN.takes, check: BOOLEAN.check, default: false };
const ON_OFF = { ...choice([true, false]), ...BOOLEAN, syntax: "on|off", fromText: parse.parseOnOff };
const INPUT = { ...text("file"), path: "input" } as const;
const OUTPUT = { ...text("file"), path: "output" } as const;
const PORT = { ...count(0, 0xffff, "port"), fromText: parse.parsePort };
const BYTES = kind("bytes", ArrayBuffer.isView);
const NAMED_BYTES = record({ name: TEXT, bytes: BYTES }, ["bytes"]);
const IMAGE = record({ name: TEXT, bytes: BYTES, address: NUMBER });
const IMAGE_FILE = {
  ...record({ name: TEXT, bytes: BYTES, address: NUMBER }, ["bytes"]),
  takes: "what readImage gives",
};
const IMAGES = { takes: "a list of what readImage gives", check: checkImages, default: [] };

const BOARD = {
  part: { ...text("name"), default: DEFAULT_PART, help: `any STM32${PART_LINES}` },
  vdd: { ...supply(3.3), help: "supply voltage; with a time, it changes then" },
  vpp: { ...SWITCH, help: "programming voltage is applied, which allows x64" },
  vbat: { ...SWITCH, help: "a battery keeps the RTC, the backup registers and the backup SRAM through a power cut" },
  hse: { ...within("frequency", 1, 26, "MHz"), default: "8MHz", help: "external clock" },
  lsi: { ...within("frequency", 17, 47, "kHz"), default: "32kHz", help: "the watchdog's clock" },
  flashTiming: {
    ...choice(["typical", "max"]),
    default: "typical",
    help: "the times of flash, and of the board's memories",
  },
  boot: { ...choice(["flash", "system", "sram"]), default: "flash", help: "the boot pins" },
  pins: { ...list("PC13=0[@250ms]"), flag: "pin", help: "drive an input, from each power-on or that long after it" },
  stubs: { ...list("address=value"), flag: "stub", help: "reads of that address or register give the value" },
  baud: {
    ...assignments("USART3", 115200),
    help: "the rate of that port's peer, which otherwise follows the firmware",
  },
  analog: { ...assignments("PA0", 1.2), help: "volts on an ADC's pin, VBAT or VREF; or TEMP in degrees Celsius" },
  spiFlash: {
    ...devices("SPI1,PA4", "[,PART][,ID]"),
    help: "a NOR flash on that bus and chip select, holding the file",
  },
  sd: { ...devices("SDIO", "|SPI1,PA4"), help: "an SD card holding that image" },
  eeprom: { ...devices("I2C1,0x50", "[,PART]"), help: "a 24-series EEPROM" },
  wires: { ...oneOrMore("I2C1=I2C2"), flag: "wire", help: "join two of the chip's I2C, CAN or SPI buses" },
  inject: { ...oneOrMore("fault"), help: "a bad cell, as stuck-bit:ADDRESS.BIT=VALUE, or worn-sector:N" },
  updateImage: {
    ...INPUT,
    ...IMAGE_FILE,
    flag: "update",
    syntax: "file[@address]",
    help: "the image that is being installed; with an address, it is staged there",
  },
  state: {
    ...INPUT,
    ...NAMED_BYTES,
    help: "start from this file's flash, OTP, option bytes and wear; run also saves them there",
  },
} satisfies Rows;

export const RUN_OPTIONS = {
  until: { ...oneOrMore("condition"), help: "end as passed" },
  failOn: { ...oneOrMore("condition"), help: "end as failed" },
  deadline: { ...oneOrMore("TIM2=20us"), help: "fail if that interrupt is ever later, or lost" },
  maxTime: { ...limit("time", "seconds", parse.parseDuration), default: "60s", help: "limit in simulated time" },
  maxCycles: { ...limit("count", "cycles", parse.parseCount), help: "limit in cycles" },
  strict: { ...SWITCH, help: "a warning fails the run" },
} satisfies Rows;

const FLASH_INTERFACE = {
  latency: { ...waitStates(MOST_WAIT_STATES), help: "wait states" },
  prefetch: { ...ON_OFF, help: "the prefetch buffer" },
  icache: { ...ON_OFF, help: "the instruction cache" },
  dcache: { ...ON_OFF, help: "the data cache" },
} satisfies Rows;

const SIMULATION = {
  symbols: { ...list("file"), ...IMAGES, path: "input", help: "names and lines from an ELF that is not loaded" },
  measure: { ...text("function"), help: "count only while this function, with its callees, runs" },
  place: {
    ...oneOrMore("name=sram|sram2|ccm|flash"),
    help: "time a function, an object or the stack as if it lay there; * matches names",
  },
  seed: {
    ...count(0, 2 ** 32 - 1, "number"),
    default: DEFAULT_SEED,
    help: "for SRAM at power-on, the RNG and torn flash",
  },
  rules: { ...list("name=on|off"), flag: "rule", help: "turn a timing rule, as timing-probe advises" },
  engine: { ...choice(["auto", "interpreter"]), default: "auto", help: "auto is faster, with equal results" },
} satisfies Rows;

const JUDGE = {
  stableFor: {
    ...quantity("time", "text, or a number of seconds", parse.parseDuration),
    default: "100ms",
    help: "how long the device must stay up after its goal; 0 turns that off",
  },
  expectImage: {
    ...list("file[@address]"),
    ...IMAGES,
    path: "input",
    help: "after each recovery, one of these must lie whole in flash",
  },
  powerOns: { ...count(1, 100), default: 1, help: "how many power-ons a recovery may take" },
  updateAgain: { ...SWITCH, help: "a device may wait for its host, if it then takes the update again" },
  marginal: { ...SWITCH, help: "torn cells read differently at each power-on" },
} satisfies Rows;

const CUTS = {
  tears: { ...count(0, 100), default: 2, help: "ways to tear each operation; 0 cuts only between them" },
  depth: { ...count(1, 8), default: 1, help: "power failures in a row: from 2, recoveries are cut too" },
  sample: { ...count(1, 10_000_000), help: "make at most this many cuts" },
  shard: { ...text("2/8"), help: "make one share of the cuts" },
  cut: { ...text("id"), help: "make only this cut" },
  only: { ...oneOrMore("address+length"), help: "cut only the operations in that range" },
  failFast: { ...SWITCH, help: "stop at the first failure" },
  budget: {
    ...quantity("time", "text, or a number of seconds", parse.parseDuration),
    help: "stop after that much wall time, with the verdict of a sample",
  },
  reuse: { ...SWITCH, default: true, flag: "no-reuse", help: "run every recovery, though one would do for many cuts" },
} satisfies Rows;

const LINKS = {
  uart: { ...oneOrMore("USART3=stdio|tcp:PORT|pty|host"), help: "attach a serial port" },
  can: { ...oneOrMore("CAN1=tcp:PORT"), help: "serve a CAN bus as SLCAN" },
  usb: { ...text("tcp:PORT"), help: "serve the chip's USB device by USB/IP" },
} satisfies Rows;

const HOST = {
  host: { ...text("command"), help: "your own uploader as the update; it may name {port}, {tty} and {update}" },
  hostPins: {
    ...list("PC13=1"),
    flag: "host-pin",
    help: "drive an input from the start of that update to its first write",
  },
  hostTimeout: {
    ...limit("time", "seconds", parse.parseDuration),
    default: "15s",
    help: "stop a host that is silent for this much wall time",
  },
  record: { ...OUTPUT, help: "keep the host's conversation" },
  replay: { ...INPUT, ...NAMED_BYTES, help: "play such a recording as the update, in simulated time" },
} satisfies Rows;

export const HOST_OPTIONS = { ...LINKS, ...HOST };

export const FAULT_OPTIONS = {
  fault: {
    ...oneOrMore("kind"),
    help: "power, reset, watchdog, brownout, link, image or flash; by default, all that apply",
  },
} satisfies Rows;

const hostDir = { ...text("dir"), path: "folder", help: "let semihosting open files inside this folder" } as const;
const profile = { ...SWITCH, help: "add the call tree and the tables that stall to the report, as --html does" };
const jobs = { ...count(1, 256), help: "worker threads; by default, one for each core" };
const uart = { ...list("USART3=stdio"), help: "send that port all of standard input, from the first power-on" };
const config = { ...INPUT, help: "flags and images from a TOML file; those given here win" };

export const ADVICE_OPTIONS = {
  sramBudget: {
    ...quantity("size", "text, or a number of bytes", parse.parseSize),
    help: "the most SRAM to spend; by default half of what is free, up to 16K",
  },
} satisfies Rows;

/** The flags of every command that runs firmware, under their headings in the help. */
export const FIRMWARE_FLAGS = {
  "The board": BOARD,
  "When to stop": RUN_OPTIONS,
  "The flash interface, whatever FLASH_ACR says": FLASH_INTERFACE,
  "The simulation": SIMULATION,
};

const CAMPAIGN_FLAGS = {
  ...FIRMWARE_FLAGS,
  "What a recovery must do": JUDGE,
  "A host": {
    ...HOST_OPTIONS,
    uart: { ...LINKS.uart, help: "attach a serial port to the host; or with stdio, send it all of standard input" },
  },
  "The campaign": {
    ...CUTS,
    script: { ...INPUT, help: "a JavaScript or Python module with the host's side: setup, update and recover" },
    jobs,
    json: { ...OUTPUT, help: "the results as data" },
    junit: { ...OUTPUT, help: "the results for a CI server" },
    html: { ...OUTPUT, help: "the results as a page" },
    lcov: { ...OUTPUT, help: "coverage of the uncut run and all recoveries, for genhtml or a CI server" },
  },
  Options: { config },
} satisfies Record<string, Rows>;

export const COMMAND_FLAGS = {
  run: {
    ...FIRMWARE_FLAGS,
    Debuggers: {
      gdb: { ...PORT, help: "wait for GDB on 127.0.0.1" },
      stlink: { ...PORT, help: "the debug port as an ST-LINK server, for OpenOCD" },
      jtag: { ...PORT, help: "the debug port for OpenOCD's remote_bitbang driver" },
      keepServing: { ...SWITCH, help: "with --stlink or --jtag: stay, as a board does, until a signal" },
      probeSemihosting: { ...SWITCH, help: "with --stlink or --jtag: leave semihosting to OpenOCD" },
    },
    Connections: { ...LINKS, hostDir },
    "A host": HOST,
    "Replaying a fault of a campaign": {
      cut: { ...CUTS.cut, help: "make the power cut or other fault with that ID, and run on after it" },
      script: { ...INPUT, help: "the campaign's script; without --cut, its update runs with no fault" },
      ...JUDGE,
    },
    "The profile": {
      profile,
      annotate: { ...list("function"), help: "its disassembly and source, with each instruction's cycles and stalls" },
      layouts: { ...SWITCH, help: "also run with the image at each other word of a flash line, and give the range" },
      repeatEvery: { ...text("time"), help: "how long the flash lasts if the run's erases are made this often" },
    },
    Results: {
      json: { ...OUTPUT, help: "the report as data" },
      html: { ...OUTPUT, help: "the report as a page" },
      junit: { ...OUTPUT, help: "the verdict and the firmware's output, for a CI server" },
      lcov: { ...OUTPUT, help: "line and function coverage of the run, for genhtml or a CI server" },
      speedscope: { ...OUTPUT, help: "the call tree, for the speedscope viewer" },
      perfetto: { ...OUTPUT, help: "a timeline of tasks, interrupts, flash operations and resets, for Perfetto" },
      trace: { ...OUTPUT, help: "every instruction, or every measured one, with its cycles and stalls" },
      dump: { ...filesAfter("address+length"), path: "output", help: "save a range of memory when the run ends" },
      baseline: { ...INPUT, help: "fail if cycles have grown since this --json report" },
      tolerance: {
        ...text("percent"),
        fromText: parse.parsePercentage,
        help: "the growth that --baseline allows; 0% unless given",
      },
      keepState: { ...SWITCH, help: "read --state, and leave the file as it is" },
      writeBack: { ...SWITCH, help: "save what the firmware changed in the files of --spi-flash, --sd and --eeprom" },
      quiet: { ...SWITCH, short: "q", help: "print only warnings and failures" },
    },
    Options: { config },
  },
  sweep: {
    ...FIRMWARE_FLAGS,
    Options: {
      uart,
      jobs,
      json: { ...OUTPUT, help: "every row as data" },
      csv: { ...OUTPUT, help: "every row for a spreadsheet" },
      html: { ...OUTPUT, help: "a page of charts and the best setting's profile" },
      lcov: { ...OUTPUT, help: "line and function coverage under the best setting, for genhtml or a CI server" },
      config,
    },
  },
  advise: {
    ...FIRMWARE_FLAGS,
    Options: { ...ADVICE_OPTIONS, uart, jobs, json: { ...OUTPUT, help: "the advice as data" }, config },
  },
  diff: { Options: { json: { ...OUTPUT, help: "the differences as data" } } },
  powercut: CAMPAIGN_FLAGS,
  campaign: { "The faults": FAULT_OPTIONS, ...CAMPAIGN_FLAGS },
  inspect: {
    Options: {
      part: { ...text("name"), help: "the part that an image is meant for" },
      json: { ...OUTPUT, help: "the same as data" },
    },
  },
  "timing-probe": {
    Options: {
      firmware: { ...OUTPUT, help: "write the probe, as a raw binary" },
      json: { ...OUTPUT, help: "the findings as data" },
    },
  },
  init: {
    "What you know, in the place of a guess": {
      part: { ...text("name"), help: BOARD.part.help },
      hse: { ...BOARD.hse, default: undefined },
      pins: BOARD.pins,
      until: RUN_OPTIONS.until,
    },
  },
  serve: {},
} satisfies Record<string, Record<string, Rows>>;

export const BOARD_OPTIONS = {
  images: { ...IMAGES, help: "the firmware; without any, the chip is blank" },
  ...BOARD,
  ...FLASH_INTERFACE,
  ...SIMULATION,
  serialInput: {
    ...kind("{ USART3: text or bytes }", isRecord),
    help: "what waits on each port at the first power-on",
  },
  hostDir,
  profile,
} satisfies Rows;

export const JUDGE_OPTIONS = JUDGE;

export const CUT_OPTIONS = { ...JUDGE, ...CUTS, seed: SIMULATION.seed };

export const CAMPAIGN_OPTIONS = {
  ...BOARD_OPTIONS,
  ...RUN_OPTIONS,
  ...CUT_OPTIONS,
  ...HOST_OPTIONS,
  onProgress: { ...FUNCTION, help: "is told { done, total, failed, recoveries } as cuts are made" },
} satisfies Rows;

const PHASE = kind("a function that takes the board", (value) => typeof value === "function");
const isSaver = (value: { save: unknown; restore: unknown }): boolean =>
  typeof value.save === "function" && typeof value.restore === "function";

export const SCENARIO_OPTIONS = {
  setup: { ...PHASE, help: "prepares the board, once and uncut" },
  update: { ...PHASE, help: "the work to be cut; it runs once, whole" },
  recover: { ...PHASE, help: "judges the board after each cut, with the power back" },
  outside: { ...kind("an object with the two functions save and restore", isSaver), help: "state of your own" },
} satisfies Rows;

export const PARALLEL_OPTIONS = {
  jobs,
  signal: { ...kind<unknown>("an AbortSignal", (value) => "aborted" in Object(value)), help: "ends the work early" },
} satisfies Rows;

export const PARALLEL_CAMPAIGN_OPTIONS = {
  ...CAMPAIGN_OPTIONS,
  ...PARALLEL_OPTIONS,
  script: {
    ...kind<unknown>("a path or a file URL", (value) => typeof (Object(value).href ?? value) === "string"),
    help: "a JavaScript or Python module that has setup, update and recover",
  },
} satisfies Rows;

/** `max-time` for `maxTime`. */
export function flagName(key: string, { flag }: Row): string {
  return flag ?? key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}

function within(syntax: string, min: number, max: number, unit: "V" | "kHz" | "MHz"): ReturnType<typeof quantity> {
  const scale = { V: 1, kHz: 1e3, MHz: 1e6 }[unit];
  const range = `${min} to ${max} ${unit}`;
  return quantity(syntax, `${range}, as text or a number of ${unit === "V" ? "volts" : "hertz"}`, (typed, what) => {
    const value = (unit === "V" ? parse.parseVoltage : parse.parseFrequency)(typed, what);
    if (value >= min * scale && value <= max * scale) return value;
    const given = value < scale / 1e3 && scale > 1 ? `${value} Hz` : `${value / scale} ${unit}`;
    throw new InputError(`${what}: ${given} is outside the datasheet's range of ${range}`);
  });
}

/** Checking gives the voltage at the start, which is the last that has no time. `scheduleSupply` reads the others. */
function supply(usual: number): FlagKind<parse.Quantity | parse.Quantity[], number, string[]> & { default: number } {
  const one = within("volts[@time]", VDD_RANGE.min, VDD_RANGE.max, "V");
  const check = (given: parse.Quantity | parse.Quantity[], name: string): number =>
    [usual, given]
      .flat()
      .filter((typed) => !String(typed).includes("@"))
      .map((typed) => one.check(typed, name))
      .at(-1) as number;
  return {
    ...list(one.syntax),
    takes: `${one.takes}; or a list, with changes such as "1.9@100ms"`,
    check,
    default: usual,
  };
}

function limit(syntax: string, unit: string, parser: typeof parse.parseCount): ReturnType<typeof quantity> {
  return quantity(syntax, `text, or a number of ${unit}`, (typed, what) =>
    typed === Number.POSITIVE_INFINITY ? typed : parser(typed, what),
  );
}

function waitStates(max: number): FlagKind<number> {
  return { ...count(0, max, `0-${max}`), check: choice([...Array(max + 1).keys()]).check };
}

function filesAfter(prefix: string): ReturnType<typeof list> & Pick<Row, "path" | "pathFollows"> {
  return { ...list(`${prefix}=file`), path: "input", pathFollows: true };
}

type DevicesKind = Omit<ReturnType<typeof filesAfter>, keyof Kind> & Kind<object> & { place: string };

/** The flag names a file, and the library is given its contents. `place` is an example of where one is wired. */
type Assignments = string | string[] | Record<string, parse.Quantity>;

/** A flag that repeats, with `NAME=VALUE`. The library also takes a record of them. */
function assignments(name: string, value: number): FlagKind<Assignments, string[], string[]> & { default: [] } {
  const texts = oneOrMore(`${name}=${value}`);
  return {
    ...texts,
    takes: `text such as "${name}=${value}", a list of those, or { ${name}: ${value} }`,
    check: (given, option) =>
      isRecord(given) ? Object.entries(given).map((pair) => pair.join("=")) : texts.check(given as string[], option),
  };
}

function devices(place: string, others: string = ""): DevicesKind {
  const check = (value: object, name: string): object => {
    if (isRecord(value)) return value;
    throw new InputError(`${name}: give each device's contents under the place where it is wired`);
  };
  return { ...filesAfter(place + others), place, takes: `{ "${place}": bytes }`, check, default: {} };
}

function checkImages(files: { bytes: Uint8Array }[], name: string): void {
  if (!Array.isArray(files) || !files.every((file) => ArrayBuffer.isView(file?.bytes))) {
    throw new InputError(`${name}: each is a name with bytes, as readImage("firmware.elf") gives`);
  }
  for (const file of files) IMAGE.check(file, name);
}
