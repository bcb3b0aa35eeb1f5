import type { ChipContext } from "../base/chip-context.ts";
import { and, entry, shr, xor } from "../memory/formula.ts";
import { RegisterBank } from "../memory/register-bank.ts";
import type { Peripheral } from "./shared/peripheral.ts";
import { enforce, type Rules } from "./shared/rules.ts";

const POLYNOMIAL = 0x04c11db7;
const INITIAL = 0xffffffff;
const CR_RESET = 1;

const RULES: Rules<Crc> = { width: { source: "RM0090 4.4", least: 4, except: ["IDR"] } };

/** The division is linear, so a word's remainder is the sum of those of its four bytes, and a byte's of its bits'. */
const BY_BYTE = new Int32Array(0x400);
for (let bit = 0; bit < 32; bit++) {
  const table = BY_BYTE.subarray(0x100 * (bit >> 3));
  const remainder = shiftCrc(1 << bit, 32);
  for (let lower = 0, own = 1 << (bit & 7); lower < own; lower++) table[own + lower] = remainder ^ table[lower];
}

/** The CRC unit (RM0008 chapter 4): CRC-32 over whole words, highest bit first, with no reflection or final XOR. */
export class Crc implements Peripheral {
  readonly passive: boolean = true;
  readonly device: RegisterBank<"DR" | "IDR" | "CR">;

  constructor(context: ChipContext) {
    const tables = [0, 1, 2, 3].map((byte) => {
      const table = context.state.words(0x100);
      table.set(BY_BYTE.subarray(0x100 * byte, 0x100 * (byte + 1)));
      return table;
    });
    this.device = new RegisterBank("CRC", context.state, {
      DR: {
        offset: 0x00,
        role: "data",
        reset: INITIAL,
        writable: 0,
        afterWrite: ({ data }) => this.add(data),
        writeFormula: (data, dr) => {
          const crc = xor(dr, data);
          const parts = tables.map((table, byte) => entry(table, and(shr(crc, 8 * byte), 0xff)));
          return { sets: [[dr, parts.reduce((sum, part) => xor(sum, part))]] };
        },
      },
      IDR: { offset: 0x04, writable: 0xff, isNumber: true },
      CR: {
        offset: 0x08,
        role: "status",
        writable: 0,
        afterWrite: ({ data }) => {
          if (data & CR_RESET) this.device.registers.DR.value = INITIAL;
        },
      },
    });
    enforce(context, this.device, RULES, this);
  }

  reset(): void {
    this.device.reset();
  }

  private add(word: number): void {
    const { DR } = this.device.registers;
    const crc = DR.value ^ word;
    DR.value =
      BY_BYTE[crc & 0xff] ^
      BY_BYTE[0x100 + ((crc >> 8) & 0xff)] ^
      BY_BYTE[0x200 + ((crc >> 16) & 0xff)] ^
      BY_BYTE[0x300 + (crc >>> 24)];
  }
}

/** Divides the top `bits` bits of a remainder, into which the data has been XORed, by the polynomial. */
export function shiftCrc(remainder: number, bits: number): number {
  let crc = remainder;
  for (let bit = 0; bit < bits; bit++) crc = (crc << 1) ^ ((crc >> 31) & POLYNOMIAL);
  return crc;
}
