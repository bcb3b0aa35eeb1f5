// What to do next, in words.

import type { Advice, AdviceReport } from "../analysis/advice/advise.ts";
import type { Hint } from "../analysis/advice/hint.ts";
import { refugeOfStack } from "../analysis/advice/moves.ts";
import type { Layouts } from "../analysis/layouts.ts";
import { byteSize, change, count, hex, listed, percent, plural, printableLines } from "../base/format.ts";
import type { Report } from "../machine/results.ts";
import { findPart } from "../parts/parts.ts";
import { briefName } from "../symbols/names.ts";
import { describeChip } from "./figures.ts";

const WORTH_MOVING = 0.01;
const USERS_SHOWN = 3;

export function adviceText(report: AdviceReport): string {
  const { cycles, advice, together, rejected, sramBudget, runs, waits } = report;
  const gain = ({ saved, bytes, cycles: after }: Advice): string =>
    `saves ${plural(saved, "cycle")} (${percent(saved, cycles)}), leaving ${count(after)}${sramCost(bytes)}`;
  const pieces = advice.flatMap((piece, index) => [
    "",
    `${index + 1}. ${piece.what}: ${gain(piece)}`,
    ...[
      ...piece.how,
      `To try it: ${shellWords(piece.change)}`,
      ...(piece.reversedBy ? [`Not certain: it saves nothing with ${ruleFlags(piece.reversedBy)}.`] : []),
    ].map((line) => `   ${line}`),
  ]);
  const failures = rejected.map(
    (one) =>
      `  ${one.what}: ${one.failure ? `the run ends in another way. ${one.failure}` : `${change(one.cycles, cycles)} cycles`}`,
  );
  return printableLines([
    describeChip(report),
    `${plural(cycles, "cycle")} as built; ${plural(runs, "run")} within ${byteSize(sramBudget)} of SRAM`,
    ...(advice.length > 0 ? pieces : ["", "Nothing that could be moved or set saves more than 0.1% of the cycles."]),
    ...(together
      ? ["", `Together, within the budget: ${gain(together)}`, `   To try it: ${shellWords(together.change)}`]
      : []),
    ...(failures.length > 0 ? ["", "Tried, and not worth it:", ...failures] : []),
    ...(waits
      ? ["", "The measured code polls or sleeps, which takes as long whatever moves. Name its work with --measure."]
      : []),
  ]);
}

export function describeHint({ what, change: flags, bytes, saved }: Hint, { cycles }: Report): string {
  const moving = `${what.replace(/^Move/, "Moving")} (${byteSize(Math.abs(bytes))})`;
  return saved === undefined
    ? `${moving} may save cycles. To see how many, add ${shellWords(flags)}, or run flashline advise.`
    : `${moving} saves ${plural(saved, "cycle")} (${percent(saved, cycles)}), by a second run. flashline advise tries more.`;
}

/** What to do about SRAM2, if it costs enough to be worth doing. */
export function sram2Advice({
  cycles,
  busStalls,
  part: partName,
  inSram2 = [],
  deepestStack,
}: Report): string | undefined {
  if (busStalls.sram2 <= cycles * WORTH_MOVING) return undefined;
  const part = findPart(partName);
  const { sram, sram2 } = part;
  const top = hex(sram2.address);
  const hasSram3 = sram.address + sram.bytes > sram2.address + sram2.bytes;
  const cost = `SRAM2${hasSram3 ? " with SRAM3" : ""}, from ${top} up, costs ${percent(busStalls.sram2, cycles)} of the cycles.`;
  const others = inSram2.filter(({ kind }) => kind !== "stack").slice(0, USERS_SHOWN);
  const names = listed(others.map(({ kind, name }) => (kind === "address" ? `the data at ${name}` : briefName(name))));
  return [
    cost,
    others.length < inSram2.length &&
      inSram2.some(({ kind }) => kind === "stack") &&
      `The stack is there: move ${refugeOfStack(part, deepestStack) ? "it to the CCM" : `its top down to ${top}`}.`,
    others.length > 0 && `Move ${names} below ${top}.`,
    inSram2.length === 0 && "Keep hot code and stacks below it.",
  ]
    .filter(Boolean)
    .join(" ");
}

export function describeLayouts({ least, most, runs }: Layouts): string[] {
  return [
    `Alignment alone gives ${count(least)} to ${count(most)} cycles, a range of ${percent(most - least, least)}.`,
    ...runs.flatMap(({ offset, failure }) =>
      failure ? `With --place image=+${offset} the run ends in another way: ${failure}` : [],
    ),
  ];
}

function sramCost(bytes: number): string {
  return bytes === 0 ? "" : bytes > 0 ? `, for ${byteSize(bytes)} of SRAM` : `, and frees ${byteSize(-bytes)} of SRAM`;
}

function ruleFlags(rules: readonly string[]): string {
  return rules.map((rule) => `--rule ${rule}`).join(" ");
}

function shellWords(words: readonly string[]): string {
  return words.map((word) => (word.includes("$") ? `'${word}'` : word)).join(" ");
}
