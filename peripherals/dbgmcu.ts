import type { StateStore } from "../base/state.ts";
import { RegisterBank } from "../memory/register-bank.ts";

/** Device 0x411 in revision 2, as a real part reads. */
const IDCODE = 0x201f6411;

/** The debug unit's registers, which only a power-on resets. Its settings have no effect. */
export function createDbgmcu(state: StateStore): RegisterBank {
  return new RegisterBank("DBGMCU", state, {
    IDCODE: { offset: 0x00, reset: IDCODE, writable: 0 },
    CR: { offset: 0x04, writable: 0xe7 },
    APB1_FZ: { offset: 0x08, writable: 0x06e01dff },
    APB2_FZ: { offset: 0x0c, writable: 0x00070003 },
  });
}
