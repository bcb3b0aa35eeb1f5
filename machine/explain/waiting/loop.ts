// What a loop that gets nowhere by itself is waiting for.
import { Reg } from "../../../cpu/registers.ts";
import { Exception } from "../../../cpu/system/exception.ts";
import { PERIPHERAL_BASE } from "../../../memory/bus.ts";
import { contains, isOnCodeBus } from "../../../memory/memory-map.ts";
import type { Chip } from "../../chip.ts";
import { type Bits, bitsOf, Lookahead, samePath } from "../../code/lookahead.ts";

/** A few turns of a polling loop with a timeout, unoptimised. */
const MAX_STEPS = 400;
const MAX_INPUTS = 12;
/** From reading a register, through a driver or two, to the branch on it. */
const DECIDING_STEPS = 40;
/** An RTOS reads it in its assertions. */
const SCB_ICSR = 0xe000ed04;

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
  const inputs = [...ahead.inputs].filter(([address]) => !isOnCodeBus(address)).slice(-MAX_INPUTS);
  const registers = inputs
    .filter(([address]) => address >= PERIPHERAL_BASE && address !== SCB_ICSR)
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

/** For a core that is about to read a register: the bits, of those `among`, that would send it another way. */
export function decidingBits(chip: Chip, address: number, among: number = ~0): number {
  const ahead = new Lookahead(chip);
  const usual = ahead.path(DECIDING_STEPS);
  return bitsOf((ahead.inputs.get(address) ?? 0) & among)
    .filter((bit) => !samePath(usual, ahead.supposing({ address, mask: 1 << bit }).path(DECIDING_STEPS)))
    .reduce((mask, bit) => mask | (1 << bit), 0);
}

/** Tells of a variable whether SysTick's handler, which is free to run, will store to it next time. */
export function changedByTick(chip: Chip): (variable: Bits) => boolean {
  const { sysTick, nvic, special } = chip.core.system;
  const isFree = nvic.groupPriority(Exception.SysTick) < special.executionPriority;
  if (!sysTick.running || !sysTick.interrupts || sysTick.period <= 1 || !isFree) return () => false;
  const handler = Lookahead.ofHandler(chip, Exception.SysTick);
  handler.path(MAX_STEPS);
  return ({ address, mask }) => handler.stored.has(address + (bitsOf(mask)[0] >> 3));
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
  return isOnCodeBus(value) ? contains(chip.flash.main, value) : chip.bus.find(value) !== undefined;
}
