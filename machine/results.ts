// What a run gives back. It is plain data, and the same as the JSON report. Times are simulated, never the host's.

import type { DiagnosticCode } from "../base/diagnostic-codes.ts";
import type { OperationKind } from "../memory/tear.ts";
import type { Located } from "../symbols/place.ts";

export type StopReason =
  "exit" | "until" | "idle" | "fail-on" | "fault" | "lockup" | "breakpoint" | "limit" | "interrupted" | "host";

export interface Stop extends Located {
  reason: StopReason;
  exitCode: number;
  /** Why the run ended and where, in words. */
  message: string;
  /** The `until`, `failOn` or `deadline` that ended the run, as it was given. */
  condition?: string;
}

export interface Diagnostic extends Located {
  code: string;
  severity: "note" | "warning";
  message: string;
  count: number;
}

/** A diagnostic as it is made. Users see any string as its code, since later releases add more. */
export interface CodedDiagnostic extends Diagnostic {
  code: DiagnosticCode;
}

/** Something worth knowing that is no mistake. In the report of a run that fails, all but plain evidence are notes instead. */
export type Remark = Omit<Diagnostic, "severity">;

/** `lines` is the sum of `cacheHits`, `prefetchHits` and `misses`. */
export interface FetchFigures {
  lines: number;
  cacheHits: number;
  prefetchHits: number;
  misses: number;
  uselessPrefetches: number;
}

/** Data reads from flash. `reads` is the sum of the other three. */
export interface DataFigures {
  reads: number;
  cacheHits: number;
  bufferHits: number;
  misses: number;
}

/** Cycles lost, by cause. */
export interface StallFigures {
  fetch: number;
  data: number;
  busy: number;
  /** Waits for the bus matrix and the APB bridges. No `stallCycles` includes them. */
  bus: number;
  /** Lost to fetching code from SRAM. No `stallCycles` includes them. */
  sram: number;
}

export interface Figures {
  instructions: number;
  cycles: number;
  fetch: FetchFigures;
  data: DataFigures;
  stalls: StallFigures;
  /** `stalls.bus`, by what was waited for. */
  busStalls: { sram2: number; peripherals: number };
}

/** Self figures: over all functions they sum to the totals. */
export interface FunctionFigures extends Figures {
  name: string;
  address: number;
  stallCycles: number;
  /** How often it was entered: by a call, a tail call or an exception. */
  calls: number;
  /** With its callees, but not the handlers that interrupted it. */
  totalCycles: number;
  file?: string;
  line?: number;
}

/** A function under one chain of callers. */
export interface CallNode {
  name: string;
  address: number;
  /** Its own, and with those of its callees. */
  cycles: number;
  totalCycles: number;
  /** Costliest first. */
  callees: CallNode[];
}

/** A constant in flash that the core has waited for. */
export interface TableFigures {
  name: string;
  address: number;
  bytes: number;
  misses: number;
  stallCycles: number;
  /** The function that waited longest for it. */
  function?: string;
}

/** Something in SRAM2 that the code reached. For an object, `address` is where it starts. */
export interface Sram2User {
  kind: "stack" | "object" | "address";
  name: string;
  address: number;
}

export interface InstructionFigures {
  address: number;
  text: string;
  file?: string;
  line?: number;
  count: number;
  cycles: number;
  stalls: StallFigures;
}

/** A function's disassembly. */
export interface Listing {
  name: string;
  address: number;
  instructions: InstructionFigures[];
}

/** The main stack at its deepest. */
export interface StackFigures {
  bytes: number;
  /** What SP was then. */
  lowest: number;
  /** What was left above the next variable, or of the array that holds the stack. */
  spare: number;
}

/** In cycles. */
export interface Spread {
  least: number;
  mean: number;
  most: number;
}

/** The calls of the measured function, each with whatever interrupted it. A handler's have their entry and return. */
export interface MeasuredFigures extends Spread {
  name: string;
  /** A call from within itself is not counted. */
  calls: number;
  /** Those of them that have not returned. They are in the spread only if none has. */
  unfinished: number;
  /** How much of the report's `cycles` was not the function's own work. */
  inHandlers: number;
  inOtherTasks: number;
  /** For a handler. The report's `cycles` leave these out. */
  entryAndReturn: number;
}

/** What took the largest part of an interrupt's wait. */
export interface HoldUp {
  cause: "flash" | "masked" | "handler" | "disabled" | "entry";
  /** In words. */
  heldUpBy: string;
}

export interface InterruptFigures {
  /** `TIM2`, or `SysTick`. */
  name: string;
  count: number;
  /** Requests that came while an earlier one was unserved. */
  lost: number;
  /** With its entry, return and callees, but not the handlers that interrupted it. */
  cycles: number;
  /** From a request to the handler's first instruction. The rest is of the worst: how long, when, and why. */
  latency: Spread & HoldUp & { mostSeconds: number; atSeconds: number };
}

export interface TaskFigures {
  /** Its entry function. */
  name: string;
  /** What SP was when it began. */
  stackTop: number;
  /** Without the handlers that interrupted it. */
  cycles: number;
  /** In bytes, with what a context switch saves there. */
  deepestStack: number;
}

/** One 16-byte line of flash. */
export interface FlashLineFigures extends Figures {
  address: number;
  stallCycles: number;
  function?: string;
}

export interface SourceLineFigures {
  file: string;
  line: number;
  instructions: number;
  cycles: number;
  stallCycles: number;
}

/** One operation, or `count` programs in a row at rising addresses. */
export interface FlashActivity {
  kind: OperationKind;
  address: number;
  bytes: number;
  count: number;
  pc: number;
  startSeconds: number;
  endSeconds: number;
}

export interface FlashFigures {
  programs: number;
  /** By sector. */
  erases: number[];
  /** DB1M has divided a part with 1 MB into two banks, so that sector 12 follows sector 7. */
  dualBank?: boolean;
  programsBySector: number[];
  optionWrites: number;
  /** What those have changed in all: `RDP from level 0 to level 1`. */
  optionChanges: string[];
  timeline: FlashActivity[];
}

export interface SerialPortFigures {
  name: string;
  /** Zero if BRR gives no rate. */
  baud: number;
  /** Data bits, parity and stop bits: `8N1`. */
  format: string;
}

export interface Report extends Figures {
  schema: 1;
  /** Rises whenever a release changes cycle counts. */
  model: number;
  /** The timing rules that were turned from their defaults, if any were. */
  rules?: string[];
  stop: Stop;
  part: string;
  seconds: number;
  /** The highest HCLK that the firmware reached, in Hz. */
  highestHclk: number;
  /** What the flash interface was doing at the end, overrides included. */
  settings: { latency: number; prefetch: boolean; icache: boolean; dcache: boolean };
  /** What the options forced: any of those four, and `place`. */
  forced: Partial<Report["settings"]> & { place?: string[] };
  /** The function that the figures are for. Absent if they are for the whole run. */
  measure?: string;
  measured?: MeasuredFigures;
  /** These two are for the whole run, even with `measure`. By exception number, and costliest first. */
  interrupts: InterruptFigures[];
  tasks: TaskFigures[];
  resets: number;
  flash: FlashFigures;
  /** Costliest first. */
  functions: FunctionFigures[];
  /** By address. */
  flashLines: FlashLineFigures[];
  /** Costliest first. */
  sourceLines: SourceLineFigures[];
  /** The most used first. Absent if there is nothing. */
  inSram2?: Sram2User[];
  /** Absent if SP was never in SRAM. */
  deepestStack?: StackFigures;
  /** These two only with the `profile` option. Both are costliest first, and each handler is a root of the tree. */
  callTree?: CallNode[];
  tables?: TableFigures[];
  /** Each setting that a port has been used with. Absent if there are none. */
  serialPorts?: SerialPortFigures[];
  /** The links that carried traffic while the firmware had routed no pin at all. Absent if there are none. */
  pinsNotChecked?: string[];
  diagnostics: Diagnostic[];
  /** Absent if there are none. */
  remarks?: Remark[];
}
