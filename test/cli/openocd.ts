// Flashline as a probe's server, and Debian's OpenOCD as its client. OpenOCD opens no port of its own.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { scratch, startFlashline, startProgram } from "./flashline.ts";

const ROUTES = {
  stlink: (port) => ["-f", "interface/stlink.cfg", "-c", `hla_stlink_backend tcp ${port}`],
  dapdirect: (port) => [
    "-f",
    "interface/stlink-dap.cfg",
    "-c",
    `st-link backend tcp ${port}; transport select dapdirect_swd`,
  ],
  jtag: (port) => ["-c", `adapter driver remote_bitbang; remote_bitbang host 127.0.0.1; remote_bitbang port ${port}`],
};

export const NO_PORTS = ["-c", "bindto 127.0.0.1; gdb_port disabled; telnet_port disabled; tcl_port disabled"];

/** Its two streams come out as one, in `output`. */
export async function runMerged(program, args, options = {}) {
  const { code, stdout } = await startProgram("sh", ["-c", 'exec "$@" 2>&1', "sh", program, ...args], options).done;
  return { code, output: stdout };
}

export async function serve(route, ...args) {
  const json = join(scratch(), "report.json");
  const server = startFlashline(["run", ...args, route === "jtag" ? "--jtag" : "--stlink", "0", "--json", json]);
  const port = Number((await server.waitFor(/client on 127\.0\.0\.1:(\d+)/))[1]);
  const setUp = [...NO_PORTS, ...ROUTES[route](port), "-f", "target/stm32f2x.cfg"];
  /** How the run ended, with the codes of its warnings. */
  const end = async (signal) => {
    if (signal) server.child.kill(signal);
    const result = await server.done;
    const report = JSON.parse(readFileSync(json, "utf8"));
    const warnings = report.diagnostics.filter(({ severity }) => severity === "warning").map(({ code }) => code);
    return { ...result, report, warnings };
  };
  return {
    ...server,
    port,
    end,
    openocd: (...commands) => runMerged("openocd", [...setUp, ...commands.flatMap((line) => ["-c", line])]),
    /** GDB starts OpenOCD, and talks to it through a pipe. */
    gdb: (elf, commands) => {
      const pipe = ["openocd", ...setUp, "-c", "gdb_port pipe"].map((word) => `'${word}'`).join(" ");
      const lines = ["set confirm off", "set remotetimeout 60", `target extended-remote | ${pipe}`, ...commands];
      return runMerged("gdb-multiarch", ["-nx", "-batch", elf, ...lines.flatMap((line) => ["-ex", line])]);
    },
  };
}

export function inOrder(...patterns) {
  return expect.stringMatching(new RegExp(patterns.map(({ source }) => source).join("[^]*")));
}
