// Generated code for an instruction that needs the rest of the chip. `delegate.ts` is the other side.

import { Op } from "../../decode/instruction.ts";
import { Reg } from "../../registers.ts";
import { DEVICE_SHIFT } from "../skip/loop-skipper.ts";
import { extend } from "./emit-compute.ts";
import { addressOf } from "./emit-transfer.ts";
import { type Frame, Import, Local } from "./frame.ts";
import { isPlainAccess } from "./trace.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import { ARMED, Control, DELAY_BITS, Entry, FINISHED, Site } from "./workspace.ts";

/** `path` has been timed, and has brought the instruction to the decode stage. Leaves its field in `Local.Outcomes`. */
export function emitDelegated(frame: Frame, path: number, [site, record]: readonly number[]): Code {
  const { instruction: i, itstate } = frame.slot;
  const { control } = frame.space;
  const done = new Label();
  const handOver = [
    store(control + Control.Entry, get(Local.Entry)),
    store(control + Control.Now, get(Local.Now)),
    store(control + Control.Deferred, int(path)),
    frame.put(Reg.PC, int(i.address)),
    itstate === 0 ? [] : frame.put(Reg.ITSTATE, int(itstate)),
  ];
  const execute = [
    w.brIf(w.ge(tee(Local.Outcomes, w.call(Import.Delegate, int(site), get(Local.Address))), int(0)), done),
    w.when(w.ne(get(Local.Outcomes), int(ARMED)), [store(control + Control.Bailed, int(FINISHED)), w.RETURN]),
  ];
  const changed = w.or(
    w.or(
      w.xor(get(Local.Address), load(record + Site.Address)),
      w.xor(load(control + Control.Run), load(record + Site.Run)),
    ),
    w.xor(load(Entry.Route, get(Local.Entry)), load(record + Site.Route)),
  );
  const body = isPlainAccess(i)
    ? [addressOf(frame, i), w.when(changed, execute), access(frame, site, record)]
    : execute;
  return [handOver, w.block(done, body), itstate === 0 ? [] : frame.put(Reg.ITSTATE, int(0))];
}

function access(frame: Frame, site: number, record: number): Code {
  const { instruction: i } = frame.slot;
  const { control } = frame.space;
  const delays = load(Entry.Delays, get(Local.Entry));
  const end = tee(Local.B, w.add(get(Local.Now), w.sar(delays, int(DELAY_BITS))));
  const waits = w.add(
    w.and(w.sub(load(record + Site.Phase), end), load(record + Site.Mask)),
    load(record + Site.Waits),
  );
  const handedOver = w.add(get(Local.Now), w.and(delays, int(2 ** DELAY_BITS - 1)));
  const writeBack = (): Code => (i.writesBack ? frame.write(i.rn, w.add(get(Local.A), int(i.step))) : []);
  const value = i.signed ? extend(get(Local.B), 8 * i.width, true) : get(Local.B);
  return [
    store(control + Control.Outcomes, tee(Local.Outcomes, waits)),
    i.op === Op.Load
      ? [read(frame, site, record), writeBack(), frame.write(i.rd, value)]
      : [w.call(Import.Write, int(site), handedOver, frame.read(i.rd)), writeBack()],
    w.when(load(control + Control.Bailed), w.RETURN),
    set(Local.Outcomes, w.add(get(Local.Outcomes), load(record + Site.Field))),
  ];
}

/** Leaves the value in `Local.B`. In place, it reads only the device that was read last, so that there is little to record. */
function read({ space: { control }, slot }: Frame, site: number, record: number): Code {
  const [tick, address, cell] = [get(Local.B), get(Local.Address), load(record + Site.Cell)];
  const [done, call] = [new Label(), new Label()];
  const inPlace = [
    w.brIf(w.eqz(load(record + Site.Free)), call),
    w.brIf(w.ge(tick, load(control + Control.Due)), call),
    w.brIf(w.shr(w.xor(address, load(control + Control.ReadFrom)), int(DEVICE_SHIFT)), call),
    w.brIf(w.and(load(0, cell), load(record + Site.ActiveBits)), call),
    store(record + Site.Free, w.sub(load(record + Site.Free), int(1))),
    store(control + Control.ReadFrom, address),
    store(control + Control.ReadAt, tick),
    set(Local.B, load(0, w.add(cell, w.and(address, int(3))), slot.instruction.width)),
    w.br(done),
  ];
  return [
    set(Local.B, w.add(tick, get(Local.Outcomes))),
    w.block(done, w.block(call, inPlace), set(Local.B, w.call(Import.Read, int(site), tick))),
  ];
}
