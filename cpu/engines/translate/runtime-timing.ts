// Generated code that finds a path's timing entry and runs its cache operations. `timing-memo.ts` writes both.

import { STAMP_SHIFT, WAY_MASK } from "../../../memory/line-cache.ts";
import { CacheOpKind } from "./recording.ts";
import { occupy, oldest, wayOf, word } from "./runtime-caches.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import { BUCKET_BITS, CacheOp, Control, HASH_MULTIPLIER, TimingEntry, type Workspace } from "./workspace.ts";

/** The locals of `time`, whose parameters are the first four, and of `resume`. `invalidate` borrows their numbers. */
const enum Local {
  Previous,
  Key,
  Slot,
  Now,
  Entry,
  /** The entry, moved on by the operations that are done. */
  CacheOp,
  Way,
  Stamp,
  A,
  B,
  Count,
}

/** The numbers, in the module, of the functions that `time` and `resume` call. */
export interface FunctionNumbers {
  readonly learn: number;
  readonly invalidate: number;
  readonly sortVictims: number;
  readonly resume: number;
}

/** What `runCacheOps` does when it cannot go on by itself. */
interface SlowPaths {
  readonly unknownAnswer: Code;
  readonly invalidate: Code;
  readonly sortVictims: Code;
}

const ENTRY = get(Local.Entry);
const CACHE_OP = get(Local.CacheOp);
const WAY = get(Local.Way);
const KEY = get(Local.Key);
const ADVANCE = set(Local.CacheOp, w.add(CACHE_OP, int(CacheOp.Bytes)));
const OP_KIND = field(CacheOp.Kind);

function field(offset: CacheOp): Code {
  return load(TimingEntry.CacheOps + offset, CACHE_OP);
}

function append(space: Workspace, end: Control): Code {
  const at = load(space.control + end);
  return [store(0, ENTRY, at), store(space.control + end, w.add(at, int(4)))];
}

export function invalidate(space: Workspace): w.Definition {
  const cache = space.code.instructionCache;
  const [done, entries, ops] = [new Label(), new Label(), new Label()];
  const [at, stamp] = [get(Local.A), get(Local.Stamp)];
  const old = load(cache.stamps.byteOffset, word(WAY));
  // A question that uses no line stamps way 0, which is scratch.
  const restamp = [
    set(Local.Way, w.select(w.eq(OP_KIND, int(CacheOpKind.Used)), wayOf(cache, field(CacheOp.Line)), int(0))),
    set(Local.Stamp, w.or(w.add(w.shl(load(TimingEntry.Began, ENTRY), int(STAMP_SHIFT)), field(CacheOp.Time)), WAY)),
    store(cache.stamps.byteOffset, w.select(w.gt(stamp, old), stamp, old), word(WAY)),
  ];
  const eachEntry = w.loop(
    entries,
    w.brIf(w.eq(at, int(space.valid)), done),
    set(Local.CacheOp, tee(Local.Entry, load(0, tee(Local.A, w.sub(at, int(4)))))),
    store(TimingEntry.ValidKey, int(-1), ENTRY),
    w.loop(ops, w.brIf(w.eq(OP_KIND, int(CacheOpKind.End)), entries), restamp, ADVANCE, w.br(ops)),
  );
  const end = space.control + Control.ValidEnd;
  const body = [set(Local.A, load(end)), store(end, int(space.valid)), w.block(done, eachEntry)];
  return { name: "invalidate", parameters: 0, returns: false, locals: w.integers(Local.Count), body };
}

/** Whatever needs a call is handed over to `resume`, or the host would save every local on the way in. */
export function time(space: Workspace, calls: FunctionNumbers): w.Definition {
  const [known, stuck] = [new Label(), new Label()];
  const handOver = w.br(stuck);
  const slow = { unknownAnswer: handOver, invalidate: handOver, sortVictims: handOver };
  const body = [
    w.block(
      stuck,
      w.block(known, find(space, known, handOver), set(Local.CacheOp, ENTRY), runCacheOps(space, slow)),
      conclude(space),
      w.RETURN,
    ),
    w.call(calls.resume, ...Array.from({ length: Local.Way }, (_, local) => get(local))),
  ];
  return { name: "time", parameters: 4, returns: true, locals: w.integers(Local.Count - 4), body };
}

/** Goes on from the operation at which `time` stopped. With no entry, it learns one. */
export function resume(space: Workspace, calls: FunctionNumbers): w.Definition {
  const known = new Label();
  const from = load(TimingEntry.To, get(Local.Previous));
  const learn = [
    set(Local.Entry, w.call(calls.learn, from, KEY, get(Local.Now), ENTRY, w.sub(CACHE_OP, ENTRY))),
    w.br(known),
  ];
  const sortVictims = [w.call(calls.sortVictims), set(Local.A, int(4 * space.code.instructionCache.ways))];
  const slow = { unknownAnswer: learn, invalidate: w.call(calls.invalidate), sortVictims };
  const body = [w.block(known, w.when(w.eqz(ENTRY), learn), runCacheOps(space, slow)), conclude(space)];
  return { name: "resume", parameters: Local.Way, returns: true, locals: w.integers(Local.Count - Local.Way), body };
}

/** Keeps the entry in the successor slot, and gives it. */
function conclude(space: Workspace): Code {
  const uncounted = w.eqz(load(TimingEntry.Count, ENTRY));
  return [w.when(uncounted, append(space, Control.CountedEnd)), store(0, ENTRY, get(Local.Slot)), ENTRY];
}

/** Sets the entry, and goes to `valid` if its cache operations need not run. */
function find(space: Workspace, valid: Label, ifUnknown: Code): Code {
  const [found, chain] = [new Label(), new Label()];
  const state = load(TimingEntry.To, get(Local.Previous));
  const hash = w.mul(w.xor(w.mul(state, int(HASH_MULTIPLIER)), KEY), int(HASH_MULTIPLIER));
  return w.block(
    found,
    w.brIf(w.eq(load(TimingEntry.Key, tee(Local.Entry, load(0, get(Local.Slot)))), KEY), found),
    set(Local.Entry, load(space.buckets, word(w.shr(hash, int(32 - BUCKET_BITS))))),
    w.loop(
      chain,
      w.when(w.eqz(ENTRY), ifUnknown),
      w.when(w.or(w.ne(load(TimingEntry.Key, ENTRY), KEY), w.ne(load(TimingEntry.From, ENTRY), state)), [
        set(Local.Entry, load(TimingEntry.NextInBucket, ENTRY)),
        w.br(chain),
      ]),
    ),
    w.brIf(w.eq(load(TimingEntry.ValidKey, ENTRY), KEY), valid),
  );
}

/** Where the cache gives another answer than the entry expects, the entry with that answer takes over. */
function runCacheOps(space: Workspace, slow: SlowPaths): Code {
  const cache = space.code.instructionCache;
  const [finished, ops, next, differs] = [new Label(), new Label(), new Label(), new Label()];
  const [other, kind] = [get(Local.A), get(Local.B)];
  const stamp = store(cache.stamps.byteOffset, w.or(w.add(get(Local.Stamp), field(CacheOp.Time)), WAY), word(WAY));
  const op = [
    set(Local.Way, wayOf(cache, field(CacheOp.Line))),
    w.when(w.eq(tee(Local.B, OP_KIND), int(CacheOpKind.Used)), [w.brIf(w.eqz(WAY), differs), stamp, w.br(next)]),
    w.brIf(w.eq(kind, int(CacheOpKind.End)), finished),
    w.brIf(w.eq(kind, w.ne(WAY, int(0))), next),
    w.when(w.eq(kind, int(CacheOpKind.Fill)), [fill(space, slow), w.br(next)]),
    w.when(w.eq(kind, int(CacheOpKind.Stall)), [stall(space), w.br(next)]),
  ];
  const changeEntry = [
    set(Local.A, load(0, w.add(field(CacheOp.Fork), word(w.ne(WAY, int(0)))))),
    w.when(w.eqz(other), slow.unknownAnswer),
    set(Local.CacheOp, w.add(w.sub(CACHE_OP, ENTRY), other)),
    set(Local.Entry, other),
  ];
  const cacheOps = w.loop(ops, w.block(next, w.block(differs, op), changeEntry, w.br(ops)), ADVANCE, w.br(ops));
  return [set(Local.Stamp, w.shl(get(Local.Now), int(STAMP_SHIFT))), w.block(finished, cacheOps), validate(space)];
}

/** Validation waits for a second run with no fill between, since code that keeps missing would only have to undo it. */
function validate(space: Workspace): Code {
  const epoch = load(space.control + Control.Epoch);
  const invalid = w.lt(load(TimingEntry.ValidKey, ENTRY), int(0));
  return w.when(
    w.eq(load(TimingEntry.Seen, ENTRY), epoch),
    w.when(invalid, [store(TimingEntry.ValidKey, KEY, ENTRY), append(space, Control.ValidEnd)]),
    store(TimingEntry.Seen, epoch, ENTRY),
  );
}

/** Shuts every trace out, and keeps the entry from being validated, so that it does so each time. */
function stall({ control }: Workspace): Code {
  return [
    store(control + Control.Due, int(-1)),
    store(TimingEntry.Seen, w.sub(load(control + Control.Epoch), int(1)), ENTRY),
  ];
}

function fill(space: Workspace, slow: SlowPaths): Code {
  const cache = space.code.instructionCache;
  const epoch = space.control + Control.Epoch;
  return [
    w.when(w.ne(load(space.control + Control.ValidEnd), int(space.valid)), slow.invalidate),
    cache.sets === 1 ? chooseVictim(space, slow) : chooseVictimInSet(space),
    store(epoch, w.add(load(epoch), int(1))),
    occupy(cache, Local.Way, field(CacheOp.Line), w.add(get(Local.Stamp), field(CacheOp.Time))),
  ];
}

/** Stamps only rise, so of the ways that have kept their stamps since the sort, the first is the least recently used. */
function chooseVictim(space: Workspace, slow: SlowPaths): Code {
  const { stamps } = space.code.instructionCache;
  const left = space.control + Control.Victims;
  const candidates = new Label();
  const sortedStamp = tee(Local.B, load(space.victims, tee(Local.A, w.sub(get(Local.A), int(4)))));
  const presentStamp = load(stamps.byteOffset, word(tee(Local.Way, w.and(get(Local.B), int(WAY_MASK)))));
  return [
    set(Local.A, load(left)),
    w.loop(
      candidates,
      w.when(w.eqz(get(Local.A)), slow.sortVictims),
      w.brIf(w.ne(sortedStamp, presentStamp), candidates),
    ),
    store(left, get(Local.A)),
  ];
}

function chooseVictimInSet(space: Workspace): Code {
  const { stamps, ways, sets } = space.code.instructionCache;
  const members = Array.from({ length: ways / sets }, (_, index) => load(stamps.byteOffset + 4 + 4 * index, WAY));
  return [
    set(Local.Way, w.mul(w.and(field(CacheOp.Line), int(sets - 1)), int(4 * members.length))),
    set(Local.Way, w.and(oldest(members, Local.A, Local.B), int(WAY_MASK))),
  ];
}
