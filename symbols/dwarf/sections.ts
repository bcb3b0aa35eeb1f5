import { inflateSync } from "node:zlib";
import { RangeMap } from "../../base/search.ts";
import { MAX_DEBUG_SECTION_BYTES } from "../limits.ts";
import type { DebugSection, DebugSectionName, DebugSections, ImageSection } from "../types.ts";

/** Linkers move discarded code to 0 or 1. No real code starts there, even in a program linked at 0: its vectors do. */
const LOWEST_CODE_ADDRESS = 8;

/** In place of a unit's length: the unit is in the 64-bit format. */
export const DWARF64_ESCAPE = 0xffffffff;

let inflateZstd = (_packed: Uint8Array, _bytes: number): Uint8Array => new Uint8Array();

/** Node 20 has no zstd. A library for it is read from a file when it is first needed, which is not for this floor to do. */
export function useZstd(inflate: (packed: Uint8Array, bytes: number) => Uint8Array): void {
  inflateZstd = inflate;
}

/** One file's DWARF sections, each unpacked when it is first needed. */
export class Sections {
  private readonly unpacked = new Map<DebugSectionName, Uint8Array>();
  private readonly program: RangeMap<true>;

  /** What lies outside `linked` describes code that the linker discarded. */
  constructor(
    private readonly sections: DebugSections,
    linked: readonly ImageSection[],
  ) {
    this.program = new RangeMap(
      linked.map(({ address, size }) => ({ start: address, end: address + size, value: true as const })),
    );
  }

  /** Empty if the section is missing or cannot be unpacked. */
  get(name: DebugSectionName): Uint8Array {
    const bytes = this.unpacked.get(name) ?? unpack(this.sections[name]);
    this.unpacked.set(name, bytes);
    return bytes;
  }

  /** Whether code that is said to start here is in the program. */
  isLinked(address: number): boolean {
    return address >= LOWEST_CODE_ADDRESS && this.program.at(address) === true;
  }
}

function unpack(section: DebugSection | undefined): Uint8Array {
  if (!section?.packing) return section?.bytes ?? new Uint8Array();
  const { method, bytes } = section.packing;
  try {
    if (method === "zlib") return inflateSync(section.bytes, { maxOutputLength: MAX_DEBUG_SECTION_BYTES });
    return bytes > MAX_DEBUG_SECTION_BYTES ? new Uint8Array() : inflateZstd(section.bytes, bytes);
  } catch {
    // Damaged, or too large.
    return new Uint8Array();
  }
}
