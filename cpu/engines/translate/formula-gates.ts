import type { Size } from "../../../base/bytes.ts";
import { Op } from "../../decode/instruction.ts";
import type { DeviceBindings } from "./device-bindings.ts";
import type { TraceSlot } from "./trace.ts";
import { Control, Gates, type Workspace } from "./workspace.ts";

/** Finds out which of a trace's formulas may stand in for their accesses. That holds while `Control.Run` stays the same. */
export class FormulaGates {
  /** The slots of each trace that has formulas. */
  private traces: (readonly TraceSlot[])[] = [];

  constructor(
    private readonly space: Workspace,
    private readonly bindings: DeviceBindings,
  ) {}

  /** For a trace whose `Gates` are at that address. */
  add(slots: readonly TraceSlot[], gates: number): void {
    this.space.write(gates, Gates.Run, 0);
    this.space.write(gates, Gates.Number, this.traces.push(slots));
  }

  clear(): void {
    this.traces = [];
  }

  check(gates: number): void {
    const { space, bindings } = this;
    let at = Gates.Shut;
    for (const { instruction, formulas = [] } of this.traces[space.read(gates, Gates.Number) - 1]) {
      const loads = instruction.op === Op.Load;
      for (const { address } of formulas) {
        const binding = bindings.findPermitted(address, instruction.width as Size, loads);
        const isOpen = binding?.port !== undefined && binding.accessorFor(loads) !== binding;
        space.write(gates, at, isOpen && !(loads && binding.port?.isHeardAt(instruction.address)) ? 0 : 1);
        at += 4;
      }
    }
    space.write(gates, Gates.Run, space.read(space.control, Control.Run));
  }
}
