import { dirname } from "node:path";
import { fileURLToPath } from "node:url";

/** Where the bundles and their workers lie. The command is CommonJS, and the library a module. */
export const BUNDLE_FOLDER: string =
  typeof __dirname === "string" ? __dirname : dirname(fileURLToPath(import.meta.url));
