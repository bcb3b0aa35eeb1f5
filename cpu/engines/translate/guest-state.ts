import { Kind, registersIn } from "../../decode/instruction.ts";
import type { TimedInstruction } from "../../pipeline/timed-instruction.ts";
import { isSingle, Reg } from "../../registers.ts";
import type { TraceSlot } from "./trace.ts";
import * as w from "./wasm.ts";
import { type Code, get, int, load, set, store, tee } from "./wasm.ts";
import type { Workspace } from "./workspace.ts";

/** The locals of a region's function. */
export const enum Local {
  /** Its parameter: which trace to run. */
  Trace,
  Entry,
  Now,
  Pc,
  Outcomes,
  A,
  B,
  Result,
  Address,
  Offset,
  Scratch1,
  Scratch2,
  Scratch3,
  /** Whether the present instruction's condition holds. */
  Holds,
  /** How many whole traces' heads split code has passed since an event was near. */
  QuietHeads,
  /** The operands and result that the flags came from. */
  FlagA,
  FlagB,
  FlagResult,
  /** R0 to LR follow, then one 64-bit local. */
  R0,
}

const ALL_BUT_PC = 0x7fff;

export const WIDE_LOCAL = Local.R0 + Reg.PC;

/** Only a region that uses the FPU has these: a word, a double, and then singles for a result and for S0 to S31. */
export const FloatLocal: Readonly<Record<"Limit" | "Sum" | "Result" | "S0", number>> = {
  Limit: WIDE_LOCAL + 1,
  Sum: WIDE_LOCAL + 2,
  Result: WIDE_LOCAL + 3,
  S0: WIDE_LOCAL + 4,
};

export const FLOAT_LOCALS: readonly number[] = [...w.integers(1), w.F64, ...new Array(33).fill(w.F32)];

/** The functions that a region imports. */
export const enum Import {
  Time,
  ReadData,
  DivideExtra,
  Execute,
  Read,
  Write,
  CheckGates,
  Float,
  SkipWait,
  Sample,
}

export const enum Flag {
  N = 1,
  Z = 2,
  C = 4,
  V = 8,
  NZ = N | Z,
  All = N | Z | C | V,
}

/** What the flag locals are known to hold. */
export const enum FlagSource {
  Nothing,
  /** N and Z are those of `FlagResult`. */
  Result,
  /** All four are those of `FlagA - FlagB`. */
  Difference,
}

/**
 * The guest's state while code for one trace is written. Registers are kept in locals, and stored as soon as they change,
 * so that leaving needs no code; only a loop puts that off until it leaves. Flags that nothing can see are not stored.
 */
export class GuestState {
  /** A mask of the registers whose locals are valid. */
  cached: number = 0;
  /** The same for S0 to S31, which are always stored too; and whether the FPU has been found ready. */
  cachedSingles: number = 0;
  isFpuReady: boolean = false;
  flagSource: FlagSource = FlagSource.Nothing;
  /** The flags that something may look at after the present instruction. */
  liveFlags: number = Flag.All;
  /** Whether the present instruction's code can bail out. `Local.Trace` must then name the path that leads to it. */
  mayBail: boolean = false;
  slot!: TraceSlot;
  /** See `Trace.samples`. */
  samples: boolean = false;
  /** The word in `Gates` for the next formula. */
  nextGate: number = 0;
  private unstored: number = 0;
  /** While set, a register is written only if `Local.Holds`. */
  predicated: boolean = false;

  constructor(
    readonly space: Workspace,
    /** Whether the MPU may forbid loads. */
    readonly guarded: boolean,
    /** Whether the trace branches back to its own head. */
    readonly loops: boolean,
    /** Where a bail-out goes. */
    private readonly bailOut: w.Label,
  ) {}

  /** The code must be used once, unconditionally, and in the order in which it was asked for. */
  read(register: number): Code {
    if (register === Reg.Zero) return int(0);
    if (register === Reg.PC) return int(this.slot.instruction.address);
    if (register > Reg.PC) return this.stored(register);
    if (this.cached & (1 << register)) return get(Local.R0 + register);
    this.cached |= 1 << register;
    return tee(Local.R0 + register, this.stored(register));
  }

  write(register: number, value: Code): Code {
    if (register >= Reg.S0) return this.writeSingle(register, w.asSingle(value));
    if (register >= Reg.PC) return set(Local.Result, value);
    const aligned = register === Reg.SP ? w.and(value, int(~3)) : value;
    const chosen = this.predicated ? w.select(get(Local.Holds), aligned, this.read(register)) : aligned;
    this.cached |= 1 << register;
    return this.loops ? set(Local.R0 + register, chosen) : this.put(register, tee(Local.R0 + register, chosen));
  }

  /** One of S0 to S31 as a number, under the rule of `read`. */
  readSingle(register: number): Code {
    const index = register - Reg.S0;
    if (this.cachedSingles & (1 << index)) return get(FloatLocal.S0 + index);
    this.cachedSingles |= 1 << index;
    return tee(FloatLocal.S0 + index, w.loadSingle(this.space.registers + 4 * register));
  }

  writeSingle(register: number, value: Code): Code {
    this.cachedSingles |= 1 << (register - Reg.S0);
    return w.storeSingle(this.space.registers + 4 * register, tee(FloatLocal.S0 + register - Reg.S0, value));
  }

  /** Loads every register that a loop's instructions name, to be kept in its local from one round to the next. */
  hold(instructions: readonly TimedInstruction[]): Code {
    let named = 0;
    for (const { rd, rn, rm, ra, written } of instructions) {
      this.unstored |= written & ALL_BUT_PC;
      for (const register of [rd, rn, rm, ra]) if (register < Reg.PC) named |= 1 << register;
    }
    const singles = instructions.flatMap(({ kind, rd, rn, rm }) =>
      kind === Kind.Float ? [rd, rn, rm].filter(isSingle) : [],
    );
    return [
      registersIn((named | this.unstored) & ALL_BUT_PC).map((register) => set(Local.A, this.read(register))),
      [...new Set(singles)].map((register) => set(FloatLocal.Result, this.readSingle(register))),
    ];
  }

  /** Stores what a loop has kept in locals. */
  flush(): Code {
    return registersIn(this.unstored).map((register) => this.put(register, get(Local.R0 + register)));
  }

  stored(register: number): Code {
    return load(this.space.registers + 4 * register);
  }

  put(register: number, value: Code): Code {
    return store(this.space.registers + 4 * register, value);
  }

  putFlag(flag: Flag, value: Code): Code {
    return this.liveFlags & flag ? this.put(Reg.N + 31 - Math.clz32(flag), value) : [];
  }

  /** Sets N and Z from `Local.FlagResult`. */
  setResultFlags(): Code {
    this.flagSource = FlagSource.Result;
    return [this.putFlag(Flag.N, get(Local.FlagResult)), this.putFlag(Flag.Z, get(Local.FlagResult))];
  }

  /** Puts a value in the present instruction's field of the outcome bits. */
  report(value: Code, shift: number = this.slot.shift): Code {
    return set(Local.Outcomes, w.or(get(Local.Outcomes), w.shl(value, int(shift))));
  }

  /** Leaves the present instruction, of which nothing has been done, to the interpreter. */
  bail(): Code {
    this.mayBail = true;
    return w.br(this.bailOut);
  }

  bailIf(condition: Code): Code {
    this.mayBail = true;
    return w.brIf(condition, this.bailOut);
  }

  /** ConditionPassed, as 0 or 1. */
  passes(condition: number): Code {
    const holds = this.holds(condition >> 1);
    return condition & 1 ? w.eqz(holds) : holds;
  }

  private holds(test: number): Code {
    if (this.flagSource === FlagSource.Difference && test !== 2 && test !== 3) {
      return [w.eq, w.notBelow, w.eq, w.eq, w.above, w.ge, w.gt][test](get(Local.FlagA), get(Local.FlagB));
    }
    const n = this.flagSource === FlagSource.Nothing ? this.stored(Reg.N) : get(Local.FlagResult);
    const z = this.flagSource === FlagSource.Nothing ? this.stored(Reg.Z) : get(Local.FlagResult);
    if (test === 0) return w.eqz(z);
    if (test === 1) return this.stored(Reg.C);
    if (test === 2 || test === 3) return w.lt(test === 2 ? n : this.stored(Reg.V), int(0));
    const unlessEqual = test === 4 ? this.stored(Reg.C) : w.ge(w.xor(n, this.stored(Reg.V)), int(0));
    return test === 5 ? unlessEqual : w.and(unlessEqual, w.ne(z, int(0)));
  }
}
