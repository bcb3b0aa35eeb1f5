import type { Stop } from "../machine/results.ts";

/** Whether the firmware has merely got stuck, which on a board would end nothing. */
export function isStandstill({ reason }: Stop): boolean {
  return reason === "idle" || reason === "fault" || reason === "lockup" || reason === "breakpoint";
}
