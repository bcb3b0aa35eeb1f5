import { InputError } from "../../base/input-error.ts";
import { Random } from "../../base/random.ts";

/** Inputs for each parser. `FUZZ=100000` is the full run. */
export const FUZZ_INPUTS = Number(process.env.FUZZ ?? 1000);
export const FUZZ_TIMEOUT = 60_000 + 20 * FUZZ_INPUTS;

const EDGES = [0, 1, 0x7f, 0x80, 0xff, 0xffff, 0x7fffffff, 0x80000000, 0xfffffff0, 0xffffffff];

/** A copy with a few changes. Many fall near the two ends, where formats keep their tables. */
export function mutate(original, random) {
  let bytes = Buffer.from(original);
  for (let changes = 1 + random.below(4); changes > 0 && bytes.length > 4; changes--) {
    const [limit, near] = [bytes.length - 4, random.below(Math.min(bytes.length - 4, 1 << (4 + random.below(7))))];
    const at = [random.below(limit), near, limit - near][random.below(3)];
    const kind = random.below(16);
    if (kind < 5) bytes[at] ^= 1 << random.below(8);
    else if (kind < 9) bytes[at] = random.word();
    else if (kind < 13) bytes.writeUInt32LE(EDGES[random.below(EDGES.length)], at & ~3);
    else if (kind < 14) bytes.copy(bytes, at, random.below(limit));
    else if (kind < 15) bytes = bytes.subarray(0, at + 1);
    else bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(Math.max(0, at + random.below(32) - 16))]);
  }
  return bytes;
}

/** Counts the outcomes of seeded attempts. Anything but a result or a one-line refusal is thrown, with its seed. */
export function fuzz(attempt, attempts = FUZZ_INPUTS) {
  const outcomes = { accepted: 0, refused: 0 };
  for (let seed = 0; seed < attempts; seed++) {
    try {
      attempt(new Random(seed));
      outcomes.accepted++;
    } catch (error) {
      const isClear = error instanceof InputError && !/[\r\n]|undefined|NaN/.test(error.message);
      if (!isClear) throw new Error(`seed ${seed}: ${error.message}`, { cause: error });
      outcomes.refused++;
    }
  }
  return outcomes;
}
