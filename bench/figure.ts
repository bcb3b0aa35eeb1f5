import type { Timed } from "./measure.ts";

/** One measured value against its target. */
export interface Figure {
  what: string;
  value: number;
  bound: "at most" | "at least";
  target: number;
  /** What the value was worked out from. */
  detail?: string;
}

export interface Case {
  name: string;
  run(): Promise<Figure[]>;
}

export function atMost(target: number, what: string, value: number, detail?: string): Figure {
  return { what, value, bound: "at most", target, detail };
}

export function atLeast(target: number, what: string, value: number, detail?: string): Figure {
  return { what, value, bound: "at least", target, detail };
}

export function against(ours: Timed<unknown>, theirs: Timed<unknown>): string {
  return `${ours.seconds.toFixed(2)} s against ${theirs.seconds.toFixed(2)} s`;
}
