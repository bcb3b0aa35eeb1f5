import type { Size } from "../base/bytes.ts";
import type { Formula, Term, TimerFormula } from "./formula.ts";
import type { DescribedRegister } from "./register-meaning.ts";

/** Who makes an access. Only the core can be stalled: the others must not reach `Clock.stallWhile`. */
export type Master = "core" | "dma" | "debugger";

/** The access drew an error response from the bus. The message says why, for the fault report. */
export class BusError extends Error {}

/** How a register that counts time goes on from the present cycle, until a timer fires or something is written. */
export interface Counting {
  readonly step: 1 | -1;
  /** The cycles to one count, and how many of them have passed. */
  readonly period: number;
  readonly phase: number;
  /** How many more steps it takes before it reloads or turns round. */
  readonly counts: number;
}

/** A clock gate, as a register behind it sees it. The clock is alerted when it opens or closes. */
export interface PortGate {
  readonly passesReads: boolean;
  /** Whether a store passes, which then counts as made. */
  passStore(): boolean;
}

/** The core's way to one register at one width, found once. Values are signed words. */
export interface Port {
  /** While that is closed, the access must go to the device instead. */
  gate: PortGate | undefined;
  readonly steady: boolean;
  /** Whether `Device.counting` can ever answer for it. */
  readonly mayCount: boolean;
  /** Whether a read never does more than give a value. */
  readonly inert: boolean;
  /** What `read` and `write` come to, if that can be said. */
  readFormula(): Formula | undefined;
  writeFormula(value: Term): Formula | undefined;
  /** Its peripheral's, and what an access comes to by that. */
  readonly timerFormula?: TimerFormula;
  timedFormula?(loads: boolean): Formula | undefined;
  /** Whether a read by the instruction at `pc` needs the hooks, whatever the formula says. */
  isHeardAt(pc: number): boolean;
  read(): number;
  write(value: number): void;
}

/** Anything mapped on the bus. Values are unsigned, and accesses are aligned to their size. */
export interface Device {
  readonly name: string;
  /** A register that sound drivers read while the device's clock is off, to see that it is not in use. */
  readonly readWithoutClock?: number;
  read(offset: number, size: Size, master: Master): number;
  write(offset: number, size: Size, value: number, master: Master): void;
  /** What `read` would give, with no side effect, stall or diagnostic. */
  peek(offset: number, size: Size): number;
  /**
   * Whether reading here again has no further effect and gives the same value until a timer fires or something is
   * written. Loops that read only such registers are jumped over.
   */
  isSteady(offset: number): boolean;
  /**
   * Asked before a store: whether it changes nothing, or only restarts what the same store would restart later, as feeding
   * a watchdog does. Loops that make such stores are jumped over too.
   */
  isIdleStore?(offset: number, size: Size, value: number): boolean;
  /** For a word that is not steady only because it counts. Loops that wait for it to pass a value are jumped over too. */
  counting?(offset: number): Counting | undefined;
  /** A quicker way to do just what `read`, `write` and `isSteady` do there. */
  port?(offset: number, size: Size): Port | undefined;
  /** For messages: `SR`. */
  registerName?(offset: number): string | undefined;
  registerAt?(offset: number): DescribedRegister | undefined;
  readonly answers?: Answers;
  /** Takes a whole unaligned store by the core, instead of the aligned pieces that it is otherwise split into. */
  writeUnaligned?(offset: number, size: Size, value: number): void;
}

/** Why an interrupt is requested. */
export interface Request {
  /** `ORE is set in USART1_SR, with RXNEIE` */
  readonly cause: string;
  /** `a read of SR and then of DR` */
  readonly clearedBy: string;
}

/**
 * What a block says of itself. Asking changes nothing. A reason is a clause: `USART1_CR1.UE is clear`. In `lines`, bit 0 is
 * the block's first interrupt.
 */
export interface Answers {
  whyUnchanged(offset: number, bits: number): string | undefined;
  whyRaised(lines: number): Request | undefined;
  /** Only if a setting rules every request out. */
  whyNotRaised(lines: number): string | undefined;
  /** In HCLK cycles, if requests come at a steady rate. */
  period(lines: number): number | undefined;
}

/** A level-sensitive request to the interrupt controller. */
export interface InterruptLine {
  set(level: boolean): void;
  /** Whether raising it now would wake or preempt the core. */
  canInterrupt(): boolean;
  /** For a source that can tell: how many of its requests, ever, came while the one before was still unserved. */
  countLost?(lost: () => number): void;
}
