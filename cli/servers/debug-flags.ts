import { Option } from "commander";
import { InputError } from "../../base/input-error.ts";
import { parsePort } from "./listen.ts";

export interface DebugFlags {
  gdb?: number;
  stlink?: number;
  jtag?: number;
  keepServing?: boolean;
  probeSemihosting?: boolean;
}

export function debugOptions(): Option[] {
  const port = (flag: string, help: string): Option =>
    new Option(`${flag} <port>`, help).argParser((typed) => parsePort(typed, flag));
  return [
    port("--gdb", "wait for GDB on 127.0.0.1"),
    port("--stlink", "the debug port as an ST-LINK server, for OpenOCD"),
    port("--jtag", "the debug port for OpenOCD's remote_bitbang driver"),
    new Option("--keep-serving", "with --stlink or --jtag: stay, as a board does, until a signal"),
    new Option("--probe-semihosting", "with --stlink or --jtag: leave semihosting to OpenOCD"),
  ];
}

/** Which server drives the run, if any. */
export function chooseDebugger(flags: DebugFlags): "gdb" | "probe" | undefined {
  const hasProbe = flags.stlink !== undefined || flags.jtag !== undefined;
  if (hasProbe && flags.gdb !== undefined) {
    throw new InputError("--gdb cannot go with --stlink or --jtag: with those, GDB connects to OpenOCD");
  }
  if (hasProbe) return "probe";
  if (flags.keepServing) throw new InputError("--keep-serving needs --stlink or --jtag");
  if (flags.probeSemihosting) throw new InputError("--probe-semihosting needs --stlink or --jtag");
  return flags.gdb === undefined ? undefined : "gdb";
}
