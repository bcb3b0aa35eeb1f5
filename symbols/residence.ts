import type { FileSymbols } from "./file-symbols.ts";

/** A byte of the chip's memory, or nothing where there is none. */
export type PeekByte = (address: number) => number | undefined;

/** Enough to tell programs apart, and few enough that a campaign's recoveries do not come to depend on all of a slot. */
const COMPARED_BYTES = 32;
/** An instruction or two, which a recovery that runs them has read anyway. */
const GLANCED_BYTES = 6;
const ERASED = 0xff;
const SRAM_BASE = 0x20000000;

/** Tells which file's code is at an address now. An update puts one program where another was. */
export class Residence {
  private readonly differences = new Map<FileSymbols, Map<FileSymbols, number[]>>();

  constructor(
    private readonly files: readonly FileSymbols[],
    private readonly peek: PeekByte,
  ) {}

  /** The file whose names hold at an address. With only one that has any there, memory is not looked at. */
  fileAt(address: number): FileSymbols | undefined {
    const only = this.files[0];
    if (this.files.length === 1 && only.loaded) return only.functionAt(address) && only;
    const claimants = this.files.filter((file) => file.functionAt(address));
    if (claimants.length <= 1 && claimants[0]?.loaded !== false) return claimants[0];
    const present = claimants.filter((file) => this.matches(file, address));
    if (present.length === 0) return claimants.findLast(({ loaded }) => loaded);
    return present.reduce((best, file) => (this.lead(best, file) > 0 ? best : file));
  }

  /** As `fileAt`, but nothing where an update that came with no ELF has put other code. Erased code keeps its names. */
  fileNowAt(address: number): FileSymbols | undefined {
    const file = this.fileAt(address);
    const owner = file?.functionAt(address);
    if (!file || !owner) return undefined;
    const end = Math.min(address + GLANCED_BYTES, owner.address + owner.size);
    for (let at = address; at < end; at++) if (this.isReplaced(file, at)) return undefined;
    return file;
  }

  /** The file that has code with no symbol at an address, as compilers leave where they share instructions. */
  fileOfUnnamed(address: number): FileSymbols | undefined {
    const holds = (file: FileSymbols): boolean =>
      !file.functionAt(address) &&
      (file.source.sections ?? []).some(
        (at) => at.executable && at.address <= address && address < at.address + at.size,
      ) &&
      this.matches(file, address);
    return this.files.find(holds);
  }

  /** Whether all of a program is the file's, and so its variables are too. Firmware may rewrite its own named data. */
  isWhole(file: FileSymbols): boolean {
    return file.source.segments.every(({ address, bytes }) =>
      bytes.every((_, offset) => !this.isReplaced(file, address + offset) || file.objectAt(address + offset)),
    );
  }

  /** Whether memory holds the file's code from an address on. Code that is copied to SRAM is taken on trust. */
  matches(file: FileSymbols, address: number): boolean {
    const owner = file.functionAt(address);
    const end = owner ? owner.address + owner.size : address + 2;
    const start = Math.max(owner?.address ?? address, Math.min(address, end - COMPARED_BYTES));
    for (let at = start; at < Math.min(end, start + COMPARED_BYTES); at++) {
      const expected = file.byteAt(at);
      if (expected !== undefined && expected !== this.peek(at)) return false;
    }
    return true;
  }

  /** Whether a file's code is at an address, as far as other files that have code there can show otherwise. */
  holds(file: FileSymbols, address: number): boolean {
    const found = this.fileAt(address);
    if (!found) return file.loaded;
    return found === file || (this.matches(file, address) && this.lead(file, found) >= 0);
  }

  private isReplaced(file: FileSymbols, address: number): boolean {
    const expected = address < SRAM_BASE ? file.byteAt(address) : undefined;
    const found = expected === undefined ? undefined : this.peek(address);
    return found !== undefined && found !== expected && found !== ERASED;
  }

  /** Where two files differ, at how many more places memory agrees with the first. */
  private lead(first: FileSymbols, second: FileSymbols): number {
    const agreeing = (file: FileSymbols): number =>
      this.placesWhereDiffer(first, second).filter((address) => file.byteAt(address) === this.peek(address)).length;
    return agreeing(first) - agreeing(second);
  }

  private placesWhereDiffer(first: FileSymbols, second: FileSymbols): number[] {
    const known = this.differences.get(first) ?? new Map<FileSymbols, number[]>();
    this.differences.set(first, known);
    const places = known.get(second) ?? findDifferences(first, second);
    known.set(second, places);
    return places;
  }
}

function findDifferences(first: FileSymbols, second: FileSymbols): number[] {
  const places: number[] = [];
  for (const { address, bytes } of first.source.segments) {
    for (let offset = 0; offset < bytes.length && places.length < COMPARED_BYTES; offset++) {
      if ((second.byteAt(address + offset) ?? bytes[offset]) !== bytes[offset]) places.push(address + offset);
    }
  }
  return places;
}
