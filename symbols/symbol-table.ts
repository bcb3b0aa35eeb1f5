import { hex } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import { parseWord } from "../base/quantity.ts";
import { FileSymbols, type FirmwareSymbol } from "./file-symbols.ts";
import { type Found, lookUp } from "./lookup.ts";
import { isClone, withoutSuffixes } from "./names.ts";
import { baseName, type Place } from "./place.ts";
import { type PeekByte, Residence } from "./residence.ts";
import type { SourceLine, SymbolFile } from "./types.ts";

/** A sweep loads one image into many machines, which can share its indexes. */
const byImage = new WeakMap<SymbolFile, FileSymbols>();

function symbolsOfImage(image: SymbolFile): FileSymbols {
  const symbols = byImage.get(image) ?? new FileSymbols(image, true);
  byImage.set(image, symbols);
  return symbols;
}

/** The names and line numbers of all the programs in a chip. */
export class SymbolTable {
  readonly files: readonly FileSymbols[];
  readonly residence: Residence;

  /** The `others` are not loaded. Their names hold wherever `peek` finds their code. */
  constructor(images: readonly SymbolFile[], others: readonly SymbolFile[] = [], peek: PeekByte = () => undefined) {
    this.files = [...images.map(symbolsOfImage), ...others.map((file) => new FileSymbols(file, false))];
    this.residence = new Residence(this.files, peek);
  }

  /** The function of that name with all its parts, clones and inlined copies, in every file. Throws if there is none. */
  lookUp(name: string): Found {
    return lookUp(this.files, name.trim(), true);
  }

  /** The one symbol of that name. Within an image a global hides statics; otherwise a repeated name is refused. */
  symbol(name: string): FirmwareSymbol {
    const found = this.symbolsNamed(name);
    const visible = found.filter(
      ({ binding, file }) => binding !== "local" || !found.some((s) => s.file === file && s.binding !== "local"),
    );
    const present = visible.filter(({ file, address, kind }) => kind === "data" || this.residence.holds(file, address));
    const [first] = present.length > 0 ? present : visible;
    if ((present.length > 0 ? present : visible).every(({ address }) => address === first.address)) return first;
    if (visible.every(({ file }) => file === first.file) && visible.some((symbol) => symbol.name !== first.name)) {
      const names = visible.slice(0, 4).map((symbol) => symbol.name);
      throw new InputError(`${name} is ambiguous: write ${names.join(" or ")}`);
    }
    const places = visible.slice(0, 4).map(({ address, file }) => `${hex(address)} in ${file.name}`);
    throw new InputError(`${name} is ambiguous (${places.join(", ")}): give its address, or write IMAGE:${name}`);
  }

  /** The address that a number, `symbol` or `symbol+offset` stands for. */
  addressOf(place: string | number): number {
    return resolve(place, (name) => [this.symbol(name)])[0];
  }

  /** Likewise, but all of them where the name is repeated, as `main` is in a bootloader and its application. */
  addressesOf(place: string | number): number[] {
    return [...new Set(resolve(place, (name) => this.symbolsNamed(name)))];
  }

  /** As `addressOf`, for a function that is to be called with the arguments that its source declares. */
  callableAddressOf(place: string | number): number {
    if (!isPlainName(place)) return this.addressOf(place);
    const advice = "Mark it __attribute__((used, noipa)), or with Clang ((used, noinline))";
    if (this.lookUp(place).symbols.length === 0) {
      throw new InputError(`${place} was inlined everywhere, so there is nothing to call. ${advice}`);
    }
    const { address, file, linkerName, name } = this.symbol(place);
    let body = file.bodies.at(address);
    while (body?.caller) body = body.caller;
    const isChanged = isClone(linkerName) || (body && !file.bodies.declarationOf(body).callable);
    // Whoever types the suffix knows what the clone takes.
    if (!isChanged || withoutSuffixes(place) !== place) return address;
    throw new InputError(`${place} exists only as the compiler's clone ${name}, whose arguments may differ. ${advice}`);
  }

  /** The same object each time for the same function. Code outside any function goes by its label. */
  functionAt(address: number): FirmwareSymbol | undefined {
    return this.residence.fileAt(address)?.functionAt(address);
  }

  /** With `opening`, where a function begins, and not the line of its first instruction, which may be inlined. */
  lineAt(address: number, opening: boolean = false): SourceLine | undefined {
    const owner = this.residence.fileAt(address);
    if (owner) return owner.lineAt(address, opening);
    const files = this.files.filter(({ loaded }) => loaded);
    return files.map((file) => file.lineAt(address, opening)).find((line) => line !== undefined);
  }

  /** As much as is known of a code address; what is not known is left out. */
  place(pc: number): Place {
    if (this.isOverwritten(pc)) return { pc };
    const owner = this.functionAt(pc);
    return { pc, ...(owner && { function: owner.name }), ...this.lineAt(pc) };
  }

  /** The inlined calls at an address, innermost first, and then the function that holds them. */
  framesAt(pc: number): Place[] {
    return this.residence.fileNowAt(pc)?.framesAt(pc) ?? [this.place(pc)];
  }

  /** `main+0x12 (main.c:40)`, or the bare address where there is no symbol. */
  describe(address: number): string {
    if (this.isOverwritten(address)) return hex(address);
    const owner = this.functionAt(address);
    const source = this.lineAt(address);
    const offset = owner && address > owner.address ? `+${hex(address - owner.address, 1)}` : "";
    return `${owner?.name ?? hex(address)}${offset}${source ? ` (${baseName(source.file)}:${source.line})` : ""}`;
  }

  private isOverwritten(address: number): boolean {
    return this.residence.fileAt(address) !== this.residence.fileNowAt(address);
  }

  /** A function's clones stand in for it only where it has gone itself. */
  private symbolsNamed(name: string): readonly FirmwareSymbol[] {
    const { symbols } = lookUp(this.files, name, false);
    const isWhole = ({ linkerName }: FirmwareSymbol): boolean => !isClone(linkerName);
    return symbols.filter((symbol) => isWhole(symbol) || !symbols.some((s) => s.file === symbol.file && isWhole(s)));
  }
}

const PLACE = /^(.*?)(?:([+-])\s*(\d\w*))?$/s;
const NUMBER = /^\d[^:]*$/;

/** Not an address, and with no offset. */
export function isPlainName(place: string | number): place is string {
  return typeof place === "string" && !NUMBER.test(place.trim()) && PLACE.exec(place.trim())?.[2] === undefined;
}

function resolve(place: string | number, find: (name: string) => readonly FirmwareSymbol[]): number[] {
  if (typeof place === "number") return [parseWord(place)];
  const [, base, sign, offset] = PLACE.exec(place.trim()) ?? [];
  const bases = NUMBER.test(base) ? [parseWord(base)] : find(base.trim()).map(({ address }) => address);
  const distance = offset === undefined ? 0 : parseWord(offset) * (sign === "-" ? -1 : 1);
  return bases.map((address) => (address + distance) >>> 0);
}
