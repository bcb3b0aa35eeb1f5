// The generated code that every region shares.

import { Reg } from "../../registers.ts";
import { readData } from "./runtime-caches.ts";
import { readDevice, writeDevice } from "./runtime-devices.ts";
import { bound, takeSample } from "./runtime-samples.ts";
import { invalidate, resume, time } from "./runtime-timing.ts";
import { sortVictims } from "./runtime-victims.ts";
import { skipWait } from "./runtime-waits.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import {
  Control,
  DIRECTORY_SLOTS,
  DIRECTORY_SPREAD,
  INTERRUPTIBLE,
  LATE,
  MAX_REGIONS,
  MAX_TIMED_ACCESSES,
  MAY_STALL,
  SPLIT_SLOTS,
  TRACE_BITS,
  type Workspace,
} from "./workspace.ts";

/** What it calls in JavaScript. */
export interface Host {
  /** Times a path in the pipeline. `sibling` is 0, or the entry whose cache operation at offset `op` got the other answer. */
  learn(from: number, key: number, now: number, sibling: number, op: number): number;
  /** `EventService.nextTarget` */
  nextTarget(): number;
  /** Those of `Helpers`. */
  read(site: number, tick: number): number;
  write(site: number, tick: number, value: number): void;
}

const IMPORTS: readonly w.Signature[] = [
  { name: "learn", parameters: 5, returns: true },
  { name: "nextTarget", parameters: 0, returns: true },
  { name: "read", parameters: 2, returns: true },
  { name: "write", parameters: 3, returns: false },
];

export interface Runtime {
  readonly table: WebAssembly.Table;
  /** Runs translated code from `target` until there is no way on, a bail-out, or an address that has no translation. */
  dispatch(target: number): void;
  /** Brings the cache's stamps up to date from the valid entries, and invalidates them. */
  invalidate(): void;
  /** Finds or learns the entry that follows `previous`, runs its cache operations, and keeps it in the successor `slot`. */
  time(previous: number, key: number, slot: number, now: number): number;
  /** `CodeMemory.lookUpData`, for a line that is not in the buffer. It returns the outcome plus 1. */
  readData(line: number): number;
  /** The zero-extended value of a read through a filled `InlineCache`. */
  readDevice(cache: number, tick: number): number;
  writeDevice(cache: number, tick: number, value: number): void;
  /** At the header of a loop that waits: the tick after the iterations that it has skipped. */
  skipWait(header: number, entry: number, now: number): number;
  takeSample(tag: number, value: number): void;
}

const enum Fn {
  Learn,
  NextTarget,
  Read,
  Write,
  Dispatch,
  Disarm,
  SortVictims,
  Resume,
  Bound,
}

/** The code depends only on the heap's layout, which is the same for chips with the same size of SRAM and rules. */
const modules = new Map<string, WebAssembly.Module>();

export function createRuntime(space: Workspace, memory: WebAssembly.Memory, host: Host): Runtime {
  const layout = `${space.memo} ${space.code.instructionCache.sets}`;
  let module = modules.get(layout);
  if (!module) {
    const calls = { learn: Fn.Learn, invalidate: Fn.Disarm, sortVictims: Fn.SortVictims, resume: Fn.Resume };
    const devices = { read: Fn.Read, write: Fn.Write };
    const definitions = [
      dispatch(space),
      invalidate(space),
      sortVictims(space),
      resume(space, calls),
      bound(),
      takeSample(space),
      time(space, calls),
      readData(space),
      readDevice(space, devices),
      writeDevice(space, devices),
      skipWait(space, Fn.Bound),
    ];
    module = new WebAssembly.Module(w.assemble(IMPORTS, definitions, MAX_REGIONS + MAX_TIMED_ACCESSES));
    modules.set(layout, module);
  }
  return new WebAssembly.Instance(module, { host: { memory, ...host } }).exports as unknown as Runtime;
}

/** Sets `slot` to the offset in the directory for the address in local `pc`, and gives whether it is that address's. */
export function inDirectory(space: Workspace, pc: number, slot: number): Code {
  const spread = w.add(get(pc), w.shr(get(pc), int(DIRECTORY_SPREAD)));
  const offset = w.and(w.shl(spread, int(2)), int(8 * (DIRECTORY_SLOTS - 1)));
  // Bit 0 is set in the directory, so that an empty slot does not match address 0.
  return w.eq(load(space.directory, tee(slot, offset)), w.or(get(pc), int(1)));
}

/** Whether a trace with that margin must not start at the tick `now`. */
export function isLate({ control }: Workspace, now: Code, margin: Code): Code {
  return w.ge(w.add(now, w.and(margin, load(control + Control.MarginMask))), load(control + Control.Due));
}

function dispatch(space: Workspace): w.Definition {
  const [target, pc, slot] = [0, 1, 2];
  const again = new Label();
  const regionOf = (of: Code): Code => w.shr(of, int(TRACE_BITS));
  const bailed = space.control + Control.Bailed;
  // A split trace can start whenever the event has not come, unless flash is busy.
  const beforeEvent = w.eqz(isLate(space, load(space.control + Control.Now), int(MAY_STALL)));
  const splitSlot = tee(
    slot,
    w.and(w.shl(tee(pc, load(space.registers + 4 * Reg.PC)), int(2)), int(8 * (SPLIT_SLOTS - 1))),
  );
  const hasSplit = w.eq(load(space.splitDirectory, splitSlot), w.or(get(pc), int(1)));
  const isPlainlyLate = w.and(w.eq(load(bailed), int(LATE)), w.eqz(load(space.registers + 4 * Reg.ITSTATE)));
  const onwards = w.when(
    w.and(w.and(isPlainlyLate, beforeEvent), hasSplit),
    set(target, load(space.splitDirectory + 4, get(slot))),
    w.when(w.eqz(tee(target, w.call(Fn.NextTarget))), w.RETURN),
  );
  const body = w.loop(
    again,
    w.callIndirect(Fn.Dispatch, regionOf(get(target)), w.and(get(target), int((1 << TRACE_BITS) - 1))),
    w.when(load(bailed), [
      w.when(w.or(w.gt(load(bailed), int(0)), w.eq(load(bailed), int(INTERRUPTIBLE))), w.RETURN),
      onwards,
      store(bailed, int(0)),
      w.br(again),
    ]),
    set(pc, load(space.registers + 4 * Reg.PC)),
    w.when(inDirectory(space, pc, slot), [
      set(pc, regionOf(get(target))),
      set(slot, w.shl(regionOf(tee(target, load(space.directory + 4, get(slot)))), int(3))),
      store(space.crossings, w.add(load(space.crossings, get(slot)), int(1)), get(slot)),
      store(space.crossings + 4, get(pc), get(slot)),
      w.br(again),
    ]),
  );
  return { name: "dispatch", parameters: 1, returns: false, locals: w.integers(2), body };
}
