import { hex } from "../../base/format.ts";
import { exceptionName } from "../../cpu/system/exception.ts";
import { CFGR } from "../../peripherals/rcc/clock-tree.ts";
import { RCC_CFGR } from "../../peripherals/wiring/address-map.ts";
import type { Chip } from "../chip.ts";
import { TABLE_ALIGNMENT, type VectorTables } from "./vector-tables.ts";

const SWS_PLL = 2 << 2;
/** The stack pointer, reset, NMI and HardFault. */
const TELLING_BYTES = 16;
const MAX_HANDLERS = 256;
const NONE = -1;

/** Watches one program jump to another's reset handler, which expects the chip as a reset leaves it. */
export class Handover {
  /** The vector tables of the program that is running, and of the one that handed over to it. */
  private readonly programs: { current: number; previous: number };
  /** The tables that have named each reset handler. Memory says which still do, so snapshots need not. */
  private readonly tablesByHandler = new Map<number, Set<number>>();

  constructor(
    private readonly chip: Chip,
    private readonly tables: VectorTables,
  ) {
    this.programs = chip.state.fields({ current: NONE, previous: NONE });
    chip.flash.listen({
      ended: ({ address }) =>
        address % TABLE_ALIGNMENT < TELLING_BYTES && this.consider(address - (address % TABLE_ALIGNMENT)),
    });
    chip.power.onReset((cause) => {
      if (cause === "power-on") for (const table of tables.scan()) this.consider(table);
      Object.assign(this.programs, { current: chip.bus.alias.target, previous: NONE });
    });
    chip.exceptionEntered.add((number, _, handler) => this.judgeException(number, handler));
  }

  private consider(table: number): void {
    const { tablesByHandler } = this;
    const handler = this.tables.resetHandler(table);
    if (handler === undefined) return;
    if (!tablesByHandler.has(handler) && tablesByHandler.size < MAX_HANDLERS) {
      tablesByHandler.set(handler, new Set());
      this.chip.core.addBreakpoint(handler, () => this.entered(handler));
    }
    tablesByHandler.get(handler)?.add(table);
  }

  private entered(handler: number): void {
    const { programs, tables } = this;
    if (tables.resetHandler(programs.current) === handler) return;
    const owners = [...(this.tablesByHandler.get(handler) ?? [])].filter((at) => tables.resetHandler(at) === handler);
    if (owners.length === 0) return;
    programs.previous = programs.current;
    programs.current = Math.max(...owners);
    this.judgeState(programs.current);
  }

  private judgeState(table: number): void {
    const [hazards, remarks] = [this.hazards(), this.remarks(table)];
    if (hazards.length + remarks.length === 0) return;
    const advice =
      hazards.length > 0
        ? "Undo that before the jump, or enter the program straight after a reset."
        : "That is harmless if the program sees to it before it needs an interrupt.";
    this.chip.context.diagnostics.report(
      "handover",
      hazards.length > 0 ? "warning" : "note",
      `The program at ${hex(table)} is entered while ${[...hazards, ...remarks].join("; ")}. ${advice}`,
    );
  }

  /** What a program's usual start-up code does not undo. */
  private hazards(): string[] {
    const { chip } = this;
    const { nvic, sysTick, handlerMode, exceptionNumber } = chip.core.system;
    const [enabled, pending] = [nvic.interruptsIn(nvic.enabled), nvic.interruptsIn(nvic.pending)];
    return listed([
      [sysTick.running && sysTick.interrupts, "SysTick is running, with its interrupt on"],
      [enabled.length > 0, `interrupts are enabled (IRQ ${enabled.join(", ")})`],
      [pending.length > 0, `interrupts are pending (IRQ ${pending.join(", ")})`],
      [handlerMode, `the ${exceptionName(exceptionNumber)} handler is still active`],
      [
        ((chip.peekWord(RCC_CFGR) ?? 0) & CFGR.SWS) === SWS_PLL,
        "the PLL is the system clock, so it cannot be set up again",
      ],
      [chip.flash.unlocked, "the flash is unlocked, so sending the keys faults"],
    ]);
  }

  /** What is often left to the program on purpose. */
  private remarks(table: number): string[] {
    const { sysTick, special, vtor } = this.chip.core.system;
    return listed([
      [this.chip.bus.resolve(vtor) !== table, `VTOR is ${hex(vtor)}, which is not its vector table`],
      [sysTick.running && !sysTick.interrupts, "SysTick is running"],
      [special.fields.primask || special.fields.faultmask, "interrupts are masked"],
    ]);
  }

  private judgeException(number: number, handler: number): void {
    const { current, previous } = this.programs;
    const { bus, core, context } = this.chip;
    if (previous === NONE || bus.resolve(core.system.vtor) !== previous) return;
    const inPrevious = handler >= previous && (previous > current || handler < current);
    if (!inPrevious) return;
    const address = (handler & ~1) >>> 0;
    context.diagnostics.report(
      "handover",
      "warning",
      `${exceptionName(number)} went to ${context.diagnostics.describe(address)} in the program at ${hex(previous)}, ` +
        `which has handed over, because VTOR is still ${hex(core.system.vtor)}. Set VTOR to ${hex(current)} first.`,
      address,
    );
  }
}

function listed(findings: readonly (readonly [holds: boolean, text: string])[]): string[] {
  return findings.filter(([holds]) => holds).map(([, text]) => text);
}
