import type { Clock } from "../../../base/clock.ts";
import { Reg } from "../../registers.ts";
import type { CoreParts } from "../core-parts.ts";
import type { TimingMemo } from "./timing-memo.ts";
import { delegatedField } from "./trace.ts";

/** In place of outcome bits: the instruction is timed and done, the pipeline is up to date, and generated code must stop. */
export const FINISHED = -1;

/** Executes, for generated code, an instruction that needs the rest of the chip: a device access, or a change of masks. */
export class Delegate {
  private readonly clock: Clock;

  constructor(
    private readonly parts: CoreParts,
    private readonly memo: TimingMemo,
  ) {
    this.clock = parts.context.clock;
  }

  /**
   * `entry` has brought the first instruction of a path to the decode stage. Returns its outcome bits, or `FINISHED`.
   * A fault or a broken stall is thrown through the generated code, with everything as the interpreter would leave it.
   */
  execute(path: number, entry: number, now: number): number {
    const { clock, memo } = this;
    const { r, pipeline, executor, port, time } = this.parts;
    const { instruction } = memo.path(path).slots[0];
    memo.leave(entry, now);
    pipeline.decode(instruction);
    clock.tick = now;
    r[Reg.PC] = instruction.address;
    r[Reg.PC] = executor.perform(instruction);
    // Whatever changes the ground under generated code also alerts the clock.
    const undisturbed = clock.dueTick !== 0 && clock.stalledCycles === 0 && port.reads === 0;
    const field = undisturbed ? delegatedField(instruction, port.outcome) : FINISHED;
    if (field < 0) time.retire(instruction, port.outcome, port.reads);
    return field;
  }
}
