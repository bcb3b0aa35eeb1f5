// Generated code that keeps the samples of the last two iterations of a loop, and finds out how many more are like them.

import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import { InlineCache, LastIteration, NEVER, SAMPLES_BYTES, Sample, SampleKind, type Workspace } from "./workspace.ts";

/** Appends one to the present iteration's. If they are too many, the last keeps being replaced. */
export function takeSample({ lastIteration }: Workspace): w.Definition {
  const [tag, value, at] = [0, 1, 2];
  const [used, list] = [lastIteration + LastIteration.SampleBytes, load(lastIteration + LastIteration.Samples)];
  const body = [
    store(Sample.Tag, get(tag), tee(at, w.add(list, load(used)))),
    store(Sample.Value, get(value), get(at)),
    w.when(w.lt(load(used), int(SAMPLES_BYTES - Sample.Bytes)), store(used, w.add(load(used), int(Sample.Bytes)))),
  ];
  return { name: "takeSample", parameters: 2, returns: false, locals: w.integers(1), body };
}

const enum Local {
  /** The two lists, and the length of each. */
  Later,
  Earlier,
  Bytes,
  Now,
  Cycles,
  Paths,
  Moves,
  Iterations,
  Value,
  Stride,
  Count,
}

const [NOW, CYCLES, VALUE, STRIDE] = [Local.Now, Local.Cycles, Local.Value, Local.Stride].map(get);

/**
 * `bound(later, earlier, bytes, now, cycles, paths, moves)` gives how many iterations from `now` on take the same path as
 * those two, with every value going on by its stride. If anything `moves`, all of the iteration's `paths` must have samples.
 */
export function bound(): w.Definition {
  const [none, samples] = [new Label(), new Label()];
  const at = get(Local.Bytes);
  const [later, earlier] = [Local.Later, Local.Earlier].map((list) => w.add(get(list), at));
  const isKind = (kind: SampleKind): Code => w.eq(w.and(load(Sample.Tag, later), int(3)), int(kind));
  const each = [
    set(Local.Bytes, w.sub(at, int(Sample.Bytes))),
    w.brIf(w.ne(load(Sample.Tag, later), load(Sample.Tag, earlier)), none),
    set(Local.Stride, w.sub(tee(Local.Value, load(Sample.Value, later)), load(Sample.Value, earlier))),
    w.when(STRIDE, [w.brIf(w.eqz(isKind(SampleKind.Sign)), none), keepSign(none)]),
    w.when(isKind(SampleKind.Read), keepCounting(none)),
    set(Local.Paths, w.sub(get(Local.Paths), isKind(SampleKind.Path))),
    w.brIf(at, samples),
  ];
  const body = [
    set(Local.Iterations, int(NEVER)),
    w.block(
      none,
      w.brIf(w.eqz(at), none),
      w.loop(samples, each),
      w.when(get(Local.Moves), w.brIf(get(Local.Paths), none)),
      get(Local.Iterations),
      w.RETURN,
    ),
    int(0),
  ];
  return {
    name: "bound",
    parameters: Local.Iterations,
    returns: true,
    locals: w.integers(Local.Count - Local.Iterations),
    body,
  };
}

/** Both are unsigned. It takes `Local.Stride`. */
function atMost(iterations: Code): Code {
  return w.when(w.below(tee(Local.Stride, iterations), get(Local.Iterations)), set(Local.Iterations, STRIDE));
}

/** The value stays above zero, or below it. */
function keepSign(none: Label): Code {
  const before = w.sub(VALUE, STRIDE);
  const isNegative = w.lt(VALUE, int(0));
  const [top, bottom] = [
    w.select(isNegative, int(-1), int(2 ** 31 - 1)),
    w.select(isNegative, int(-(2 ** 31)), int(1)),
  ];
  const rises = w.gt(STRIDE, int(0));
  return [
    w.brIf(w.or(w.or(w.eqz(VALUE), w.eqz(before)), w.lt(w.xor(VALUE, before), int(0))), none),
    atMost(
      w.divUnsigned(
        w.select(rises, w.sub(top, VALUE), w.sub(VALUE, bottom)),
        w.select(rises, STRIDE, w.sub(int(0), STRIDE)),
      ),
    ),
  ];
}

/** A counter either takes as many steps in each iteration, or has taken none in the last two and must take none. */
function keepCounting(none: Label): Code {
  const field = (offset: InlineCache): Code => load(offset, VALUE);
  const [since, period] = [field(InlineCache.Since), field(InlineCache.Period)];
  const began = w.sub(w.sub(NOW, w.add(CYCLES, CYCLES)), since);
  const nextCount = w.add(since, w.mul(w.add(w.divSigned(began, period), int(1)), period));
  const inStep = w.eq(w.mul(w.divSigned(CYCLES, period), period), CYCLES);
  return w.when(w.ne(period, int(NEVER)), [
    set(Local.Moves, int(1)),
    w.brIf(w.or(w.ne(field(InlineCache.Width), int(-1)), w.lt(began, int(0))), none),
    w.brIf(w.lt(tee(Local.Stride, w.sub(w.select(inStep, field(InlineCache.Until), nextCount), NOW)), int(0)), none),
    atMost(w.divUnsigned(STRIDE, CYCLES)),
  ]);
}
