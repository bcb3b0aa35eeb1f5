// Generated code for an instruction that needs the rest of the chip. `delegate.ts` is the other side.

import { Op } from "../../decode/instruction.ts";
import { Reg } from "../../registers.ts";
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
  const changes = control + Control.Changes;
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
      ? [
          set(Local.B, w.call(Import.Read, int(record), w.add(get(Local.B), get(Local.Outcomes)))),
          writeBack(),
          frame.write(i.rd, value),
        ]
      : [
          store(changes, w.add(load(changes), int(1))),
          w.call(Import.Write, int(site), handedOver, frame.read(i.rd)),
          writeBack(),
        ],
    w.when(load(control + Control.Bailed), w.RETURN),
    set(Local.Outcomes, w.add(get(Local.Outcomes), load(record + Site.Field))),
  ];
}
