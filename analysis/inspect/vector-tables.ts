// Finds the programs in memory that has not been run.

import { readBytes } from "../../base/bytes.ts";
import type { Segment } from "../../loader/image.ts";
import { endOf, segmentAt } from "../../loader/segments.ts";
import { FINEST_ALIGNMENT, TableRecogniser, Vector } from "../../machine/programs/table-recogniser.ts";
import type { MemoryMap } from "../../memory/memory-map.ts";
import type { SymbolTable } from "../../symbols/symbol-table.ts";

const MAX_TABLES = 16;
const LISTED = Object.entries({ Reset: Vector.Reset, NMI: Vector.NMI, HardFault: Vector.HardFault });

export interface VectorTable {
  address: number;
  stackPointer: number;
  /** `vector` is the word in the table, with its Thumb bit. */
  handlers: { exception: string; vector: number; function?: string }[];
  /** False where the reset vector points at nothing that the file holds, as in a raw binary at the wrong address. */
  resetIsLoaded: boolean;
}

/** A file may be for any part of the family, and need not be linked for where it lies. */
export function findVectorTables(
  segments: readonly Segment[],
  { largest: map }: MemoryMap,
  symbols: SymbolTable,
): VectorTable[] {
  const tables: VectorTable[] = [];
  for (const segment of segments) {
    const word = (address: number): number => readBytes(segment.bytes, address - segment.address, 4);
    const recogniser = new TableRecogniser(map, word);
    const first = Math.ceil(segment.address / FINEST_ALIGNMENT) * FINEST_ALIGNMENT;
    for (
      let address = first;
      address + 8 <= endOf(segment) && tables.length < MAX_TABLES;
      address += FINEST_ALIGNMENT
    ) {
      const isExpected = address === segment.address || address === map.sectorAt(address)?.address;
      if (!recogniser.isTable(address, isExpected)) continue;
      const handlers = LISTED.flatMap(([exception, offset]) => {
        const vector = word(address + offset);
        const owner = symbols.functionAt(vector - 1);
        return recogniser.isCodePointer(vector) ? [{ exception, vector, ...(owner && { function: owner.name }) }] : [];
      });
      const resetIsLoaded = holdsCode(segments, map.throughAlias(word(address + Vector.Reset) - 1));
      tables.push({ address, stackPointer: word(address), handlers, resetIsLoaded });
    }
  }
  return tables;
}

function holdsCode(segments: readonly Segment[], address: number): boolean {
  const segment = segmentAt(segments, address);
  return segment !== undefined && readBytes(segment.bytes, address - segment.address, 2) !== 0xffff;
}
