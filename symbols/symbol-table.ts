import { hex } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import { didYouMean } from "../base/nearest.ts";
import { parseWord } from "../base/quantity.ts";
import { RangeMap } from "../base/search.ts";
import { LineTable } from "./line-table.ts";
import { baseName, type Place } from "./place.ts";
import type { ImageSymbol, SourceLine, SymbolFile } from "./types.ts";

export interface FirmwareSymbol extends ImageSymbol {
  /** The name of the image that it comes from. */
  readonly image: string;
}

/** Of several names for one address, the highest is shown: `Default_Handler`, not one of its weak aliases. */
const BINDING_RANK: Readonly<Record<ImageSymbol["binding"], number>> = { weak: 0, local: 1, global: 2 };

/** The symbols and line numbers of all the images in a chip. Each index is built when it is first needed. */
export class SymbolTable {
  private readonly symbols: readonly FirmwareSymbol[];
  private functions: RangeMap<FirmwareSymbol> | undefined = undefined;
  private labels: RangeMap<FirmwareSymbol> | undefined = undefined;
  private lineTables: LineTable[] | undefined = undefined;

  constructor(private readonly images: readonly SymbolFile[]) {
    this.symbols = images.flatMap(({ name, symbols }) => symbols.map((symbol) => ({ ...symbol, image: name })));
  }

  /** Every symbol of that name, one for each address. `app.elf:main` looks in one image only. Throws if there is none. */
  lookup(name: string): FirmwareSymbol[] {
    const qualified = /^(.*[^:]):([^:].*)$/.exec(name);
    const [candidates, bare] = qualified ? [this.symbolsOf(qualified[1]), qualified[2]] : [this.symbols, name];
    let found = candidates.filter((symbol) => symbol.name === bare);
    if (found.length === 0) found = candidates.filter((symbol) => sourceName(symbol.name) === bare);
    if (found.length > 0) return [...new Map(found.map((symbol) => [symbol.address, symbol])).values()];
    const names = candidates.map((symbol) => sourceName(symbol.name));
    const hint = names.length > 0 ? didYouMean(bare, names) : ": only an ELF file that is not stripped has symbols";
    throw new InputError(`no symbol is named ${JSON.stringify(name)}${hint}`);
  }

  /** The one symbol of that name. Within an image a global hides statics; otherwise a repeated name is refused. */
  symbol(name: string): FirmwareSymbol {
    const found = this.lookup(name);
    const visible = found.filter(
      ({ binding, image }) => binding !== "local" || !found.some((s) => s.image === image && s.binding !== "local"),
    );
    if (visible.length === 1) return visible[0];
    const places = visible.slice(0, 4).map(({ address, image }) => `${hex(address)} in ${image}`);
    throw new InputError(`${name} is ambiguous (${places.join(", ")}): give its address, or write IMAGE:${name}`);
  }

  /** The address that a number, `symbol` or `symbol+offset` stands for. */
  addressOf(place: string | number): number {
    return resolve(place, (name) => [this.symbol(name)])[0];
  }

  /** Likewise, but all of them where the name is repeated, as `main` is in a bootloader and its application. */
  addressesOf(place: string | number): number[] {
    return resolve(place, (name) => this.lookup(name));
  }

  /** The same object each time for the same function. Code outside any function goes by its label. */
  functionAt(address: number): FirmwareSymbol | undefined {
    this.functions ??= this.index("function");
    this.labels ??= this.index("label");
    return this.functions.at(address) ?? this.labels.at(address);
  }

  /** With `opening`, where a function begins, and not the line of its first instruction, which may be inlined. */
  lineAt(address: number, opening: boolean = false): SourceLine | undefined {
    this.lineTables ??= this.images.flatMap(({ lines }) => (lines ? [new LineTable(lines)] : []));
    const owner = this.functionAt(address);
    const start = owner?.kind === "function" ? owner.address : 0;
    return this.lineTables.map((table) => table.at(address, start, opening)).find((line) => line !== undefined);
  }

  /** As much as is known of a code address; what is not known is left out. */
  place(pc: number): Place {
    const owner = this.functionAt(pc);
    return { pc, ...(owner && { function: owner.name }), ...this.lineAt(pc) };
  }

  /** `main+0x12 (main.c:40)`, or the bare address where there is no symbol. */
  describe(address: number): string {
    const owner = this.functionAt(address);
    const source = this.lineAt(address);
    const offset = owner && address > owner.address ? `+${hex(address - owner.address, 1)}` : "";
    return `${owner?.name ?? hex(address)}${offset}${source ? ` (${baseName(source.file)}:${source.line})` : ""}`;
  }

  private symbolsOf(image: string): FirmwareSymbol[] {
    const names = this.images.map(({ name }) => name);
    const meant = names.filter((name) => [name, baseName(name), baseName(name).replace(/\.\w+$/, "")].includes(image));
    if (meant.length === 0) throw new InputError(`no image is named ${image}${didYouMean(image, names.map(baseName))}`);
    return this.symbols.filter((symbol) => meant.includes(symbol.image));
  }

  private index(kind: ImageSymbol["kind"]): RangeMap<FirmwareSymbol> {
    const preferredLast = this.symbols
      .filter((symbol) => symbol.kind === kind)
      .sort((a, b) => BINDING_RANK[a.binding] - BINDING_RANK[b.binding] || b.name.length - a.name.length);
    return new RangeMap(
      preferredLast.map((value) => ({ start: value.address, end: value.address + value.size, value })),
    );
  }
}

function resolve(place: string | number, find: (name: string) => FirmwareSymbol[]): number[] {
  if (typeof place === "number") return [parseWord(place)];
  const [, base, sign, offset] = /^(.*?)(?:([+-])\s*(\d\w*))?$/s.exec(place.trim()) ?? [];
  const bases = /^\d[^:]*$/.test(base) ? [parseWord(base)] : find(base.trim()).map(({ address }) => address);
  const distance = offset === undefined ? 0 : parseWord(offset) * (sign === "-" ? -1 : 1);
  return bases.map((address) => (address + distance) >>> 0);
}

/** The name as the source has it: without GCC's suffixes (`crc.constprop.0`), and for plain C++ names unmangled. */
function sourceName(name: string): string {
  const mangled = /^_Z(NK?)?L?(?=\d)/.exec(name);
  if (!mangled) return name.replace(/(\.(constprop|isra|lto_priv|llvm))?\.\d+/g, "");
  const parts: string[] = [];
  let rest = name.slice(mangled[0].length);
  for (let length = /^\d+/.exec(rest); length; length = mangled[1] ? /^\d+/.exec(rest) : null) {
    const end = length[0].length + Number(length[0]);
    parts.push(rest.slice(length[0].length, end));
    rest = rest.slice(end);
  }
  return mangled[1] && !/^[EI]/.test(rest) ? name : parts.join("::");
}
