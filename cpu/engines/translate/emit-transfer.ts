// Generated code for loads and stores. It reaches SRAM, the CCM and main flash, and bails out before doing anything otherwise.

import { DataSide } from "../../../memory/code-memory.ts";
import { LINE_SHIFT } from "../../../memory/line-cache.ts";
import { GRANULE_SHIFT, RAM_BASE, type Ram } from "../../../memory/ram.ts";
import { Op, transferredRegisters } from "../../decode/instruction.ts";
import { ExecOutcome, READ_BITS } from "../../pipeline/outcome.ts";
import { type TimedInstruction, Trait } from "../../pipeline/timed-instruction.ts";
import { Reg } from "../../registers.ts";
import { BELOW_SRAM, isInFlash, placeAddress } from "./emit-placed.ts";
import { watchStack } from "./emit-stack.ts";
import { type GuestState, Import, Local } from "./guest-state.ts";
import { lookUpData, readBeyondBuffer, wayOf } from "./runtime-caches.ts";
import { markUnsteady } from "./runtime-waits.ts";
import { ramBits } from "./trace.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, load, set, tee } from "./wasm.ts";
import { Control } from "./workspace.ts";

const BASE = get(Local.A);
const ADDRESS = get(Local.Address);
const OFFSET = get(Local.Offset);

/** Whether `Local.Pc` would be an EXC_RETURN in Handler mode. */
export const IS_EXC_RETURN: Code = w.notBelow(get(Local.Pc), int(0xf0000000));

/** Clears the Thumb bit in `Local.Pc`. Bails out if that is clear, or at an EXC_RETURN that the slot is not ready for. */
export function exchange(guest: GuestState): Code {
  const target = get(Local.Pc);
  const inHandler = load(guest.space.control + Control.InHandler);
  const unready = guest.slot.returns ? w.above(IS_EXC_RETURN, inHandler) : IS_EXC_RETURN;
  const unusual = w.or(w.eqz(w.and(target, int(1))), unready);
  return [guest.bailIf(unusual), set(Local.Pc, w.xor(target, int(1)))];
}

/** Leaves the address of the first transfer in `Local.Address`, and a base that is written back in `Local.A`. */
export function addressOf(guest: GuestState, i: TimedInstruction): Code {
  return set(Local.Address, sumOf(guest, i, 0));
}

/** The address of the first transfer, plus `bias`. */
function sumOf(guest: GuestState, i: TimedInstruction, bias: number): Code {
  const base = i.writesBack ? tee(Local.A, guest.read(i.rn)) : guest.read(i.rn);
  return w.add(i.rm === Reg.Zero ? base : w.add(base, w.shl(guest.read(i.rm), int(i.amount))), int(i.imm + bias));
}

/** Whether only the offset into its one RAM is needed, so that `Local.Address` is left alone. */
function isDirect({ slot, space }: GuestState): boolean {
  return !slot.readsFlash && !space.placement && ramBits(slot.srams) === 0;
}

/** A load to PC leaves its target in `Local.Pc`. */
export function emitTransfer(guest: GuestState, i: TimedInstruction): Code {
  const single = (i.traits & Trait.Single) !== 0;
  const registers = transferredRegisters(i);
  const width = single ? i.width : 4;
  const address = isDirect(guest) ? [] : addressOf(guest, i);
  const writeBack = (): Code => (i.writesBack ? guest.write(i.rn, w.add(BASE, int(i.step))) : []);
  const { ram, placement } = guest.space;
  const place = (loads: boolean): Code =>
    placement ? placeAddress(guest, placement, width * registers.length, loads) : [];

  if (i.traits & Trait.Store) {
    const check = checkRam(guest, width, registers.length, Control.StoreMarks);
    const stores = registers.map((register, n) => storeRam(guest, 4 * n, guest.read(register), width));
    const watch = watchStack(guest, w.add(BASE, int(i.step)));
    return [address, check, place(false), watch, reportRam(guest, width, registers.length), stores, writeBack()];
  }

  const { readsFlash } = guest.slot;
  const anywhere = readsFlash || placement !== undefined;
  const locate = anywhere
    ? locateAnywhere(guest, i, width, registers.length)
    : checkRam(guest, width, registers.length, Control.LoadMarks);
  const value = (n: number): Code => load((anywhere ? 0 : ram.bytes.byteOffset) + 4 * n, OFFSET, width, i.signed);
  let target: Code = [];
  if (i.op === Op.TableBranch) target = set(Local.Pc, w.add(w.shl(value(0), int(1)), int(i.address + 4)));
  else if (i.traits & Trait.WritesPc) target = [set(Local.Pc, value(registers.length - 1)), exchange(guest)];
  const timing = readsFlash ? readFlash(guest, i, width, registers.length) : reportRam(guest, width, registers.length);
  const results = (): Code =>
    registers.map((register, n) => (register === Reg.PC ? [] : guest.write(register, value(n)))).reverse();
  return [address, locate, place(true), target, timing, single ? [writeBack(), results()] : [results(), writeBack()]];
}

/** So many bytes after `Local.Offset`. In a loop that waits, it notes whether that changes anything. */
function storeRam({ space, slot }: GuestState, distance: number, value: Code, width: number): Code {
  const at = space.ram.bytes.byteOffset + distance;
  const store = w.store(at, value, OFFSET, width);
  if (!slot.instruction.isInWait) return store;
  const changed = w.ne(load(at, OFFSET, width), get(Local.Result));
  return [set(Local.Result, load(at, OFFSET, width)), store, markUnsteady(space, w.sub(int(0), changed))];
}

/** Whether `offset` is misaligned, or the transfers from it do not end within `bytes`. One rotation tests both. */
function outside(offset: Code, width: number, count: number, bytes: number): Code {
  return w.notBelow(w.rotated(offset, width >> 1), int(bytes / width - count + 1));
}

/** Leaves the offset into `Ram.bytes` in `Local.Offset`. Transfers that reach into SRAM2 count as there. */
function checkRam(guest: GuestState, width: number, count: number, marksWord: Control): Code {
  const { ram, control, matrix, placement } = guest.space;
  const rams = placement ? ExecOutcome.Sram | (ram.ccm.bytes > 0 ? ExecOutcome.Ccm : 0) : guest.slot.srams;
  const srams = rams & ExecOutcome.Sram;
  const boundary = Math.min(matrix.sram2Offset, ram.sramBytes);
  const inSram = (): Code => {
    const end = srams === ExecOutcome.Sram1 ? Math.min(boundary, ram.plainBytes) : ram.sramBytes;
    return isBeyond(guest, width, count, srams === ExecOutcome.Sram2 ? boundary : 0, end);
  };
  const inCcm = (): Code => isBeyond(guest, width, count, ram.sramBytes, ram.bytes.length);
  const range =
    rams & ExecOutcome.Ccm && srams !== 0
      ? w.when(BELOW_SRAM, guest.bailIf(inCcm()), guest.bailIf(inSram()))
      : guest.bailIf(srams === 0 ? inCcm() : inSram());
  if (marksWord === Control.LoadMarks && !guest.guarded) return range;
  const last = count > 1 || takesUnaligned(guest) ? width * count - 1 : 0;
  const markAt = (distance: number): Code =>
    load(ram.marks.byteOffset, w.shr(w.add(OFFSET, int(distance)), int(GRANULE_SHIFT)), 1);
  let marks = markAt(last);
  for (let distance = 0; distance < last; distance += 1 << GRANULE_SHIFT) marks = w.or(marks, markAt(distance));
  return [range, guest.bailIf(guest.guarded ? w.and(marks, load(control + marksWord)) : marks)];
}

/** Sets `Local.Offset`, and says whether the transfers are badly aligned, or lie outside that part of `Ram.bytes`. */
function isBeyond(guest: GuestState, width: number, count: number, start: number, end: number): Code {
  const { ram, control } = guest.space;
  const bias = start - ram.addressOf(start);
  const offset = isDirect(guest) ? sumOf(guest, guest.slot.instruction, bias) : w.add(ADDRESS, int(bias));
  const within = w.sub(OFFSET, int(start));
  const beyond = takesUnaligned(guest)
    ? w.or(
        outside(within, 1, width, end - start),
        w.mul(w.and(OFFSET, int(width - 1)), load(control + Control.TrapsUnaligned)),
      )
    : outside(within, width, count, end - start);
  const spansGap = ram.gap.bytes > 0 && start < ram.plainBytes && end > ram.plainBytes;
  return [set(Local.Offset, offset), spansGap ? w.or(beyond, reachesGap(ram, width * count)) : beyond];
}

/** Whether any of so many bytes from `Local.Offset` lie where a small part has no SRAM. */
function reachesGap({ plainBytes, gap }: Ram, bytes: number): Code {
  return w.above(int(gap.bytes + bytes - 1), w.sub(OFFSET, int(plainBytes - bytes + 1)));
}

function takesUnaligned({ slot }: GuestState): boolean {
  return slot.bits > (slot.readsFlash ? READ_BITS * Math.max(slot.instruction.cycles, 1) : 0);
}

function readsInPieces(guest: GuestState): boolean {
  return takesUnaligned(guest) && !guest.space.placement;
}

/** Says which RAM it was, if it could be several, and how the access was aligned. */
function reportRam(guest: GuestState, width: number, count: number): Code {
  const { srams, shift, bits } = guest.slot;
  if (ramBits(srams) === 0) return reportAlignment(guest, width);
  const inSram2 = w.above(ADDRESS, int(RAM_BASE + guest.space.matrix.sram2Offset - width * count));
  return [
    (srams & ExecOutcome.Sram) === ExecOutcome.Sram ? guest.report(inSram2, shift + bits) : [],
    srams & ExecOutcome.Ccm && srams & ExecOutcome.Sram
      ? guest.report(BELOW_SRAM, shift + bits + ramBits(srams) - 1)
      : [],
    reportAlignment(guest, width),
  ];
}

/** An odd word costs two more cycles, and any other unaligned access one. */
function reportAlignment(guest: GuestState, width: number): Code {
  if (!takesUnaligned(guest)) return [];
  const odd = w.and(OFFSET, int(1));
  const extra = width === 2 ? odd : w.add(odd, w.ne(w.and(OFFSET, int(width - 1)), int(0)));
  return guest.report(extra, guest.slot.shift + (guest.slot.readsFlash ? READ_BITS : 0));
}

/** The offset in flash of a literal that lies there, or -1. */
function literalCell({ space }: GuestState, i: TimedInstruction, bytes: number): number {
  if (space.placement || i.rn !== Reg.Zero || i.rm !== Reg.Zero || i.cell < 0 || i.imm & (Math.min(bytes, 4) - 1))
    return -1;
  const cell = (i.imm - i.address + i.cell) | 0;
  return cell >= 0 && space.code.locate(space.code.addressOf(cell + bytes - 1)) >= 0 ? cell : -1;
}

/** Leaves the data's place in the heap in `Local.Offset`, and its offset in flash, or -1, in `Local.B`. */
function locateAnywhere(guest: GuestState, i: TimedInstruction, width: number, count: number): Code {
  const { code, ram, control } = guest.space;
  const flashBytes = load(control + Control.FlashBytes);
  const cell = literalCell(guest, i, width * count);
  const inFlash = set(Local.Offset, w.add(get(Local.B), int(code.cells.byteOffset)));
  if (cell >= 0) {
    const isHit = w.and(wayOf(code.dataCache, int(cell >> LINE_SHIFT)), load(control + Control.ReadsHits));
    const unless = count === 1 ? guest.bailIf(w.eqz(isHit)) : guest.bail();
    return [w.when(w.eqz(flashBytes), unless), set(Local.B, int(cell)), inFlash];
  }
  const [inPieces, misalignment] = [readsInPieces(guest), w.and(ADDRESS, int(width - 1))];
  return w.when(
    w.below(tee(Local.B, cellAtAddress(guest)), flashBytes),
    [
      width === 1
        ? []
        : guest.bailIf(inPieces ? w.mul(misalignment, load(control + Control.TrapsUnaligned)) : misalignment),
      count === 1 && !inPieces ? [] : guest.bailIf(w.above(w.add(get(Local.B), int(width * count)), flashBytes)),
      i.rn === Reg.Zero ? [] : checkWatches(guest, i, width * count),
      guest.space.placement
        ? Array.from({ length: count }, (_, n) => markLoad(guest, w.add(get(Local.B), int(4 * n))))
        : [],
      inFlash,
    ],
    [
      checkRam(guest, width, count, Control.LoadMarks),
      set(Local.Offset, w.add(OFFSET, int(ram.bytes.byteOffset))),
      set(Local.B, int(-1)),
    ],
  );
}

/** The offset in flash of `Local.Address`, if it lies there. */
function cellAtAddress({ space: { code } }: GuestState): Code {
  const distance = w.sub(ADDRESS, int(code.base));
  return code.canSwap ? w.xor(distance, load(code.dataSide.byteOffset + 4 * DataSide.Swap)) : distance;
}

/** Bails out if anybody must hear of a read from the offset in `Local.B`. */
function checkWatches(guest: GuestState, i: TimedInstruction, bytes: number): Code {
  const { watched, tableWatch } = guest.space.code;
  const { start, end } = tableWatch?.usualCells(i.address) ?? { start: 0, end: 0 };
  const unusual = w.notBelow(w.sub(get(Local.B), int(start)), int(Math.max(end - start - bytes + 1, 0)));
  const isWatched = (n: number): Code =>
    load(watched.byteOffset + 4 * n, get(Local.B), readsInPieces(guest) ? bytes : 1);
  return [
    Array.from({ length: (bytes + 3) >> 2 }, (_, n) => guest.bailIf(isWatched(n))),
    tableWatch ? guest.bailIf(unusual) : [],
  ];
}

function markLoad({ space }: GuestState, cell: Code): Code {
  return w.store(space.code.loadMarks.byteOffset, int(1), w.shr(cell, int(2)), 1);
}

function readFlash(guest: GuestState, i: TimedInstruction, width: number, count: number): Code {
  const literal = literalCell(guest, i, count === 1 ? i.width : 4 * count) >= 0;
  const { placement } = guest.space;
  const first = placement ? cellAtAddress(guest) : get(Local.B);
  const read = (n: number, cell: Code): Code => {
    const line = w.shr(cell, int(LINE_SHIFT));
    // A call would make a loop keep its registers in memory. Elsewhere, it keeps the code small.
    const beyondBuffer = guest.loops
      ? readBeyondBuffer(
          guest.space,
          Local.Result,
          [Local.Scratch1, Local.Scratch2, Local.Scratch3],
          literal || i.writesBack,
        )
      : set(Local.Result, w.call(Import.ReadData, get(Local.Result)));
    const served = guest.report(get(Local.Result), guest.slot.shift + READ_BITS * n);
    return [
      placement ? [] : markLoad(guest, cell),
      set(Local.Result, line),
      lookUpData(guest.space, Local.Result, beyondBuffer),
      served,
    ];
  };
  const reads = Array.from({ length: count }, (_, n) => read(n, w.add(first, int(4 * n))));
  if (readsInPieces(guest)) {
    // As `alignedPieces` has them.
    const third = width === 4 ? w.when(w.and(first, int(1)), read(2, w.add(first, int(3)))) : [];
    reads.push(w.when(w.and(first, int(width - 1)), [read(1, w.and(w.add(first, int(2)), int(~1))), third]));
  }
  const inFlash = placement ? isInFlash(guest) : w.ge(get(Local.B), int(0));
  return literal ? reads : w.when(inFlash, reads, reportRam(guest, width, count));
}
