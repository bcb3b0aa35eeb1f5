// Generated code that makes an access to a device by itself if it can. `inline-reads.ts` and `timer-loan.ts` say when.

import { DEVICE_SHIFT } from "../skip/loop-skipper.ts";
import { markUnsteady } from "./runtime-waits.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import { Control, InlineCache, type Workspace } from "./workspace.ts";

const enum Local {
  InlineCache,
  Tick,
  Value,
}

/** For `LastRead`. `Control.ReadAt` must be set afterwards. */
export function noteReadFrom({ control }: Workspace, address: Code): Code {
  const isOtherDevice = w.shr(w.xor(address, load(control + Control.ReadFrom)), int(DEVICE_SHIFT));
  return [
    w.when(isOtherDevice, store(control + Control.OtherAt, load(control + Control.ReadAt))),
    store(control + Control.ReadFrom, address),
  ];
}

/** The numbers, in the module, of `Helpers.read` and `Helpers.write`. */
export interface DeviceCalls {
  readonly read: number;
  readonly write: number;
}

const [CACHE, TICK, VALUE] = [Local.InlineCache, Local.Tick, Local.Value].map(get);

function field(offset: InlineCache): Code {
  return load(offset, CACHE);
}

function isTimerLent({ control }: Workspace): Code {
  return w.eq(field(InlineCache.Timer), load(control + Control.Lent));
}

/** Makes the access by the formulas of a timer that has been lent, or goes to `call`. */
function timedAccess(space: Workspace, { read }: DeviceCalls, call: Label): Code {
  return [
    w.brIf(w.eqz(field(InlineCache.Timed)), call),
    w.brIf(w.eqz(w.callIndirect(read, field(InlineCache.Timed), TICK, VALUE)), call),
    markUnsteady(space),
  ];
}

export function readDevice(space: Workspace, calls: DeviceCalls): w.Definition {
  const { control } = space;
  const address = field(InlineCache.Address);
  const call = new Label();
  const inLanes = set(Local.Value, w.shr(VALUE, w.shl(address, int(3))));
  const fromCell = [
    w.brIf(w.or(w.eqz(field(InlineCache.Free)), w.eqz(field(InlineCache.Cell))), call),
    w.brIf(w.and(tee(Local.Value, load(0, field(InlineCache.Cell))), field(InlineCache.ActiveBits)), call),
    inLanes,
    store(InlineCache.Free, w.sub(field(InlineCache.Free), int(1)), CACHE),
    // That is what it gives until the next change.
    store(InlineCache.Value, VALUE, CACHE),
    store(InlineCache.Changes, load(control + Control.Changes), CACHE),
    markUnsteady(space, field(InlineCache.Unsteady)),
  ];
  const timed = [timedAccess(space, calls, call), set(Local.Value, load(control + Control.Value)), inLanes];
  const inline = [
    w.brIf(w.ge(TICK, load(control + Control.Due)), call),
    w.when(isTimerLent(space), timed, fromCell),
    noteReadFrom(space, address),
    store(control + Control.ReadAt, TICK),
    w.and(VALUE, field(InlineCache.Width)),
    w.RETURN,
  ];
  const byCall = [
    w.call(calls.read, field(InlineCache.Number), TICK),
    markUnsteady(space, field(InlineCache.Unsteady)),
  ];
  return {
    name: "readDevice",
    parameters: 2,
    returns: true,
    locals: w.integers(1),
    body: [w.block(call, inline), byCall],
  };
}

export function writeDevice(space: Workspace, calls: DeviceCalls): w.Definition {
  const changes = space.control + Control.Changes;
  const call = new Label();
  const inline = [
    w.brIf(w.or(w.eqz(isTimerLent(space)), w.ge(TICK, load(space.control + Control.Due))), call),
    timedAccess(space, calls, call),
    store(changes, w.add(load(changes), int(1))),
    w.RETURN,
  ];
  const body = [w.block(call, inline), w.call(calls.write, field(InlineCache.Number), TICK, VALUE)];
  return { name: "writeDevice", parameters: 3, returns: false, locals: [], body };
}
