// Goes through a recorded iteration again, with deltas for values, to learn how many more will take the same path.

import type { Size } from "../../../base/bytes.ts";
import { type Bus, PERIPHERAL_BASE } from "../../../memory/bus.ts";
import { behindAlias, isBitBanded } from "../../../memory/bus-matrix.ts";
import { GRANULE_SHIFT, GranuleFlag, RAM_BASE } from "../../../memory/ram.ts";
import { isDataProcessing, Kind, Op, transferredRegisters, unhandled } from "../../decode/instruction.ts";
import { passes } from "../../execute/alu.ts";
import { Trait } from "../../pipeline/timed-instruction.ts";
import { Reg } from "../../registers.ts";
import { Attention } from "../decode-cache.ts";
import { Guards, INVARIANT, plus } from "./delta.ts";
import { type Analysis, followComputation, followDsp, followExtension, followProcessing } from "./delta-compute.ts";
import { Extrapolation } from "./extrapolation.ts";
import { EACH_FLAG, FlagDeltas } from "./flag-deltas.ts";
import type { Executed, Iteration } from "./iteration.ts";
import { Sources } from "./sources.ts";
import { VariableDeltas } from "./variable-deltas.ts";

const MAX_PASSES = 3;

export interface LoopBound {
  /** How many more iterations go the same way. */
  readonly iterations: number;
  /** Advances the induction variables by fewer iterations than that. One more must be run, to set the other values. */
  advance(iterations: number): void;
}

/** The iteration may make no access to a device but steady reads, idle stores and reads of counters, and no use of the FPU. */
export function analyse(iteration: Iteration, bus: Bus, limit: number): LoopBound | undefined {
  const { log, from } = iteration;
  const varying = new Set<number>();
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const guards = new Guards();
    const sources = new Sources(iteration.cycles, guards);
    const variables = new VariableDeltas(iteration, bus.ram.bytes, sources, guards, varying);
    const analysis = { guards, sources, variables, flags: new FlagDeltas(guards) };
    for (let index = from; index < log.length; index++) {
      if (log.at(index).instruction.attention & Attention.Uncached) return undefined;
      follow(analysis, log.at(index), index + 1 < log.length ? log.at(index + 1).r : iteration.r, bus);
    }
    if (!analysis.flags.carryOver(log.at(from).r, iteration.r)) return undefined;
    if (!variables.carryOver()) continue;
    const extrapolation = new Extrapolation(sources);
    return {
      iterations: extrapolation.safeIterations(guards.all, limit),
      advance: (iterations) => extrapolation.advance(iterations),
    };
  }
  return undefined;
}

function follow(analysis: Analysis, step: Executed, after: Int32Array, bus: Bus): void {
  const { instruction: i, r } = step;
  const { variables, guards, flags } = analysis;
  const { op, kind } = i;
  const itstate = r[Reg.ITSTATE];
  if (itstate !== 0) {
    flags.keep(itstate >> 4);
    if (!passes(r, itstate >> 4)) return;
  }
  const setsFlags = i.setsFlags > (itstate === 0 ? 0 : 1);
  if (isDataProcessing(i)) followProcessing(analysis, i, r, setsFlags);
  else if (kind === Kind.LoadStore) followTransfer(analysis, step, after, bus);
  else if (kind === Kind.MultiplyDivide || kind === Kind.BitManipulation) followComputation(analysis, i, r, setsFlags);
  else if (kind === Kind.Dsp) followDsp(analysis, i);
  else if (op === Op.BranchIf) flags.keep(i.condition);
  else if (op === Op.BranchIfZero || op === Op.BranchIfNonZero) guards.keepZeroness(variables.read(i.rn), r[i.rn]);
  else if (kind === Kind.DirectBranch || kind === Kind.IndirectBranch || kind === Kind.Hint || kind === Kind.System) {
    if (op === Op.Mrs) for (const condition of EACH_FLAG) flags.keep(condition);
    guards.freeze(variables.read(i.rn));
    guards.freeze(variables.read(i.rm));
    if (i.written !== 0) variables.write(31 - Math.clz32(i.written), INVARIANT);
  } else unhandled(i, "loop skipper");
}

function followTransfer(analysis: Analysis, step: Executed, after: Int32Array, bus: Bus): void {
  const { instruction: i, r } = step;
  const { variables, guards } = analysis;
  let address = r[i.rn] + (r[i.rm] << i.amount) + i.imm;
  guards.freeze(plus(variables.read(i.rn), variables.read(i.rm), 1 << i.amount));
  const width = i.traits & Trait.Single ? (i.width as Size) : 4;
  for (const register of transferredRegisters(i)) {
    followAccess(analysis, step, register, address, width, after[register], bus);
    address += 4;
  }
  // A base that is also loaded gets whichever comes last.
  if (i.writesBack) guards.freeze(variables.read(i.rn));
}

function followAccess(
  analysis: Analysis,
  step: Executed,
  register: number,
  at: number,
  width: Size,
  loaded: number,
  bus: Bus,
): void {
  const { instruction: i, r, counting } = step;
  const { variables, guards, sources } = analysis;
  const address = bus.resolve(at >>> 0);
  const offset = bus.ram.offsetOf(address);
  const inRam = offset >= 0;
  let delta = INVARIANT;
  if (i.traits & Trait.Store) {
    delta = followExtension(guards, variables.read(register), r[register], 8 * width, false);
    if (inRam) variables.store(offset, width, delta);
    if (!inRam || mayBeCode(bus, offset) || mayBeCode(bus, offset + width - 1)) guards.freeze(delta);
    return;
  }
  if (inRam) delta = variables.load(offset, width);
  else if (counting) {
    delta = followExtension(guards, sources.readCounter(counting), loaded, 8 * width, false);
    if (address & (width - 1)) guards.freeze(delta);
  } else if (isBitBanded(address) && address < PERIPHERAL_BASE) {
    guards.freeze(variables.load(behindAlias(address) - RAM_BASE, 1));
  }
  if (i.signed) guards.keepAbove(delta, loaded, 8 * width - 1);
  variables.write(register, delta);
}

function mayBeCode({ ram }: Bus, offset: number): boolean {
  return (ram.marks[offset >> GRANULE_SHIFT] & GranuleFlag.Code) !== 0;
}
