// The 28 filter banks, which lie among CAN1's registers and serve both controllers (RM0090 32.7.4).

import type { Register, RegisterSpec } from "../../memory/register-bank.ts";
import { type CanFrame, identifierWord } from "./frame.ts";

type Registers = Readonly<Record<string, Register>>;

const BANKS = 28;
const ALL_BANKS = 2 ** BANKS - 1;
const FINIT = 1;
const CAN2SB = 0x3f << 8;

export interface Match {
  readonly fifo: number;
  /** FMI. */
  readonly index: number;
}

export function filterSpecs(registers: () => Registers): Record<string, RegisterSpec> {
  const initialising = (): boolean => registers().FMR.has(FINIT);
  const specs: Record<string, RegisterSpec> = {
    FMR: { offset: 0x200, reset: 0x2a1c0e01, writable: CAN2SB | FINIT },
    FM1R: { offset: 0x204, writable: ALL_BANKS, accepts: initialising },
    FS1R: { offset: 0x20c, writable: ALL_BANKS, accepts: initialising },
    FFA1R: { offset: 0x214, writable: ALL_BANKS, accepts: initialising },
    FA1R: { offset: 0x21c, writable: ALL_BANKS },
  };
  for (let bank = 0; bank < BANKS; bank++) {
    const accepts = (): boolean => initialising() || !registers().FA1R.has(1 << bank);
    specs[`F${bank}R1`] = { offset: 0x240 + 8 * bank, accepts };
    specs[`F${bank}R2`] = { offset: 0x244 + 8 * bank, accepts };
  }
  return specs;
}

/** Of several filters that pass a frame, a wide one wins over a narrow, then a list over a mask, then the first. */
export function matchFilters(registers: Registers, isSecond: boolean, frame: CanFrame): Match | undefined {
  const { FMR, FM1R, FS1R, FFA1R, FA1R } = registers;
  if (FMR.has(FINIT)) return undefined;
  const split = Math.min(BANKS, FMR.field(CAN2SB));
  const counted = [0, 0];
  let best: (Match & { rank: number }) | undefined;
  for (let bank = isSecond ? split : 0; bank < (isSecond ? BANKS : split); bank++) {
    const [wide, list, fifo] = [FS1R, FM1R, FFA1R].map((register) => register.field(1 << bank));
    const passes = tryBank(registers[`F${bank}R1`].value, registers[`F${bank}R2`].value, wide, list, frame);
    const rank = 2 * wide + list;
    if (FA1R.has(1 << bank) && passes.includes(true) && rank > (best?.rank ?? -1)) {
      best = { fifo, index: counted[fifo] + passes.indexOf(true), rank };
    }
    counted[fifo] += passes.length;
  }
  return best;
}

/** The verdict of each of the bank's one, two or four filters. */
function tryBank(first: number, second: number, wide: number, list: number, frame: CanFrame): boolean[] {
  const word = identifierWord(frame);
  if (wide)
    return list ? [first, second].map((id) => (id ^ word) >>> 1 === 0) : [((first ^ word) & second) >>> 1 === 0];
  const half = ((word >>> 21) << 5) | (Number(frame.remote) << 4) | (Number(frame.extended) << 3) | ((word >>> 18) & 7);
  if (list) return [first, second].flatMap((ids) => [(ids & 0xffff) === half, ids >>> 16 === half]);
  return [first, second].map((pair) => ((pair ^ half) & (pair >>> 16)) === 0);
}
