import type { Clock, Timer } from "../../base/clock.ts";
import type { Register } from "../../memory/register-bank.ts";
import { edgeAfter } from "../shared/slow-clock.ts";
import type { TimRegisterName } from "./registers.ts";

export const CC4E = 1 << 12;
const CC4S = 3 << 8;
const IC4PSC = 3 << 10;
const TI4_RMP = 3 << 6;

/** The clocks that TIM5_OR can put on the fourth input. Each is zero while it is off. */
export interface SlowClocks {
  readonly lsiHz: number;
  readonly lseHz: number;
}

/** Times the captures with which TIM5's fourth channel measures the LSI or the LSE (RM0090 6.2.11). */
export class ClockCapture {
  private readonly timer: Timer;

  constructor(
    private readonly clock: Clock,
    private readonly registers: Readonly<Record<TimRegisterName, Register>>,
    private readonly clocks: SlowClocks,
    capture: () => void,
    matters: () => boolean,
  ) {
    this.timer = clock.timer(capture, matters);
  }

  get selected(): boolean {
    const { CCMR2, OR } = this.registers;
    return CCMR2.field(CC4S) === 1 && [1, 2].includes(OR.field(TI4_RMP));
  }

  /** Plans the next capture, if there is to be one. */
  update(clocked: boolean): void {
    const { CCER, CCMR2, OR } = this.registers;
    const hz = OR.field(TI4_RMP) === 1 ? this.clocks.lsiHz : this.clocks.lseHz;
    if (!clocked || !this.selected || !CCER.has(CC4E) || hz === 0) this.timer.cancel();
    else if (!this.timer.active) this.timer.atSeconds(edgeAfter(this.clock, hz, 1 << CCMR2.field(IC4PSC)));
  }
}
