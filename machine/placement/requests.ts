// What the `place` option asks for.
import { InputError } from "../../base/input-error.ts";
import { contains, type MemoryMap } from "../../memory/memory-map.ts";
import type { FirmwareSymbol } from "../../symbols/file-symbols.ts";
import { withoutSuffixes } from "../../symbols/names.ts";
import { isPlainName, type SymbolTable } from "../../symbols/symbol-table.ts";

export type Home = "flash" | "sram1" | "sram2" | "ccm";

export interface Requests {
  readonly symbols: Map<FirmwareSymbol, Home>;
  stack?: Home;
  /** How many bytes further on in flash the images lie. */
  offset: number;
}

const HOMES: Readonly<Record<string, Home>> = {
  flash: "flash",
  sram: "sram1",
  sram1: "sram1",
  sram2: "sram2",
  ccm: "ccm",
};

/** Of two requests for one symbol, the later holds. */
export function parseRequests(texts: readonly string[], table: SymbolTable, map: MemoryMap): Requests {
  const requests: Requests = { symbols: new Map(), offset: 0 };
  for (const text of texts) {
    const refuse = (why: string): never => {
      throw new InputError(`place ${text}: ${why}`);
    };
    const [, name = "", where = ""] = /^\s*(.+?)\s*=\s*([^=]+?)\s*$/s.exec(text) ?? [];
    const home = Object.hasOwn(HOMES, where.toLowerCase()) ? HOMES[where.toLowerCase()] : undefined;
    if (name === "image" && !home) {
      requests.offset = /^\+(0|4|8|12)$/.test(where) ? Number(where) : refuse("an image moves by +4, +8 or +12 bytes");
    } else if (!home) refuse(`write NAME=sram, NAME=sram2${map.part.ccm ? ", NAME=ccm" : ""} or NAME=flash`);
    else if (home === "sram2" && map.part.sram2.bytes === 0) refuse(`the ${map.part.name} has no SRAM2`);
    else if (home === "ccm" && !map.part.ccm) refuse(`the ${map.part.name} has no CCM`);
    else if (name === "stack") requests.stack = home === "flash" ? refuse("a stack cannot lie in flash") : home;
    else {
      const found = symbolsFor(name, table).filter(({ address }) => contains(map.flash, address) || map.isRam(address));
      const sized = found.filter(({ size }) => size > 0);
      if (sized.length === 0) refuse(whyNothing(name, table));
      if (home === "ccm" && sized.some(({ kind }) => kind === "function")) refuse("the CCM cannot hold code");
      for (const symbol of sized) requests.symbols.set(symbol, home);
    }
  }
  return requests;
}

function symbolsFor(name: string, table: SymbolTable): readonly FirmwareSymbol[] {
  const all = table.files.flatMap(({ symbols }) => symbols);
  if (/^\d/.test(name) && !isPlainName(name)) {
    const wanted = table.addressOf(name);
    return all.filter(({ address, size }) => address <= wanted && wanted < address + size);
  }
  if (!name.includes("*")) return table.lookUp(name).symbols;
  // A C++ name may have a star of its own.
  const exact = all.filter((symbol) => symbol.name === name);
  if (exact.length > 0) return exact;
  const pattern = new RegExp(`^${name.replace(/[\\^$.|?+()[\]{}]/g, "\\$&").replace(/\*+/g, ".*")}$`);
  return all.filter(({ name, linkerName }) => [name, withoutSuffixes(linkerName)].some((one) => pattern.test(one)));
}

function whyNothing(name: string, table: SymbolTable): string {
  const isInlined = isPlainName(name) && !name.includes("*") && table.lookUp(name).copies.length > 0;
  return isInlined
    ? "it was inlined everywhere, so place the function that holds it"
    : "no function or object with a size, in flash or RAM, matches that";
}
