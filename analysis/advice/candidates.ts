// Chooses what is worth a run. The estimates here only choose: every figure that a user sees comes from a run.
import { listed, plural } from "../../base/format.ts";
import { Trait, Unit } from "../../cpu/pipeline/timed-instruction.ts";
import { allowsPrefetch, lowestLatency } from "../../flash/wait-states.ts";
import type { Machine } from "../../machine/machine.ts";
import type { FunctionFigures, Report } from "../../machine/results.ts";
import { contains, MemoryMap } from "../../memory/memory-map.ts";
import type { FirmwareSymbol } from "../../symbols/file-symbols.ts";
import type { Change } from "./change.ts";
import { outOfSram2, refugeOfStack, sramBytes, stackOutOfSram2, stackToCcm, toFlash, toSram } from "./moves.ts";

/** As a share of all cycles. */
export const WORTHWHILE = 0.001;
const SINGLE_FUNCTIONS = 2;
const TABLE_GROUPS = 2;
/** A table this small goes along with its neighbours, however little it stalls. */
const SMALL_TABLE_BYTES = 64;
/** What a veneer adds to a call. */
const LONG_CALL_CYCLES = 6;
/** These run before the start-up code has copied anything to SRAM. */
const BEFORE_COPY = /^(Reset_Handler|reset_handler|reset|SystemInit|_start)$/;

export interface Candidate extends Change {
  readonly estimate: number;
}

interface Gain {
  readonly symbol: FirmwareSymbol;
  readonly cycles: number;
}

/** From a run with the `profile` option. The most promising first; none needs more than `budget` bytes of SRAM. */
export function candidatesOf(machine: Machine, report: Report, budget: number): Candidate[] {
  return [
    ...settingChanges(machine, report),
    ...sram2Moves(machine, report),
    ...tableMoves(machine, report, budget),
    ...functionMoves(machine, report, budget),
  ]
    .filter(({ estimate }) => estimate > WORTHWHILE * report.cycles)
    .sort((a, b) => b.estimate - a.estimate);
}

/** A setting that a flag has forced stays as it is. */
function settingChanges({ settings: { part, vdd, overrides } }: Machine, report: Report): Candidate[] {
  const { settings, stalls, fetch, highestHclk } = report;
  const waits = stalls.fetch + stalls.data;
  const switches = [
    { key: "prefetch", name: "prefetch", hal: "PREFETCH_ENABLE", bit: "PRFTEN" },
    { key: "icache", name: "the I-cache", hal: "INSTRUCTION_CACHE_ENABLE", bit: "ICEN" },
    { key: "dcache", name: "the D-cache", hal: "DATA_CACHE_ENABLE", bit: "DCEN" },
  ] as const;
  const turn = (some: readonly (typeof switches)[number][], on: boolean, estimate: number): Candidate => ({
    what: `Turn ${listed(some.map(({ name }) => name))} ${on ? "on" : "off"}`,
    how: some.map(
      ({ bit, hal }) => `${on ? "Set" : "Clear"} ${bit} in FLASH_ACR; with ST's HAL, define ${hal} as ${on ? 1 : 0}.`,
    ),
    places: [],
    settings: Object.fromEntries(some.map(({ key }) => [key, on])),
    estimate,
  });
  const free = switches.filter(({ key }) => !(key in overrides));
  const off = free.filter(({ key }) => !settings[key] && (key !== "prefetch" || allowsPrefetch(vdd)));
  const found = off.length > 0 ? [turn(off, true, waits)] : [];
  if (settings.prefetch && free[0]?.key === "prefetch") {
    found.push(turn([free[0]], false, settings.latency * (fetch.uselessPrefetches - fetch.prefetchHits)));
  }
  const latency = lowestLatency(part, highestHclk, vdd);
  if (latency < settings.latency && !("latency" in overrides)) {
    found.push({
      what: `Use ${plural(latency, "wait state")}, which ${vdd} V allows`,
      how: [
        `Set LATENCY to ${latency} in FLASH_ACR, if VDD never falls lower; with ST's HAL, pass FLASH_LATENCY_${latency}.`,
      ],
      places: [],
      settings: { latency },
      estimate: waits * (1 - latency / settings.latency),
    });
  }
  return found;
}

function sram2Moves(machine: Machine, { inSram2 = [], busStalls, deepestStack }: Report): Candidate[] {
  const objects = inSram2.flatMap(({ kind, address }) => (kind === "object" ? (objectAt(machine, address) ?? []) : []));
  const hasStack = inSram2.some(({ kind }) => kind === "stack");
  const { part } = machine.settings;
  const ccm = refugeOfStack(part, deepestStack);
  return [
    ...(hasStack ? [ccm ? stackToCcm(ccm) : stackOutOfSram2(part.sram2.address)] : []),
    ...(objects.length > 0 ? [outOfSram2(objects)] : []),
  ].map((change) => ({ ...change, estimate: busStalls.sram2 }));
}

/** The tables of one source file evict each other from the D-cache, so they move together. */
function tableMoves(machine: Machine, { tables = [], functions }: Report, budget: number): Candidate[] {
  const groups = new Map<string | undefined, Gain[]>();
  for (const { name, address, stallCycles, function: reader } of tables) {
    const symbol = name.startsWith("(") ? undefined : objectAt(machine, address);
    const key = functions.find((one) => one.name === reader)?.file ?? reader;
    if (symbol) groups.set(key, [...(groups.get(key) ?? []), { symbol, cycles: stallCycles }]);
  }
  const worthIts = (all: readonly Gain[]): Gain[] =>
    all.filter(({ symbol, cycles }) => symbol.size <= SMALL_TABLE_BYTES || cycles >= WORTHWHILE * sumOf(all));
  return [...groups.values()]
    .flatMap((group) => moveToSram(worthIts(group), budget))
    .sort((a, b) => b.estimate - a.estimate)
    .slice(0, TABLE_GROUPS);
}

function functionMoves(machine: Machine, report: Report, budget: number): Candidate[] {
  const map = MemoryMap.of(machine.settings.part);
  const hot = report.functions.flatMap((figures) => {
    const symbol = figures.cycles > WORTHWHILE * report.cycles && machine.symbols.functionAt(figures.address);
    return symbol && !BEFORE_COPY.test(symbol.name) ? [{ symbol, figures }] : [];
  });
  const gains = hot
    .filter(({ symbol, figures }) => contains(map.flash, symbol.address) && figures.stalls.sram === 0)
    .map(({ symbol, figures }) => ({ symbol, cycles: gainInSram(machine, symbol, figures, report) }))
    .filter(({ cycles }) => cycles > 0)
    .sort((a, b) => b.cycles - a.cycles);
  const singles = gains.flatMap((gain) => moveToSram([gain], budget)).slice(0, SINGLE_FUNCTIONS);
  const together = moveToSram(gains, budget).filter(({ places }) => places.length > SINGLE_FUNCTIONS);
  // Code that runs during a flash write is in SRAM for a reason.
  const isNeeded = (symbol: FirmwareSymbol): boolean =>
    report.flash.timeline.some(({ pc }) => machine.symbols.functionAt(pc) === symbol);
  const slowed = hot.filter(
    ({ symbol, figures }) => map.isSram(symbol.address) && figures.stalls.sram > 0 && !isNeeded(symbol),
  );
  const estimate = slowed.reduce((sum, { figures }) => sum + figures.stalls.sram, 0);
  return [
    ...singles,
    ...together,
    ...(slowed.length > 0 ? [{ ...toFlash(slowed.map(({ symbol }) => symbol)), estimate }] : []),
  ];
}

/** In SRAM each halfword of code holds the System bus for a cycle, and so does each transfer. */
function gainInSram(
  machine: Machine,
  symbol: FirmwareSymbol,
  figures: FunctionFigures,
  { tables = [] }: Report,
): number {
  const { name, stalls, calls } = figures;
  // Its literals go with it, and its tables do not.
  const forTables = tables.reduce((sum, table) => (table.function === name ? sum + table.stallCycles : sum), 0);
  const most = stalls.fetch + Math.max(stalls.data - forTables, 0) - LONG_CALL_CYCLES * calls;
  if (most <= WORTHWHILE * figures.cycles) return 0;
  let [bus, core] = [0, 0];
  for (const { instruction, count, cycles, stalls: own } of machine.profiler.instructionsOf(symbol)) {
    const { unit, size, traits } = instruction;
    const unstalled = cycles - own.fetch - own.data - own.busy;
    const needed = count * (size / 2 + (unit === Unit.Transfer ? instruction.cycles : 0));
    bus += unit === Unit.MultiCycle || traits & Trait.WritesPc ? Math.max(needed, 1.5 * unstalled) : needed;
    core += unstalled;
  }
  return most - Math.max(bus - core, 0);
}

/** As many as fit, by what each gains for a byte. */
function moveToSram(gains: readonly Gain[], budget: number): Candidate[] {
  let left = budget;
  const chosen = gains
    .toSorted((a, b) => b.cycles / b.symbol.size - a.cycles / a.symbol.size)
    .filter(({ symbol }) => {
      const bytes = sramBytes(symbol);
      if (bytes > left) return false;
      left -= bytes;
      return true;
    })
    .sort((a, b) => b.cycles - a.cycles);
  return chosen.length > 0 ? [{ ...toSram(chosen.map(({ symbol }) => symbol)), estimate: sumOf(chosen) }] : [];
}

function objectAt({ symbols }: Machine, address: number): FirmwareSymbol | undefined {
  return symbols.files.map((file) => file.objectAt(address)).find(Boolean);
}

function sumOf(gains: readonly Gain[]): number {
  return gains.reduce((sum, { cycles }) => sum + cycles, 0);
}
