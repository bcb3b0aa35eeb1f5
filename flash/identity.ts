import { writeBytes } from "../base/bytes.ts";
import { IDENTITY } from "./geometry.ts";

const FLASH_SIZE_ADDRESS = 0x1fff7a22;

/** Made up, and the same in every run, so that firmware which ties its data to the chip still knows it next time. */
const UNIQUE_ID = [0x002f0031, 0x33355111, 0x38363430];

/** The 96-bit unique ID, and the size of main flash in kilobytes. */
export function identityBytes(mainBytes: number): Uint8Array {
  const bytes = new Uint8Array(IDENTITY.bytes).fill(0xff);
  for (const [index, word] of UNIQUE_ID.entries()) writeBytes(bytes, 4 * index, 4, word);
  writeBytes(bytes, FLASH_SIZE_ADDRESS - IDENTITY.address, 2, mainBytes / 1024);
  return bytes;
}
