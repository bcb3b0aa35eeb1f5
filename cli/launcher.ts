#!/usr/bin/env node
// Starts the command from V8's compiled code where the build has left some. Compiling is a third of a short run.

import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { Script } from "node:vm";
import { gunzipSync, gzipSync } from "node:zlib";

/** From the bundler. V8 checks only the length of the source that a cache was made from. */
declare const COMMAND_HASH: string;

const filename = join(__dirname, "command.cjs");
const cache = join(__dirname, `command-${COMMAND_HASH}.cache`);
const script = new Script(
  `(function (module, require, __dirname, importModule) {${readFileSync(filename, "latin1")}\n})`,
  {
    filename,
    cachedData: readCache(),
  },
);

// Only the build sets this. At exit, the cache also holds the functions that the run has needed.
if (process.env.FLASHLINE_BUILD_CACHE) {
  process.on("exit", () => {
    writeFileSync(`${cache}.tmp`, gzipSync(script.createCachedData(), { level: 0 }));
    renameSync(`${cache}.tmp`, cache);
  });
}
const bundle = { exports: { command(): void {} } };
script.runInThisContext()(bundle, require, __dirname, (url: string) => import(url));
if (!process.env.FLASHLINE_BUILD_CACHE && process.versions.v8.startsWith("11.3.")) tuneNode20(process.argv[2]);
bundle.exports.command();

/**
 * Node 20 optimises so soon and so thoroughly that a short run spends half of its time on compiling. Later versions have
 * a cheaper compiler in between, and other flags. V8 refuses a cache that is made or read under other flags, even
 * that of Node's own modules, so this comes after what every run loads.
 */
function tuneNode20(command: string): void {
  setFlagsFromString("--interrupt-budget=300000");
  setFlagsFromString("--wasm-tiering-budget=200000000");
  // A campaign lasts long enough to repay thorough work.
  if (!["run", "sweep", "advise"].includes(command)) return;
  setFlagsFromString("--max-inlined-bytecode-size=200");
  setFlagsFromString("--min-inlining-frequency=0.9");
  setFlagsFromString("--no-turbo-inline-array-builtins");
  setFlagsFromString("--no-turbo-loop-peeling");
  if (command !== "run") {
    // These drop one machine after another. Marking step by step would keep all that were built meanwhile.
    setFlagsFromString("--no-incremental-marking");
    setFlagsFromString("--max-semi-space-size=4");
    return;
  }
  // Once its machine is built, what a run allocates mostly stays. More room for young objects would only cost memory.
  queueMicrotask(() => setFlagsFromString("--semi-space-growth-factor=1"));
}

/** V8 crashes on a damaged cache. Gzip's frame, with nothing compressed, gives it a checksum that is quick to test. */
function readCache(): Buffer | undefined {
  try {
    const framed = readFileSync(cache);
    return gunzipSync(framed, { chunkSize: framed.length });
  } catch {
    return undefined;
  }
}
