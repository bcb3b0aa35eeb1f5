import { COUNTERS_PER_SITE, Counter, type Counters } from "../../base/counters.ts";
import { LINE_BYTES } from "../../memory/line-cache.ts";
import { contains } from "../../memory/memory-map.ts";
import type { Area } from "../../parts/part.ts";
import type { FirmwareSymbol } from "../../symbols/file-symbols.ts";
import type { SymbolTable } from "../../symbols/symbol-table.ts";
import type { Chip } from "../chip.ts";
import type { CallNode, Figures, FlashLineFigures, FunctionFigures, Report, SourceLineFigures } from "../results.ts";
import { CallGraph } from "./call-graph.ts";
import { CallTree } from "./call-tree.ts";
import type { SamplesIn } from "./stack-samples.ts";
import { UnnamedCode } from "./unnamed-code.ts";

export type Profile = Figures & Pick<Report, "functions" | "flashLines" | "sourceLines" | "callTree">;

/** Stands for all code that has no symbol, or no line number, so that the parts still sum to the totals. */
const UNKNOWN = "(unknown)";

/** The counters of several addresses added up, under the lowest of them. */
interface Sum {
  readonly address: number;
  readonly row: number[];
}

/** Groups the raw counters by function, flash line and source line; and if there are samples, by chain of calls. */
export function buildProfile(chip: Chip, samples: SamplesIn | undefined, withLines: boolean): Profile {
  const { counters } = chip;
  const { symbols } = chip.stacks;
  const { flash } = chip.memoryMap;
  // Every report has `totalCycles`, which needs the graph. It must be built now, while memory holds the code that ran.
  const graph = new CallGraph(chip);
  const total = emptyRow();
  const functions = new Map<FirmwareSymbol | undefined, Sum>();
  const lines = new LineSums(symbols, flash);
  let unnamed: UnnamedCode | undefined;
  counters.forEach((counted, row) => {
    // Code that is linked for flash can also run through the alias at 0.
    const aliased = counted < flash.bytes ? flash.address + counted : counted;
    const address = symbols.functionAt(counted) ? counted : aliased;
    addRow(total, row);
    const owner = symbols.functionAt(address);
    const isUnnamed = !owner && row[Counter.Instructions] > 0 && symbols.residence.fileOfUnnamed(address);
    if (isUnnamed) unnamed ??= new UnnamedCode(chip, rowsOf(counters));
    const shares = (isUnnamed && unnamed?.share(address, row)) || [];
    for (const [caller, share] of shares) addTo(functions, caller, caller.address, share);
    if (shares.length === 0) addTo(functions, owner, address, row);
    if (owner && row[Counter.Instructions] > 0)
      graph.add(owner, address, row[Counter.Instructions], row[Counter.Loops]);
    if (withLines) lines.add(address, aliased, row);
  });
  const ran = [...functions].flatMap(([owner, { row }]) =>
    owner && row[Counter.Cycles] > 0 ? [[owner, row[Counter.Cycles]] as const] : [],
  );
  const tree = new CallTree(new Map(ran), graph, samples ?? (() => []));
  const totals = tree.totals();
  return {
    ...figuresOf(total),
    functions: [...functions]
      .map(([owner, sum]) => functionFigures(sum, symbols, graph.callsOf(owner), owner && totals.get(owner)))
      .sort(costliestFirst),
    ...lines.figures,
    ...(samples && { callTree: withUnknown(tree.nodes(), functions.get(undefined)) }),
  };
}

function rowsOf(counters: Counters): [address: number, row: Float64Array][] {
  const rows: [number, Float64Array][] = [];
  counters.forEach((address, row) => void rows.push([address, row]));
  return rows;
}

/** The counters by flash line and by source line. */
class LineSums {
  private readonly flashLines = new Map<unknown, Sum>();
  private readonly sourceLines = new Map<unknown, Sum>();

  constructor(
    private readonly symbols: SymbolTable,
    private readonly flash: Area,
  ) {}

  add(linked: number, fetched: number, row: Float64Array): void {
    const source = this.symbols.lineAt(linked);
    addTo(this.sourceLines, source && `${source.line}:${source.file}`, linked, row);
    if (contains(this.flash, fetched)) addTo(this.flashLines, fetched - (fetched % LINE_BYTES), fetched, row);
  }

  get figures(): Pick<Report, "flashLines" | "sourceLines"> {
    const { symbols, flashLines, sourceLines } = this;
    const known = sourceLines.size === 1 && sourceLines.has(undefined) ? [] : [...sourceLines.values()];
    return {
      flashLines: [...flashLines.values()]
        .map((sum) => flashLineFigures(sum, symbols))
        .sort((a, b) => a.address - b.address),
      sourceLines: known.map((sum) => sourceLineFigures(sum, symbols)).sort(costliestFirst),
    };
  }
}

function withUnknown(roots: CallNode[], unknown: Sum | undefined): CallNode[] {
  const cycles = unknown?.row[Counter.Cycles];
  if (!cycles) return roots;
  const all = [...roots, { name: UNKNOWN, address: unknown.address, cycles, totalCycles: cycles, callees: [] }];
  return all.sort((a, b) => b.totalCycles - a.totalCycles);
}

function functionFigures(
  { address, row }: Sum,
  symbols: SymbolTable,
  calls: number,
  totalCycles: number = row[Counter.Cycles],
): FunctionFigures {
  const owner = symbols.functionAt(address);
  return {
    name: owner?.name ?? UNKNOWN,
    address: owner?.address ?? address,
    ...(owner && symbols.lineAt(owner.address, true)),
    ...figuresWithStalls(row),
    calls,
    totalCycles,
  };
}

function flashLineFigures({ address, row }: Sum, symbols: SymbolTable): FlashLineFigures {
  const owner = symbols.functionAt(address);
  return {
    address: address - (address % LINE_BYTES),
    ...(owner && { function: owner.name }),
    ...figuresWithStalls(row),
  };
}

function sourceLineFigures({ address, row }: Sum, symbols: SymbolTable): SourceLineFigures {
  const { file, line } = symbols.lineAt(address) ?? { file: UNKNOWN, line: 0 };
  const figures = figuresOf(row);
  return { file, line, instructions: figures.instructions, cycles: figures.cycles, stallCycles: stallCycles(figures) };
}

export function figuresOf(row: ArrayLike<number>): Figures {
  return {
    instructions: row[Counter.Instructions],
    cycles: row[Counter.Cycles],
    fetch: {
      lines: row[Counter.FetchCacheHits] + row[Counter.FetchPrefetchHits] + row[Counter.FetchMisses],
      cacheHits: row[Counter.FetchCacheHits],
      prefetchHits: row[Counter.FetchPrefetchHits],
      misses: row[Counter.FetchMisses],
      uselessPrefetches: row[Counter.UselessPrefetches],
    },
    data: {
      reads: row[Counter.DataCacheHits] + row[Counter.DataBufferHits] + row[Counter.DataMisses],
      cacheHits: row[Counter.DataCacheHits],
      bufferHits: row[Counter.DataBufferHits],
      misses: row[Counter.DataMisses],
    },
    stalls: {
      fetch: row[Counter.FetchStalls],
      data: row[Counter.DataStalls],
      busy: row[Counter.BusyStalls],
      bus: row[Counter.Sram2Stalls] + row[Counter.PeripheralStalls],
      sram: row[Counter.SramStalls],
    },
    busStalls: { sram2: row[Counter.Sram2Stalls], peripherals: row[Counter.PeripheralStalls] },
  };
}

/** Those that flash causes. */
export function stallCycles({ stalls }: Figures): number {
  return stalls.fetch + stalls.data + stalls.busy;
}

function figuresWithStalls(row: readonly number[]): Figures & { stallCycles: number } {
  const figures = figuresOf(row);
  return Object.assign(figures, { stallCycles: stallCycles(figures) });
}

function costliestFirst(a: { cycles: number }, b: { cycles: number }): number {
  return b.cycles - a.cycles;
}

function addTo(sums: Map<unknown, Sum>, key: unknown, address: number, row: ArrayLike<number>): void {
  const sum = sums.get(key);
  if (sum) addRow(sum.row, row);
  else sums.set(key, { address, row: addRow(emptyRow(), row) });
}

function addRow(sum: number[], row: ArrayLike<number>): number[] {
  for (let counter = 0; counter < COUNTERS_PER_SITE; counter++) sum[counter] += row[counter];
  return sum;
}

function emptyRow(): number[] {
  return new Array<number>(COUNTERS_PER_SITE).fill(0);
}
