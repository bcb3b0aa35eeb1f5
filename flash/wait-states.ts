// How fast flash may be read (PM0059 2.4.1).

import type { MainFlash, Part } from "../parts/part.ts";

export const LOWEST_PREFETCH_VDD = 2.1;

function rangeOf({ flash }: Part, vdd: number): MainFlash["waitStates"][number] {
  return flash.waitStates.find(({ fromVdd }) => vdd >= fromVdd) ?? flash.waitStates[0];
}

function limitOf(part: Part, latency: number, vdd: number): number {
  const { hertz, limits } = rangeOf(part, vdd);
  return limits?.[latency] ?? (latency + 1) * hertz;
}

/** The highest HCLK in Hz, inclusive, at which flash reads are guaranteed. */
export function highestHclk(part: Part, latency: number, vdd: number): number {
  return Math.min(rangeOf(part, vdd).most ?? part.clocks.hclk[1], limitOf(part, latency, vdd));
}

/** The fewest wait states for an HCLK that is within the part's limit. */
export function lowestLatency(part: Part, hclk: number, vdd: number): number {
  let latency = 0;
  while (limitOf(part, latency, vdd) < hclk) latency++;
  return latency;
}

export function allowsPrefetch(vdd: number): boolean {
  return vdd >= LOWEST_PREFETCH_VDD;
}
