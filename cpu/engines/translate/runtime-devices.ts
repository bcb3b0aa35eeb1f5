// Generated code that answers a read of a device inline if it can. `inline-reads.ts` says when it can.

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

/** `helper` is the number, in the module, of `Helpers.read`. */
export function readDevice(space: Workspace, helper: number): w.Definition {
  const { control } = space;
  const [cache, tick, value] = [get(Local.InlineCache), get(Local.Tick), get(Local.Value)];
  const field = (offset: InlineCache): Code => load(offset, cache);
  const address = field(InlineCache.Address);
  const call = new Label();
  const fromCell = [
    w.brIf(w.and(tee(Local.Value, load(0, field(InlineCache.Cell))), field(InlineCache.ActiveBits)), call),
    set(Local.Value, w.shr(value, w.shl(address, int(3)))),
  ];
  const steps = w.divUnsigned(w.sub(tick, field(InlineCache.Since)), field(InlineCache.Period));
  const predicted = [
    w.brIf(w.ne(field(InlineCache.Changes), load(control + Control.Changes)), call),
    w.brIf(w.ge(tick, field(InlineCache.Until)), call),
    set(Local.Value, w.add(field(InlineCache.Value), w.mul(field(InlineCache.Stride), steps))),
  ];
  const inline = [
    w.brIf(w.eqz(field(InlineCache.Free)), call),
    w.brIf(w.ge(tick, load(control + Control.Due)), call),
    w.when(field(InlineCache.Cell), fromCell, predicted),
    store(InlineCache.Free, w.sub(field(InlineCache.Free), int(1)), cache),
    noteReadFrom(space, address),
    store(control + Control.ReadAt, tick),
    markUnsteady(space, field(InlineCache.Unsteady)),
    w.and(value, field(InlineCache.Width)),
    w.RETURN,
  ];
  const body = [
    w.block(call, inline),
    w.call(helper, field(InlineCache.Number), tick),
    markUnsteady(space, field(InlineCache.Unsteady)),
  ];
  return { name: "readDevice", parameters: 2, returns: true, locals: w.integers(1), body };
}
