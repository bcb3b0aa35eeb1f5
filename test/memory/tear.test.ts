import { expect, it } from "vitest";
import { Random } from "../../base/random.ts";
import { tornCells, tornErasePointwise } from "../../memory/tear.ts";

it("a torn erase's bytes, taken one at a time, are those of the whole tear", () => {
  const erased = new Uint8Array(2048).fill(0xff);
  let compared = 0;
  for (let seed = 1; seed <= 400; seed++) {
    const random = new Random(seed);
    // From blank or all zeros, through a few odd bits, to dense.
    const before = erased.slice().fill(seed % 3 ? 0xff : 0);
    for (let bits = [0, 1, 2, 5, 4000][random.below(5)]; bits > 0; bits--) {
      before[random.below(before.length)] ^= 1 << random.below(8);
    }
    const tear = { seed, index: random.below(6) };
    const byte = tornErasePointwise(0x08004000, before.length, (index) => before[index], tear);
    if (!byte) continue;
    compared++;
    expect(before.map((_, index) => byte(index))).toEqual(tornCells("erase", 0x08004000, before, erased, tear));
  }
  expect(compared).toBeGreaterThan(40);
});
