// Generated code for a formula: see `memory/formula.ts`.

import type { Formula, Term } from "../../../memory/formula.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, load, store, tee } from "./wasm.ts";

const OPERATIONS = { and: w.and, or: w.or, xor: w.xor, shl: w.shl, shr: w.shr, add: w.add, mul: w.mul };

/** How a formula's code is joined to the code around it. */
export interface FormulaFrame {
  /** What the core stores. */
  readonly data: Code;
  /** Locals for the terms that are used twice. */
  readonly spare: readonly number[];
  unless(condition: Code | undefined): Code;
  gives(value: Code): Code;
  starts?(cycles: Code): Code;
}

export function emitFormula({ unless, gives, starts, sets = [] }: Formula, frame: FormulaFrame): Code {
  const emit = termEmitter([unless ?? 0, gives ?? 0, starts ?? 0, ...sets.map(([, value]) => value)], frame);
  return [
    frame.unless(unless ? emit(unless) : undefined),
    gives === undefined ? [] : frame.gives(emit(gives)),
    starts === undefined ? [] : (frame.starts?.(emit(starts)) ?? []),
    // Every value waits on the stack until the last has been worked out.
    sets
      .map(([word, value]) => [(word as ["word", number])[1], emit(value)] as const)
      .reduceRight<Code>((later, [address, value]) => store(address, [value, later]), []),
  ];
}

/** Its code must run in the order in which it was asked for. */
function termEmitter(roots: readonly Term[], frame: FormulaFrame): (term: Term) => Code {
  const [met, repeated] = [new Set<Term>(), new Set<Term>()];
  const visit = (term: Term): void => {
    if (typeof term === "number" || term[0] === "data" || term[0] === "word") return;
    if (met.has(term)) repeated.add(term);
    else for (const operand of term.slice(1) as Term[]) visit(operand);
    met.add(term);
  };
  roots.forEach(visit);
  const spare = [...frame.spare];
  const held = new Map<Term, number>();
  const workOut = (term: Exclude<Term, number>): Code => {
    switch (term[0]) {
      case "data":
        return frame.data;
      case "word":
        return load(term[1]);
      case "entry":
        return load(term[1], w.shl(emit(term[2]), int(2)));
      case "choice": {
        const [ifSo, ifNot] = [emit(term[2]), emit(term[3])];
        return w.select(emit(term[1]), ifSo, ifNot);
      }
      default:
        return OPERATIONS[term[0]](emit(term[1]), emit(term[2]));
    }
  };
  const emit = (term: Term): Code => {
    if (typeof term === "number") return int(term);
    const known = held.get(term);
    if (known !== undefined) return get(known);
    const code = workOut(term);
    const local = repeated.has(term) ? spare.pop() : undefined;
    if (local === undefined) return code;
    held.set(term, local);
    return tee(local, code);
  };
  return emit;
}
