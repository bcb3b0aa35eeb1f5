import { readBytes } from "../base/bytes.ts";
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
      const isNew = !this.pages.has(address + done - start);
      const page = this.page(address + done - start);
      const piece = bytes.subarray(done, done + PAGE_BYTES - start);
      const given = isNew ? -1 : piece.findIndex((byte, at) => page[start + at] !== UNSET && page[start + at] !== byte);
      if (given >= 0) {
        const values = `${hex(page[start + given], 2)} and ${hex(piece[given], 2)}`;
        throw new Damage(`${hex(address + done + given)} is given two different values, ${values}`);
      }
      page.set(piece, start);
      done += piece.length;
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
        const gap = page.indexOf(UNSET, at);
        const run = page.subarray(at, gap < 0 ? PAGE_BYTES : gap);
        if (base + at !== address + used - start) {
          close();
          address = base + at;
        }
        pool.set(run, used);
        used += run.length;
        at += run.length;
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

export function segmentAt(segments: readonly Segment[], address: number): Segment | undefined {
  return segments.find((segment) => segment.address <= address && address < endOf(segment));
}

/** At the lowest address, where a program has its initial stack pointer; or 0. */
export function firstWordOf(segments: readonly Segment[]): number {
  const [first] = segments.toSorted((a, b) => a.address - b.address);
  return first && first.bytes.length >= 4 ? readBytes(first.bytes, 0, 4) : 0;
}

export function endOf(segment: Segment): number {
  return segment.address + segment.bytes.length;
}
