// What the drawings share.
import { type Content, type Html, html } from "./markup.ts";

/** The width of every drawing in its own units, which are about a pixel. */
export const WIDTH = 1040;

export function drawing(label: string, height: number, shapes: Content): Html {
  return html`<div class="scroll"><svg role="img" aria-label="${label}" viewBox="0 0 ${WIDTH} ${height}">${shapes}</svg></div>`;
}

/** Maps `domain` onto `range`, to a tenth of a unit. */
export function scale([low, high]: readonly number[], [from, to]: readonly number[]): (value: number) => number {
  return (value) => Math.round(10 * (from + ((to - from) * (value - low)) / (high - low || 1))) / 10;
}

/** Five to ten round values that reach from at most `low` to at least `high`. */
export function ticks(low: number, high: number): number[] {
  const span = high - low || high || 1;
  const magnitude = 10 ** Math.floor(Math.log10(span / 8));
  const step = magnitude * ([1, 2, 5].find((factor) => span / (factor * magnitude) <= 8) ?? 10);
  const first = Math.floor(low / step);
  const last = Math.max(first + 1, Math.ceil(high / step));
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

/** A colour for a share from 0 to 1. The square root keeps lesser spots visible beside the hottest. */
export function heat(share: number, strongest: number = 100): string {
  return `color-mix(in srgb, var(--heat) ${Math.round(strongest * Math.sqrt(Math.max(0, share) || 0))}%, var(--card))`;
}

/** Each entry is a CSS colour and what it means. */
export function legend(entries: readonly (readonly [colour: string, meaning: string])[], note?: string): Html {
  const items = entries.map(([colour, meaning]) => html`<span><i style="background:${colour}"></i>${meaning}</span>`);
  return html`<p class="legend">${items}${note && html`<span>${note}</span>`}</p>`;
}
