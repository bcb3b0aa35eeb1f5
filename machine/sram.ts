import { Random } from "../base/random.ts";

/** What SRAM holds when it gets power. Real cells also tend to come up the same way each time. */
export function sramNoise(bytes: number, seed: number): Uint8Array {
  const words = new Int32Array(bytes / 4);
  // An inline xorshift: this runs cold at every start, where a call for each word would show in the start-up time.
  for (let index = 0, word = new Random(~seed).word() | 1; index < words.length; index++) {
    word ^= word << 13;
    word ^= word >>> 17;
    word ^= word << 5;
    words[index] = word;
  }
  return new Uint8Array(words.buffer);
}
