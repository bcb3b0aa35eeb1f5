import type { DiagnosticCode } from "../../base/diagnostic-codes.ts";
import { Listeners } from "../../base/listeners.ts";
import { SYSTEM_MEMORY } from "../../flash/geometry.ts";
import type { FileSymbols } from "../../symbols/file-symbols.ts";
import type { Chip } from "../chip.ts";
import { ROM_ENTRY } from "../rom/image.ts";
import { MainCall } from "./main-call.ts";
import type { VectorTables } from "./vector-tables.ts";

const MAX_HANDLERS = 256;
/** What the core stumbles over after a bad start, which is not worth a note then. */
const SIDE_EFFECTS: readonly DiagnosticCode[] = ["unmodelled", "absent-peripheral"];
const AT_RESET = { previous: undefined, file: undefined, badStart: undefined };

interface Running {
  /** The vector table of the program that is running. */
  table: number;
  /** That of the one that handed over to it, if one did. */
  previous: number | undefined;
  /** Its ELF, if there is one. */
  file: FileSymbols | undefined;
  /** Why the core has been sent to a program that cannot start, if it has since the last reset. */
  badStart: string | undefined;
  /** The tables of all programs that have run, in any boot, as their cells are named. */
  entered: readonly number[];
}

/** Knows which program is running. One hands over to another by jumping to its reset handler. */
export class Programs {
  /** A program is about to run its first instruction: after a reset, or with `handedOver` after another. */
  readonly starting: Listeners<[handedOver: boolean]> = new Listeners();
  /** The core is about to run the start of this vector table as if it were code. */
  readonly runningTable: Listeners<[table: number]> = new Listeners();
  readonly main: MainCall;
  private readonly running: Running;
  private readonly hookedTables = new Set<number>();
  /** The tables that have named each reset handler. Memory says which still do, so snapshots need not. */
  private readonly tablesByHandler = new Map<number, Set<number>>();

  constructor(
    private readonly chip: Chip,
    readonly tables: VectorTables,
  ) {
    this.running = chip.state.values<Running>({ ...AT_RESET, table: 0, entered: [] });
    this.main = new MainCall(chip);
    const { art } = chip.flash;
    chip.flash.listen({
      ended: (operation) => {
        if (operation.kind === "program")
          for (const head of tables.headsIn(operation)) this.consider(art.swapped(head));
        else if (operation.kind !== "option-write") this.consider(art.swapped(operation.address));
      },
    });
    chip.power.onReset((cause) => {
      if (cause === "power-on") for (const table of tables.scan(true)) this.consider(table);
      Object.assign(this.running, AT_RESET, { table: chip.bus.alias.target });
    });
    chip.power.starting.add(() => this.start(false));
    chip.core.addBreakpoint(ROM_ENTRY, () => this.inRom || this.handOver(SYSTEM_MEMORY.address));
    chip.diagnostics.filters.add((code, severity) =>
      SIDE_EFFECTS.includes(code) && this.now.badStart ? undefined : severity,
    );
  }

  get now(): Readonly<Running> {
    return this.running;
  }

  /** Whether the running program is the ROM bootloader. */
  get inRom(): boolean {
    return this.running.table === SYSTEM_MEMORY.address;
  }

  cannotStart(why: string): void {
    this.running.badStart = why;
  }

  /** The table of the other program that starts at this address, if one does. */
  enteredAt(handler: number): number | undefined {
    const { tables } = this;
    const candidates = this.tablesByHandler.get(handler);
    if (!candidates || tables.resetHandler(this.running.table) === handler) return undefined;
    const owners = [...candidates].filter((table) => tables.resetHandler(table) === handler);
    return owners.length === 0 ? undefined : Math.max(...owners);
  }

  private consider(table: number): void {
    const { tablesByHandler, tables } = this;
    const handler = tables.eventualHandler(table);
    if (handler === undefined) return;
    if (!tablesByHandler.has(handler) && tablesByHandler.size < MAX_HANDLERS) {
      tablesByHandler.set(handler, new Set());
      this.chip.core.addBreakpoint(handler, () => this.reach(handler));
    }
    for (const place of tables.placesOf(table)) {
      tablesByHandler.get(handler)?.add(place);
      this.hook(place);
    }
  }

  private hook(table: number): void {
    const { memoryMap } = this.chip;
    // A debugger's call returns to the table that the chip boots from.
    if (this.hookedTables.has(table) || memoryMap.isSram(table) || table === memoryMap.flash.address) return;
    this.hookedTables.add(table);
    const reached = (): unknown => this.tables.resetHandler(table) !== undefined && this.runningTable.tell(table);
    for (const address of [table, table + 4]) this.chip.core.addBreakpoint(address, () => void reached());
  }

  private reach(handler: number): void {
    const table = this.enteredAt(handler);
    if (table !== undefined && !this.chip.isErased(handler)) this.handOver(table);
  }

  private handOver(table: number): void {
    Object.assign(this.running, { previous: this.running.table, table });
    this.start(true);
  }

  private start(handedOver: boolean): void {
    const { stacks, core, flash } = this.chip;
    this.running.file = stacks.unwinder.locate(core.registers.pc).program?.file;
    const { file, entered } = this.running;
    const table = flash.art.swapped(this.running.table);
    if (!entered.includes(table)) this.running.entered = [...entered, table];
    this.main.expect(file);
    this.starting.tell(handedOver);
  }
}
