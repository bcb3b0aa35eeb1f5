// Generated code that finds a path's timing entry and runs its script. `timing-memo.ts` writes both.

import { STAMP_SHIFT, WAY_MASK } from "../../../memory/line-cache.ts";
import { StepKind } from "./recording.ts";
import { occupy, oldest, wayOf, word } from "./runtime-caches.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import { BUCKET_BITS, Control, Entry, HASH_MULTIPLIER, Step, type Workspace } from "./workspace.ts";

/** The locals of `time`, whose parameters are the first four, and of `resume`. `disarm` borrows their numbers. */
const enum Local {
  Previous,
  Key,
  Slot,
  Now,
  Entry,
  /** The entry, moved on by the steps that are done. */
  Step,
  Way,
  Stamp,
  A,
  B,
  Count,
}

/** The numbers, in the module, of the functions that `time` and `resume` call. */
export interface Calls {
  readonly learn: number;
  readonly disarm: number;
  readonly sortVictims: number;
  readonly resume: number;
}

/** What a script does when it cannot go on by itself. */
interface Help {
  readonly unknownAnswer: Code;
  readonly disarm: Code;
  readonly sortVictims: Code;
}

const ENTRY = get(Local.Entry);
const STEP = get(Local.Step);
const WAY = get(Local.Way);
const KEY = get(Local.Key);
const ADVANCE = set(Local.Step, w.add(STEP, int(Step.Bytes)));

function field(offset: Step): Code {
  return load(Entry.Script + offset, STEP);
}

function append(space: Workspace, end: Control): Code {
  const at = load(space.control + end);
  return [store(0, ENTRY, at), store(space.control + end, w.add(at, int(4)))];
}

export function disarm(space: Workspace): w.Definition {
  const cache = space.code.instructionCache;
  const [done, entries, steps] = [new Label(), new Label(), new Label()];
  const [at, stamp] = [get(Local.A), get(Local.Stamp)];
  const old = load(cache.stamps.byteOffset, word(WAY));
  // A question that uses no line stamps way 0, which is scratch.
  const restamp = [
    set(Local.Way, w.select(w.eq(field(Step.Kind), int(StepKind.Used)), wayOf(cache, field(Step.Line)), int(0))),
    set(Local.Stamp, w.or(w.add(w.shl(load(Entry.Began, ENTRY), int(STAMP_SHIFT)), field(Step.Time)), WAY)),
    store(cache.stamps.byteOffset, w.select(w.gt(stamp, old), stamp, old), word(WAY)),
  ];
  const eachEntry = w.loop(
    entries,
    w.brIf(w.eq(at, int(space.armed)), done),
    set(Local.Step, tee(Local.Entry, load(0, tee(Local.A, w.sub(at, int(4)))))),
    store(Entry.ArmedKey, int(-1), ENTRY),
    w.loop(steps, w.brIf(w.eq(field(Step.Kind), int(StepKind.End)), entries), restamp, ADVANCE, w.br(steps)),
  );
  const end = space.control + Control.ArmedEnd;
  const body = [set(Local.A, load(end)), store(end, int(space.armed)), w.block(done, eachEntry)];
  return { name: "disarm", parameters: 0, returns: false, locals: w.integers(Local.Count), body };
}

/** Whatever needs a call is handed over to `resume`, or the host would save every local on the way in. */
export function time(space: Workspace, calls: Calls): w.Definition {
  const [known, stuck] = [new Label(), new Label()];
  const handOver = w.br(stuck);
  const help = { unknownAnswer: handOver, disarm: handOver, sortVictims: handOver };
  const body = [
    w.block(
      stuck,
      w.block(known, find(space, known, handOver), set(Local.Step, ENTRY), runScript(space, help)),
      conclude(space),
      w.RETURN,
    ),
    w.call(calls.resume, ...Array.from({ length: Local.Way }, (_, local) => get(local))),
  ];
  return { name: "time", parameters: 4, returns: true, locals: w.integers(Local.Count - 4), body };
}

/** Goes on from the step at which `time` stopped. With no entry, it learns one. */
export function resume(space: Workspace, calls: Calls): w.Definition {
  const known = new Label();
  const from = load(Entry.To, get(Local.Previous));
  const learn = [
    set(Local.Entry, w.call(calls.learn, from, KEY, get(Local.Now), ENTRY, w.sub(STEP, ENTRY))),
    w.br(known),
  ];
  const sortVictims = [w.call(calls.sortVictims), set(Local.A, int(4 * space.code.instructionCache.ways))];
  const help = { unknownAnswer: learn, disarm: w.call(calls.disarm), sortVictims };
  const body = [w.block(known, w.when(w.eqz(ENTRY), learn), runScript(space, help)), conclude(space)];
  return { name: "resume", parameters: Local.Way, returns: true, locals: w.integers(Local.Count - Local.Way), body };
}

/** Keeps the entry in the successor slot, and gives it. */
function conclude(space: Workspace): Code {
  const uncounted = w.eqz(load(Entry.Count, ENTRY));
  return [w.when(uncounted, append(space, Control.CountedEnd)), store(0, ENTRY, get(Local.Slot)), ENTRY];
}

/** Sets the entry, and goes to `armed` if its script need not run. */
function find(space: Workspace, armed: Label, ifUnknown: Code): Code {
  const [found, chain] = [new Label(), new Label()];
  const state = load(Entry.To, get(Local.Previous));
  const hash = w.mul(w.xor(w.mul(state, int(HASH_MULTIPLIER)), KEY), int(HASH_MULTIPLIER));
  return w.block(
    found,
    w.brIf(w.eq(load(Entry.Key, tee(Local.Entry, load(0, get(Local.Slot)))), KEY), found),
    set(Local.Entry, load(space.buckets, word(w.shr(hash, int(32 - BUCKET_BITS))))),
    w.loop(
      chain,
      w.when(w.eqz(ENTRY), ifUnknown),
      w.when(w.or(w.ne(load(Entry.Key, ENTRY), KEY), w.ne(load(Entry.From, ENTRY), state)), [
        set(Local.Entry, load(Entry.NextInBucket, ENTRY)),
        w.br(chain),
      ]),
    ),
    w.brIf(w.eq(load(Entry.ArmedKey, ENTRY), KEY), armed),
  );
}

/** Where the cache gives another answer than the script, the entry with that answer takes over. */
function runScript(space: Workspace, help: Help): Code {
  const cache = space.code.instructionCache;
  const [finished, steps, next, differs] = [new Label(), new Label(), new Label(), new Label()];
  const [other, kind] = [get(Local.A), get(Local.B)];
  const stamp = store(cache.stamps.byteOffset, w.or(w.add(get(Local.Stamp), field(Step.Time)), WAY), word(WAY));
  const step = [
    set(Local.Way, wayOf(cache, field(Step.Line))),
    w.when(w.eq(tee(Local.B, field(Step.Kind)), int(StepKind.Used)), [w.brIf(w.eqz(WAY), differs), stamp, w.br(next)]),
    w.brIf(w.eq(kind, int(StepKind.End)), finished),
    w.brIf(w.eq(kind, w.ne(WAY, int(0))), next),
    w.when(w.eq(kind, int(StepKind.Fill)), [fill(space, help), w.br(next)]),
  ];
  const changeScript = [
    set(Local.A, load(0, w.add(field(Step.Fork), word(w.ne(WAY, int(0)))))),
    w.when(w.eqz(other), help.unknownAnswer),
    set(Local.Step, w.add(w.sub(STEP, ENTRY), other)),
    set(Local.Entry, other),
  ];
  const script = w.loop(steps, w.block(next, w.block(differs, step), changeScript, w.br(steps)), ADVANCE, w.br(steps));
  return [set(Local.Stamp, w.shl(get(Local.Now), int(STAMP_SHIFT))), w.block(finished, script), arm(space)];
}

/** Arming waits for a second run with no fill between, since code that keeps missing would only have to undo it. */
function arm(space: Workspace): Code {
  const epoch = load(space.control + Control.Epoch);
  const unarmed = w.lt(load(Entry.ArmedKey, ENTRY), int(0));
  return w.when(
    w.eq(load(Entry.Seen, ENTRY), epoch),
    w.when(unarmed, [store(Entry.ArmedKey, KEY, ENTRY), append(space, Control.ArmedEnd)]),
    store(Entry.Seen, epoch, ENTRY),
  );
}

function fill(space: Workspace, help: Help): Code {
  const cache = space.code.instructionCache;
  const epoch = space.control + Control.Epoch;
  return [
    w.when(w.ne(load(space.control + Control.ArmedEnd), int(space.armed)), help.disarm),
    cache.sets === 1 ? chooseVictim(space, help) : chooseVictimInSet(space),
    store(epoch, w.add(load(epoch), int(1))),
    occupy(cache, Local.Way, field(Step.Line), w.add(get(Local.Stamp), field(Step.Time))),
  ];
}

/** Stamps only rise, so of the ways that have kept their stamps since the sort, the first is the least recently used. */
function chooseVictim(space: Workspace, help: Help): Code {
  const { stamps } = space.code.instructionCache;
  const left = space.control + Control.Victims;
  const candidates = new Label();
  const sortedStamp = tee(Local.B, load(space.victims, tee(Local.A, w.sub(get(Local.A), int(4)))));
  const presentStamp = load(stamps.byteOffset, word(tee(Local.Way, w.and(get(Local.B), int(WAY_MASK)))));
  return [
    set(Local.A, load(left)),
    w.loop(
      candidates,
      w.when(w.eqz(get(Local.A)), help.sortVictims),
      w.brIf(w.ne(sortedStamp, presentStamp), candidates),
    ),
    store(left, get(Local.A)),
  ];
}

function chooseVictimInSet(space: Workspace): Code {
  const { stamps, ways, sets } = space.code.instructionCache;
  const members = Array.from({ length: ways / sets }, (_, index) => load(stamps.byteOffset + 4 + 4 * index, WAY));
  return [
    set(Local.Way, w.mul(w.and(field(Step.Line), int(sets - 1)), int(4 * members.length))),
    set(Local.Way, w.and(oldest(members, Local.A, Local.B), int(WAY_MASK))),
  ];
}
