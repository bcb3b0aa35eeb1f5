import { inflateSync } from "node:zlib";
import { RangeMap } from "../../base/search.ts";
import { MAX_DEBUG_SECTION_BYTES } from "../limits.ts";
import type { DebugSection, DebugSectionName, DebugSections } from "../types.ts";

/** Linkers move discarded code to 0 or 1. No real code starts there, even in a program linked at 0: its vectors do. */
const LOWEST_CODE_ADDRESS = 8;

/** In place of a unit's length: the unit is in the 64-bit format. */
export const DWARF64_ESCAPE = 0xffffffff;

/** One file's DWARF sections, each unpacked when it is first needed. */
export class Sections {
  private readonly unpacked = new Map<DebugSectionName, Uint8Array>();
  private readonly program: RangeMap<true>;

  constructor(private readonly sections: DebugSections) {
    this.program = new RangeMap(
      sections.extents.map(({ address, size }) => ({ start: address, end: address + size, value: true as const })),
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
  if (!section?.compressed) return section?.bytes ?? new Uint8Array();
  try {
    return inflateSync(section.bytes, { maxOutputLength: MAX_DEBUG_SECTION_BYTES });
  } catch {
    // Damaged, too large, or compressed with zstd, which Node 20 cannot read.
    return new Uint8Array();
  }
}
