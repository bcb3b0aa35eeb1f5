// Generated code that makes an access to a device by itself if it can. `inline-reads.ts` and `timer-loan.ts` say when.

import { DEVICE_SHIFT } from "../skip/loop-skipper.ts";
import { markUnsteady } from "./runtime-waits.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import { Control, InlineCache, type Workspace } from "./workspace.ts";

/** The wait for a lent timer is too short for the loop skipper to be told of. */
const FREE_WHILE_LENT = 1024;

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
  const changes = space.control + Control.Changes;
  return [
    w.brIf(w.or(w.eqz(isTimerLent(space)), w.eqz(field(InlineCache.Timed))), call),
    w.brIf(w.eqz(w.callIndirect(read, field(InlineCache.Timed), TICK, VALUE)), call),
    store(changes, w.add(load(changes), int(1))),
  ];
}

/** For a read whose value has not been predicted. */
export function readDevice(space: Workspace, calls: DeviceCalls): w.Definition {
  const { control } = space;
  const [address, free, lentDue] = [
    field(InlineCache.Address),
    field(InlineCache.Free),
    load(control + Control.LentDue),
  ];
  const [call, timed, known] = [new Label(), new Label(), new Label()];
  const inLanes = (register: Code): Code => set(Local.Value, w.shr(register, w.shl(address, int(3))));
  const fromCell = [
    w.brIf(w.or(w.eqz(field(InlineCache.Cell)), w.ge(TICK, lentDue)), timed),
    w.brIf(w.and(tee(Local.Value, load(0, field(InlineCache.Cell))), field(InlineCache.ActiveBits)), timed),
    w.brIf(w.eqz(free), call),
    store(InlineCache.Free, w.select(isTimerLent(space), int(FREE_WHILE_LENT), w.sub(free, int(1))), CACHE),
    inLanes(VALUE),
    // That is what it gives until the next change.
    store(InlineCache.Value, VALUE, CACHE),
    store(InlineCache.Changes, load(control + Control.Changes), CACHE),
    store(InlineCache.Until, lentDue, CACHE),
  ];
  const inline = [
    w.brIf(w.ge(TICK, load(control + Control.Due)), call),
    w.block(
      known,
      w.block(timed, fromCell, w.br(known)),
      timedAccess(space, calls, call),
      inLanes(load(control + Control.Value)),
    ),
    noteReadFrom(space, address),
    store(control + Control.ReadAt, TICK),
    set(Local.Value, w.and(VALUE, field(InlineCache.Width))),
  ];
  const done = new Label();
  const byCall = set(Local.Value, w.call(calls.read, field(InlineCache.Number), TICK));
  const body = [
    w.block(done, w.block(call, inline, w.br(done)), byCall),
    markUnsteady(space, field(InlineCache.Unsteady)),
    VALUE,
  ];
  return { name: "readDevice", parameters: 2, returns: true, locals: w.integers(1), body };
}

export function writeDevice(space: Workspace, calls: DeviceCalls): w.Definition {
  const call = new Label();
  const inline = [
    w.brIf(w.ge(TICK, load(space.control + Control.Due)), call),
    timedAccess(space, calls, call),
    w.RETURN,
  ];
  const body = [w.block(call, inline), w.call(calls.write, field(InlineCache.Number), TICK, VALUE)];
  return { name: "writeDevice", parameters: 3, returns: false, locals: [], body };
}
