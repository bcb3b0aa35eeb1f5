import { alignedPieces, type Size, sizeMask } from "../base/bytes.ts";
import type { Diagnostics } from "../base/chip-context.ts";
import { hex } from "../base/format.ts";
import type { Master } from "../memory/device.ts";
import { type Term, word } from "../memory/formula.ts";
import { contains } from "../memory/memory-map.ts";
import { checkClock, checkSupply, type FlashController } from "./controller.ts";
import { OTP_LOCKS, ROW_BYTES } from "./geometry.ts";
import { ONE_AT_A_TIME } from "./key-lock.ts";
import { FLASH_BASE } from "./layout.ts";
import { Program } from "./operations.ts";
import { Psize, psizeName } from "./parallelism.ts";
import { CR, SR } from "./registers.ts";

const WIDTH_NAMES: Readonly<Record<number, string>> = { 1: "byte", 2: "halfword", 4: "word", 8: "double word" };

/** A null pointer with a field's offset added stays below this. */
const NULL_REACH = 0x1000;

const NO_ADDRESS = -1;
const SAME_WRITE_BYTES = 0x1000;
const SET_UP = "unlock FLASH_CR and set PG before programming.";

/** What a store to flash does (PM0059 2.5.4). */
export class Programming {
  /** The first word of a double word, which waits for the second: the core's bus is 32 bits wide. */
  private readonly half: { value: number; pc: number };
  /** Its address, or 0. */
  private readonly halfAt: Uint32Array;
  /** Of the last write that was made. */
  private readonly last: { address: number };
  private readonly diagnostics: Diagnostics;

  constructor(private readonly controller: FlashController) {
    this.diagnostics = controller.context.diagnostics;
    const { state } = controller.context;
    this.half = state.fields({ value: 0, pc: 0 });
    this.halfAt = state.array(state.words(1));
    this.last = state.fields({ address: NO_ADDRESS });
  }

  get hasLoneWord(): boolean {
    return this.halfAt[0] !== 0;
  }

  /** The same, for a formula. */
  get loneWordTerm(): Term {
    return word(this.halfAt);
  }

  reset(): void {
    this.halfAt[0] = 0;
    this.last.address = NO_ADDRESS;
  }

  /** A whole store, aligned or not. */
  store(seenAt: number, size: Size, value: number, master: Master): void {
    const { control, sequencer, art } = this.controller;
    const address = art.swapped(seenAt);
    sequencer.awaitIdle(master);
    if (size === 4 && address === this.halfAt[0] + 4) {
      this.finishDoubleWord(value);
      return;
    }
    this.dropLoneWord();
    if (control.lock.locked || !(control.settings & CR.PG)) this.refuseStray(address, size, master);
    else if (address & (size - 1)) this.storeUnaligned(address, size, value);
    else if (size === 4 && control.psize === Psize.X64) this.beginDoubleWord(address, value);
    else if (size !== 1 << control.psize) this.refuseWidth(address, size);
    else if (this.admits(address)) this.program(address, size, [value | 0], 1);
  }

  /** Firmware has gone on to something else, so a word that is waiting was a word store and no more. */
  dropLoneWord(): void {
    const address = this.halfAt[0];
    if (address === 0) return;
    this.halfAt[0] = 0;
    this.refuseWidth(address, 4, this.half.pc);
  }

  private beginDoubleWord(address: number, value: number): void {
    if (this.controller.supply.vpp) {
      this.halfAt[0] = address;
      Object.assign(this.half, { value, pc: this.diagnostics.pc });
      return;
    }
    this.controller.control.refuse(
      SR.PGAERR | SR.PGSERR,
      "psize-voltage",
      `The store to ${hex(address)} was dropped with PGAERR and PGSERR: PSIZE is x64, which needs the external VPP ` +
        "supply (PM0059 Table 4). Program at x32 or narrower, or give the board VPP.",
    );
  }

  private finishDoubleWord(high: number): void {
    const [address, { value }] = [this.halfAt[0], this.half];
    this.halfAt[0] = 0;
    if (this.fitsRow(address, 8) && this.admits(address)) this.program(address, 8, [value, high], 1);
  }

  /** The core splits such a store, and each piece is checked by its own width. Those that pass make one operation. */
  private storeUnaligned(address: number, size: Size, value: number): void {
    if (!this.fitsRow(address, size)) return;
    const { cells, control } = this.controller;
    const pieces = alignedPieces(address, size);
    const accesses = pieces.filter((piece) => piece === 1 << control.psize).length;
    if (accesses < pieces.length) this.refuseWidth(address, size);
    if (accesses === 0 || !this.admits(address)) return;
    let accepted = 0;
    let shift = 0;
    for (const piece of pieces) {
      if (piece === 1 << control.psize) accepted |= sizeMask(piece) << shift;
      shift += 8 * piece;
    }
    this.program(address, size, [(value & accepted) | (cells.read(address, size) & ~accepted)], accesses);
  }

  private program(address: number, bytes: Size | 8, values: readonly number[], accesses: number): void {
    const { controller } = this;
    const size = bytes === 8 ? 4 : bytes;
    const before = values.slice();
    for (let index = 0; index < values.length; index++) {
      const old = controller.cells.read(address + 4 * index, size) | 0;
      if (values[index] & ~old) this.explainLostOnes(address + 4 * index, size, old, values[index]);
      before[index] = old;
    }
    checkClock(controller);
    checkSupply(controller);
    const sector = controller.memoryMap.sectorAt(address);
    if (sector) controller.protection.noteChangeOf(sector.index);
    else if (contains(OTP_LOCKS, address)) this.checkLockBytes(address, size, values);
    const seconds = accesses * controller.part.flash.programSeconds[controller.flashTiming];
    this.last.address = address;
    controller.sequencer.start(new Program(address, bytes, this.diagnostics.pc, seconds, before, values));
  }

  private admits(address: number): boolean {
    const refusal = this.controller.protection.programRefusal(address);
    if (refusal === undefined) return true;
    const message = `The store to ${hex(address)} was refused with WRPERR: ${refusal}.`;
    this.controller.control.refuse(SR.WRPERR, "write-protected", message);
    return false;
  }

  private fitsRow(address: number, bytes: number): boolean {
    if ((address % ROW_BYTES) + bytes <= ROW_BYTES) return true;
    this.controller.control.refuse(
      SR.PGAERR,
      "row-crossing",
      `The ${WIDTH_NAMES[bytes]} store to ${hex(address)} was dropped with PGAERR: it crosses from one 128-bit row ` +
        `into the next (PM0059 2.5.4). Align the address to ${bytes} bytes.`,
    );
    return false;
  }

  private refuseStray(address: number, size: Size, master: Master): void {
    const { control } = this.controller;
    const mismatched = alignedPieces(address, size).some((piece) => piece !== 1 << control.psize);
    control.refuse(
      mismatched ? SR.PGSERR | SR.PGPERR : SR.PGSERR,
      "stray-flash-write",
      `A ${WIDTH_NAMES[size]} store ${master === "dma" ? "by DMA " : ""}reached flash at ${hex(address)} while ` +
        `${control.lock.locked ? "FLASH_CR was locked" : "PG was clear"}. It was dropped and set ` +
        `${mismatched ? "PGSERR and PGPERR" : "PGSERR"}, which a driver takes for the failure of its next operation ` +
        `(PM0059 2.5.4). ${this.whyStray(address)}`,
    );
  }

  /** A store that goes on from the last write, or that a handler has disturbed, was meant. */
  private whyStray(address: number): string {
    const { lock, pgClearer } = this.controller.control;
    const offset = this.controller.art.swapped(address) - FLASH_BASE;
    if (offset < NULL_REACH)
      return `Look for a null pointer: ${hex(offset)} is the same place, through the alias at 0.`;
    const history = lock.locked ? lock.history : pgClearer && `${pgClearer.describe()} cleared PG.`;
    if (lock.locked && lock.wasTakenAway) return history as string;
    if (lock.hasRefused) return `${history ?? ""} The store that would have set PG was ignored, so ${SET_UP}`.trim();
    const goesOn = Math.abs(address - this.last.address) <= SAME_WRITE_BYTES;
    if (!history || !goesOn) return `${history ? `${history} ` : ""}Look for a wild pointer, or ${SET_UP}`;
    const isRace = !lock.locked && pgClearer?.exception !== this.diagnostics.writer(true).exception;
    return `${history} ${isRace ? ONE_AT_A_TIME : `This goes on from an earlier write, so ${SET_UP}`}`;
  }

  private refuseWidth(address: number, size: Size, pc?: number): void {
    const { control } = this.controller;
    const pieces = alignedPieces(address, size).map((piece) => WIDTH_NAMES[piece]);
    const setter = control.psizeSetAt ? `, as ${this.diagnostics.describe(control.psizeSetAt)} left it` : "";
    const split = pieces.length > 1 ? ` is unaligned, so the core splits it (${pieces.join(", ")}), and` : "";
    control.refuse(
      SR.PGPERR,
      "psize-mismatch",
      `The ${WIDTH_NAMES[size]} store to ${hex(address)}${split} failed with PGPERR: PSIZE is ` +
        `${psizeName(control.psize)} (PM0059 2.5.4)${setter}. Store aligned ${WIDTH_NAMES[1 << control.psize]}s, or change PSIZE.`,
      pc,
    );
  }

  private explainLostOnes(address: number, size: Size, old: number, value: number): void {
    const digits = 2 * size;
    this.diagnostics.report(
      "program-not-erased",
      `${hex(value, digits)} was programmed over ${hex(old, digits)} at ${hex(address)}, which leaves ` +
        `${hex(old & value, digits)} and sets no flag: only an erase turns a 0 into a 1 (PM0059 2.5.4). ` +
        (this.controller.memoryMap.sectorAt(address) ? "Erase the sector first." : "OTP can never be erased."),
    );
  }

  private checkLockBytes(address: number, size: Size, values: readonly number[]): void {
    const bytes = values.flatMap((value) => Array.from({ length: size }, (_, index) => (value >>> (8 * index)) & 0xff));
    const odd = bytes.findIndex((byte) => byte !== 0 && byte !== 0xff);
    if (odd < 0) return;
    this.diagnostics.report(
      "otp-lock-value",
      `The OTP lock byte at ${hex(address + odd)} was given ${hex(bytes[odd], 2)}. It must hold 0xFF or 0x00, or its ` +
        "block may not be locked reliably (PM0059 2.7). Program 0x00.",
    );
  }
}
