// The frame that exception entry puts on the stack (ARMv7-M B1.5.6), and the EXC_RETURN that describes it (B1.5.8).

import { hex } from "../../base/format.ts";
import type { Bus } from "../../memory/bus.ts";
import { BusError } from "../../memory/device.ts";
import { GRANULE_SHIFT, GranuleFlag } from "../../memory/ram.ts";
import type { Watchpoints } from "../execute/watchpoints.ts";
import type { Fault } from "../fault.ts";
import { Access, type SystemPort } from "../system-port.ts";

/** The words of a frame, after R0-R3. */
export const enum FrameWord {
  R12 = 4,
  LR,
  ReturnAddress,
  XPSR,
}

/** In a stacked xPSR: a word was skipped to align the frame. */
export const REALIGNED = 1 << 9;

/** Where a frame lies, how large it is, and what a return through it leads to. */
export interface ExceptionFrame {
  /** Signed, as a register holds it. */
  readonly excReturn: number;
  readonly toThread: boolean;
  readonly onProcessStack: boolean;
  /** It has room for S0 to S15 and FPSCR, after the basic words. */
  readonly extended: boolean;
  readonly bytes: number;
}

export const BASIC_BYTES = 32;
const EXTENDED_BYTES = 104;

/** The bits of EXC_RETURN that vary. */
const [PROCESS, THREAD, BASIC] = [4, 8, 16];
const FIXED = 0xffffffe1 | 0;

/** By those bits. */
const FRAMES: readonly ExceptionFrame[] = Array.from({ length: 8 }, (_, index) => ({
  excReturn: FIXED | (4 * index),
  toThread: ((4 * index) & THREAD) !== 0,
  onProcessStack: ((4 * index) & PROCESS) !== 0,
  extended: ((4 * index) & BASIC) === 0,
  bytes: (4 * index) & BASIC ? BASIC_BYTES : EXTENDED_BYTES,
}));

/** Undefined for a value that is no EXC_RETURN on any core. */
export function frameOf(excReturn: number): ExceptionFrame | undefined {
  const frame = FRAMES[(excReturn >> 2) & 7];
  return frame.excReturn === (excReturn | 0) && (frame.toThread || !frame.onProcessStack) ? frame : undefined;
}

/** A return with a bad EXC_RETURN leaves its frame where it is. That is taken to be on the stack that bit 2 names. */
export function heldFrameOf(excReturn: number): ExceptionFrame {
  return frameOf(excReturn) ?? frameToStack(false, (excReturn & PROCESS) !== 0, false);
}

export function frameToStack(handlerMode: boolean, onProcessStack: boolean, extended: boolean): ExceptionFrame {
  return FRAMES[((handlerMode ? 0 : onProcessStack ? THREAD | PROCESS : THREAD) | (extended ? 0 : BASIC)) >> 2];
}

/** Moves the words of a frame to and from memory. */
export class FrameStacker {
  readonly words: Int32Array = new Int32Array(EXTENDED_BYTES / 4);
  private readonly ramWords: Int32Array;

  constructor(
    private readonly bus: Bus,
    private readonly protection: Pick<SystemPort, "mpuActive" | "permits">,
    private readonly watchpoints: Watchpoints,
  ) {
    const { bytes } = bus.ram;
    this.ramWords = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 2);
  }

  /** Returns the first fault, if there was one. The other words are written all the same. */
  store(bytes: number, address: number, privileged: boolean): Fault | undefined {
    const first = this.plainWordAt(address, bytes);
    if (first < 0) return this.transfer(address, bytes, Access.Write, privileged);
    for (let word = 0; word < bytes >> 2; word++) this.ramWords[first + word] = this.words[word];
    return undefined;
  }

  load(bytes: number, address: number, privileged: boolean): Fault | undefined {
    const first = this.plainWordAt(address, bytes);
    if (first < 0) return this.transfer(address, bytes, Access.Read, privileged);
    for (let word = 0; word < bytes >> 2; word++) this.words[word] = this.ramWords[first + word];
    return undefined;
  }

  /** Where a frame begins in `ramWords`, or -1 unless it lies in RAM that needs no check. */
  private plainWordAt(address: number, length: number): number {
    const { marks } = this.bus.ram;
    const offset = this.bus.ram.offsetOf(address, length);
    if (offset < 0 || this.protection.mpuActive) return -1;
    let marked = 0;
    for (let at = offset >> GRANULE_SHIFT; at << GRANULE_SHIFT < offset + length; at++) marked |= marks[at];
    return this.watchpoints.watchesReads || marked & GranuleFlag.SlowStore ? -1 : offset >> 2;
  }

  private transfer(address: number, bytes: number, access: Access, privileged: boolean): Fault | undefined {
    let first: Fault | undefined;
    for (let word = 0; word < bytes >> 2; word++) {
      const fault = this.transferWord((address + 4 * word) >>> 0, word, access, privileged);
      first ??= fault;
    }
    return first;
  }

  private transferWord(address: number, word: number, access: Access, privileged: boolean): Fault | undefined {
    const stacking = access === Access.Write;
    const step = stacking ? "stacking" : "unstacking";
    if (!this.protection.permits(address, access, privileged)) {
      const detail = `the MPU forbids ${step} an exception frame at ${hex(address)}`;
      return { cause: stacking ? "MSTKERR" : "MUNSTKERR", detail, address };
    }
    try {
      if (stacking) this.bus.write(address, 4, this.words[word], "core");
      else this.words[word] = this.bus.read(address, 4, "core");
      this.watchpoints.notify(access, address, 4, this.words[word]);
      return undefined;
    } catch (error) {
      if (!(error instanceof BusError)) throw error;
      const detail = `${step} an exception frame failed: ${error.message}`;
      return { cause: stacking ? "STKERR" : "UNSTKERR", detail, address };
    }
  }
}
