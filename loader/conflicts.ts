import { hex } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import { endOf } from "./segments.ts";
import type { Image, Segment } from "./types.ts";

/** Refuses images that put different bytes at one address. They may overlap where they agree. */
export function checkConflicts(images: readonly Image[]): void {
  for (const [index, later] of images.entries()) {
    for (const earlier of images.slice(0, index)) {
      const address = firstDifference(earlier.segments, later.segments);
      if (address === undefined) continue;
      const hint = [earlier, later].some(({ format }) => format === "binary")
        ? "; place a raw binary with FILE@ADDRESS"
        : "";
      throw new InputError(
        `${later.name} conflicts with ${earlier.name}: they overlap with different bytes at ${hex(address)}${hint}`,
      );
    }
  }
}

function firstDifference(left: readonly Segment[], right: readonly Segment[]): number | undefined {
  for (let l = 0, r = 0; l < left.length && r < right.length; ) {
    const [a, b] = [left[l], right[r]];
    const end = Math.min(endOf(a), endOf(b));
    for (let address = Math.max(a.address, b.address); address < end; address++) {
      if (a.bytes[address - a.address] !== b.bytes[address - b.address]) return address;
    }
    if (endOf(a) === end) l++;
    else r++;
  }
  return undefined;
}
