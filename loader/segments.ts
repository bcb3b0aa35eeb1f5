import { Damage } from "../base/damage.ts";
import { hex } from "../base/format.ts";
import { MAX_LOADED_BYTES, MEGABYTE } from "./limits.ts";
import type { Segment } from "./types.ts";

const PAGE_BYTES = 256;
const UNSET = -1;

/** Gathers bytes that come in any order. The same byte may be given twice, but not with two values. */
export class SegmentBuilder {
  private readonly pages = new Map<number, Int16Array>();
  private added: number = 0;

  add(address: number, bytes: Uint8Array): void {
    if (address + bytes.length > 2 ** 32) throw new Damage(`data at ${hex(address)} runs past the last address`);
    this.added += bytes.length;
    if (this.added > MAX_LOADED_BYTES) throw tooMuchData();
    for (let done = 0; done < bytes.length; ) {
      const start = (address + done) % PAGE_BYTES;
      const page = this.page(address + done - start);
      for (let at = start; at < PAGE_BYTES && done < bytes.length; at++, done++) {
        if (page[at] !== UNSET && page[at] !== bytes[done]) {
          const values = `${hex(page[at], 2)} and ${hex(bytes[done], 2)}`;
          throw new Damage(`${hex(address + done)} is given two different values, ${values}`);
        }
        page[at] = bytes[done];
      }
    }
  }

  build(): Segment[] {
    const segments: Segment[] = [];
    const pool = new Uint8Array(this.added);
    let [address, start, used] = [0, 0, 0];
    const close = (): void => {
      if (used > start) segments.push({ address, bytes: pool.subarray(start, used) });
      start = used;
    };
    for (const [base, page] of [...this.pages].sort(([a], [b]) => a - b)) {
      for (let at = 0; at < PAGE_BYTES; at++) {
        if (page[at] === UNSET) continue;
        if (base + at !== address + used - start) {
          close();
          address = base + at;
        }
        pool[used++] = page[at];
      }
    }
    close();
    return segments;
  }

  private page(base: number): Int16Array {
    let page = this.pages.get(base);
    if (!page) {
      if (this.pages.size * PAGE_BYTES > MAX_LOADED_BYTES) throw tooMuchData();
      page = new Int16Array(PAGE_BYTES).fill(UNSET);
      this.pages.set(base, page);
    }
    return page;
  }
}

function tooMuchData(): Damage {
  return new Damage(`it loads more than the limit of ${MAX_LOADED_BYTES / MEGABYTE} MB, far more than any part holds`);
}

export function endOf(segment: Segment): number {
  return segment.address + segment.bytes.length;
}
