// Generated code that works on a `LineCache`'s tags as that class does.

import { DataOutcome, DataSide } from "../../../memory/code-memory.ts";
import { type LineCache, STAMP_SHIFT, WAY_MASK } from "../../../memory/line-cache.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, load, set, store, tee } from "./wasm.ts";
import type { Workspace } from "./workspace.ts";

export function wayOf(cache: LineCache, line: Code): Code {
  return load(cache.wayOfLine.byteOffset, line, 1);
}

/** An index into words, as a byte offset. */
export function word(index: Code): Code {
  return w.shl(index, int(2));
}

/** `LineCache.fill`, once the way in local `way` has been chosen. */
export function occupy({ wayOfLine, lineOfWay, stale, stamps }: LineCache, way: number, line: Code, stamp: Code): Code {
  return [
    store(wayOfLine.byteOffset, int(0), load(lineOfWay.byteOffset, word(get(way))), 1),
    store(wayOfLine.byteOffset, get(way), line, 1),
    store(lineOfWay.byteOffset, line, word(get(way))),
    store(stale.byteOffset, int(0), get(way), 1),
    store(stamps.byteOffset, w.or(stamp, get(way)), word(get(way))),
  ];
}

/** The oldest stamp, found as a tree so that the host can work on its branches at once. Locals `a` and `b` are scratch. */
export function oldest(stamps: readonly Code[], a: number, b: number): Code {
  const half = stamps.length >> 1;
  if (half === 0) return stamps[0];
  const both = [oldest(stamps.slice(0, half), a, b), oldest(stamps.slice(half), a, b), set(b, []), set(a, [])];
  return [both, w.select(w.lt(get(a), get(b)), get(a), get(b))];
}

function port({ code }: Workspace, field: DataSide): number {
  return code.dataSide.byteOffset + 4 * field;
}

/** `CodeMemory.lookUpData` plus 1, for the line in local `line`, which it replaces. `beyondBuffer` does the rest. */
export function lookUpData(space: Workspace, line: number, beyondBuffer: Code): Code {
  const buffered = w.eq(load(port(space, DataSide.Line)), get(line));
  return w.when(buffered, set(line, int(DataOutcome.BufferHit + 1)), beyondBuffer);
}

/**
 * It needs three scratch locals. Unless `predictable`, a hit goes the way of a miss, without a branch: the host cannot
 * guess which lookups in a table will hit.
 */
export function readBeyondBuffer(
  space: Workspace,
  line: number,
  [way, a, b]: readonly number[],
  predictable: boolean,
): Code {
  const cache = space.code.dataCache;
  const stamps = Array.from({ length: cache.ways }, (_, index) => load(cache.stamps.byteOffset + 4 + 4 * index));
  const time = port(space, DataSide.Time);
  const stamp = w.shl(load(time), int(STAMP_SHIFT));
  const held = tee(a, wayOf(cache, get(line)));
  const hit = [
    store(cache.stamps.byteOffset, w.or(stamp, get(a)), word(get(a))),
    set(line, int(DataOutcome.CacheHit + 1)),
  ];
  const either = [
    set(way, w.and(oldest(stamps, a, b), int(WAY_MASK))),
    set(way, w.select(get(a), held, get(way))),
    occupy(cache, way, get(line), stamp),
    set(line, w.add(w.eqz(get(a)), int(DataOutcome.CacheHit + 1))),
  ];
  const throughCache = [store(time, w.add(load(time), int(1))), predictable ? w.when(held, hit, either) : either];
  return [
    store(port(space, DataSide.Line), get(line)),
    w.when(load(port(space, DataSide.CacheEnabled)), throughCache, set(line, int(DataOutcome.Miss + 1))),
  ];
}

export function readData(space: Workspace): w.Definition {
  const body = [readBeyondBuffer(space, 0, [1, 2, 3], true), get(0)];
  return { name: "readData", parameters: 1, returns: true, locals: w.integers(3), body };
}
