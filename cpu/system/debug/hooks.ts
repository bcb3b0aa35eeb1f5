import type { Transfer } from "../../execute/watchpoints.ts";
import type { Access } from "../../system-port.ts";

/** What the comparators and the register window need of the core. They are the hooks that GDB and conditions use too. */
export interface CoreHooks {
  /** `hit` is called before the instruction, and may throw a `Fault` after a `jump`. Returns the remover. */
  addBreakpoint(address: number, hit: () => void): () => void;
  /** Matches addresses as the core issues them, and so not through an alias. Returns the remover. */
  addComparator(address: number, length: number, access: Access, hit: (transfer: Transfer) => void): () => void;
  /** Fetches of the word at `address` get the one at `source`. Returns the remover. */
  addPatch(address: number, source: number): () => void;
  jump(address: number): void;
}

/** The hooks that some registers call for. They are not part of snapshots, so they follow the registers instead. */
export class HookSet {
  private settings: string = "";
  private removers: (() => void)[] = [];

  /** `settings` is all that the hooks depend on, and empty if there are to be none. */
  follow(settings: string, install: () => (() => void)[]): void {
    if (settings === this.settings) return;
    for (const remove of this.removers) remove();
    this.settings = settings;
    this.removers = settings === "" ? [] : install();
  }
}
