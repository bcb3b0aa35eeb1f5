import type { CoreDescription } from "../../parts/part.ts";

export interface CoreConfig extends CoreDescription {
  readonly interrupts: number;
  /** The IRQ to which the chip leads the FPU's flags. */
  readonly fpuInterrupt?: number;
}

/** What the core tells the chip around it. */
export interface CoreHost {
  /** Semihosting or ITM port 0. */
  output(bytes: Uint8Array): void;
  /** Semihosting is about to read text or data that starts at this address. */
  reading(address: number): void;
  /** Semihosting exit. */
  exit(code: number): void;
  /** AIRCR.SYSRESETREQ */
  requestReset(): void;
  /** The core went to sleep with SCR.SLEEPDEEP set, or woke from that. */
  deepSleep(asleep: boolean): void;
  /** The core has entered Debug state, or left it. */
  haltChanged(halted: boolean): void;
  /** The NVIC has enabled or disabled an interrupt. A reset is not told. */
  interruptEnabled(number: number, enabled: boolean): void;
  exceptionPended(number: number): void;
  /** A frame has been stored at this address, and the cycles of the entry are still to pass. */
  frameStacked(address: number): void;
  /** The code that was interrupted goes on, from the frame at this address. */
  frameUnstacked(address: number): void;
  /** The first instruction of a handler has been fetched, and executes after so many cycles. */
  handlerStarts(number: number, cycles: number): void;
  /** Exception `number` was entered, through the vector at `vectorAddress`. */
  exceptionEntered(number: number, vectorAddress: number, handler: number): void;
  /** The handler of exception `number` ended, whether or not another is chained on. */
  exceptionReturned(number: number): void;
}
