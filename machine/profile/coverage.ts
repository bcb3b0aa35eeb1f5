import { Counter } from "../../base/counters.ts";
import { contains } from "../../memory/memory-map.ts";
import type { Executions } from "../../symbols/coverage.ts";
import type { Chip } from "../chip.ts";

/** What has been given to the files already, because the code that ran has since been erased or swapped away. */
interface Settled {
  readonly byFile: Executions;
  /** By the address that it was counted at. */
  readonly counts: ReadonlyMap<number, number>;
}

/** How often each instruction of each file ran. The counters go by address, and an update puts other code there. */
export class Coverage {
  /** Set it before the run, if the counts will be asked for. */
  wanted: boolean = false;
  private readonly now: { settled: Settled };

  constructor(private readonly chip: Chip) {
    const { files } = chip.stacks.symbols;
    this.now = chip.state.values({ settled: { byFile: files.map(() => new Map()), counts: new Map() } });
    chip.flash.listen({
      skipsPrograms: true,
      started: (operation) => {
        if (this.wanted && operation.kind.endsWith("erase"))
          this.now.settled = this.settle((at) => contains(chip.flash.asSeen(operation), chip.bus.resolve(at)));
      },
    });
    chip.flash.swapping.add(() => {
      if (this.wanted) this.now.settled = this.settle(() => true);
    });
  }

  get executions(): Executions {
    return this.wanted ? this.settle(() => true).byFile : [];
  }

  clear(): void {
    if (!this.wanted) return;
    const counts = new Map<number, number>();
    this.chip.counters.forEach((address, row) => {
      counts.set(address, row[Counter.Instructions]);
    });
    this.now.settled = { byFile: this.now.settled.byFile.map(() => new Map()), counts };
  }

  private settle(includes: (address: number) => boolean): Settled {
    const { counters, stacks } = this.chip;
    const { settled } = this.now;
    const fresh: [address: number, times: number][] = [];
    counters.forEach((address, row) => {
      const times = row[Counter.Instructions] - (settled.counts.get(address) ?? 0);
      if (times > 0 && includes(address)) fresh.push([address, times]);
    });
    if (fresh.length === 0) return settled;
    const byFile = settled.byFile.map((counts) => new Map(counts));
    const counts = new Map(settled.counts);
    for (const [address, times] of fresh) {
      counts.set(address, (counts.get(address) ?? 0) + times);
      const { program, at } = stacks.unwinder.locate(address);
      const own = program && byFile[stacks.symbols.files.indexOf(program.file)];
      own?.set(at, (own.get(at) ?? 0) + times);
    }
    return { byFile, counts };
  }
}
