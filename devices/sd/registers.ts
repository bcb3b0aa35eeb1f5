// What an SD card says of itself (SD Physical Layer Simplified Specification, chapter 5). The first byte is the highest.

export const BLOCK_BYTES = 512;
/** The largest card of standard capacity. */
export const LARGEST_SDSC = 2 ** 31;
/** What the size of a card of high capacity is counted in. */
export const SDHC_UNIT = 512 * 1024;

type Field = readonly [highest: number, lowest: number, value: number];

/** With the end bit below it, as it goes on the wire. */
export function crc7(bytes: ArrayLike<number>, length: number): number {
  let crc = 0;
  for (let index = 0; index < length; index++) {
    crc ^= bytes[index];
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x80 ? 0x12 : 0)) & 0xff;
  }
  return crc | 1;
}

export function cid(): Uint8Array {
  const [revision, serial, march2012] = [0x10, [0, 0, 0, 1], [0x00, 0xc3]];
  return sealed(Uint8Array.of(0, ...new TextEncoder().encode("FLSIMSD"), revision, ...serial, ...march2012, 0));
}

/** It gives the largest capacity that it can express and that is no more than `bytes`. */
export function csd(bytes: number, highCapacity: boolean): Uint8Array {
  const blockBits = !highCapacity && bytes > LARGEST_SDSC / 2 ? 10 : 9;
  const common: Field[] = [
    // TAAC of 1 ms, 25 MHz, and command classes 0, 2, 4, 5, 7, 8 and 10.
    [119, 112, 0x0e],
    [103, 96, 0x32],
    [95, 84, 0x5b5],
    [83, 80, blockBits],
    // Single blocks can be erased, and a write takes four times as long as a read.
    [46, 46, 1],
    [45, 39, 0x7f],
    [28, 26, 2],
    [25, 22, blockBits],
  ];
  if (highCapacity) return sealed(pack(16, [...common, [127, 126, 1], [69, 48, Math.floor(bytes / SDHC_UNIT) - 1]]));
  const blocks = bytes / 2 ** blockBits;
  const multiplier = Math.max(2, Math.ceil(Math.log2(blocks / 4096)));
  const size = Math.floor(blocks / 2 ** multiplier) - 1;
  return sealed(pack(16, [...common, [79, 79, 1], [73, 62, size], [49, 47, multiplier - 2]]));
}

/** Version 2.00, one or four lines, and erased blocks read as zeros. */
export function scr(): Uint8Array {
  return pack(8, [
    [59, 56, 2],
    [51, 48, 0b0101],
  ]);
}

/** The bus width, speed class 4, and an allocation unit of 64 KB. */
export function sdStatus(width: number): Uint8Array {
  return pack(64, [
    [511, 510, width >> 1],
    [447, 440, 2],
    [431, 428, 3],
  ]);
}

/** The answer to CMD6. Only the access mode has a choice, of default or high speed. */
export function switchStatus(argument: number): Uint8Array {
  const groups = [0, 1, 2, 3, 4, 5].flatMap((group): Field[] => {
    const supported = group === 0 ? 0x8003 : 0x8001;
    const wanted = (argument >> (4 * group)) & 15;
    const chosen = wanted === 15 ? 0 : (supported >> wanted) & 1 ? wanted : 15;
    return [
      [415 + 16 * group, 400 + 16 * group, supported],
      [379 + 4 * group, 376 + 4 * group, chosen],
    ];
  });
  return pack(64, [[511, 496, 100], ...groups]);
}

function pack(length: number, fields: readonly Field[]): Uint8Array {
  const bytes = new Uint8Array(length);
  for (const [highest, lowest, value] of fields) {
    for (let bit = lowest; bit <= highest; bit++) {
      bytes[length - 1 - (bit >> 3)] |= ((value >>> (bit - lowest)) & 1) << (bit & 7);
    }
  }
  return bytes;
}

function sealed(register: Uint8Array): Uint8Array {
  return register.fill(crc7(register, 15), 15);
}
