import { hex } from "../../base/format.ts";
import { Op } from "../../cpu/decode/instruction.ts";
import type { Image } from "../../loader/image.ts";
import type { Range } from "../../symbols/types.ts";
import type { Chip } from "../chip.ts";
import { instructionsIn, jumpsAnywhere } from "../code/flow.ts";
import type { Programs } from "../programs/programs.ts";
import type { CodeWriter } from "../stack/writer.ts";
import { CellWatch, WatchBit } from "../watched-cells.ts";

const HEAD_BYTES = 8;
/** A call of `exit` comes within this of the call of `main`. */
const EXIT_BYTES = 8;

interface HeadRead {
  readonly pc: number;
  readonly address: number;
  readonly value: number;
  readonly reader: CodeWriter;
}

/** Says which programs were never entered, and that `main` has returned. */
export class ProgramStories {
  /** The last read of each program's stack pointer or reset vector, by its table. */
  private readonly heads: { reads: ReadonlyMap<number, HeadRead> };

  constructor(
    private readonly chip: Chip,
    private readonly programs: Programs,
    private readonly images: readonly Image[],
  ) {
    const heads = chip.state.values<ProgramStories["heads"]>({ reads: new Map() });
    this.heads = heads;
    const watch = new CellWatch<Range>(chip, WatchBit.ProgramHeads, ({ start }, address, size, by) => {
      const { pc } = chip.core.registers;
      const last = heads.reads.get(start);
      if (size !== 4 || typeof by === "string" || (last?.pc === pc && last.address === address)) return;
      const read = { pc, address, value: chip.peekWord(address) ?? 0, reader: chip.stacks.writer() };
      heads.reads = new Map(heads.reads).set(start, read);
    });
    const slots = [...programs.tables.expected].filter(
      (slot) => chip.memoryMap.sectorAt(slot) && slot !== chip.flash.main.address,
    );
    watch.ranges = slots.map((start) => ({ start, end: start + HEAD_BYTES }));
  }

  /** For a first program that has gone on to no other, though flash holds one. */
  neverEntered(): string[] {
    const { entered, previous, badStart } = this.programs.now;
    if (previous !== undefined || badStart || this.programs.inRom) return [];
    const { tables } = this.programs;
    const { cells, art } = this.chip.flash;
    const waiting = cells.unmarked(() => tables.scan()).filter((table) => !entered.includes(art.swapped(table)));
    const table = waiting.findLast((one) => this.heads.reads.has(one)) ?? waiting.find((one) => this.imageAt(one));
    if (table === undefined || entered.length > 1) return [];
    const name = this.imageAt(table)?.name;
    const read = this.heads.reads.get(table);
    const word = read?.address === table ? "first word" : "reset vector";
    const last = read ? `: ${read.reader.describe()} last read its ${word}, ${hex(read.value)}, and did not jump` : "";
    return [`The program at ${hex(table)}${name ? ` (${name})` : ""} was never entered${last}.`];
  }

  /** `hasFaulted` is whether the run ends in a fault. */
  mainReturned(hasFaulted: boolean): string[] {
    const { returned } = this.programs.main;
    if (!returned) return [];
    const next = [...instructionsIn(this.chip.bus, [{ start: returned.to, end: returned.to + EXIT_BYTES }])];
    const goesOn = next.find((instruction) => instruction.op === Op.BranchLink || jumpsAnywhere(instruction));
    if (!hasFaulted || goesOn?.op === Op.BranchLink) return [`main returned ${returned.status}.`];
    const caller = this.chip.stacks.symbols.functionAt(returned.to - 2)?.name ?? "the start-up code";
    return [
      `main returned ${returned.status}, and ${caller} has nothing after it; call exit(), or give --until return:main.`,
    ];
  }

  private imageAt(table: number): Image | undefined {
    return this.images.find(({ segments }) => segments[0].address === this.chip.flash.art.swapped(table));
  }
}
