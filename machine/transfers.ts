import type { Size } from "../base/bytes.ts";

/** Covers a range with the widest aligned accesses, so that a register is reached whole. */
export function eachTransfer(address: number, length: number, visit: (offset: number, size: Size) => void): void {
  for (let offset = 0; offset < length; ) {
    const size = widestAccess(address + offset, length - offset);
    visit(offset, size);
    offset += size;
  }
}

function widestAccess(address: number, bytesLeft: number): Size {
  if (bytesLeft >= 4 && address % 4 === 0) return 4;
  return bytesLeft >= 2 && address % 2 === 0 ? 2 : 1;
}
