import type { Register } from "../../memory/register-bank.ts";
import type { BusClock } from "../shared/peripheral.ts";

export const enum CR1 {
  RE = 1 << 2,
  TE = 1 << 3,
  RXNEIE = 1 << 5,
  PS = 1 << 9,
  PCE = 1 << 10,
  M = 1 << 12,
  UE = 1 << 13,
  OVER8 = 1 << 15,
}

const CR2_STOP = 3 << 12;
const STOP_BITS = [1, 0.5, 2, 1.5];

/** A USART's frame as its registers describe it: its length in HCLK cycles, and what it carries. */
export class UsartFrame {
  constructor(
    private readonly registers: Readonly<Record<"BRR" | "CR1" | "CR2", Register>>,
    private readonly gate: BusClock,
  ) {}

  get cycles(): number {
    return (1 + this.wordBits + STOP_BITS[this.registers.CR2.field(CR2_STOP)]) * this.bitCycles;
  }

  /** The bits of a byte that the parity bit does not replace. */
  get dataMask(): number {
    return this.registers.CR1.has(CR1.PCE) && this.wordBits === 8 ? 0x7f : 0xff;
  }

  withParity(data: number): number {
    const { CR1: cr1 } = this.registers;
    if (!cr1.has(CR1.PCE)) return data;
    let parity = cr1.field(CR1.PS);
    for (let rest = data; rest !== 0; rest >>= 1) parity ^= rest & 1;
    return data | (parity << (this.wordBits - 1));
  }

  /** USARTDIV cannot be less than 1. */
  private get bitCycles(): number {
    const { BRR, CR1: cr1 } = this.registers;
    const divider = cr1.has(CR1.OVER8) ? Math.max(8, (BRR.value >> 4) * 8 + (BRR.value & 7)) : Math.max(16, BRR.value);
    return divider * this.gate.divider;
  }

  /** With the parity bit, if there is one. */
  private get wordBits(): number {
    return this.registers.CR1.has(CR1.M) ? 9 : 8;
  }
}
