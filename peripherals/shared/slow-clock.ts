import type { Clock } from "../../base/clock.ts";

/** When a clock of `hz` has given `edges` more edges. Counting from its last edge keeps rounding from adding up. */
export function edgeAfter(clock: Clock, hz: number, edges: number): number {
  // The allowance keeps a time that lies on an edge from being taken for just before it.
  return (Math.floor(clock.seconds * hz + 1e-3) + edges) / hz;
}
