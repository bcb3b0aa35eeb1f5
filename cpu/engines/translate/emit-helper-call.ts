// Generated code for an instruction that needs the rest of the chip. `helpers.ts` is the other side.

import { Op } from "../../decode/instruction.ts";
import { Reg } from "../../registers.ts";
import { extend } from "./emit-compute.ts";
import { addressOf } from "./emit-transfer.ts";
import { type GuestState, Import, Local } from "./guest-state.ts";
import { isPlainAccess } from "./trace.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import { CACHE_FILLED, Control, DELAY_BITS, FINISHED, InlineCache, TimingEntry } from "./workspace.ts";

/** `path` has been timed, and has brought the instruction to the decode stage. Leaves its field in `Local.Outcomes`. */
export function emitHelperCall(guest: GuestState, path: number, cache: number): Code {
  const { instruction: i, itstate } = guest.slot;
  const { control } = guest.space;
  const site = load(cache + InlineCache.Number);
  const done = new Label();
  const handOver = [
    store(control + Control.Entry, get(Local.Entry)),
    store(control + Control.Now, get(Local.Now)),
    store(control + Control.Deferred, int(path)),
    guest.put(Reg.PC, int(i.address)),
    itstate === 0 ? [] : guest.put(Reg.ITSTATE, int(itstate)),
  ];
  const execute = [
    w.brIf(w.ge(tee(Local.Outcomes, w.call(Import.Execute, site, get(Local.Address))), int(0)), done),
    w.when(w.ne(get(Local.Outcomes), int(CACHE_FILLED)), [store(control + Control.Bailed, int(FINISHED)), w.RETURN]),
  ];
  const changed = w.or(
    w.or(
      w.xor(get(Local.Address), load(cache + InlineCache.Address)),
      w.xor(load(control + Control.Run), load(cache + InlineCache.Run)),
    ),
    w.xor(load(TimingEntry.Route, get(Local.Entry)), load(cache + InlineCache.Route)),
  );
  const body = isPlainAccess(i) ? [addressOf(guest, i), w.when(changed, execute), access(guest, cache)] : execute;
  return [handOver, w.block(done, body), itstate === 0 ? [] : guest.put(Reg.ITSTATE, int(0))];
}

function access(guest: GuestState, cache: number): Code {
  const { instruction: i } = guest.slot;
  const { control } = guest.space;
  const delays = load(TimingEntry.Delays, get(Local.Entry));
  const end = tee(Local.B, w.add(get(Local.Now), w.sar(delays, int(DELAY_BITS))));
  const waits = w.add(
    w.and(w.sub(load(cache + InlineCache.Phase), end), load(cache + InlineCache.Mask)),
    load(cache + InlineCache.Waits),
  );
  const handedOver = w.add(get(Local.Now), w.and(delays, int(2 ** DELAY_BITS - 1)));
  const writeBack = (): Code => (i.writesBack ? guest.write(i.rn, w.add(get(Local.A), int(i.step))) : []);
  const value = i.signed ? extend(get(Local.B), 8 * i.width, true) : get(Local.B);
  return [
    store(control + Control.Outcomes, tee(Local.Outcomes, waits)),
    i.op === Op.Load
      ? [
          set(Local.B, w.call(Import.Read, int(cache), w.add(get(Local.B), get(Local.Outcomes)))),
          writeBack(),
          guest.write(i.rd, value),
        ]
      : [w.call(Import.Write, int(cache), handedOver, guest.read(i.rd)), writeBack()],
    w.when(load(control + Control.Bailed), w.RETURN),
    set(Local.Outcomes, w.add(get(Local.Outcomes), load(cache + InlineCache.Field))),
  ];
}
