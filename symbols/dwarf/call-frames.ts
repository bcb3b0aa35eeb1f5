// How to get from a function's frame to its caller's, as `.debug_frame` says (DWARF 5, 6.4).
import { Cursor } from "../../base/cursor.ts";
import { Damage, sparingDamage } from "../../base/damage.ts";
import { RangeMap } from "../../base/search.ts";
import { ADDRESS_BYTES } from "./forms.ts";
import type { Sections } from "./sections.ts";

/** Holds before the instruction at one address. */
export interface FrameRule {
  /** The caller's SP, called the CFA, is this register plus `offset`. */
  readonly base: number;
  readonly offset: number;
  /** By register, where the caller's value lies from the CFA. A register that has no entry still holds it. */
  readonly saved: readonly (number | undefined)[];
}

const CIE_ID = 0xffffffff;
const CORE_REGISTERS = 16;
const MAX_REMEMBERED = 64;

const enum Cfa {
  Nop,
  SetLoc,
  AdvanceLoc1,
  AdvanceLoc2,
  AdvanceLoc4,
  OffsetExtended,
  RestoreExtended,
  Undefined,
  SameValue,
  RememberState = 0x0a,
  RestoreState,
  DefCfa,
  DefCfaRegister,
  DefCfaOffset,
  OffsetExtendedSf = 0x11,
  DefCfaSf,
  DefCfaOffsetSf,
  GnuArgsSize = 0x2e,
  /** These three have an operand in their low six bits. */
  AdvanceLoc = 0x40,
  Offset = 0x80,
  Restore = 0xc0,
}

interface Description {
  readonly start: number;
  readonly cie: number;
  /** Where its instructions are in the section. */
  readonly from: number;
  readonly to: number;
}

/** Damage costs the rules of the function that it is in, and is never an error. */
export class CallFrames {
  private readonly bytes: Uint8Array;
  private readonly descriptions: RangeMap<Description>;

  constructor(sections: Sections) {
    this.bytes = sections.get("frame");
    const cursor = new Cursor(this.bytes);
    const ranges: { start: number; end: number; value: Description }[] = [];
    sparingDamage(() => {
      while (cursor.remaining > 0) {
        const entry = cursor.part(cursor.unsigned(4));
        const cie = entry.remaining > 0 ? entry.unsigned(4) : CIE_ID;
        if (cie === CIE_ID) continue;
        const start = (entry.unsigned(ADDRESS_BYTES) & ~1) >>> 0;
        const end = start + entry.unsigned(ADDRESS_BYTES);
        const value = { start, cie, from: entry.offset, to: cursor.offset };
        if (sections.isLinked(start)) ranges.push({ start, end, value });
      }
    });
    this.descriptions = new RangeMap(ranges);
  }

  /** Nothing where there is no rule, or one that needs an expression. */
  at(address: number): FrameRule | undefined {
    const description = this.descriptions.at(address);
    return description && sparingDamage(() => this.evaluate(description, address));
  }

  private evaluate({ start, cie, from, to }: Description, address: number): FrameRule {
    const outer = new Cursor(this.bytes, cie);
    const common = outer.part(outer.unsigned(4));
    common.skip(4);
    const version = common.unsigned(1);
    if (common.string() !== "") throw new Damage("an augmentation is not known");
    if (version >= 4) common.skip(2);
    const row = new Row(start, common.uleb128(), common.sleb128());
    common.uleb128();
    row.run(common, Number.POSITIVE_INFINITY);
    row.initial = row.rule;
    row.run(new Cursor(this.bytes.subarray(0, to), from), address);
    return row.rule;
  }
}

/** The machine that call frame instructions drive. */
class Row {
  rule: FrameRule = { base: 0, offset: 0, saved: [] };
  initial: FrameRule = this.rule;
  private readonly remembered: FrameRule[] = [];

  constructor(
    private location: number,
    private readonly codeFactor: number,
    private readonly dataFactor: number,
  ) {}

  run(program: Cursor, address: number): void {
    while (program.remaining > 0 && this.location <= address) {
      const byte = program.unsigned(1);
      this.execute(byte >= Cfa.AdvanceLoc ? byte & 0xc0 : byte, byte & 0x3f, program);
    }
  }

  private execute(opcode: Cfa, operand: number, program: Cursor): void {
    const { rule, codeFactor, dataFactor } = this;
    const register = (): number => (opcode > Cfa.AdvanceLoc ? operand : program.uleb128());
    switch (opcode) {
      case Cfa.Nop:
        break;
      case Cfa.SetLoc:
        this.location = program.unsigned(ADDRESS_BYTES);
        break;
      case Cfa.AdvanceLoc:
        this.location += codeFactor * operand;
        break;
      case Cfa.AdvanceLoc1:
      case Cfa.AdvanceLoc2:
      case Cfa.AdvanceLoc4:
        this.location += codeFactor * program.unsigned(1 << (opcode - Cfa.AdvanceLoc1));
        break;
      case Cfa.Offset:
      case Cfa.OffsetExtended:
        this.save(register(), dataFactor * program.uleb128());
        break;
      case Cfa.OffsetExtendedSf:
        this.save(register(), dataFactor * program.sleb128());
        break;
      case Cfa.Restore:
      case Cfa.RestoreExtended: {
        const restored = register();
        this.save(restored, this.initial.saved[restored]);
        break;
      }
      case Cfa.Undefined:
      case Cfa.SameValue:
        this.save(register(), undefined);
        break;
      case Cfa.RememberState:
        if (this.remembered.push(rule) > MAX_REMEMBERED) throw new Damage("too many states are remembered");
        break;
      case Cfa.RestoreState:
        this.rule = this.remembered.pop() ?? rule;
        break;
      case Cfa.DefCfa:
        this.rule = { ...rule, base: register(), offset: program.uleb128() };
        break;
      case Cfa.DefCfaSf:
        this.rule = { ...rule, base: register(), offset: dataFactor * program.sleb128() };
        break;
      case Cfa.DefCfaRegister:
        this.rule = { ...rule, base: register() };
        break;
      case Cfa.DefCfaOffset:
        this.rule = { ...rule, offset: program.uleb128() };
        break;
      case Cfa.DefCfaOffsetSf:
        this.rule = { ...rule, offset: dataFactor * program.sleb128() };
        break;
      case Cfa.GnuArgsSize:
        program.uleb128();
        break;
      default:
        throw new Damage(`call frame instruction ${opcode} is not known`);
    }
  }

  private save(register: number, offset: number | undefined): void {
    if (register >= CORE_REGISTERS) return;
    const saved = [...this.rule.saved];
    saved[register] = offset;
    this.rule = { ...this.rule, saved };
  }
}
