import { Random } from "../../base/random.ts";
import type { FlashOperation } from "../../flash/operations.ts";
import { type Cut, END } from "./cut.ts";

export interface Choice {
  readonly cut: Cut;
  /** How many cuts this one may stand for, with those in its recovery. Infinite unless the campaign is a sample. */
  readonly budget: number;
  /** For sampling the cuts in its recovery. */
  readonly seed: number;
}

/** The cuts to make in one run, in order. There can be millions, so each is worked out when it is asked for. */
export interface Selection {
  readonly length: number;
  at(index: number): Choice;
}

/** One before each operation, `tears` inside it, and one after the last. */
export function countCuts(operations: number, tears: number): number {
  return operations === 0 ? 0 : operations * (tears + 1) + 1;
}

export function selectCuts(
  operations: readonly FlashOperation[],
  tears: number,
  { budget, seed }: Omit<Choice, "cut">,
): Selection {
  const total = countCuts(operations.length, tears);
  const sample = budget < total ? drawSample(operations, tears, budget, new Random(seed)) : undefined;
  const length = sample?.length ?? total;
  const salt = new Random(~seed).word();
  return {
    length,
    at: (index) => {
      const number = sample?.[index] ?? index;
      return {
        cut: number === total - 1 ? END : { operation: Math.floor(number / (tears + 1)), tear: number % (tears + 1) },
        budget: Math.floor((budget + index) / length),
        seed: salt ^ new Random(number).word(),
      };
    },
  };
}

/** Every `count`th cut, so that costly stretches are spread over all the shards. `number` is from 1. */
export function shardOf(selection: Selection, number: number, count: number): Selection {
  return {
    length: Math.max(0, Math.ceil((selection.length - number + 1) / count)),
    at: (index) => selection.at(index * count + number - 1),
  };
}

/** A long copy would crowd out the erases and marks around it, where the bugs are, so they get half of the sample. */
function drawSample(operations: readonly FlashOperation[], tears: number, size: number, random: Random): Float64Array {
  const total = countCuts(operations.length, tears);
  const landmarks = [total - 1];
  for (let index = 0; index < operations.length; index++) {
    if (continues(operations[index - 1], operations[index]) && continues(operations[index], operations[index + 1]))
      continue;
    for (let tear = 0; tear <= tears; tear++) landmarks.push(index * (tears + 1) + tear);
  }
  const chosen = new Set<number>();
  while (chosen.size < Math.min(landmarks.length, size / 2)) chosen.add(landmarks[random.below(landmarks.length)]);
  while (chosen.size < size) chosen.add(random.below(total));
  return Float64Array.from(chosen).sort();
}

function continues(first: FlashOperation | undefined, second: FlashOperation | undefined): boolean {
  return first?.kind === "program" && second?.kind === "program" && first.address + first.bytes === second.address;
}
