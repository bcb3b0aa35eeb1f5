import type { Instruction, Op } from "./instruction.ts";

/** The values of a pattern's fields, by letter. */
export type Fields = Readonly<Record<string, number>>;

interface Field {
  readonly name: string;
  readonly mask: number;
  readonly notAllOnes: boolean;
}

/** Fills in operands that are more than a register number. */
export type Operands = (instruction: Instruction, fields: Fields) => void;

/**
 * One row of the table. In a pattern, `0` and `1` are fixed, `.` is ignored, and a letter is a bit of a field; a field in
 * capitals must not be all ones. Fields d, n, m and a go to rd, rn, rm and ra. Where one pattern lies inside another, the
 * narrower wins.
 */
export class Encoding {
  readonly mask: number;
  readonly value: number;
  private readonly letters: string;
  private parsed: Field[] | undefined = undefined;

  constructor(
    pattern: string,
    readonly syntax: string,
    readonly op: Op,
    readonly operands: readonly Operands[],
  ) {
    this.letters = pattern.replaceAll(" ", "");
    this.value = Number.parseInt(this.letters.replace(/[^1]/g, "0"), 2) | 0;
    this.mask = Number.parseInt(this.letters.replaceAll("0", "1").replace(/[^1]/g, "0"), 2) | 0;
  }

  get size(): number {
    return this.letters.length / 8;
  }

  matches(bits: number): boolean {
    if ((bits & this.mask) !== this.value) return false;
    const { layout } = this;
    for (let at = 0; at < layout.length; at++) if (layout[at].notAllOnes && !(~bits & layout[at].mask)) return false;
    return true;
  }

  fields(bits: number): Fields {
    const { layout } = this;
    const fields: Record<string, number> = {};
    for (let at = 0; at < layout.length; at++) fields[layout[at].name] = gatherBits(bits, layout[at].mask);
    return fields;
  }

  /** Worked out on first use, since a short run meets few of the rows. */
  private get layout(): Field[] {
    this.parsed ??= [...new Set(this.letters.match(/[a-z]/gi))].map((letter) => ({
      name: letter.toLowerCase(),
      mask: [...this.letters].reduce((mask, other) => (mask << 1) | (other === letter ? 1 : 0), 0),
      notAllOnes: letter < "a",
    }));
    return this.parsed;
  }
}

export function encoding(pattern: string, syntax: string, op: Op, ...operands: Operands[]): Encoding {
  return new Encoding(pattern, syntax, op, operands);
}

function gatherBits(bits: number, mask: number): number {
  let value = 0;
  for (let rest = mask, place = 1; rest !== 0; rest &= rest - 1, place <<= 1) if (bits & rest & -rest) value |= place;
  return value;
}
