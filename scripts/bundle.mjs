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

/** The workers share their code with the library, which a user's script may import inside one. */
const library = {
  entryPoints: ["index.ts", "node/*-worker.ts"],
  splitting: true,
};

/** One CommonJS file starts much sooner than a graph of modules does. */
const command = {
  entryPoints: { command: "cli/flashline.ts" },
  format: "cjs",
  outExtension: { ".js": ".cjs" },
  // A quarter less to read at each start. Methods keep their names, so a stack trace can still be followed.
  minifyIdentifiers: true,
  // Only the library asks for it.
  define: { "import.meta.url": "undefined" },
};

/** The package holds the code twice, and stays under 2 MB. */
const compact = { minifyWhitespace: true, lineLimit: 200 };

/** Bundles the library, the workers and the command into dist/, and returns the paths written. */
export async function bundle() {
  const common = { ...esbuildOptions, ...compact, entryNames: "[name]", outdir: dist, write: false };
  const results = await Promise.all([library, command].map((options) => build({ ...common, ...options })));
  const hash = createHash("sha256").update(results[1].outputFiles[0].contents).digest("hex").slice(0, 16);
  const launcher = { entryPoints: { flashline: "cli/launcher.ts" }, define: { COMMAND_HASH: JSON.stringify(hash) } };
  results.push(await build({ ...common, ...command, ...launcher }));
  const files = results.flatMap(({ outputFiles }) => outputFiles);
  mkdirSync(dist, { recursive: true });
  // Tests run the command while other tests rebuild it, so a file appears whole, and after the chunks that it imports.
  const isChunk = ({ path }) => Number(/-[A-Z0-9]{8}\.js$/.test(path));
  for (const { path, contents, text } of files.sort((a, b) => isChunk(b) - isChunk(a))) {
    const temporary = `${path}.${process.pid}.tmp`;
    writeFileSync(temporary, contents, { mode: text.startsWith("#!") ? 0o755 : 0o644 });
    renameSync(temporary, path);
  }
  return files.map(({ path }) => path);
}
