/** The faults that an instruction can cause, by the names of their bits in CFSR. The last, a breakpoint, is in HFSR. */
export type FaultCause =
  | "IACCVIOL"
  | "DACCVIOL"
  | "IBUSERR"
  | "PRECISERR"
  | "IMPRECISERR"
  | "UNDEFINSTR"
  | "INVSTATE"
  | "INVPC"
  | "NOCP"
  | "UNALIGNED"
  | "DIVBYZERO"
  | "DEBUGEVT";

/** Thrown to abandon an instruction. It is not an `Error`, because firmware can fault millions of times. */
export class Fault {
  constructor(
    readonly cause: FaultCause,
    /** What went wrong, for the fault report. */
    readonly detail: string,
    /** The data address, where there is one. */
    readonly address: number = 0,
  ) {}
}
