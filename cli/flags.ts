// The flags that run, sweep and powercut share. Quantities stay as typed: the machine parses them.

import { availableParallelism } from "node:os";
import { Command, Option } from "commander";
import { onOff, printable } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import { parseCountBetween } from "../base/quantity.ts";
import type { RunOptions } from "../harness/run.ts";
import { type MachineOptions, oneOf } from "../machine/options.ts";
import { DEFAULT_PART } from "../machine/parts.ts";
import { MAX_JOBS } from "../node/pool.ts";
import type { DeviceFlags } from "./devices.ts";

const REPEATS = "(repeats)";

export interface Flags extends MachineOptions, RunOptions, DeviceFlags {
  pin?: string[];
  stub?: string[];
  rule?: string[];
  symbols?: string[];
  state?: string;
}

const CONDITION_HELP = `
Images may be ELF, Intel HEX, S-record, DfuSe or raw files, whatever they are named.
A raw one goes to 0x08000000, or to the address in app.bin@0x08008000.

A condition is one of:
  pc:SYMBOL_OR_ADDRESS           the core gets there
  output:TEXT                    the firmware prints it
  pin:PB0=1                      the pin has that level
  word:SYMBOL_OR_ADDRESS=VALUE   the 32-bit word has that value`;

const sharedOptions = (): Record<string, Option[]> => ({
  "The board:": [
    new Option("--part <name>", `any STM32F205, F207, F215 or F217 (default: ${DEFAULT_PART})`),
    new Option("--vdd <volts>", "supply voltage (default: 3.3)"),
    new Option("--vpp", "programming voltage is applied, which allows x64"),
    new Option("--vbat", "a battery keeps the RTC, the backup registers and the backup SRAM through a power cut"),
    new Option("--hse <frequency>", "external clock (default: 8MHz)"),
    new Option("--lsi <frequency>", "the watchdog's clock (default: 32kHz)"),
    choice("--flash-timing", ["typical", "max"], "erase and program times (default: typical)"),
    choice("--boot", ["flash", "system", "sram"], "the boot pins (default: flash)"),
    repeated("--pin <PC13=0[@250ms]>", "drive an input"),
    repeated("--stub <address=value>", "reads of that address give the value"),
    repeated("--spi-flash <SPI1,PA4[,ID]=file>", "a NOR flash on that bus and chip select, holding the file"),
    repeated("--sd <SDIO|SPI1,PA4=file>", "an SD card holding that image"),
    repeated("--eeprom <I2C1,0x50=file>", "a 24-series EEPROM"),
    repeated("--wire <I2C1=I2C2>", "join two of the chip's I2C, CAN or SPI buses"),
    new Option("--state <file>", "start from this file's flash, OTP, option bytes and wear; run also saves them there"),
  ],
  "When to stop:": [
    repeated("--until <condition>", "end as passed"),
    repeated("--fail-on <condition>", "end as failed"),
    new Option("--max-time <time>", "limit in simulated time (default: 60s)"),
    new Option("--max-cycles <count>", "limit in cycles"),
    new Option("--strict", "a warning fails the run"),
  ],
  "The flash interface, whatever FLASH_ACR says:": [
    wholeNumberOption("--latency <0-7>", "wait states", 0, 7),
    toggle("--prefetch", "the prefetch buffer"),
    toggle("--icache", "the instruction cache"),
    toggle("--dcache", "the data cache"),
  ],
  "The simulation:": [
    repeated("--symbols <file>", "names and lines from an ELF that is not loaded, such as the update's"),
    new Option("--measure <function>", "count only while this function, with its callees, runs"),
    wholeNumberOption("--seed <number>", "for SRAM at power-on, the RNG and torn flash (default: 1)", 0, 2 ** 32 - 1),
    repeated("--rule <name=on|off>", "turn a timing rule, as timing-probe advises"),
    choice("--engine", ["auto", "interpreter"], "auto is faster, with equal results (default: auto)"),
  ],
});

/** A command that runs firmware. Options added to it are listed last. */
export function firmwareCommand(name: string, description: string): Command {
  const command = new Command(name)
    .description(description)
    .usage("IMAGE... [options]")
    .argument("[images...]")
    .addHelpText("after", CONDITION_HELP);
  for (const [group, options] of Object.entries(sharedOptions())) {
    for (const option of options) command.addOption(option.helpGroup(group));
  }
  return command;
}

export function jobsOption(): Option {
  return wholeNumberOption("--jobs <count>", "worker threads", 1, MAX_JOBS).default(
    availableParallelism(),
    "one for each core",
  );
}

export function wholeNumberOption(flags: string, description: string, min: number, max: number): Option {
  const option = new Option(flags, description);
  return option.argParser((typed) => parseCountBetween(min, max, typed, option.long));
}

export function repeated(flags: string, description: string): Option {
  const collect = (typed: string, previous: string[] = []): string[] => [...previous, typed];
  return new Option(flags, `${description} ${REPEATS}`).argParser(collect);
}

/** Of a flag that does not repeat, the last value counts, which lets a wrapper's default be overridden. */
export function tellOfOverriddenFlags(command: Command): void {
  for (const option of command.options.filter(
    ({ required, description }) => required && !description.endsWith(REPEATS),
  )) {
    let earlier: string | undefined;
    command.on(`option:${option.name()}`, (typed: string) => {
      const line = `${option.long} ${typed} replaces ${option.long} ${earlier}`;
      if (earlier !== undefined && earlier !== typed) process.stderr.write(`flashline: ${printable(line)}\n`);
      earlier = typed;
    });
  }
}

/** Another command with the images and shared flags that `command` was given, quoted for a shell. */
export function replayCommand(command: Command, name: string = "run", extra: readonly string[] = []): string {
  const flags = Object.values(sharedOptions())
    .flat()
    .flatMap((option) => {
      const values: unknown[] = [command.getOptionValue(option.attributeName()) ?? []].flat();
      const flag = `--${option.name()}`;
      return values.flatMap((value) =>
        option.required ? [flag, typeof value === "boolean" ? onOff(value) : String(value)] : [flag],
      );
    });
  // The state that a campaign started from must still be there for the next replay.
  if (name === "run" && command.getOptionValue("state") !== undefined) flags.push("--keep-state");
  return ["flashline", name, ...command.args, ...flags, ...extra].map(shellWord).join(" ");
}

export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function choice(flag: string, choices: readonly string[], description: string): Option {
  return new Option(`${flag} <${choices.join("|")}>`, description).argParser((typed) =>
    oneOf(flag, typed.trim().toLowerCase(), choices),
  );
}

function toggle(flag: string, description: string): Option {
  return new Option(`${flag} <on|off>`, description).argParser((typed) => {
    if (/^(on|1|true|yes)$/i.test(typed)) return true;
    if (/^(off|0|false|no)$/i.test(typed)) return false;
    throw new InputError(`${flag}: ${JSON.stringify(typed)} is neither on nor off`);
  });
}
