import { readBytes } from "../../base/bytes.ts";
import { ERASED_BYTE } from "../../flash/geometry.ts";
import type { Image } from "../../loader/image.ts";
import { contains } from "../../memory/memory-map.ts";
import type { Area } from "../../parts/part.ts";
import type { Chip } from "../chip.ts";
import { HEAD_BYTES, type ReadWord, TABLE_ALIGNMENT, TableRecogniser } from "./table-recogniser.ts";

type Program = [table: number, resetHandler: number];

const NONE: readonly number[] = [];

/**
 * The programs in main flash. Every power-on looks for them without marking what it reads, so whoever reuses a run must
 * take it to depend on this list. No rule of how a program is recognised is needed for that.
 */
export interface ProgramList {
  /** The same for two contents of flash if they have the same programs. */
  key(): string;
  /** The same for one sector, if `word` gave its contents. */
  keyOfSector(sector: Area, word: ReadWord): string;
  /** Nothing if a write there cannot change the list. Otherwise, all the bytes that decide how it does. */
  decidingBytes(write: Area): Area[];
}

/** Finds programs by their vector tables, because one that arrived as an update or in a merged file has no image. */
export class VectorTables implements ProgramList {
  /** Where a table is expected: at the start of an image or a sector. */
  readonly expected: ReadonlySet<number>;
  /** It reads as a watcher does, so a campaign sees what it has read. */
  readonly recogniser: TableRecogniser;
  /** The expected places in flash that a search by `TABLE_ALIGNMENT` would miss. */
  private readonly unaligned: readonly number[];
  private readonly allHeads: readonly number[];
  /** The bit of an address that a swap of the banks changes, or 0. */
  private readonly bankBit: number;

  constructor(
    private readonly chip: Chip,
    images: readonly Image[],
  ) {
    const { memoryMap: map, bus } = chip;
    const starts = images
      .map(({ segments }) => segments[0].address)
      .filter((start) => map.sectorAt(start) === map.sectorAt(start + HEAD_BYTES - 1));
    const { sectors, bankBytes } = map.flash.withDb1m ?? map.flash;
    this.bankBit = bankBytes < map.flash.bytes ? bankBytes : 0;
    this.expected = new Set([...starts, ...sectors.map(({ address }) => address)]);
    this.unaligned = [...this.expected].filter((start) => contains(map.flash, start) && start % TABLE_ALIGNMENT !== 0);
    this.recogniser = new TableRecogniser(
      map,
      (address) => chip.peekWord(address) ?? 0,
      (address) => bus.resolve(address),
    );
    this.allHeads = this.headsIn(map.flash);
  }

  /** If a program starts at that address. */
  resetHandler(table: number): number | undefined {
    return this.recogniser.resetHandler(table, this.expected.has(table));
  }

  /** Also if it can run only once the banks are swapped. */
  eventualHandler(table: number): number | undefined {
    return this.recogniser.resetHandler(table, this.expected.has(table), this.placesOf(table)[0]);
  }

  /** The addresses that a table has with and without a swap of the banks, ascending. */
  placesOf(table: number): number[] {
    const { bankBit } = this;
    return bankBit && contains(this.chip.memoryMap.flash, table) ? [table & ~bankBit, table | bankBit] : [table];
  }

  /** The addresses of all tables, ascending. With `eventual`, also of those that need a swap of the banks. */
  scan(eventual: boolean = false): number[] {
    const { memoryMap: map, flash } = this.chip;
    const inSram = [...this.expected].filter((table) => map.isSram(table) && this.resetHandler(table) !== undefined);
    const inFlash = this.searchFlash().flatMap(([cells, handler]) => {
      const table = flash.art.swapped(cells);
      return eventual || handler >= table ? [table] : [];
    });
    return [...inFlash, ...inSram].sort((a, b) => a - b);
  }

  key(): string {
    return this.searchFlash().join();
  }

  keyOfSector(sector: Area, word: ReadWord): string {
    return this.search(this.headsIn(sector), word).join();
  }

  decidingBytes(write: Area): Area[] {
    return this.headsIn(write).map((address) => ({ address, bytes: HEAD_BYTES }));
  }

  /** The places where a table is looked for, and would have some of its head in that area. */
  headsIn({ address, bytes }: Area): readonly number[] {
    const from = address - HEAD_BYTES + 1;
    const to = address + bytes;
    const first = (from + TABLE_ALIGNMENT - 1) & -TABLE_ALIGNMENT;
    // Every flash write asks, and nearly all are far from any.
    if ((first >= to && this.unaligned.length === 0) || !contains(this.chip.memoryMap.flash, address)) return NONE;
    const heads = this.unaligned.filter((head) => head >= from && head < to);
    for (let head = first; head < to; head += TABLE_ALIGNMENT) heads.push(head);
    return heads;
  }

  private searchFlash(): Program[] {
    const { cells } = this.chip.flash.art;
    const base = this.chip.memoryMap.flash.address;
    // Most of flash is erased, and no memory lies at 0xFF000000 or above for a stack to be in.
    const written = this.allHeads.filter((head) => cells[head - base + 3] !== ERASED_BYTE);
    return this.search(written, (address) => readBytes(cells, address - base, 4));
  }

  private search(heads: readonly number[], word: ReadWord): Program[] {
    const recogniser = new TableRecogniser(this.chip.memoryMap, word);
    const found: Program[] = [];
    for (const head of heads) {
      if (!recogniser.isStackTop(word(head))) continue;
      const handler = recogniser.resetHandler(head, this.expected.has(head), head & ~this.bankBit);
      if (handler) found.push([head, handler]);
    }
    return found;
  }
}
