// Gives symbols/ its demangler. The package is made for bundlers, so its WebAssembly is instantiated here.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { useDemangler } from "../symbols/names.ts";
import { BUNDLE_FOLDER } from "./bundle-folder.ts";

interface Exports {
  memory: WebAssembly.Memory;
  __wbindgen_malloc(bytes: number, alignment: number): number;
  __wbindgen_free(address: number, bytes: number, alignment: number): void;
  demangle_any(address: number, bytes: number): [address: number, bytes: number];
}

let instance: Exports | undefined;

function instantiate(): Exports {
  const path = createRequire(`${BUNDLE_FOLDER}/`).resolve("gecko-profiler-demangle/index_bg.wasm");
  const imports = { "./index_bg.js": { __wbindgen_init_externref_table: () => {} } };
  return new WebAssembly.Instance(new WebAssembly.Module(readFileSync(path)), imports).exports as unknown as Exports;
}

function demangle(name: string): string {
  instance ??= instantiate();
  const { memory, __wbindgen_malloc: malloc, __wbindgen_free: free, demangle_any: demangleAny } = instance;
  const given = Buffer.from(name);
  const input = malloc(given.length, 1);
  new Uint8Array(memory.buffer).set(given, input);
  const [output, bytes] = demangleAny(input, given.length);
  const result = Buffer.from(memory.buffer, output, bytes).toString();
  free(output, bytes, 1);
  // A name that it cannot read comes back without its underscore.
  return result === name.slice(1) ? name : result;
}

useDemangler((name) => {
  try {
    return demangle(name);
  } catch {
    // There is no WebAssembly, as under --jitless; or a trap may have left the module's heap in any state.
    instance = undefined;
    return undefined;
  }
});
