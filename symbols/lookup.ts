// What a typed name stands for.
import { InputError } from "../base/input-error.ts";
import { didYouMean } from "../base/nearest.ts";
import type { Body } from "./dwarf/bodies.ts";
import type { FileSymbols, FirmwareSymbol } from "./file-symbols.ts";
import { displayName, SourceName, withoutSuffixes } from "./names.ts";
import { baseName } from "./place.ts";

export interface InlinedCopy {
  readonly file: FileSymbols;
  readonly body: Body;
}

export interface Found {
  /** One for each address in each file. */
  readonly symbols: readonly FirmwareSymbol[];
  readonly copies: readonly InlinedCopy[];
}

/** Anything that has a name: as the linker has it, and as the source does where the linker has none. */
interface Named {
  readonly linkerName: string;
  readonly symbol?: FirmwareSymbol;
  readonly copy?: InlinedCopy;
}

/** `app.elf:main` looks in one file only. Throws if nothing has that name, or if it could mean unrelated things. */
export function lookUp(allFiles: readonly FileSymbols[], typed: string, withCopies: boolean): Found {
  const qualified = /^([^<([]*[^:<([]):([^:].*)$/.exec(typed);
  const [files, name] = qualified ? [filesNamed(allFiles, qualified[1]), qualified[2]] : [allFiles, typed];
  const candidates = files.flatMap((file) => [...file.symbols.map(ofSymbol), ...(withCopies ? copiesIn(file) : [])]);
  const found = choose(candidates, name);
  if (found.length === 0) {
    const names = candidates.map(({ linkerName }) => sourceNameOf(linkerName).plain);
    const hint = names.length > 0 ? didYouMean(name, names) : ": only an ELF file that is not stripped has symbols";
    throw new InputError(`no symbol is named ${JSON.stringify(typed)}${hint}`);
  }
  const symbols = found.flatMap(({ symbol }) => symbol ?? []);
  return {
    symbols: [...new Map(symbols.map((symbol) => [`${symbol.address} ${symbol.file.name}`, symbol])).values()],
    copies: found.flatMap(({ copy }) => copy ?? []),
  };
}

function choose(candidates: readonly Named[], name: string): Named[] {
  const literal = candidates.filter(({ linkerName }) => linkerName === name || withoutSuffixes(linkerName) === name);
  const wanted = new SourceName(withoutSuffixes(name));
  // A name that has been mangled holds its last word, so the rest need not be demangled.
  const word = /\boperator\b/.test(name) ? "" : (/\w+$/.exec(wanted.plain)?.[0] ?? "");
  const suffix = name.slice(withoutSuffixes(name).length);
  const likely = candidates
    .filter(({ linkerName }) => linkerName.includes(word) && linkerName.endsWith(suffix))
    .map((named) => ({ named, name: sourceNameOf(named.linkerName) }));
  const [answering = []] = [true, false]
    .map((exactTypes) => likely.filter((candidate) => candidate.name.answersTo(wanted, exactTypes)))
    .filter((matches) => matches.length > 0);
  const whole = answering.filter((candidate) => candidate.name.depth === wanted.depth);
  const meant = whole.length > 0 || literal.length > 0 ? whole : answering;
  const different = [...new Set(meant.map((candidate) => candidate.name.plain))];
  if (different.length > 1) throw new InputError(`${name} is ambiguous: write ${different.slice(0, 4).join(" or ")}`);
  return [...new Set([...literal, ...meant.map(({ named }) => named)])];
}

function sourceNameOf(linkerName: string): SourceName {
  return new SourceName(displayName(withoutSuffixes(linkerName)));
}

function ofSymbol(symbol: FirmwareSymbol): Named {
  return { linkerName: symbol.linkerName, symbol };
}

function copiesIn(file: FileSymbols): Named[] {
  return file.bodies.inlined.map((body) => {
    const { name, linkageName } = file.bodies.declarationOf(body);
    return { linkerName: linkageName ?? name, copy: { file, body } };
  });
}

function filesNamed(files: readonly FileSymbols[], typed: string): FileSymbols[] {
  const meant = files.filter(({ name }) =>
    [name, baseName(name), baseName(name).replace(/\.\w+$/, "")].includes(typed),
  );
  if (meant.length > 0) return meant;
  const names = files.map(({ name }) => baseName(name));
  throw new InputError(`no image is named ${typed}${didYouMean(typed, names)}`);
}
