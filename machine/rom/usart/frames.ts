// The frames that a host sends (AN3155).
import type { StateStore } from "../../../base/state.ts";
import { bigEndian } from "../commands.ts";

export type FrameKind = "command" | "address" | "length" | "bytes" | "halfwords";

/** Counts of this or more in an extended erase are codes, and no list follows. */
export const SPECIAL_ERASE = 0xfff0;

/** A count, 256 bytes and a checksum. */
const LONGEST_FRAME = 258;

/** Collects one frame. An oversized one is read to its end, so that its tail is never taken for commands. */
export class FrameReader {
  private readonly buffer: Uint8Array;
  private readonly now: { received: number; xor: number; last: number };

  constructor(state: StateStore) {
    this.buffer = state.array(new Uint8Array(LONGEST_FRAME));
    this.now = state.fields({ received: 0, xor: 0, last: 0 });
  }

  /** The newest byte of a frame that has begun. */
  get last(): number | undefined {
    return this.now.received > 0 ? this.now.last : undefined;
  }

  clear(): void {
    Object.assign(this.now, { received: 0, xor: 0 });
  }

  /** When this byte ends the frame: the frame without its check byte, or that it is bad. */
  add(kind: FrameKind, byte: number): Uint8Array | "bad" | undefined {
    const { buffer, now } = this;
    if (now.received < buffer.length) buffer[now.received] = byte;
    now.xor ^= byte;
    now.last = byte;
    const length = ++now.received;
    if (length < 2 || length < this.lengthOf(kind)) return undefined;
    // A single byte is followed by its complement, and anything longer by its XOR.
    const sound = now.xor === (length === 2 ? 0xff : 0) && length <= buffer.length;
    this.clear();
    return sound ? buffer.slice(0, length - 1) : "bad";
  }

  /** Two bytes are enough to tell. A count is one less than the number of items. */
  private lengthOf(kind: FrameKind): number {
    switch (kind) {
      case "command":
      case "length":
        return 2;
      case "address":
        return 5;
      case "bytes":
        return this.buffer[0] + 3;
      case "halfwords": {
        const count = bigEndian(this.buffer.subarray(0, 2));
        return count >= SPECIAL_ERASE ? 3 : 2 * count + 5;
      }
    }
  }
}
