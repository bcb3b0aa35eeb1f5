// What a loop that gets nowhere by itself is waiting for.
import { Reg } from "../../../cpu/registers.ts";
import { contains } from "../../../flash/geometry.ts";
import { PERIPHERAL_BASE } from "../../../memory/bus.ts";
import { RAM_BASE } from "../../../memory/ram.ts";
import type { Chip } from "../../chip.ts";
import { type Bits, bitsOf, Lookahead, samePath } from "../../code/lookahead.ts";

/** A few turns of a polling loop with a timeout, unoptimised. */
const MAX_STEPS = 400;
const MAX_INPUTS = 12;

export interface WaitingLoop {
  /** The bits of registers that would make it take another way. */
  readonly registers: readonly Bits[];
  /** Likewise the words of SRAM, with only one of their bits. */
  readonly variables: readonly Bits[];
}

/** Nothing if the core is at work: that is, unless it comes back to just where it was while the chip stands still. */
export function findWaitingLoop(chip: Chip): WaitingLoop | undefined {
  const ahead = new Lookahead(chip);
  const steps = stepsToRepeat(ahead);
  if (steps === undefined) return undefined;
  const usual = ahead.supposing(undefined).path(steps);
  const matters = (address: number, bit: number): boolean =>
    !samePath(usual, ahead.supposing({ address, mask: 1 << bit }).path(steps));
  const inputs = [...ahead.inputs].filter(([address]) => address >= RAM_BASE).slice(-MAX_INPUTS);
  const registers = inputs
    .filter(([address]) => address >= PERIPHERAL_BASE)
    .map(([address, mask]) => ({
      address,
      mask: bitsOf(mask).reduce((bits, bit) => (matters(address, bit) ? bits | (1 << bit) : bits), 0),
    }));
  const variables = inputs
    .filter(([address]) => address < PERIPHERAL_BASE && !isPointer(chip, chip.peekWord(address) ?? 0))
    .flatMap(([address, mask]) => {
      const bit = bitsOf(mask).findLast((candidate) => matters(address, candidate));
      return bit === undefined ? [] : [{ address, mask: 1 << bit }];
    });
  return { registers: registers.filter(({ mask }) => mask !== 0), variables };
}

/** Also leaves in `inputs` only what the loop itself reads. */
function stepsToRepeat(ahead: Lookahead): number | undefined {
  const seen = new Map<string, number>();
  for (let steps = 0; steps < MAX_STEPS && ahead.step(); steps++) {
    const state = `${ahead.r.subarray(0, Reg.N).join()} ${[...ahead.stored.values()].join()}`;
    const first = seen.get(state);
    seen.set(state, steps);
    if (first === undefined) continue;
    ahead.inputs.clear();
    return steps + 1 + ahead.path(steps - first).length;
  }
  return undefined;
}

/** Any change to a pointer would send the loop astray, though it is not waiting for one. */
function isPointer(chip: Chip, value: number): boolean {
  return value >= RAM_BASE ? chip.bus.find(value) !== undefined : contains(chip.flash.main, value);
}
