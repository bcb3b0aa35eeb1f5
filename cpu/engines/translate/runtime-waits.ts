// Generated code that skips the iterations of a loop that only waits. `wait-loops.ts` says which loops call it.

import { DataSide } from "../../../memory/code-memory.ts";
import { Reg } from "../../registers.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import { Control, LastIteration, SUCCESSORS, TimingEntry, WAIT_SLOTS, type Workspace } from "./workspace.ts";

const enum Local {
  Header,
  Entry,
  Now,
  Cycles,
  Differs,
  Iterations,
  /** An entry of the iteration, and the tick at which it ends. */
  Step,
  Tick,
  Slot,
  Value,
  Count,
}

/** The first may have changed the order of the data cache's lines. The second is then like all that follow. */
const STEADY_ITERATIONS = 2;

const [HEADER, ENTRY, NOW, CYCLES] = [Local.Header, Local.Entry, Local.Now, Local.Cycles].map(get);

/** For whatever rules out skipping, unless the iteration's cycles have none of these `bits`. */
export function markUnsteady({ control }: Workspace, bits?: Code): Code {
  const at = control + Control.Unsteady;
  return store(at, bits === undefined ? int(-1) : w.or(load(at), bits));
}

/**
 * Called at a loop's header. If the last iterations have changed nothing, it counts the last one's timing entries again for
 * each further one that fits before the next event, and gives the tick after those. One more is left to run, which brings
 * the cache's stamps and `LastRead` up to date.
 */
export function skipWait(space: Workspace): w.Definition {
  const { control, lastIteration, skippedByHeader } = space;
  const done = new Label();
  const [iterations, step] = [get(Local.Iterations), get(Local.Step)];
  const room = w.sub(w.sub(load(control + Control.Due), int(1)), NOW);
  const steady = lastIteration + LastIteration.Steady;
  const skipped = tee(Local.Value, w.mul(iterations, CYCLES));
  const slot = tee(Local.Slot, w.and(w.shl(HEADER, int(1)), int(4 * (WAIT_SLOTS - 1))));
  const body = w.block(
    done,
    compareWithLast(space),
    store(steady, tee(Local.Value, w.select(get(Local.Differs), int(0), w.add(load(steady), int(1))))),
    w.brIf(w.lt(get(Local.Value), int(STEADY_ITERATIONS)), done),
    w.brIf(w.lt(tee(Local.Iterations, w.sub(w.divSigned(room, CYCLES), int(1))), int(1)), done),
    eachEntry(done, []),
    eachEntry(done, store(TimingEntry.Count, w.add(load(TimingEntry.Count, step), iterations), step)),
    store(skippedByHeader, w.add(load(skippedByHeader, get(Local.Slot)), skipped), slot),
    store(lastIteration + LastIteration.Now, tee(Local.Now, w.add(NOW, get(Local.Value)))),
  );
  return { name: "skipWait", parameters: 3, returns: true, locals: w.integers(Local.Count - 3), body: [body, NOW] };
}

/** Sets `Local.Cycles` and `Local.Differs`, and keeps the present state for the next time. */
function compareWithLast({ control, registers, lastIteration, code }: Workspace): Code {
  const state = [
    HEADER,
    ENTRY,
    load(control + Control.Changes),
    load(code.dataSide.byteOffset + 4 * DataSide.Line),
    ...Array.from({ length: Reg.Zero }, (_, register) => load(registers + 4 * register)),
  ];
  const compare = state.map((value, index) => {
    const kept = lastIteration + LastIteration.State + 4 * index;
    const differs = w.or(get(Local.Differs), w.xor(tee(Local.Value, value), load(kept)));
    return [set(Local.Differs, differs), store(kept, get(Local.Value))];
  });
  return [
    set(Local.Cycles, w.sub(NOW, load(lastIteration + LastIteration.Now))),
    store(lastIteration + LastIteration.Now, NOW),
    set(Local.Differs, w.or(w.lt(CYCLES, int(1)), w.and(CYCLES, load(control + Control.Unsteady)))),
    store(control + Control.Unsteady, int(0)),
    compare,
  ];
}

/**
 * Goes through the last iteration's entries. Each is the successor of the one before that began when that ended. It goes to
 * `lost` if there is none that is valid, as when an entry has run twice.
 */
function eachEntry(lost: Label, visit: Code): Code {
  const [entries, successors] = [new Label(), new Label()];
  const [step, tick, slot, next] = [Local.Step, Local.Tick, Local.Slot, Local.Value].map(get);
  const isOther = w.or(
    w.ne(load(TimingEntry.Began, tee(Local.Value, load(TimingEntry.Successors - 4, w.add(step, slot)))), tick),
    w.lt(load(TimingEntry.ValidKey, next), int(1)),
  );
  return [
    set(Local.Step, ENTRY),
    set(Local.Tick, w.sub(NOW, CYCLES)),
    w.loop(
      entries,
      set(Local.Slot, int(0)),
      w.loop(
        successors,
        w.brIf(w.gt(tee(Local.Slot, w.add(slot, int(4))), int(4 * SUCCESSORS)), lost),
        w.brIf(isOther, successors),
      ),
      set(Local.Tick, w.add(tick, load(TimingEntry.Cycles, tee(Local.Step, next)))),
      visit,
      w.brIf(w.ne(step, ENTRY), entries),
    ),
  ];
}
