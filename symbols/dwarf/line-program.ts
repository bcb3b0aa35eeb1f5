import type { Cursor } from "../../base/cursor.ts";
import { type LineHeader, readFileEntry, type UnitContext } from "./line-header.ts";

/** Rows for a run of code, by ascending address. The last row only marks where the run ends. */
export interface Sequence {
  readonly addresses: number[];
  readonly lines: number[];
  readonly files: (string | undefined)[];
  /** Whether a statement begins at the row. */
  readonly statements: boolean[];
}

const enum Opcode {
  Extended = 0,
  Copy = 1,
  AdvancePc = 2,
  AdvanceLine = 3,
  SetFile = 4,
  NegateStatement = 6,
  ConstAddPc = 8,
  FixedAdvancePc = 9,
}

const enum ExtendedOpcode {
  EndSequence = 1,
  SetAddress = 2,
  DefineFile = 3,
}

/** Runs the state machine of DWARF 5, 6.2.5, to the end of the next sequence. Undefined if the unit ends first. */
export function readSequence(program: Cursor, header: LineHeader, context: UnitContext): Sequence | undefined {
  const { minimumInstructionLength, lineBase, lineRange, opcodeBase } = header;
  const sequence: Sequence = { addresses: [], lines: [], files: [], statements: [] };
  let isStatement = header.defaultIsStatement;
  let [address, file, line] = [0, 1, 1];
  const appendRow = (): void => {
    context.countEntry();
    sequence.addresses.push(address);
    sequence.lines.push(line);
    sequence.files.push(header.files[file]);
    sequence.statements.push(isStatement);
  };
  const addressStep = (special: number): number =>
    Math.floor((special - opcodeBase) / lineRange) * minimumInstructionLength;

  while (program.remaining > 0) {
    const opcode = program.byte();
    if (opcode >= opcodeBase) {
      address += addressStep(opcode);
      line += lineBase + ((opcode - opcodeBase) % lineRange);
      appendRow();
    } else if (opcode === Opcode.Extended) {
      const operation = program.part(program.uleb128());
      const extended = operation.remaining > 0 ? operation.unsigned(1) : undefined;
      if (extended === ExtendedOpcode.EndSequence) {
        appendRow();
        return sequence;
      }
      if (extended === ExtendedOpcode.SetAddress) address = operation.unsigned(operation.remaining);
      if (extended === ExtendedOpcode.DefineFile) {
        context.countEntry();
        header.files.push(readFileEntry(operation.string(), operation, header.directories));
      }
    } else if (opcode === Opcode.Copy) appendRow();
    else if (opcode === Opcode.AdvancePc) address += program.uleb128() * minimumInstructionLength;
    else if (opcode === Opcode.AdvanceLine) line = (line + program.sleb128()) | 0;
    else if (opcode === Opcode.SetFile) file = program.uleb128();
    else if (opcode === Opcode.NegateStatement) isStatement = !isStatement;
    else if (opcode === Opcode.ConstAddPc) address += addressStep(255);
    else if (opcode === Opcode.FixedAdvancePc) address += program.unsigned(2);
    else for (let left = header.standardOpcodeLengths[opcode - 1]; left > 0; left--) program.uleb128();
  }
  return undefined;
}
