// What a sweep says beyond its rows: how sure the winner is, and which clock to choose.

import { MODEL_ERROR, type Standing } from "../analysis/sweep/standing.ts";
import type { ClockChoice, Sweep } from "../analysis/sweep/sweep.ts";
import { change, count, duration, frequency, plural } from "../base/format.ts";
import type { Part } from "../parts/part.ts";
import { findPart } from "../parts/parts.ts";
import { describeSettings } from "./figures.ts";
import type { Column } from "./table.ts";

const WITHIN_ERROR = `within the model's error of ${100 * MODEL_ERROR}%`;

export const LEADERS_TITLE = "The leading settings, also run with the open timing rules turned the other way";

export function clocksTitle({ vdd }: Sweep): string {
  return `The fastest setting for each clock that ${vdd} V allows`;
}

/** With no wait states no rule has any effect, and there is nothing to show. */
export function hasLeaders({ leaders, rows }: Sweep): boolean {
  return leaders.length > 0 && rows[leaders[0].row].latency > 0;
}

export function hasClocks({ clocks }: Sweep): boolean {
  return clocks.length > 1;
}

export function leaderColumns({ rows }: Sweep): Column<Standing>[] {
  return [
    { title: "Setting", cell: ({ row }) => describeSettings(rows[row]) },
    { title: "Cycles", numeric: true, cell: ({ row }) => count(rows[row].cycles) },
    { title: "Least", numeric: true, cell: ({ least }) => count(least) },
    { title: "Most", numeric: true, cell: ({ most }) => count(most) },
    { title: "", cell: remarkOn },
  ];
}

export function clockColumns({ rows, clocks }: Sweep): Column<ClockChoice>[] {
  const range = ({ least, most }: ClockChoice): string =>
    least === undefined || most === undefined ? "" : `${duration(least)} to ${duration(most)}`;
  return [
    { title: "HCLK", numeric: true, cell: ({ hclk }) => frequency(hclk) },
    { title: "Setting", cell: ({ row }) => describeSettings(rows[row]) },
    { title: "Time", numeric: true, cell: ({ seconds }) => duration(seconds) },
    { title: "Against first", numeric: true, cell: ({ seconds }) => change(seconds, clocks[0].seconds) },
    { title: "Range", cell: range },
    { title: "", cell: remarkOn },
  ];
}

/** Whether the best setting's lead can be trusted. */
export function closeCalls(sweep: Sweep): string[] {
  const { leaders, rows } = sweep;
  if (leaders.length === 0) return [];
  if (!hasLeaders(sweep)) {
    return leaders.length > 1 ? ["With no wait states, prefetch and the caches make no difference"] : [];
  }
  const close = leaders.filter(({ tooClose }) => tooClose);
  const failures = leaders.flatMap(({ row, failsWith }) =>
    failsWith ? [`With ${asFlags(failsWith)}, the run with ${describeSettings(rows[row])} ends in another way`] : [],
  );
  if (close.length === 0) {
    const rivals = rows.filter(({ latency, legal }) => legal && latency === rows[leaders[0].row].latency).length > 1;
    return [...(rivals ? ["It wins whichever way the open timing rules go"] : []), ...failures];
  }
  return [
    `Too close to call: ${plural(close.length, "other setting")} cannot be told apart from it`,
    ...close.map((rival) => `  ${describeSettings(rows[rival.row])}: ${whyClose(rival)}`),
    ...settleIt(close),
    ...failures,
  ];
}

export function soonestClock(sweep: Sweep): string[] {
  if (!hasClocks(sweep)) return [];
  const { clocks, rows, vdd, waits } = sweep;
  const describe = ({ hclk, row }: ClockChoice): string => `${frequency(hclk)} with ${describeSettings(rows[row])}`;
  const close = clocks.filter(({ tooClose }) => tooClose);
  return [
    `Soonest at ${vdd} V: ${describe(clocks[0])} (${duration(clocks[0].seconds)})`,
    ...scalingFor(findPart(sweep.part), clocks[0].hclk),
    ...close.map((rival) => `  Too close to call against ${describe(rival)}: ${whyClose(rival)}`),
    ...(waits ? ["  The firmware polls or sleeps, and these times take that for work: --measure the work alone"] : []),
  ];
}

/** What a clock needs of the voltage regulator, beyond its state after a reset. */
function scalingFor({ scaling }: Part, hclk: number): string[] {
  if (!scaling || hclk <= scaling.hclk[scaling.reset / (scaling.field & -scaling.field)]) return [];
  return [`  That clock also needs ${hclk > Math.max(...scaling.hclk) ? "over-drive" : "a higher VOS"}, in PWR_CR`];
}

function remarkOn({ tooClose }: Partial<Standing>): string {
  return tooClose ? "too close to call" : "";
}

function whyClose({ winsWith }: Partial<Standing>): string {
  return winsWith ? `it wins with ${asFlags(winsWith)}` : `it comes ${WITHIN_ERROR}`;
}

function settleIt(close: readonly Standing[]): string[] {
  return close.some(({ winsWith }) => winsWith) ? ["  flashline timing-probe settles those rules on a board"] : [];
}

function asFlags(rules: readonly string[]): string {
  return rules.map((rule) => `--rule ${rule}`).join(" ");
}
