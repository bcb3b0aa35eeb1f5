import { readBytes } from "../../base/bytes.ts";
import type { Core } from "../../cpu/core.ts";
import { isContinuation, Reg } from "../../cpu/registers.ts";
import type { Bus } from "../../memory/bus.ts";

/** All that unwinding needs of the core at one moment. */
export interface SavedContext {
  readonly pc: number;
  /** R0 to PC. */
  readonly r: ArrayLike<number>;
  /** IPSR */
  readonly exception: number;
  readonly psp: number;
  /** The EXC_RETURN of a frame that is stacked, but whose handler has not begun; or 0. */
  readonly heldFrame: number;
  /** The instruction at PC is an LDM or STM that has been suspended. */
  readonly suspended: boolean;
  /** The RAM that holds the stack, from `base` up. */
  readonly memory: Uint8Array;
  readonly base: number;
}

/** It is valid until the core goes on. */
export function presentContext({ registers: { r }, system }: Core, { ram }: Bus): SavedContext {
  const home = ram.areas[ram.offsetOf((r[Reg.SP] - 1) >>> 0) < ram.sramBytes ? 0 : 1];
  return {
    pc: r[Reg.PC] >>> 0,
    r,
    exception: system.exceptionNumber,
    psp: system.special.stackPointer(true),
    heldFrame: system.heldFrame,
    suspended: isContinuation(r[Reg.ITSTATE]),
    memory: home.contents,
    base: home.address,
  };
}

/** A copy to unwind later, if anyone asks. It holds the frames that lie in the top `bytes` of the stack. */
export function keepContext(saved: SavedContext, bytes: number): SavedContext {
  const base = saved.r[Reg.SP] >>> 0;
  const from = Math.max(base - saved.base, 0);
  const memory = saved.memory.slice(from, base < saved.base ? 0 : from + bytes);
  // This runs for most stores to a register, and a generic slice or a spread is slow.
  const r: number[] = [];
  for (let index = 0; index <= Reg.PC; index++) r.push(saved.r[index]);
  const { pc, exception, psp, heldFrame, suspended } = saved;
  return { pc, r, exception, psp, heldFrame, suspended, memory, base };
}

/** For where keeping a stack would cost too much. It gives the caller only of a function that has not saved LR. */
export function bareContext(pc: number, lr: number): SavedContext {
  const r = [...new Array<number>(Reg.LR).fill(0), lr, pc];
  return { pc: pc >>> 0, r, exception: 0, psp: 0, heldFrame: 0, suspended: false, memory: new Uint8Array(), base: 0 };
}

export function stackedWord({ memory, base }: SavedContext, address: number): number | undefined {
  return address >= base && address + 4 <= base + memory.length ? readBytes(memory, address - base, 4) : undefined;
}
