// Generated code that skips the iterations of a loop that only waits or counts. `wait-loops.ts` says which loops call it.

import { DataSide } from "../../../memory/code-memory.ts";
import { Reg } from "../../registers.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import {
  Control,
  LastIteration,
  SAMPLES_BYTES,
  Sample,
  SUCCESSORS,
  TimingEntry,
  WAIT_SLOTS,
  WaitTally,
  type Workspace,
} from "./workspace.ts";

const enum Local {
  Header,
  Entry,
  Now,
  /** Of the last iteration: its cycles, samples and paths; and whether any register has changed in it. */
  Cycles,
  SampleBytes,
  Paths,
  Moves,
  /** Whether it has changed anything else; and whether it is unlike the one before. */
  IsUnsteady,
  IsUnlike,
  Iterations,
  Tally,
  /** An entry of the iteration, and the tick at which it ends. */
  Step,
  Tick,
  Slot,
  Value,
  Count,
}

/** The first may have changed the order of the data cache's lines. The second is then like all that follow. */
const STEADY_ITERATIONS = 2;
/** Comparing an iteration costs as much as running 2 to this power. A loop is given up when it owes so many comparisons. */
const COMPARISON_SHIFT = 2;
const MAX_DEBT = 5000;

const [HEADER, ENTRY, NOW, CYCLES] = [Local.Header, Local.Entry, Local.Now, Local.Cycles].map(get);
const [ITERATIONS, TALLY, VALUE] = [Local.Iterations, Local.Tally, Local.Value].map(get);
const REGISTERS = Array.from({ length: Reg.PC }, (_, register) => register);

/** For whatever rules out skipping, unless the iteration's cycles have none of these `bits`. */
export function markUnsteady({ control }: Workspace, bits?: Code): Code {
  const at = control + Control.Unsteady;
  return store(at, bits === undefined ? int(-1) : w.or(load(at), bits));
}

/**
 * Called at a loop's header. If the last two iterations were alike, it counts the last one's timing entries again for each
 * further one that is sure to be, moves the registers on, and gives the tick after those. One more is left to run, which
 * brings the flags, the cache's stamps and `LastRead` up to date. `bound` is that function's number in the module.
 */
export function skipWait(space: Workspace, bound: number): w.Definition {
  const { control, lastIteration: last, registers } = space;
  const done = new Label();
  const step = get(Local.Step);
  const [steady, samples] = [last + LastIteration.Steady, last + LastIteration.Samples];
  const [due, lentDue] = [load(control + Control.Due), load(control + Control.LentDue)];
  const isUndisturbed = w.eq(load(control + Control.Changes), load(last + LastIteration.State + 4));
  const [debt, repaid] = [load(WaitTally.Debt, TALLY), w.shr(ITERATIONS, int(COMPARISON_SHIFT))];
  const bounded = w.call(
    bound,
    otherSamples(space),
    load(samples),
    get(Local.SampleBytes),
    NOW,
    CYCLES,
    get(Local.Paths),
    get(Local.Moves),
  );
  const moveOn = REGISTERS.map((register) => {
    const stride = load(last + LastIteration.Strides + 4 * register);
    return store(registers + 4 * register, w.add(load(registers + 4 * register), w.mul(stride, ITERATIONS)));
  });
  const body = w.block(
    done,
    set(Local.Tally, w.add(w.shl(w.and(w.shr(HEADER, int(1)), int(WAIT_SLOTS - 1)), int(3)), int(space.waitTallies))),
    // A loop that is only passed now and then costs too little to matter.
    store(WaitTally.Debt, w.add(debt, isUndisturbed), TALLY),
    w.when(w.gt(debt, int(MAX_DEBT)), store(control + Control.GivenUp, w.or(HEADER, int(1)))),
    compareWithLast(space),
    store(steady, tee(Local.Value, w.select(get(Local.IsUnsteady), int(0), w.add(load(steady), int(1))))),
    w.brIf(w.or(w.lt(VALUE, int(STEADY_ITERATIONS)), get(Local.IsUnlike)), done),
    set(Local.Iterations, w.divSigned(w.sub(w.sub(w.select(w.lt(due, lentDue), due, lentDue), int(1)), NOW), CYCLES)),
    w.brIf(w.lt(ITERATIONS, int(2)), done),
    eachEntry(done, set(Local.Paths, w.add(get(Local.Paths), int(1)))),
    w.when(w.or(get(Local.Moves), get(Local.SampleBytes)), [
      w.brIf(w.lt(tee(Local.Value, bounded), int(2)), done),
      w.when(w.lt(VALUE, ITERATIONS), set(Local.Iterations, VALUE)),
    ]),
    set(Local.Iterations, w.sub(ITERATIONS, int(1))),
    eachEntry(done, store(TimingEntry.Count, w.add(load(TimingEntry.Count, step), ITERATIONS), step)),
    w.when(get(Local.Moves), moveOn),
    // What was kept is no longer the iteration before the next.
    store(last + LastIteration.State, int(1)),
    store(WaitTally.Skipped, w.add(load(WaitTally.Skipped, TALLY), tee(Local.Value, w.mul(ITERATIONS, CYCLES))), TALLY),
    store(WaitTally.Debt, w.select(w.lt(repaid, debt), w.sub(debt, repaid), int(0)), TALLY),
    set(Local.Now, w.add(NOW, VALUE)),
  );
  return { name: "skipWait", parameters: 3, returns: true, locals: w.integers(Local.Count - 3), body: [body, NOW] };
}

/** The list that is not being filled. */
function otherSamples({ samples, lastIteration }: Workspace): Code {
  return w.sub(int(2 * samples + SAMPLES_BYTES), load(lastIteration + LastIteration.Samples));
}

/** Sets the locals that describe the last iteration, and keeps the present state for the next time. */
function compareWithLast(space: Workspace): Code {
  const { control, registers, lastIteration: last, code } = space;
  const r = (register: number): Code => load(registers + 4 * register);
  const flags = [w.shr(r(Reg.N), int(31)), w.eqz(r(Reg.Z)), r(Reg.C), w.shr(r(Reg.V), int(31)), r(Reg.Q), r(Reg.GE)];
  const state = [
    HEADER,
    load(control + Control.Changes),
    ENTRY,
    load(code.dataSide.byteOffset + 4 * DataSide.Line),
    flags.reduce((packed, flag, bit) => w.or(packed, w.shl(flag, int(bit)))),
  ];
  const keep = (at: number, value: Code, differs: Local): Code => [
    set(differs, w.or(get(differs), w.xor(tee(Local.Value, value), load(at)))),
    store(at, VALUE),
  ];
  const strides = REGISTERS.map((register) => {
    const kept = last + LastIteration.Registers + 4 * register;
    const stride = keep(last + LastIteration.Strides + 4 * register, w.sub(r(register), load(kept)), Local.IsUnlike);
    return [stride, set(Local.Moves, w.or(get(Local.Moves), VALUE)), store(kept, r(register))];
  });
  const isFull = w.ge(
    tee(Local.SampleBytes, load(last + LastIteration.SampleBytes)),
    int(SAMPLES_BYTES - Sample.Bytes),
  );
  return [
    set(Local.Cycles, w.sub(NOW, load(last + LastIteration.Now))),
    store(last + LastIteration.Now, NOW),
    set(Local.IsUnsteady, w.or(w.or(w.lt(CYCLES, int(1)), isFull), w.and(CYCLES, load(control + Control.Unsteady)))),
    store(control + Control.Unsteady, int(0)),
    state.map((value, index) => keep(last + LastIteration.State + 4 * index, value, Local.IsUnsteady)),
    strides,
    keep(last + LastIteration.EarlierSampleBytes, get(Local.SampleBytes), Local.IsUnlike),
    store(last + LastIteration.SampleBytes, int(0)),
    store(last + LastIteration.Samples, otherSamples(space)),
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
