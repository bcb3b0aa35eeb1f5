/** The width of an access in bytes. */
export type Size = 1 | 2 | 4;

/** A little-endian value, unsigned. */
export function readBytes(bytes: Uint8Array, offset: number, size: Size): number {
  if (size === 1) return bytes[offset];
  const low = bytes[offset] | (bytes[offset + 1] << 8);
  return size === 2 ? low : (low | (bytes[offset + 2] << 16) | (bytes[offset + 3] << 24)) >>> 0;
}

export function writeBytes(bytes: Uint8Array, offset: number, size: Size, value: number): void {
  for (let index = 0; index < size; index++) bytes[offset + index] = value >>> (8 * index);
}

/** Ones in the low `size` bytes. */
export function sizeMask(size: Size): number {
  return 0xffffffff >>> (32 - 8 * size);
}

/** The widths of the aligned transfers that the core makes of one access, from the lowest address up. */
export function alignedPieces(address: number, size: Size): readonly Size[] {
  if ((address & (size - 1)) === 0) return [size];
  if (size === 2) return [1, 1];
  return address & 1 ? [1, 2, 1] : [2, 2];
}
