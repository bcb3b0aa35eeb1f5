import { createHash } from "node:crypto";
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

export const root = fileURLToPath(new URL("..", import.meta.url));
export const dist = join(root, "dist");

export const esbuildOptions = {
  absWorkingDir: root,
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
  target: "node20",
  // Folds constants into the hot loops.
  minifySyntax: true,
  logLevel: "warning",
};

/** These simulate, so they share the one bundle with the library, which a user's script may import inside one. */
const SIMULATING = ["advice", "campaign", "sweep"];
/** These do little, and start sooner by themselves. */
const SMALL = ["link", "orphan", "socket"];

/** Node's modules that a plain run does without. Each is loaded when it is first used, so import from them by name. */
const LATE = [
  "child_process",
  "crypto",
  "module",
  "net",
  "os",
  "stream/consumers",
  "timers/promises",
  "worker_threads",
];
const REQUIRE_LATE = `"use strict";
require = ((load) => (name) => ${JSON.stringify(LATE.map((name) => `node:${name}`))}.includes(name)
  ? new Proxy({}, { get: (_, key) => load(name)[key] })
  : load(name))(require);`;

/** All the code, once. One CommonJS file starts much sooner than a graph of modules does. */
const everything = {
  stdin: {
    contents: [
      'export { start as command } from "./cli/flashline.ts";',
      'export * as library from "./index.ts";',
      ...SIMULATING.map((name) => `export { start as ${name}Worker } from "./node/${name}-worker.ts";`),
    ].join("\n"),
    resolveDir: root,
  },
  outfile: join(dist, "command.cjs"),
  banner: { js: REQUIRE_LATE },
};

const common = {
  ...esbuildOptions,
  // A quarter less to read at each start. Methods keep their names, so a stack trace can still be followed.
  minifyIdentifiers: true,
  minifyWhitespace: true,
  lineLimit: 200,
  write: false,
};
const commonJs = { ...common, format: "cjs", define: { "import.meta.url": "undefined" } };

/** The library and its workers, as modules that load the bundle. */
async function stubs() {
  const load =
    'import { createRequire } from "node:module";\nconst bundle = createRequire(import.meta.url)("./command.cjs");';
  const { metafile } = await build({
    entryPoints: [join(root, "index.ts")],
    format: "esm",
    metafile: true,
    write: false,
  });
  const names = Object.values(metafile.outputs)[0].exports.join(", ");
  const rename =
    'for (const [name, one] of Object.entries(bundle.library)) Object.defineProperty(one, "name", { value: name });';
  return [
    ["index.js", `${rename}\nexport const { ${names} } = bundle.library;`],
    ...SIMULATING.map((name) => [`${name}-worker.js`, `await bundle.${name}Worker();`]),
  ].map(([name, rest]) => ({ path: join(dist, name), text: `${load}\n${rest}\n` }));
}

/** esbuild escapes all but regular expressions. Text that needs no decoding is read sooner. */
function inAscii(code) {
  return code.replace(/[\u0080-\uffff]/g, (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Bundles the command, the library and the workers into dist/, and returns the paths written. */
export async function bundle() {
  const [{ path, text }] = (await build({ ...commonJs, ...everything })).outputFiles;
  const whole = { path, text: inAscii(text) };
  const hash = createHash("sha256").update(whole.text).digest("hex").slice(0, 16);
  const launcher = await build({
    ...commonJs,
    entryPoints: ["cli/launcher.ts"],
    outfile: join(dist, "flashline.cjs"),
    define: { COMMAND_HASH: JSON.stringify(hash) },
  });
  const small = await build({ ...common, entryPoints: SMALL.map((name) => `node/${name}-worker.ts`), outdir: dist });
  const files = [whole, ...small.outputFiles, ...(await stubs()), ...launcher.outputFiles];
  mkdirSync(dist, { recursive: true });
  // Tests run the command while other tests rebuild it, so a file appears whole.
  for (const { path, text } of files) {
    const temporary = `${path}.${process.pid}.tmp`;
    writeFileSync(temporary, text, { mode: text.startsWith("#!") ? 0o755 : 0o644 });
    renameSync(temporary, path);
  }
  return files.map(({ path }) => path);
}
