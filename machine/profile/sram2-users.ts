import { Counter } from "../../base/counters.ts";
import { hex } from "../../base/format.ts";
import { Reg } from "../../cpu/registers.ts";
import { Bound } from "../../cpu/stack-window.ts";
import { behindAlias } from "../../memory/bus-matrix.ts";
import type { Chip } from "../chip.ts";
import type { Sram2User } from "../results.ts";

/** The most that one PUSH stores below SP. */
const PUSH_BYTES = 64;
/** What has no name is told apart by the kilobyte. */
const BLOCK_BYTES = 1024;

/** What the code reaches in SRAM2. Each instruction is taken to stay with the first thing that it reached there. */
export class Sram2Users {
  private readonly firsts = new Map<number, { pc: number; address: number; isStack: boolean }>();

  constructor(private readonly chip: Chip) {
    const { registers, system } = chip.core;
    chip.core.reachesSram2.add((pc, reached) => {
      if (this.firsts.has(pc)) return;
      const address = behindAlias(reached);
      const isAboveSp = address >= registers.r[Reg.SP] - PUSH_BYTES && address < system.stack.active[Bound.Top];
      this.firsts.set(pc, { pc, address, isStack: isAboveSp && !system.special.fields.spsel });
    });
  }

  /** The most used first. */
  get all(): Sram2User[] {
    const { counters, stacks } = this.chip;
    const found = new Map<unknown, { user: Sram2User; times: number }>();
    for (const { pc, address, isStack } of [...this.firsts.values()].sort((a, b) => a.pc - b.pc)) {
      const times = counters.rowAt(pc)?.[Counter.Instructions] ?? 0;
      if (times === 0) continue;
      const object = isStack ? undefined : stacks.symbols.residence.fileAt(pc)?.objectAt(address);
      const key = isStack ? "stack" : (object ?? Math.floor(address / BLOCK_BYTES));
      const user: Sram2User = object
        ? { kind: "object", name: object.name, address: object.address }
        : { kind: isStack ? "stack" : "address", name: isStack ? "the stack" : hex(address), address };
      const earlier = found.get(key);
      found.set(key, { user: earlier?.user ?? user, times: times + (earlier?.times ?? 0) });
    }
    return [...found.values()].sort((a, b) => b.times - a.times).map(({ user }) => user);
  }
}
