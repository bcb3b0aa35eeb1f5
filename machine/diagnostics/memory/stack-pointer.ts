import { hex } from "../../../base/format.ts";
import { Reg } from "../../../cpu/registers.ts";
import type { Chip } from "../../chip.ts";
import type { Programs } from "../../programs/programs.ts";
import type { SavedContext } from "../../stack/saved-context.ts";
import type { StackUse } from "./stack-use.ts";

/** SP is still taken for the one that was loaded while it is this near. */
const STACK_BYTES = 0x2000;

interface Load {
  readonly sp: number;
  /** Absent for a reset. */
  readonly context: SavedContext | undefined;
  /** Of the program that was running. */
  readonly table: number;
}

/**
 * Warns when code uses a stack that is in no RAM, at the line that loaded SP. Start-up code may yet load another, so the
 * load alone is no mistake. The dropped pushes and the faults that follow belong to this one warning.
 */
export function watchStackPointer(chip: Chip, programs: Programs, stackUse: StackUse): void {
  const { core, diagnostics, memoryMap, power, stacks } = chip;
  const loads = chip.state.values<{ main: Load | undefined; process: Load | undefined }>({
    main: undefined,
    process: undefined,
  });
  const isNear = (load: Load | undefined, sp: number): load is Load =>
    load !== undefined && Math.abs((load.sp - sp) | 0) < STACK_BYTES;
  stackUse.leftRam.add((process, sp) => {
    const which = process ? "process" : "main";
    const isFromTable = sp === ((chip.peekWord(programs.now.table) ?? 0) & ~3) >>> 0;
    const isReset = (isFromTable && chip.clock.cycles === power.status.resetCycle) || !power.executing;
    if (!isNear(loads[which], sp))
      loads[which] = { sp, context: isReset ? undefined : stacks.remember(), table: programs.now.table };
  });
  power.onReset(() => Object.assign(loads, { main: undefined, process: undefined }));

  /** Returns whether a bad stack pointer explains what is happening. */
  const blame = (): boolean => {
    const { spsel } = core.system.special.fields;
    const [load, sp] = [spsel ? loads.process : loads.main, core.registers.r[Reg.SP] >>> 0];
    if (!isNear(load, sp) || !power.executing) return false;
    const below = chip.bus.resolve((load.sp - 4) >>> 0);
    const kind = memoryMap.memoryAt(below)?.kind;
    if (kind === "backup SRAM" || kind === "external memory") return false;
    if (programs.now.badStart) return true;
    const where = kind === "main flash" ? "in flash" : "where there is no RAM";
    const { context, table } = load;
    const isHandedOver = table !== programs.now.table;
    const what = `${spsel ? "PSP" : "MSP"} to ${hex(load.sp)}, ${where}`;
    const advice = adviceOn(chip, load, programs.now.table);
    const setter = context ? stacks.blame(context) : `The first word of the vector table at ${hex(table)}`;
    programs.cannotStart(`${setter} set ${what}, so nothing that is pushed is kept.`);
    if (memoryMap.largest.isSram(below)) return false;
    if (isHandedOver) diagnostics.withdraw(({ code, level }) => code === "handover" && level !== "warning");
    const message = `${context ? "This" : setter} sets ${what}, so nothing that is pushed is kept. ${advice}`;
    diagnostics.report(isHandedOver ? "handover" : "bad-stack-pointer", message, context && stacks.of(context));
    return true;
  };
  diagnostics.filters.add((code, severity) => (code === "stray-flash-write" && blame() ? undefined : severity));
  core.system.onFault(() => void blame());
}

function adviceOn(chip: Chip, { sp, context }: Load, table: number): string {
  if (sp === table)
    return `That is the address of the vector table: load the word that is stored there, ${hex(chip.peekWord(table) ?? 0)}.`;
  return context
    ? "Check where that value comes from."
    : "Check the part, and the top of the stack in the linker script.";
}
