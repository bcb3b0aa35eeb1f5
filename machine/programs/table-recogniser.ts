import { SYSTEM_MEMORY } from "../../flash/geometry.ts";
import { contains, type MemoryMap } from "../../memory/memory-map.ts";

/** VTOR's alignment for 97 vectors, and the finest that it can point. */
export const TABLE_ALIGNMENT = 0x200;
export const FINEST_ALIGNMENT = 0x80;

/** Offsets in a table. Later vectors cannot be told from the code that follows a short one. */
export const enum Vector {
  Reset = 4,
  NMI = 8,
  HardFault = 12,
}

/** The stack pointer and those vectors: all that is read of a table. */
export const HEAD_BYTES = 16;

export type ReadWord = (address: number) => number;

/** Tells a vector table from other words, in a chip's memory or in a file. */
export class TableRecogniser {
  private readonly largest: MemoryMap;

  /** `resolve` gives the address behind one in the alias at 0. */
  constructor(
    private readonly map: MemoryMap,
    readonly word: ReadWord,
    private readonly resolve: (address: number) => number = (address) => map.throughAlias(address),
  ) {
    this.largest = map.largest;
  }

  /** On any part of the family. It need not be aligned: ST's older linker scripts give 0x2001FFFF. */
  isStackTop(word: number): boolean {
    return this.largest.isRam(word - 1);
  }

  /** Whether a jump to this value comes to memory that could hold code. */
  isCodePointer(word: number): boolean {
    const address = this.resolve(word);
    const isMemory =
      contains(this.map.flash, address) || contains(SYSTEM_MEMORY, address) || this.largest.isSram(address);
    return word % 2 === 1 && isMemory;
  }

  /** Where a table `isExpected`, its first two words are proof enough. Elsewhere the whole head must fit. */
  isTable(
    address: number,
    isExpected: boolean,
    isHandler = (word: number): boolean => this.isCodePointer(word),
  ): boolean {
    if (!this.isStackTop(this.word(address))) return false;
    const vectors = isExpected ? [Vector.Reset] : [Vector.NMI, Vector.HardFault, Vector.Reset];
    return vectors.every((vector) => isHandler(this.word(address + vector)));
  }

  /** If a program that can run at `runsAt` starts at `table`. A copy of one that is linked for somewhere lower cannot. */
  resetHandler(table: number, isExpected: boolean, runsAt: number = table): number | undefined {
    const memory = this.map.isSram(table) ? this.map.sramSpan : this.map.flash;
    const isOwnCode = (word: number): boolean => word % 2 === 1 && word > runsAt && contains(memory, word);
    return this.isTable(table, isExpected, isOwnCode) ? this.word(table + Vector.Reset) - 1 : undefined;
  }
}
