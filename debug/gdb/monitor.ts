// The `monitor` commands. Each gives the text to show, or throws `InputError` or `Refusal`.

import { printableLines } from "../../base/format.ts";
import { InputError } from "../../base/input-error.ts";
import { didYouMean } from "../../base/nearest.ts";
import { parseCount } from "../../base/quantity.ts";
import type { Options } from "../../flash/option-bytes.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Stop } from "../../machine/results.ts";
import { optionLines } from "../../report/options.ts";
import { diagnosticsText, profileText } from "../../report/summary.ts";
import { demandSuccess } from "./flash.ts";

interface Command {
  readonly usage?: string;
  readonly help: string;
  run(machine: Machine, words: readonly string[]): string;
}

const COMMANDS: Readonly<Record<string, Command>> = {
  reset: {
    usage: "[halt|run]",
    help: "Pulse NRST, and halt at the reset vector; with run, only until GDB continues or leaves",
    run: (machine, words) => {
      for (const word of words) choose(word, { halt: true, init: true, run: true });
      machine.power.reset();
      return "";
    },
  },
  "power-cycle": {
    help: "Switch the power off and on, and halt at the reset vector",
    run: (machine) => {
      machine.power.powerCycle();
      return "";
    },
  },
  halt: { help: "Nothing: the core is halted already", run: () => "" },
  arm: {
    usage: "semihosting enable",
    help: "Nothing: semihosting is always on",
    run: (_, words) => {
      if (words.join(" ") !== "semihosting enable") throw new InputError('arm takes only "semihosting enable"');
      return "";
    },
  },
  erase: {
    usage: "all|SECTOR",
    help: "Erase main flash, or one sector",
    run: (machine, words) => {
      if (words.length !== 1) throw new InputError("erase takes all, or the number of a sector");
      demandSuccess(machine.debug.flash.programmer.erase(words[0] === "all" ? "all" : parseCount(words[0], "erase")));
      return "";
    },
  },
  options: {
    usage: "[NAME=VALUE...]",
    help: "Show the option bytes, or write them: rdp=0|1|2 wrp=none|0,1,.. bor=0..3 watchdog=software|hardware",
    run: (machine, words) => {
      const { flash } = machine.debug;
      if (words.length > 0) demandSuccess(flash.programmer.writeOptions(optionChanges(machine, words)));
      const pending = JSON.stringify(flash.storedOptions) !== JSON.stringify(flash.options);
      return printableLines([...optionLines(flash.storedOptions), ...(pending ? ["The next reset loads these."] : [])]);
    },
  },
  profile: {
    help: "Show the cycles, hit rates, stalls and costliest functions so far",
    run: (machine) => {
      const halted: Stop = { reason: "interrupted", exitCode: 0, message: "", ...machine.stacks.here() };
      return profileText(machine.report(halted));
    },
  },
  diagnostics: {
    help: "Show the notes and warnings so far",
    run: ({ diagnostics }) => diagnosticsText(diagnostics.list()) || "None.\n",
  },
  help: {
    help: "Show this list",
    run: () =>
      printableLines(
        Object.entries(COMMANDS).map(([name, { usage = "", help }]) => `${name} ${usage}`.padEnd(25) + help),
      ),
  },
};

export function runMonitorCommand(machine: Machine, line: string): string {
  const [name, ...words] = line.trim().toLowerCase().split(/\s+/);
  if (name !== "" && !Object.hasOwn(COMMANDS, name)) {
    const hint = didYouMean(name, Object.keys(COMMANDS)) || '; "monitor help" lists them';
    throw new InputError(`no monitor command is named ${JSON.stringify(name)}${hint}`);
  }
  const command = COMMANDS[name || "help"];
  if (words.length > 0 && !command.usage) throw new InputError(`${name} takes no arguments`);
  return command.run(machine, words);
}

function optionChanges(machine: Machine, words: readonly string[]): Partial<Options> {
  const sectors = Object.fromEntries(machine.debug.flash.sectors.map(({ index }) => [index, index]));
  const { banks, withDb1m } = machine.settings.part.flash;
  const yesOrNo = { yes: true, no: false };
  const setters: Record<string, (value: string) => Partial<Options>> = {
    rdp: (value) => ({ rdpLevel: choose(value, { 0: 0, 1: 1, 2: 2 } as const) }),
    wrp: (value) => ({ protectedSectors: value === "none" ? [] : value.split(",").map((n) => choose(n, sectors)) }),
    bor: (value) => ({ borLevel: choose(value, { off: 0, 0: 0, 1: 1, 2: 2, 3: 3 } as const) }),
    watchdog: (value) => ({ hardwareWatchdog: choose(value, { software: false, hardware: true }) }),
    ...(banks > 1 && { bfb2: (value: string) => ({ bootFromBank2: choose(value, yesOrNo) }) }),
    ...(withDb1m && { db1m: (value: string) => ({ dualBank: choose(value, yesOrNo) }) }),
    "reset-on-stop": (value) => ({ resetOnStop: choose(value, yesOrNo) }),
    "reset-on-standby": (value) => ({ resetOnStandby: choose(value, yesOrNo) }),
  };
  const changes = words.map((word) => {
    const [name, ...value] = word.split("=");
    return choose(name, setters)(value.join("="));
  });
  return Object.assign({}, ...changes);
}

function choose<Value>(word: string, choices: Readonly<Record<string, Value>>): Value {
  if (Object.hasOwn(choices, word)) return choices[word];
  throw new InputError(`${JSON.stringify(word)} is not one of ${Object.keys(choices).join(", ")}`);
}
