import { Reg } from "../../cpu/registers.ts";
import type { Chip } from "../chip.ts";

/** From here up, a value in LR is an EXC_RETURN. */
const EXC_RETURN_BASE = 0xf0000000;

interface Call {
  running: boolean;
  /** The outermost call ends at this address, once the stack is back where it was. */
  returnAddress: number;
  sp: number;
  /** Or, for a handler, when this exception ends. */
  exception: number;
  startSeconds: number;
  /** Spent in the calls that have ended. */
  seconds: number;
  calls: number;
}

/** Lets the counters count only from a function's entry to its return, as reading CYCCNT around it would. */
export class Measurement {
  private readonly call: Call;
  /** Hooks stay in place, because adding and removing one throws translated code away. */
  private readonly returnHooks = new Set<number>();

  constructor(
    private readonly chip: Chip,
    entries: readonly number[],
  ) {
    this.call = chip.state.fields<Call>({
      running: false,
      returnAddress: 0,
      sp: 0,
      exception: 0,
      startSeconds: 0,
      seconds: 0,
      calls: 0,
    });
    chip.counters.setEnabled(false);
    for (const entry of entries) chip.core.addBreakpoint(entry, () => this.enter());
    chip.exceptionReturned.add((number) => number === this.call.exception && this.leave());
    chip.power.onReset(() => this.leave());
  }

  get running(): boolean {
    return this.call.running;
  }

  get calls(): number {
    return this.call.calls;
  }

  get seconds(): number {
    const { running, seconds, startSeconds } = this.call;
    return running ? seconds + (this.chip.clock.seconds - startSeconds) : seconds;
  }

  private enter(): void {
    const { call, chip } = this;
    if (call.running) return;
    const { r } = chip.core.registers;
    const isHandler = r[Reg.LR] >>> 0 >= EXC_RETURN_BASE;
    call.running = true;
    call.calls++;
    call.returnAddress = (r[Reg.LR] & ~1) >>> 0;
    call.sp = r[Reg.SP];
    call.exception = isHandler ? chip.core.system.exceptionNumber : 0;
    call.startSeconds = chip.clock.seconds;
    if (!isHandler) this.hookReturn(call.returnAddress);
    chip.counters.setEnabled(true);
  }

  private hookReturn(address: number): void {
    if (this.returnHooks.has(address)) return;
    this.returnHooks.add(address);
    const { core } = this.chip;
    core.addBreakpoint(address, () => {
      if (address === this.call.returnAddress && core.registers.r[Reg.SP] === this.call.sp) this.leave();
    });
  }

  private leave(): void {
    this.call.seconds = this.seconds;
    this.call.running = false;
    this.chip.counters.setEnabled(false);
  }
}
