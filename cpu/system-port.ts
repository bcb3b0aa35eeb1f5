import type { Size } from "../base/bytes.ts";
import type { Tally } from "../base/counters.ts";
import type { CoreDescription } from "../parts/part.ts";
import type { Fault } from "./fault.ts";
import type { StackWindow } from "./stack-window.ts";

export const enum Access {
  Read,
  Write,
  Execute,
}

/** Lockup and both sleeps execute nothing until an exception or event ends them. */
export const enum RunState {
  Running,
  Sleeping,
  LockedUp,
}

/** What instructions and the run loop need of the exception model. A change to any field alerts the clock. */
export interface SystemPort {
  readonly core: CoreDescription;
  /** `prepare` does what must come before a floating-point instruction, or throws its fault. */
  readonly fpu: { readonly accessible: boolean; prepare(): void; statusChanged(): void } | undefined;
  readonly runState: RunState;
  readonly stack: StackWindow;
  readonly privileged: boolean;
  readonly handlerMode: boolean;
  /** CCR.UNALIGN_TRP and CCR.DIV_0_TRP */
  readonly trapsUnaligned: boolean;
  readonly trapsDivideByZero: boolean;
  /** ACTLR.DISMCYCINT, DISFOLD and DISDEFWBUF */
  readonly multiCycleInterruptsDisabled: boolean;
  readonly foldingDisabled: boolean;
  readonly writeBufferDisabled: boolean;
  /** Whether one of the DWT's event counters is on, so that the pipeline must keep its tallies. */
  readonly countsEvents: boolean;
  /** Whether the MPU is in force at the present execution priority. If not, `permits` need not be asked. */
  readonly mpuActive: boolean;
  /** `version` changes with its settings. `boundaries` are where, in ascending order, the answer of `permits` can change. */
  readonly mpu: { readonly version: number; boundaries(): readonly number[] };
  /** The local exclusive monitor. */
  exclusive: boolean;

  /** The MPU's verdict, or the default map's where no region applies. It is the same for each aligned 32 bytes. */
  permits(address: number, access: Access, privileged: boolean): boolean;

  /** The private peripheral bus, from 0xE0000000 to 0xE00FFFFF, as the core sees it. Throws `BusError`. */
  readonly privateBus: {
    read(address: number, size: Size, privileged: boolean): number;
    write(address: number, size: Size, value: number, privileged: boolean): void;
  };

  /** Between instructions: wakes the core if it should, and takes the pending exception if one can preempt. */
  serviceExceptions(): boolean;
  /** Whether an exception is pending that `serviceExceptions` would take. */
  readonly preempted: boolean;
  /** The next instruction is a handler's first. Whoever has fetched it says after how many cycles it executes. */
  readonly handlerStarting: boolean;
  startHandler(cycles: number): void;
  /** Takes a synchronous fault. PC is the faulting instruction's. */
  takeFault(fault: Fault): void;
  readonly faults: {
    /** Pends the bus fault of a buffered store by the instruction at `pc`. */
    raiseImprecise(fault: Fault, pc: number): void;
    /** CCR.BFHFNMIGN is in force: a load or store that draws a bus error goes on, and only sets its status. */
    readonly ignoresBusFaults: boolean;
    setStatus(fault: Fault): void;
  };
  /** SVC. PC and ITSTATE are already those of the next instruction. */
  supervisorCall(): void;
  /** An EXC_RETURN value was written to PC in Handler mode. PC is still the writing instruction's. */
  returnFromException(excReturn: number): void;
  /** BKPT. Returns whether it was a semihosting call, and was served. */
  breakpoint(immediate: number): boolean;

  /** MRS, MSR and CPS. The last two return whether they took a second cycle. */
  readSpecial(sysm: number): number;
  writeSpecial(sysm: number, value: number): boolean;
  changeMasks(disable: boolean, primask: boolean, faultmask: boolean): boolean;

  /** WFI or WFE, and SEV. */
  wait(forEvent: boolean): void;
  pulseEvent(): void;

  /** For the DWT. */
  countSleep(cycles: number): void;
}

export type FloatMove = "reserve" | "save" | "restore";

/** What the exception model needs of the pipeline. Each step moves the clock on by what it costs. */
export interface ExceptionTiming {
  /** Stacks a frame, or chains without one. */
  enterException(tailChained: boolean): void;
  /** The handler is known, and its first fetch may have to wait for the frame to be stacked. */
  fetchAfterStacking(handler: number): void;
  /** Unstacks the frame at an address. */
  leaveException(returnAddress: number, frame: number): void;
  /** What an extended frame adds to an entry or a return. */
  moveFloats(move: FloatMove): void;
  /** Holds up the floating-point instruction that is under way. */
  saveFloatsLazily(): void;
  /** Reads a vector through the instruction side, which may stall. Throws `BusError`. */
  fetchVector(address: number): number;
  tally(tally: Tally): number;
}
