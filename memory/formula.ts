// What an access to a register comes to, while that is only arithmetic on words. An engine may then do it by itself, at no
// particular cycle. It is a short cut: it must do just what the register's hooks would.

import type { Timer } from "../base/clock.ts";

/** A 32-bit value. A `word` is the one at that address in the heap, and an `entry` is from a table that starts there. */
export type Term =
  | number
  | readonly ["data"]
  | readonly ["word", address: number]
  | readonly ["entry", table: number, index: Term]
  | readonly ["and" | "or" | "xor" | "shl" | "shr" | "add" | "mul", Term, Term]
  | readonly ["choice", condition: Term, ifSo: Term, ifNot: Term];

/** What the core stores. */
export const DATA: Term = ["data"];

/** All its terms are worked out before any word is set. */
export interface Formula {
  /** While this is not zero, the access needs the hooks. */
  readonly unless?: Term;
  /** For a read: the whole register. */
  readonly gives?: Term;
  readonly sets?: readonly (readonly [word: Term, value: Term])[];
  /** Only in a `TimerFormula`: unless this is zero, the timer is set to fire so many cycles later. */
  readonly starts?: Term;
}

/**
 * For a timer that fires too often to be an event, and can then be seen only in its peripheral's registers. An engine may
 * leave it alone until one of those is touched, and then catch up. These formulas take the place of the registers' own.
 */
export interface TimerFormula {
  readonly timer: Timer;
  /** Whether the formulas hold, until the next access that needs the hooks. It sets any words that are only for them. */
  prepare(): boolean;
  readonly fires: Formula;
  /** By offset. */
  readonly reads: Readonly<Record<number, Formula>>;
  readonly writes: Readonly<Record<number, (data: Term) => Formula>>;
}

/** `words` must come from `StateStore.words`. */
export function word(words: Uint32Array, index: number = 0): Term {
  if (words.byteOffset === 0) throw new Error("a formula names words that are not in the heap");
  return ["word", words.byteOffset + 4 * index];
}

export function entry(table: Uint32Array, index: Term): Term {
  return ["entry", table.byteOffset, index];
}

export function and(a: Term, b: Term): Term {
  return b === -1 ? a : b === 0 ? 0 : ["and", a, b];
}

export function or(a: Term, b: Term): Term {
  return a === 0 ? b : b === 0 ? a : ["or", a, b];
}

export function xor(a: Term, b: Term): Term {
  return ["xor", a, b];
}

export function not(a: Term): Term {
  return xor(a, -1);
}

export function shl(a: Term, count: number): Term {
  return count === 0 ? a : ["shl", a, count];
}

export function shr(a: Term, count: number): Term {
  return count === 0 ? a : ["shr", a, count];
}

export function add(a: Term, b: Term): Term {
  return ["add", a, b];
}

export function mul(a: Term, factor: number): Term {
  return factor === 1 ? a : ["mul", a, factor];
}

export function choice(condition: Term, ifSo: Term, ifNot: Term): Term {
  return ["choice", condition, ifSo, ifNot];
}

/** The bits of `a` where `mask` is set, and those of `b` elsewhere. */
export function blend(mask: Term, a: Term, b: Term): Term {
  return mask === -1 ? a : xor(b, and(xor(a, b), mask));
}
