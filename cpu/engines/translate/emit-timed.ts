// Generated code for an access to a peripheral whose timer has been lent: see `timer-loan.ts`.

import type { Formula } from "../../../memory/formula.ts";
import { emitFormula } from "./emit-terms.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store } from "./wasm.ts";
import { Control, NEVER, type Workspace } from "./workspace.ts";

const enum Local {
  Tick,
  Data,
  Cycles,
  Spare,
}

const SPARE_LOCALS = [0, 1, 2, 3].map((index) => Local.Spare + index);

/**
 * A module whose `run(tick, data)` lets the timer fire as often as it is due, and then makes the access. It returns 0 if
 * that needs the hooks. A read leaves the whole register in `Control.Value`.
 */
export function emitTimedAccess({ control }: Workspace, fires: Formula, access: Formula): Uint8Array {
  const due = control + Control.LentDue;
  const [again, refused] = [new Label(), new Label()];
  const code = (formula: Formula, from: Code, otherwise: Code): Code => [
    emitFormula(formula, {
      data: get(Local.Data),
      spare: SPARE_LOCALS,
      unless: (condition) => (condition === undefined ? [] : w.brIf(condition, refused)),
      gives: (value) => store(control + Control.Value, value),
      starts: (cycles) => set(Local.Cycles, cycles),
    }),
    formula.starts === undefined
      ? []
      : store(due, w.select(get(Local.Cycles), w.add(from, get(Local.Cycles)), otherwise)),
  ];
  const catchUp = w.when(w.ge(get(Local.Tick), load(due)), [
    code({ starts: 0, ...fires }, load(due), int(NEVER)),
    w.br(again),
  ]);
  const body = [
    w.block(refused, w.loop(again, catchUp), code(access, get(Local.Tick), load(due)), int(1), w.RETURN),
    int(0),
  ];
  return w.assemble(
    [],
    [{ name: "run", parameters: 2, returns: true, locals: w.integers(1 + SPARE_LOCALS.length), body }],
  );
}
