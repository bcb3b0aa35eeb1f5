import type { Size } from "../../base/bytes.ts";
import { type Instruction, Kind, Op, transferredRegisters, writesPair } from "../../cpu/decode/instruction.ts";
import type { TraceEntry } from "../../cpu/engines/interpreter.ts";
import { Reg } from "../../cpu/registers.ts";
import type { Chip } from "../chip.ts";

/** More would only be further parts of one checksum. */
const MOST_ORIGINS = 8;
/** R0 to R3, R12 and LR, in the order of an exception frame. xPSR is its last word. */
const STACKED = [0, 1, 2, 3, 12, Reg.LR];
const STACKED_XPSR = 28;
const STORES: readonly Op[] = [Op.Store, Op.StoreDual, Op.StoreMultiple, Op.StoreExclusive, Op.StoreFloat];
const READS_RESULT: readonly Op[] = [
  Op.Insert,
  Op.MultiplyAccumulateLong,
  Op.MultiplyHalvesLong,
  Op.MultiplyAddAdd,
  Op.FloatMultiplyAdd,
  Op.FloatFusedMultiplyAdd,
];

export interface Ranked {
  /** It is the last to be dropped from a value that has too many origins. */
  readonly isOdd: boolean;
}

export interface Access<Origin> {
  readonly address: number;
  readonly size: Size;
  /** For a load that is worth following. */
  readonly origin?: Origin;
}

/** The instruction that made a choice, and the two values that it compared, if it did. */
export interface Decision {
  readonly pc: number;
  readonly compared?: readonly [number, number];
}

/**
 * Follows values from the loads that fetched them, through registers and SRAM, to the branches that they decide. That is
 * what tells a value that firmware has acted on from one that it has only copied.
 */
export class DataFlow<Origin extends Ranked> {
  private readonly none: readonly Origin[] = [];
  private readonly registers: (readonly Origin[])[] = new Array(Reg.FPSCR + 1).fill(this.none);
  /** The address in SRAM that each register was last loaded from. */
  private readonly loadedFrom: (number | undefined)[] = [];
  private flags: readonly Origin[] = this.none;
  private comparison: Decision = { pc: 0 };
  /** By word. One that has changed unseen no longer has its `value`. */
  private readonly memory = new Map<number, { readonly origins: readonly Origin[]; readonly value: unknown }>();

  constructor(
    private readonly chip: Chip,
    private readonly decided: (origins: readonly Origin[], decision: Decision) => void,
  ) {}

  /** For when instructions have gone by unseen. */
  forgetRegisters(): void {
    this.registers.fill(this.none);
    this.loadedFrom.length = 0;
    this.flags = this.none;
  }

  originsOf(register: number): readonly Origin[] {
    return this.registers[register];
  }

  addressLoadedInto(register: number): number | undefined {
    return this.loadedFrom[register];
  }

  originsAt(address: number): readonly Origin[] {
    const word = address - (address % 4);
    const kept = this.memory.get(word);
    return kept && kept.value === this.chip.peekWord(word) ? kept.origins : this.none;
  }

  stacked(frame: number): void {
    for (const [index, register] of STACKED.entries()) this.put(frame + 4 * index, 4, this.registers[register]);
    this.put(frame + STACKED_XPSR, 4, this.flags);
  }

  unstacked(frame: number): void {
    for (const [index, register] of STACKED.entries()) this.set(register, this.originsAt(frame + 4 * index));
    this.flags = this.originsAt(frame + STACKED_XPSR);
    this.loadedFrom[Reg.PC] = frame + STACKED_XPSR - 4;
  }

  /** `accesses` are the instruction's own loads or stores. */
  executed({ pc, instruction, itState, skipped }: TraceEntry, accesses: readonly Access<Origin>[]): void {
    const { registers } = this;
    const { op, kind, rd, rn, rm } = instruction;
    // A jump's target counts only if the core faults there.
    this.set(Reg.PC, this.none);
    if (op === Op.TableBranch) this.decide(registers[rm], { pc });
    if (itState !== 0 || op === Op.BranchIf) this.decide(this.flags, this.comparison);
    if (skipped) return;
    if (kind === Kind.LoadStore) this.transfer(instruction, accesses);
    else if (op === Op.BranchIfZero || op === Op.BranchIfNonZero) this.decide(registers[rn], { pc });
    else if (kind === Kind.IndirectBranch) this.set(Reg.PC, registers[rm], this.loadedFrom[rm]);
    else if (op === Op.Mrs) this.set(rd, this.none);
    else if (kind !== Kind.DirectBranch && kind !== Kind.Hint && kind !== Kind.System)
      this.compute(instruction, itState);
    if (op === Op.BranchLink || op === Op.BranchLinkExchange) this.set(Reg.LR, this.none);
  }

  private compute(instruction: Instruction, itState: number): void {
    const { op, rd, rn, rm, ra, imm, address, setsFlags } = instruction;
    const { registers } = this;
    let origins = this.merge(registers[rn], registers[rm]);
    if (op !== Op.MultiplyLong && op !== Op.FloatMovePair) origins = this.merge(origins, registers[ra]);
    if (READS_RESULT.includes(op)) origins = this.merge(origins, registers[rd]);
    if (op === Op.Adc || op === Op.Sbc) origins = this.merge(origins, this.flags);
    if (setsFlags > (itState === 0 ? 0 : 1)) {
      const { r } = this.chip.core.registers;
      const isCompare = origins.length > 0 && op === Op.Sub && rd === Reg.Discard;
      this.flags = origins;
      this.comparison = { pc: address >>> 0, compared: isCompare ? [r[rn] >>> 0, (r[rm] + imm) >>> 0] : undefined };
    }
    const source = op === Op.Mov ? rm : op === Op.Add || op === Op.Orr ? rn : Reg.Zero;
    this.set(rd, origins, this.loadedFrom[source]);
    if (op === Op.FloatCompare) this.set(Reg.FPSCR, origins);
    if (writesPair(instruction)) this.set(ra, origins);
  }

  private transfer(instruction: Instruction, accesses: readonly Access<Origin>[]): void {
    const { op, rn, rm } = instruction;
    const { registers } = this;
    const { memoryMap } = this.chip;
    // An LDM or STM that goes on after an interrupt makes only its last transfers.
    const moved = accesses.length === 0 ? [] : transferredRegisters(instruction).slice(-accesses.length);
    const index = this.merge(registers[rn], registers[rm]);
    for (const [at, register] of moved.entries()) {
      const { address, size, origin } = accesses[accesses.length - moved.length + at];
      const isRam = memoryMap.isRam(address);
      if (STORES.includes(op)) {
        if (isRam) this.put(address, size, registers[register]);
      } else if (isRam) {
        this.set(register, this.merge(origin ? [origin] : this.none, this.originsAt(address)), address);
      } else {
        // What is looked up in a constant table depends on the index.
        this.set(register, origin ? [origin] : index);
      }
    }
  }

  private decide(origins: readonly Origin[], decision: Decision): void {
    if (origins.length > 0) this.decided(origins, decision);
  }

  /** SP would carry its origin into every local variable. */
  private set(register: number, origins: readonly Origin[], loadedFrom?: number): void {
    if (register === Reg.SP || register === Reg.Zero) return;
    this.registers[register] = origins;
    this.loadedFrom[register] = loadedFrom;
  }

  private put(address: number, size: Size, given: readonly Origin[]): void {
    const word = address - (address % 4);
    const origins =
      size === 4
        ? given
        : this.merge(given, address === word ? this.none : (this.memory.get(word)?.origins ?? this.none));
    if (origins.length === 0) this.memory.delete(word);
    else this.memory.set(word, { origins, value: this.chip.peekWord(word) });
  }

  private merge(first: readonly Origin[], second: readonly Origin[]): readonly Origin[] {
    if (first.length === 0) return second;
    if (second.every((origin) => first.includes(origin))) return first;
    const all = [...new Set([...first, ...second])];
    return all.length > MOST_ORIGINS
      ? all.sort((a, b) => Number(b.isOdd) - Number(a.isOdd)).slice(0, MOST_ORIGINS)
      : all;
  }
}
