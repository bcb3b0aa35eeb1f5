import { readBytes, type Size, writeBytes } from "../base/bytes.ts";
import { Listeners } from "../base/listeners.ts";
import type { StateStore } from "../base/state.ts";
import type { Area, MainFlash } from "../parts/part.ts";
import type { Art } from "./art.ts";
import { MOST_BANK_BYTES, sectorNumbers } from "./banks.ts";
import { CellImage, firstDifference, PAGE_BYTES, PAGE_SHIFT, Page } from "./cell-image.ts";
import { cellOf } from "./geometry.ts";
import { CELL_BYTES, INFORMATION_OFFSET } from "./layout.ts";
import type { ReadMarks } from "./read-marks.ts";

type Change = Parameters<Art["changeCells"]>[0];

interface Defect {
  readonly offset: number;
  readonly mask: number;
  readonly high: boolean;
  /** Otherwise it shows only after an erase. */
  readonly always: boolean;
}

const PAGE_WORDS = PAGE_BYTES / 4;
const ERASED_PAGE = new Page(new Int32Array(PAGE_WORDS).fill(-1));

/** The cells and their wear, with no rules and no time. Everything is named by its address. */
export class Cells {
  /** Erases so far, by sector. */
  wear: readonly number[];
  readonly marks: ReadMarks;
  /** Told of the cells that `load` has set. */
  readonly loaded: Listeners<[offset: number, length: number]> = new Listeners();
  readonly readByDma: Listeners<[address: number, size: Size]> = new Listeners();
  private defects: readonly Defect[] = [];
  private readonly bytes: Uint8Array;
  private readonly words: Int32Array;
  /** For each page, a copy that it still equals, if there is one. */
  private readonly copies: (Page | undefined)[] = new Array(CELL_BYTES / PAGE_BYTES).fill(ERASED_PAGE);

  constructor(
    state: StateStore,
    private readonly art: Art,
    main: MainFlash,
  ) {
    this.marks = art.marks;
    // Memory that is never touched costs nothing, so the place of a bank that the part lacks is left as it is.
    this.bytes = art.cells.fill(0xff, 0, main.banks * MOST_BANK_BYTES).fill(0xff, INFORMATION_OFFSET);
    this.words = new Int32Array(this.bytes.buffer, this.bytes.byteOffset, CELL_BYTES / 4);
    this.wear = new Array(sectorNumbers(main)).fill(0);
    state.add({
      save: () => ({ image: this.image(), defects: this.defects }),
      restore: ({ image, defects }) => {
        this.defects = defects;
        this.restore(image);
      },
    });
  }

  get hasDefects(): boolean {
    return this.defects.length > 0;
  }

  read(address: number, size: Size): number {
    this.marks.see(cellOf(address), size);
    return readBytes(this.bytes, cellOf(address), size);
  }

  copy({ address, bytes }: Area): Uint8Array {
    this.marks.see(cellOf(address), bytes);
    return this.bytes.slice(cellOf(address), cellOf(address) + bytes);
  }

  /** For a look on which nothing that the firmware or a script sees can depend. */
  unmarked<Result>(look: () => Result): Result {
    const { enabled } = this.marks;
    this.marks.enabled = false;
    try {
      return look();
    } finally {
      this.marks.enabled = enabled;
    }
  }

  /** Sets up to four bytes, as the outcome of a program. */
  put(address: number, size: Size, value: number): void {
    const offset = cellOf(address);
    this.change("program", offset, size, () => writeBytes(this.bytes, offset, size, value));
  }

  replace(change: Change, address: number, data: Uint8Array): void {
    const offset = cellOf(address);
    this.change(change, offset, data.length, () => this.bytes.set(data, offset));
  }

  /** Sets cells from outside the simulation. Equal bytes at either end are left alone, with their translated code. */
  load(address: number, data: Uint8Array): void {
    const offset = cellOf(address);
    let start = 0;
    let end = data.length;
    while (start < end && data[start] === this.bytes[offset + start]) start++;
    while (start < end && data[end - 1] === this.bytes[offset + end - 1]) end--;
    if (start < end) this.replace("load", address + start, data.subarray(start, end));
    this.loaded.tell(offset, data.length);
  }

  countErase(sector: number): void {
    this.wear = this.wear.with(sector, this.wear[sector] + 1);
  }

  /** From now on, no erase, program or load moves this bit. */
  stick(address: number, bit: number, high: boolean): void {
    const offset = cellOf(address);
    this.defects = [...this.defects, { offset, mask: 1 << bit, high, always: true }];
    this.change("load", offset, 1, () => {});
    this.marks.see(offset, 1);
  }

  /** From now on, an erase leaves this bit at 0. */
  weaken(address: number, bit: number): void {
    this.defects = [...this.defects, { offset: cellOf(address), mask: 1 << bit, high: false, always: false }];
  }

  /** Copies only the pages that changed since the last image or snapshot. */
  image(): CellImage {
    const { copies } = this;
    for (let index = copies.indexOf(undefined); index >= 0; index = copies.indexOf(undefined, index)) {
      const words = this.pageWords(index);
      copies[index] = firstDifference(words, ERASED_PAGE.words) < 0 ? ERASED_PAGE : new Page(words.slice());
    }
    return new CellImage(copies.slice() as Page[], this.wear);
  }

  private restore({ pages, wear }: CellImage): void {
    this.wear = wear;
    for (let index = 0; index < pages.length; index++) {
      if (this.copies[index] !== pages[index]) this.restorePage(index, pages[index]);
    }
  }

  /** Announces only the span that differs, so that translated code around it is kept. */
  private restorePage(index: number, page: Page): void {
    this.copies[index] = page;
    const words = this.pageWords(index);
    const first = firstDifference(words, page.words);
    if (first < 0) return;
    let last = PAGE_WORDS - 1;
    while (words[last] === page.words[last]) last--;
    this.art.changeCells("load", index * PAGE_BYTES + 4 * first, 4 * (last - first + 1), () => words.set(page.words));
  }

  private pageWords(index: number): Int32Array {
    return this.words.subarray(index * PAGE_WORDS, (index + 1) * PAGE_WORDS);
  }

  private change(change: Change, offset: number, length: number, write: () => void): void {
    const lastPage = (offset + length - 1) >> PAGE_SHIFT;
    for (let page = offset >> PAGE_SHIFT; page <= lastPage; page++) this.copies[page] = undefined;
    this.art.changeCells(change, offset, length, () => {
      write();
      for (const { offset: at, mask, high, always } of this.defects) {
        if (at < offset || at >= offset + length || !(always || change === "erase")) continue;
        this.bytes[at] = high ? this.bytes[at] | mask : this.bytes[at] & ~mask;
      }
    });
  }
}
