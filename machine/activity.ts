// Apart from the core's own stores to SRAM, memory changes only through the bus or when a timer fires. These tell of both.

import type { Size } from "../base/bytes.ts";
import { Clock, type Timer } from "../base/clock.ts";
import { Listeners } from "../base/listeners.ts";
import { Bus } from "../memory/bus.ts";
import type { Master } from "../memory/device.ts";

export class ObservedClock extends Clock {
  readonly fired: Listeners = new Listeners();
  readonly hostFired: Listeners<[timer: Timer]> = new Listeners();

  override hostTimer(fire: () => void, matters?: () => boolean): Timer {
    const timer = super.hostTimer(() => {
      fire();
      this.hostFired.tell(timer);
    }, matters);
    return timer;
  }

  override timer(fire: () => void, matters?: () => boolean): Timer {
    return super.timer(() => {
      fire();
      this.fired.tell();
    }, matters);
  }
}

export class ObservedBus extends Bus {
  readonly written: Listeners = new Listeners();

  override write(address: number, size: Size, value: number, master: Master): void {
    super.write(address, size, value, master);
    this.written.tell();
  }
}
