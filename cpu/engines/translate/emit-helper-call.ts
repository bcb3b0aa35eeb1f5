// Generated code for an instruction that needs the rest of the chip. `helpers.ts` is the other side.

import { Op } from "../../decode/instruction.ts";
import { Reg } from "../../registers.ts";
import { extend } from "./emit-compute.ts";
import { addressOf } from "./emit-transfer.ts";
import { type GuestState, Import, Local } from "./guest-state.ts";
import { noteReadFrom } from "./runtime-devices.ts";
import { markUnsteady } from "./runtime-waits.ts";
import { isPlainAccess } from "./trace.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, Label, load, set, store, tee } from "./wasm.ts";
import { CACHE_FILLED, Control, DELAY_BITS, FINISHED, InlineCache, TimingEntry } from "./workspace.ts";

const [ENTRY, NOW, OUTCOMES, TICK] = [Local.Entry, Local.Now, Local.Outcomes, Local.B].map(get);

/** `path` has been timed, and has brought the instruction to the decode stage. Leaves its field in `Local.Outcomes`. */
export function emitHelperCall(guest: GuestState, path: number, cache: number): Code {
  const { instruction: i, itstate } = guest.slot;
  const { control } = guest.space;
  const done = new Label();
  const handOver = [
    store(control + Control.Entry, ENTRY),
    store(control + Control.Now, NOW),
    store(control + Control.Deferred, int(path)),
    guest.put(Reg.PC, int(i.address)),
    itstate === 0 ? [] : guest.put(Reg.ITSTATE, int(itstate)),
  ];
  const field = tee(Local.Outcomes, w.call(Import.Execute, load(cache + InlineCache.Number), get(Local.Address)));
  const execute = [
    handOver,
    w.brIf(w.ge(field, int(0)), done),
    w.when(w.ne(OUTCOMES, int(CACHE_FILLED)), [store(control + Control.Bailed, int(FINISHED)), w.RETURN]),
  ];
  const changed = w.or(
    w.or(
      w.xor(get(Local.Address), load(cache + InlineCache.Address)),
      w.xor(load(control + Control.Run), load(cache + InlineCache.Run)),
    ),
    w.xor(load(TimingEntry.Route, ENTRY), load(cache + InlineCache.Route)),
  );
  const body = isPlainAccess(i)
    ? [addressOf(guest, i), w.when(changed, execute), access(guest, cache, handOver)]
    : execute;
  return [w.block(done, body), itstate === 0 ? [] : guest.put(Reg.ITSTATE, int(0))];
}

function access(guest: GuestState, cache: number, handOver: Code): Code {
  const { instruction: i } = guest.slot;
  const { control } = guest.space;
  const delays = load(TimingEntry.Delays, ENTRY);
  const end = tee(Local.B, w.add(NOW, w.sar(delays, int(DELAY_BITS))));
  const waits = w.add(
    w.and(w.sub(load(cache + InlineCache.Phase), end), load(cache + InlineCache.Mask)),
    load(cache + InlineCache.Waits),
  );
  const before = [handOver, store(control + Control.Outcomes, OUTCOMES)];
  const after = w.when(load(control + Control.Bailed), w.RETURN);
  const writeBack = (): Code => (i.writesBack ? guest.write(i.rn, w.add(get(Local.A), int(i.step))) : []);
  const [called, done] = [new Label(), new Label()];
  const take = (): Code => [writeBack(), guest.write(i.rd, i.signed ? extend(TICK, 8 * i.width, true) : TICK)];
  const read = (): Code => [
    set(Local.B, w.add(TICK, OUTCOMES)),
    w.block(done, w.block(called, predictedRead(guest, cache, called), take(), w.br(done)), [
      before,
      set(Local.B, w.call(Import.Read, int(cache), TICK)),
      take(),
      after,
    ]),
  ];
  const handedOver = w.add(NOW, w.and(delays, int(2 ** DELAY_BITS - 1)));
  return [
    set(Local.Outcomes, waits),
    i.op === Op.Load
      ? read()
      : [before, w.call(Import.Write, int(cache), handedOver, guest.read(i.rd)), writeBack(), after],
    set(Local.Outcomes, w.add(OUTCOMES, load(cache + InlineCache.Field))),
  ];
}

/** Replaces the tick in `Local.B` with what the read gives then, or goes to `unknown`: see `inline-reads.ts`. */
function predictedRead({ space, samples }: GuestState, cache: number, unknown: Label): Code {
  const { control } = space;
  const field = (offset: InlineCache): Code => load(cache + offset);
  const steps = w.divUnsigned(w.sub(TICK, field(InlineCache.Since)), field(InlineCache.Period));
  const value = w.add(field(InlineCache.Value), w.mul(field(InlineCache.Stride), steps));
  return [
    w.brIf(w.ne(field(InlineCache.Changes), load(control + Control.Changes)), unknown),
    w.brIf(w.ge(TICK, field(InlineCache.Until)), unknown),
    w.brIf(w.ge(TICK, load(control + Control.Due)), unknown),
    w.brIf(w.eqz(tee(Local.Result, field(InlineCache.Free))), unknown),
    store(cache + InlineCache.Free, w.sub(get(Local.Result), int(1))),
    markUnsteady(space, field(samples ? InlineCache.Mask : InlineCache.Unsteady)),
    noteReadFrom(space, get(Local.Address)),
    store(control + Control.ReadAt, TICK),
    set(Local.B, w.and(value, field(InlineCache.Width))),
  ];
}
