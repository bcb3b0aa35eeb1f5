// The programs that a device may rightly be running after an update, or in the middle of one.
import { type CellImage, PAGE_BYTES } from "../../../flash/cell-image.ts";
import { cellOf, ERASED_BYTE } from "../../../flash/geometry.ts";
import type { Machine } from "../../../machine/machine.ts";
import type { Contents } from "../../../machine/memories.ts";
import { HEAD_BYTES } from "../../../machine/programs/table-recogniser.ts";
import { contains, type MemoryMap } from "../../../memory/memory-map.ts";
import type { Sector } from "../../../parts/part.ts";
import type { RunningImage } from "../results.ts";
import { ProgramFinder } from "./extent.ts";
import { type FlashView, type Pattern, patternOf, wordsOf } from "./pattern.ts";

const MAX_STARTS = 16;
const MAX_COPIES = 8;
const PAGE_WORDS = PAGE_BYTES / 4;

/** Where a program is known from: its vector table, or for want of one an instruction in it. */
export type Anchor = { readonly table: number } | { readonly pc: number };

/** The contents of a memory that could hold a spare image, with the pages that are worth a search. */
interface Store {
  readonly contents: Contents;
  readonly numbers: readonly number[];
}

/** Follows the uncut run, and then knows each sector and each program as it was before the update and after it. */
export class Versions {
  /** Switches the device on again after the update, and gives flash if it works. A bootloader may install its image only then. */
  bootAgain: () => CellImage | undefined = () => undefined;
  /** While a fault may have sent a write astray, or has damaged an image where it lies. */
  suspectsAll: boolean = false;
  private next: { readonly cells: CellImage | undefined; readonly written: Uint8Array } | undefined = undefined;
  /** As the uncut run leaves it. */
  map: MemoryMap;
  private readonly before: CellImage;
  private after: CellImage;
  /** Flash as each program found it: an image that is tried and rolled back is whole too. */
  private readonly starts: { readonly table: number; readonly cells: CellImage }[] = [];
  private readonly written: Uint8Array;
  private readonly stores: Store[];
  private readonly known = new Map<string, readonly Pattern[]>();
  private readonly removers: (() => void)[];

  /** Just before the uncut run. */
  constructor(private readonly machine: Machine) {
    const { cells } = machine.storage;
    this.map = machine.memoryMap.fixed;
    this.before = this.after = cells.image();
    this.written = new Uint8Array(this.map.flash.bytes / 4);
    this.stores = this.storesNow();
    this.removers = [
      machine.onProgramStart(() => this.started(machine.runningTable, cells.image())),
      ...this.noteWrites(this.written),
    ];
  }

  /** Just after it. */
  close(): void {
    for (const remove of this.removers) remove();
    this.map = this.machine.memoryMap.fixed;
    this.after = this.machine.storage.cells.image();
    this.stores.push(...this.storesNow());
  }

  /** The sectors that the update writes, and that are now neither as before it nor as after it. */
  unfinished(flash: FlashView): Sector[] {
    return this.map.flash.sectors.filter((sector) => {
      const states = this.memo(`sector ${sector.index}`, () => this.statesOf(sector));
      return states.length > 0 && !states.some((state) => flash.holds(state));
    });
  }

  /** Whether the program there is one that gets replaced. `wear` is the device's. Others may keep data in their midst. */
  isReplaced(anchor: Anchor, flash: FlashView, wear: readonly number[]): boolean {
    const address = "table" in anchor ? anchor.table : anchor.pc;
    if (!contains(this.map.flash, address)) return false;
    const [old] = this.oldProgram(anchor);
    if (!old) return true;
    const isErased = ({ index, address: start, bytes }: Sector): boolean =>
      start < old.address + old.bytes &&
      old.address < start + bytes &&
      Math.max(wear[index], this.after.wear[index]) > this.before.wear[index];
    if (this.map.flash.sectors.some(isErased)) return true;
    if (
      this.suspectsAll &&
      !this.memo(`kept ${JSON.stringify(anchor)}`, () => [this.keptOf(old)]).some((kept) => flash.holds(kept))
    )
      return true;
    const head = patternOf({ address: old.address, bytes: HEAD_BYTES }, wordsOf(this.before));
    return "table" in anchor && !flash.holds(head);
  }

  stateOf(anchor: Anchor, flash: FlashView): RunningImage["state"] {
    const isAny = (programs: readonly Pattern[]): boolean => programs.some((program) => flash.holds(program));
    const key = JSON.stringify(anchor);
    if (isAny(this.oldProgram(anchor))) return "old";
    if (isAny(this.memo(`new ${key}`, () => this.newPrograms(anchor)))) return "new";
    if (isAny(this.memo(`next ${key}`, () => this.programsIn([this.nextBoot.cells], anchor, this.nextBoot.written))))
      return "new";
    if (!("table" in anchor)) return "incomplete";
    const head = Int32Array.from({ length: HEAD_BYTES / 4 }, (_, index) => flash.word(anchor.table + 4 * index));
    return isAny(this.memo(`copy ${key} ${head}`, () => this.copiesOf(head, anchor.table))) ? "other" : "incomplete";
  }

  /** A page that is equal to one of the known ones is that one, so that keeping many states of flash costs little. */
  shared(cells: CellImage): CellImage["pages"] {
    const known = [this.before, this.after];
    return cells.pages.map((page, at) => known.find(({ pages }) => pages[at].equals(page))?.pages[at] ?? page);
  }

  hasPage(number: number, words: Int32Array): boolean {
    return this.before.pages[number].words === words || this.after.pages[number].words === words;
  }

  /** It is made only once a program has matched nothing else. */
  private get nextBoot(): NonNullable<Versions["next"]> {
    if (this.next) return this.next;
    const written = this.written.slice();
    const removers = this.noteWrites(written);
    this.next = { cells: this.bootAgain(), written };
    for (const remove of removers) remove();
    return this.next;
  }

  private noteWrites(written: Uint8Array): (() => void)[] {
    return this.machine.storage.memories[0].listen({
      started: ({ overwrites, offset, bytes }) => overwrites || written.fill(1, offset >> 2, (offset + bytes + 3) >> 2),
    });
  }

  private started(table: number, cells: CellImage): void {
    if (this.starts.some((start) => start.table === table && start.cells.equals(cells))) return;
    const own = this.starts.filter((start) => start.table === table);
    if (own.length === MAX_STARTS) this.starts.splice(this.starts.indexOf(own[0]), 1);
    this.starts.push({ table, cells });
  }

  private statesOf(sector: Sector): Pattern[] {
    const first = cellOf(sector.address) / 4;
    const isErased = this.after.wear[sector.index] > this.before.wear[sector.index];
    if (!isErased && !this.written.subarray(first, first + sector.bytes / 4).includes(1)) return [];
    return [this.after, this.before].map((cells) => patternOf(sector, wordsOf(cells)));
  }

  /** The words of a program that the update leaves alone. */
  private keptOf(program: Pattern): Pattern {
    const after = wordsOf(this.after);
    const masks = program.masks.map((mask, at) => (after(program.address + 4 * at) === program.words[at] ? mask : 0));
    return { ...program, masks };
  }

  private oldProgram(anchor: Anchor): readonly Pattern[] {
    return this.memo(`old ${JSON.stringify(anchor)}`, () => this.programsIn([this.before], anchor));
  }

  private newPrograms(anchor: Anchor): Pattern[] {
    const started = this.starts.filter(({ table }) => "table" in anchor && table === anchor.table);
    return this.programsIn([this.after, ...started.map(({ cells }) => cells)], anchor, this.written);
  }

  private programsIn(states: readonly (CellImage | undefined)[], anchor: Anchor, written?: Uint8Array): Pattern[] {
    return states.flatMap((cells) => {
      const finder = cells && new ProgramFinder(this.map, wordsOf(cells), written);
      return ("table" in anchor ? finder?.atTable(anchor.table) : finder?.around(anchor.pc)) ?? [];
    });
  }

  /** The images that begin with `head` elsewhere, such as a factory image, as they would lie at `table`. */
  private copiesOf(head: Int32Array, table: number): Pattern[] {
    const copies: Pattern[] = [];
    for (const { contents, numbers } of this.stores) {
      const wordAt = (index: number): number => contents.page(Math.floor(index / PAGE_WORDS))[index % PAGE_WORDS];
      for (const number of numbers) {
        const page = contents.page(number);
        for (
          let at = page.indexOf(head[0]);
          at >= 0 && copies.length < MAX_COPIES;
          at = page.indexOf(head[0], at + 1)
        ) {
          if (head.some((word, index) => page[at + index] !== word)) continue;
          const start = number * PAGE_WORDS + at;
          const end = (numbers[numbers.length - 1] + 1) * PAGE_WORDS;
          const word = (address: number): number => {
            const index = start + (address - table) / 4;
            return index >= 0 && index < end ? wordAt(index) : -1;
          };
          copies.push(...[new ProgramFinder(this.map, word, this.nextBoot.written).atTable(table) ?? []].flat());
        }
      }
    }
    return copies;
  }

  /** On a card, nothing tells where an image ends. */
  private storesNow(): Store[] {
    const { memories, media } = this.machine.storage;
    const sizes = [
      this.map.flash.bytes,
      ...media.map(({ erased, capacity }) => (erased === ERASED_BYTE ? capacity : 0)),
    ];
    return memories.map((memory, index) => ({
      contents: memory.contents(),
      numbers: [...Array(Math.floor(sizes[index] / PAGE_BYTES)).keys()],
    }));
  }

  private memo(key: string, make: () => readonly Pattern[]): readonly Pattern[] {
    const patterns = this.known.get(key) ?? make();
    this.known.set(key, patterns);
    return patterns;
  }
}
