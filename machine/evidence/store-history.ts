import { type Size, sizeMask } from "../../base/bytes.ts";
import { hex } from "../../base/format.ts";
import { transferredRegisters } from "../../cpu/decode/instruction.ts";
import type { Transfer } from "../../cpu/execute/watchpoints.ts";
import { Reg } from "../../cpu/registers.ts";
import { isLibraryFile } from "../../symbols/own-frame.ts";
import type { Chip } from "../chip.ts";
import type { CodeWriter } from "../stack/writer.ts";

/** The most that one turn of a copying loop makes. */
const LOOP_STORES = 4;
/** The C library's copies, which may do all their work in straight code. */
const UNROLLED = /^_*(aeabi_)?(mem(cpy|move|set|clr)|st[rp][nl]?(cpy|cat))/;

/** Stores to adjacent addresses, close together in one call. */
interface Run {
  readonly writer: CodeWriter;
  /** SP and LR, which tell one call of a function from the next. */
  readonly frame: string;
  readonly start: number;
  last: number;
  order: number;
  /** Unknown until it has shown itself to be a loop: straight code stores to neighbouring variables too. */
  loopStart: number | undefined;
}

/** One instruction's part in a run. */
interface Share {
  readonly run: Run;
  readonly first: number;
  stores: number;
}

/** The last store to a word of SRAM or of the backup domain. */
export interface Store {
  readonly writer: CodeWriter;
  readonly order: number;
  /** The word as the store would have it, and as it was left. */
  readonly meant: number;
  readonly after: number;
  /** The last store by other code that left it otherwise. It has no `earlier` of its own. */
  readonly earlier: Store | undefined;
  /** Where this run of adjacent stores began, and the loop that made this one, if a loop did. */
  readonly runStart: number;
  readonly loopStart: number | undefined;
}

/** Who last stored to each word, as far as it is told. */
export class StoreHistory {
  order: number = 0;
  private stores = new Map<number, Store>();
  /** By instruction. */
  private readonly shares = new Map<number, Share>();
  private lastRun: Run | undefined = undefined;

  constructor(private readonly chip: Chip) {
    chip.state.add({ save: () => new Map(this.stores), restore: (saved) => (this.stores = new Map(saved)) });
  }

  /** During the instruction, once the store has been made. Returns the record. */
  add(address: number, { address: issued, size, value }: Transfer): Store {
    const word = address - (address % 4);
    const after = this.chip.peekWord(word) ?? 0;
    const shift = 8 * (address % 4);
    const isPlain = issued === address;
    const meant = isPlain ? ((after & ~(sizeMask(size) << shift)) | ((value & sizeMask(size)) << shift)) >>> 0 : after;
    const { writer, start, loopStart } = this.runAt(address);
    const last = this.stores.get(word);
    const isSame = last?.writer === writer || (last?.after === after && last.meant === meant);
    const earlier = isSame ? last?.earlier : last && { ...last, earlier: undefined };
    const store = { writer, order: this.order++, meant, after, earlier, runStart: start, loopStart };
    this.stores.set(word, store);
    return store;
  }

  at(address: number): Store | undefined {
    return this.stores.get(address - (address % 4));
  }

  forget(address: number): void {
    this.stores.delete(address - (address % 4));
  }

  /** A copying loop's stack is saved once. */
  private runAt(address: number): Run {
    const { stacks, core } = this.chip;
    const { pc, r } = core.registers;
    const frame = `${r[Reg.SP]} ${r[Reg.LR]}`;
    const goesOn = (run: Run | undefined): run is Run =>
      run?.frame === frame && this.order - run.order <= LOOP_STORES && isNext(address - run.last);
    const own = this.shares.get(pc);
    const { lastRun } = this;
    const known = goesOn(own?.run) ? own.run : goesOn(lastRun) && !this.isOwnCode(pc) ? lastRun : undefined;
    const run = known ?? {
      writer: stacks.writer(),
      frame,
      start: address,
      last: address,
      order: 0,
      loopStart: undefined,
    };
    const share = own?.run === run ? own : { run, first: address, stores: 0 };
    this.shares.set(pc, share);
    share.stores++;
    if (known) run.loopStart ??= this.startOfLoop(share, address, pc);
    run.last = address;
    run.order = this.order;
    this.lastRun = run;
    return run;
  }

  /** An instruction is in a loop if it runs again, and has moved on. */
  private startOfLoop({ run, first, stores }: Share, address: number, pc: number): number | undefined {
    const { core, stacks } = this.chip;
    if (UNROLLED.test(stacks.symbols.functionAt(pc)?.name ?? "")) return run.start;
    const instruction = core.decodedAt(pc);
    const each = instruction ? transferredRegisters(instruction).length : 1;
    const hasMovedOn = address < first || address - first > 4 * (each - 1);
    return stores > each && hasMovedOn ? first : undefined;
  }

  /** A library's `memcpy` is unrolled, but in the user's code each store has a line of its own. */
  private isOwnCode(pc: number): boolean {
    const { file } = this.chip.stacks.symbols.place(pc);
    return file !== undefined && !isLibraryFile(file);
  }
}

function isNext(distance: number): boolean {
  return distance !== 0 && Math.abs(distance) <= 4;
}

/** `main (main.c:12) wrote 0x00000001 there, over the 0x00000002 that tick (main.c:5) had written.` */
export function describeStore(
  { writer, meant, after, earlier }: Store,
  address: number,
  size: Size,
  one: boolean = true,
): string {
  if (!one) return `${writer.describe()} ${meant === after ? "wrote them" : "stored to them, with no effect"}.`;
  const lane = (word: number): string => hex((word >>> (8 * (address % 4))) & sizeMask(size), 2 * size);
  if (meant !== after) return `${writer.describe()} stored ${lane(meant)} there, which left it as ${lane(after)}.`;
  const over = earlier ? `, over the ${lane(earlier.after)} that ${earlier.writer.describe()} had written` : "";
  return `${writer.describe()} wrote ${lane(after)} there${over}.`;
}
