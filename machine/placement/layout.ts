// Works out where a linker would put everything, were some functions and objects given to another memory.
import { byteSize } from "../../base/format.ts";
import { InputError } from "../../base/input-error.ts";
import { VENEER } from "../../cpu/pipeline/veneers.ts";
import type { Image } from "../../loader/image.ts";
import { firstWordOf } from "../../loader/segments.ts";
import { contains, MemoryMap } from "../../memory/memory-map.ts";
import type { Layout, Move } from "../../memory/placement.ts";
import type { Area } from "../../parts/part.ts";
import type { FileSymbols, FirmwareSymbol } from "../../symbols/file-symbols.ts";
import type { SymbolTable } from "../../symbols/symbol-table.ts";
import type { ImageSection, Range } from "../../symbols/types.ts";
import type { Settings } from "../options.ts";
import { type Home, parseRequests } from "./requests.ts";
import { directCallees, veneersOf } from "./veneers.ts";

/** No library aligns its code to more. */
const MAX_ALIGNMENT = 64;

interface Moved extends Range {
  readonly symbol: FirmwareSymbol;
  readonly home: Home;
}

/** Nothing, if no placement was asked for. */
export function layOut({ place, part }: Settings, images: readonly Image[], table: SymbolTable): Layout | undefined {
  if (place.length === 0) return undefined;
  const map = MemoryMap.of(part);
  const { symbols, stack, offset } = parseRequests(place, table, map);
  const moved = outermost([...symbols].map(([symbol, home]) => ({ symbol, home, ...wordsOf(symbol) })));
  const linker = new Linker(map, offset);
  const inFlash = images.flatMap(({ segments }) => segments).filter(({ address }) => contains(map.flash, address));
  for (const { address, bytes } of inFlash)
    linker.move({ start: address, end: address + bytes.length }, address + offset);
  for (const file of table.files) {
    linker.link(
      file,
      moved.filter(({ symbol }) => symbol.file === file),
    );
  }
  const stacks = table.files.flatMap((file) => stackOf(file, map) ?? []);
  if (stack && stacks.length === 0) throw new InputError("place stack: no image starts with a stack pointer in RAM");
  if (stack) for (const range of stacks) linker.moveToRam(range, stack);
  return linker;
}

class Linker implements Layout {
  readonly moves: Move[] = [];
  readonly newVeneers = new Map<number, number>();
  readonly oldVeneers = new Map<number, number>();
  spareVeneer: number;

  constructor(
    private readonly map: MemoryMap,
    private readonly offset: number,
  ) {
    this.spareVeneer = map.flash.address;
  }

  move({ start, end }: Range, to: number): void {
    if (start < end) this.moves.push({ start, end, to });
  }

  /** Only the bank matters to the timing. What is larger than the bank is timed as if it all fitted. */
  moveToRam({ start, end }: Range, home: Home): void {
    const { sram, sram2, ccm = sram } = this.map.part;
    const sram1 = { address: sram.address, bytes: Math.min(sram.bytes, sram2.address - sram.address) };
    const { address, bytes } = home === "sram2" ? sram2 : home === "ccm" ? ccm : sram1;
    for (let top = end; top > start && bytes > 0; top -= bytes) {
      this.move({ start: Math.max(start, top - bytes), end: top }, address);
    }
  }

  link(file: FileSymbols, moved: readonly Moved[]): void {
    if (moved.length === 0) return;
    const { map } = this;
    const leaving = moved.filter(({ start, home }) => contains(map.flash, start) && home !== "flash");
    const arriving = moved.filter(({ start, home }) => map.isRam(start) && home === "flash");
    for (const [veneer, target] of veneersOf(file)) this.oldVeneers.set(veneer, target);
    this.linkFlash(file, leaving, arriving);
    const fromSram = moved.filter(({ start, home }) => map.isSram(start) && (home === "flash" || home === "ccm"));
    const toSram = moved.filter(({ start, home }) => !map.isSram(start) && home.startsWith("sram"));
    const toCcm = moved.filter(({ start, home }) => !map.isCcm(start) && home === "ccm");
    demandRoom(file, "SRAM", map.sramSpan, bytesOf(toSram), map.sramGap.bytes);
    if (map.part.ccm) demandRoom(file, "CCM", map.part.ccm, bytesOf(toCcm));
    this.growData(file, bytesOf(toSram.filter(({ home }) => home === "sram1")) - bytesOf(fromSram));
    for (const one of moved) if (one.home !== "flash") this.moveToRam(one, one.home);
  }

  /** What follows a gap moves down into it. Whatever comes to flash, and then the veneers, go behind the last function. */
  private linkFlash(file: FileSymbols, leaving: readonly Moved[], arriving: readonly Moved[]): void {
    const { flash } = this.map;
    const staying = file.symbols.filter(({ address, size }) => size > 0 && contains(flash, address));
    const anyCode = staying.find(({ kind }) => kind === "function");
    const span = spanAround(file, leaving[0]?.start ?? anyCode?.address ?? flash.address);
    const inSpan = staying.filter(({ address }) => address >= span.start && address < span.end);
    const codeEnd = inSpan.reduce(
      (end, one) => (one.kind === "function" ? Math.max(end, wordsOf(one).end) : end),
      span.start,
    );
    const called = directCallees(file, (caller) => !leaving.some(({ symbol }) => symbol.address === caller.address));
    const targets = leaving.map(({ symbol }) => symbol.address).filter((address) => called.has(address));
    // A veneer gives its own alignment to the whole section that it lies in.
    const realigned = (file.source.sections ?? []).filter(
      ({ address, size }) =>
        targets.length > 0 && span.start <= address && address < codeEnd && codeEnd <= address + size,
    );
    const edits: { at: number; shiftAfter(shift: number): number }[] = [
      ...leaving.map(({ start, end }) => ({ at: end, shiftAfter: (shift: number) => shift - (end - start) })),
      ...realigned.map(({ address }) => ({
        at: address,
        shiftAfter: (shift: number) => alignUp(address + shift, VENEER.bytes) - address,
      })),
      ...alignmentsIn(file, inSpan).map(({ start, end, alignment }) => ({
        at: end,
        shiftAfter: (shift: number) => alignUp(start + shift, alignment) - end,
      })),
      {
        at: codeEnd,
        shiftAfter: (shift) => {
          let next = codeEnd + shift;
          for (const one of arriving) {
            this.move(one, next + this.offset);
            next += one.end - one.start;
          }
          if (targets.length > 0) next = alignUp(next, VENEER.bytes);
          this.spareVeneer = next + this.offset;
          for (const [index, target] of targets.entries())
            this.newVeneers.set(target, this.spareVeneer + index * VENEER.bytes);
          return next + targets.length * VENEER.bytes - codeEnd;
        },
      },
    ];
    let [start, shift] = [span.start, 0];
    for (const { at, shiftAfter } of edits.sort((a, b) => a.at - b.at)) {
      this.move({ start, end: at }, start + shift + this.offset);
      [start, shift] = [at, shiftAfter(shift)];
    }
    this.move({ start, end: span.end }, start + shift + this.offset);
  }

  /** More in `.data` pushes the last variables of SRAM1 over into SRAM2. */
  private growData(file: FileSymbols, bytes: number): void {
    const { map } = this;
    const boundary = map.part.sram2.address;
    for (const { address, size } of sectionsIn(file, map.sramSpan)) {
      this.moveToRam({ start: Math.max(address, boundary - bytes), end: Math.min(address + size, boundary) }, "sram2");
    }
  }
}

function sectionsIn({ source }: FileSymbols, area: Area): ImageSection[] {
  return (source.sections ?? []).filter(({ address }) => contains(area, address));
}

function demandRoom(file: FileSymbols, memory: string, area: Area, needed: number, missing: number = 0): void {
  const free = sectionsIn(file, area).reduce((left, { size }) => left - size, area.bytes - missing);
  if (needed > Math.max(free, 0))
    throw new InputError(
      `place: that needs ${byteSize(needed)} of ${memory}, and ${file.name} leaves ${byteSize(free)} free`,
    );
}

/** The main stack, as far down as it can be told from the variables: an array of its own, or what lies above the last. */
export function stackOf(file: FileSymbols, map: MemoryMap): Range | undefined {
  const top = firstWordOf(file.source.segments);
  const ram = map.isCcm(top - 1) ? map.part.ccm : map.isSram(top - 1) && map.sram;
  if (!ram) return undefined;
  const array = file.objectAt(top - 1);
  if (array) return wordsOf(array);
  const below = file.symbols.filter(({ address, size }) => size > 0 && address < top);
  return { start: below.reduce((floor, one) => Math.max(floor, wordsOf(one).end), ram.address), end: top };
}

/** A word that two neighbours share goes with the later one, whose first instruction it holds. */
function wordsOf({ address, size, kind, file }: FirmwareSymbol): Range {
  const end = address + size;
  const isShared = kind === "function" && end % 4 !== 0 && file.functionAt(end)?.address === end;
  return { start: address - (address % 4), end: isShared ? end - (end % 4) : alignUp(end, 4) };
}

/** In order, without aliases and whatever lies inside another. */
function outermost(all: Moved[]): Moved[] {
  let end = 0;
  return all
    .sort((a, b) => a.start - b.start || b.end - a.end)
    .filter((one) => {
      const isNew = one.start >= end;
      if (isNew) end = one.end;
      return isNew;
    });
}

/** The bytes that the file loads one behind the other, around an address. */
function spanAround({ source }: FileSymbols, address: number): Range {
  const spans: { start: number; end: number }[] = [];
  for (const { address: start, bytes } of source.segments.toSorted((a, b) => a.address - b.address)) {
    const last = spans.at(-1);
    if (last && start < last.end + MAX_ALIGNMENT) last.end = start + bytes.length;
    else spans.push({ start, end: start + bytes.length });
  }
  return spans.find(({ start, end }) => start <= address && address < end) ?? { start: address, end: address };
}

/** Padding of a word or more before a function shows that it is aligned to more than a word. */
function alignmentsIn(file: FileSymbols, symbols: readonly FirmwareSymbol[]): (Range & { alignment: number })[] {
  const found = [];
  let start = Number.POSITIVE_INFINITY;
  for (const symbol of symbols.toSorted((a, b) => a.address - b.address)) {
    const end = symbol.address;
    const alignment = 2 ** (32 - Math.clz32(end - start));
    const isPadding = (at: number): boolean => at >= end || (file.byteAt(at) === 0 && isPadding(at + 1));
    const fits = end - start >= 4 && alignment <= MAX_ALIGNMENT && end % alignment === 0;
    if (symbol.kind === "function" && fits && isPadding(start)) found.push({ start, end, alignment });
    start = Math.max(Number.isFinite(start) ? start : 0, alignUp(end + symbol.size, 4));
  }
  return found;
}

function bytesOf(ranges: readonly Range[]): number {
  return ranges.reduce((sum, { start, end }) => sum + end - start, 0);
}

function alignUp(address: number, alignment: number): number {
  return Math.ceil(address / alignment) * alignment;
}
