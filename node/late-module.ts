import { createRequire } from "node:module";
import { BUNDLE_FOLDER } from "./bundle-folder.ts";

/** A dependency that few runs need. Importing it would slow the start of all of them. */
export function requireLate<Module>(name: string): Module {
  return createRequire(`${BUNDLE_FOLDER}/`)(name);
}
