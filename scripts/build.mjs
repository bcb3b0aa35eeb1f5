// `npm run build`: the bundles, their type declarations and a code cache, with nothing left over from earlier builds.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { bundle, dist, root } from "./bundle.mjs";

const written = new Set(await bundle());
for (const name of readdirSync(dist)) {
  const path = join(dist, name);
  if (!written.has(path) && !name.endsWith(".tmp")) rmSync(path, { recursive: true, force: true });
}
const tsc = join(root, "node_modules/typescript/bin/tsc");
execFileSync(process.execPath, [tsc, "--project", join(root, "scripts/tsconfig.types.json")], { stdio: "inherit" });

// Only the declarations that the library's own lead to are kept.
const reached = new Set([join(dist, "types/index.d.ts")]);
for (const path of reached) {
  for (const [, module] of readFileSync(path, "utf8").matchAll(/(?:from |import\()"(\.[^"]+)\.ts"/g)) {
    reached.add(join(path, "..", `${module}.d.ts`));
  }
}
for (const name of readdirSync(join(dist, "types"), { recursive: true })) {
  const path = join(dist, "types", name);
  if (name.endsWith(".d.ts") && !reached.has(path)) rmSync(path);
}

// The cache suits this version of Node alone, so it is not part of the package.
execFileSync(process.execPath, [join(dist, "flashline.cjs"), "run", join(root, "demo/self-update.elf")], {
  env: { ...process.env, FLASHLINE_BUILD_CACHE: "1" },
  stdio: "ignore",
});
