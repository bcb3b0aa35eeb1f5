// What an interrupted erase or program leaves behind. PM0059 2.5 guarantees nothing, so these shapes are a model.
import { Random } from "../base/random.ts";

export type OperationKind = "program" | "erase" | "mass-erase" | "option-write";

/** One way of interrupting an operation. Tear 0 is always partial: neither the old contents nor the new. */
export interface Tear {
  readonly seed: number;
  readonly index: number;
}

/** The cells on the way from `before` to `after`, in a new array. */
type Shape = (before: Uint8Array, after: Uint8Array, random: Random) => Uint8Array;

/** Each bit that had to change has done so by the toss of a coin, but never all of them and never none. */
const scattered: Shape = (before, after, random) => {
  const torn = before.slice();
  for (let index = 0; index < torn.length; index++) torn[index] ^= (torn[index] ^ after[index]) & random.word();
  if (same(torn, after)) moveOneBit(torn, before, random);
  else if (same(torn, before)) moveOneBit(torn, after, random);
  return torn;
};

/** A few bits have changed: at most one for each kilobyte. */
const barelyBegun: Shape = (before, after, random) => {
  const torn = before.slice();
  for (let bits = 1 + random.below(Math.ceil(torn.length / 1024)); bits > 0; bits--) moveOneBit(torn, after, random);
  return torn;
};

const nearlyDone: Shape = (before, after, random) => barelyBegun(after, before, random);

/** An erase starts by driving every bit to 0. */
const preProgrammed: Shape = (before, _after, random) => scattered(before, new Uint8Array(before.length), random);

const done: Shape = (_before, after) => after.slice();
const untouched: Shape = (before) => before.slice();

const PARTIAL_SHAPES: Readonly<Record<"program" | "erase", readonly Shape[]>> = {
  program: [nearlyDone, barelyBegun, scattered],
  erase: [nearlyDone, barelyBegun, preProgrammed],
};

/** What an operation that takes `before` to `after` leaves when it is torn. It depends on nothing else. */
export function tornCells(
  kind: OperationKind,
  address: number,
  before: Uint8Array,
  after: Uint8Array,
  { seed, index }: Tear,
): Uint8Array {
  // The cut falls between its erase and its program (PM0059 2.6.2), and erased option bytes mean RDP level 1.
  if (kind === "option-write") return new Uint8Array(before.length).fill(0xff);
  const operation = new Random(new Random(seed).word() ^ address);
  const partial = PARTIAL_SHAPES[kind === "program" ? kind : "erase"];
  const turn = operation.below(partial.length);
  // Clean cuts already give the last two, so they come after every partial shape.
  const shapes = [scattered, ...partial.slice(turn), ...partial.slice(0, turn), done, untouched];
  const random = new Random(operation.word() ^ new Random(index).word());
  const torn = shapes[index % shapes.length](before, after, random);
  const tooFewBitsToTear = index === 0 && (same(torn, before) || same(torn, after));
  return tooFewBitsToTear && kind !== "program" ? preProgrammed(before, after, random) : torn;
}

function same(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0;
}

/** Gives one of the bits in which `cells` differ from `target`, if there is any, the target's value. */
function moveOneBit(cells: Uint8Array, target: Uint8Array, random: Random): void {
  const start = random.below(cells.length);
  for (let step = 0; step < cells.length; step++) {
    const index = (start + step) % cells.length;
    const differing = cells[index] ^ target[index];
    if (differing === 0) continue;
    let bit = random.below(8);
    while (!(differing & (1 << bit))) bit = (bit + 1) % 8;
    cells[index] ^= 1 << bit;
    return;
  }
}
