// Generated code that answers a read of a device in place if it can. `read-ahead.ts` says when it can.

import { DEVICE_SHIFT } from "../skip/loop-skipper.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import { Control, Site, type Workspace } from "./workspace.ts";

const enum Local {
  Site,
  Tick,
  Value,
}

/** `delegate` is the number, in the module, of `Delegate.read`. */
export function readDevice({ control }: Workspace, delegate: number): w.Definition {
  const [site, tick, value] = [get(Local.Site), get(Local.Tick), get(Local.Value)];
  const field = (offset: Site): Code => load(offset, site);
  const address = field(Site.Address);
  const call = new Label();
  const fromCell = [
    w.brIf(w.and(tee(Local.Value, load(0, field(Site.Cell))), field(Site.ActiveBits)), call),
    set(Local.Value, w.shr(value, w.shl(address, int(3)))),
  ];
  const steps = w.divUnsigned(w.sub(tick, field(Site.Since)), field(Site.Period));
  const foreseen = [
    w.brIf(w.ne(field(Site.Changes), load(control + Control.Changes)), call),
    w.brIf(w.ge(tick, field(Site.Until)), call),
    set(Local.Value, w.add(field(Site.Value), w.mul(field(Site.Step), steps))),
  ];
  const isOtherDevice = w.shr(w.xor(address, load(control + Control.ReadFrom)), int(DEVICE_SHIFT));
  const inPlace = [
    w.brIf(w.eqz(field(Site.Free)), call),
    w.brIf(w.ge(tick, load(control + Control.Due)), call),
    w.when(field(Site.Cell), fromCell, foreseen),
    store(Site.Free, w.sub(field(Site.Free), int(1)), site),
    w.when(isOtherDevice, store(control + Control.OtherAt, load(control + Control.ReadAt))),
    store(control + Control.ReadFrom, address),
    store(control + Control.ReadAt, tick),
    w.and(value, field(Site.Width)),
    w.RETURN,
  ];
  const body = [w.block(call, inPlace), w.call(delegate, field(Site.Number), tick)];
  return { name: "readDevice", parameters: 2, returns: true, locals: w.integers(1), body };
}
