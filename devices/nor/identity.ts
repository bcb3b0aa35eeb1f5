// What a NOR flash says of itself.

import { writeBytes } from "../../base/bytes.ts";

const WINBOND_W25Q = 0xef4000;
export const LARGEST_WITH_THREE_BYTES = 1 << 24;

/** The last byte is the capacity's logarithm, in digits that go from 0x19 to 0x20. */
export function defaultJedecId(capacity: number): number {
  const bits = Math.log2(capacity);
  return WINBOND_W25Q | (bits > 0x19 ? bits + 6 : bits);
}

/** JESD216's header and its basic table of nine words: one line only, and erases of 4, 32 and 64 KB. */
export function discoverableParameters(capacity: number): Uint8Array {
  const addressing = capacity > LARGEST_WITH_THREE_BYTES ? 1 << 17 : 0;
  const header = [0x50444653, 0xff000100, 0x09010000, 0xff000010];
  const table = [0xff8020e5 | addressing, 8 * capacity - 1, 0, 0, 0xffffffee, 0xffff, 0xffff, 0x520f200c, 0xd810];
  const bytes = new Uint8Array(4 * (header.length + table.length));
  for (const [index, word] of [...header, ...table].entries()) writeBytes(bytes, 4 * index, 4, word);
  return bytes;
}
