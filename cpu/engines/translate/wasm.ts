// Just enough of the WebAssembly binary format to write code as nested expressions.

import {
  bytes,
  bytesOf,
  CLOSE,
  type Code,
  joined,
  type Label,
  signed,
  sized,
  UNNAMED,
  unsigned,
} from "./wasm-writer.ts";

export { type Code, Label } from "./wasm-writer.ts";

const I32 = 0x7f;
export const I64 = 0x7e;
export const F32 = 0x7d;
export const F64 = 0x7c;
const SIMD = 0xfd;

const MAX_LOCALS = 128;
const MAX_REMEMBERED = 4096;

const ZERO = "\x41\x00";
const END = "\x0b";
const END_BLOCK = CLOSE + END;

type Unary = (a: Code) => Code;
type Binary = (a: Code, b: Code) => Code;

function unary(...opcode: number[]): Unary {
  const text = bytes(...opcode);
  return (a) => joined(a) + text;
}

function binary(...opcode: number[]): Binary {
  const text = bytes(...opcode);
  return (a, b) => joined(a) + joined(b) + text;
}

/** An operation that does nothing if its second operand is the constant 0. */
function unlessZero(opcode: number): Binary {
  const text = bytes(opcode);
  return (a, b) => (b === ZERO ? a : joined(a) + joined(b) + text);
}

function unlessEitherZero(opcode: number): Binary {
  const text = bytes(opcode);
  return (a, b) => (b === ZERO ? a : a === ZERO ? b : joined(a) + joined(b) + text);
}

export const eqz: Unary = unary(0x45);
export const eq: Binary = binary(0x46);
export const ne: Binary = binary(0x47);
export const lt: Binary = binary(0x48);
export const below: Binary = binary(0x49);
export const gt: Binary = binary(0x4a);
export const above: Binary = binary(0x4b);
export const ge: Binary = binary(0x4e);
export const notBelow: Binary = binary(0x4f);
export const clz: Unary = unary(0x67);
export const add: Binary = unlessEitherZero(0x6a);
export const sub: Binary = unlessZero(0x6b);
export const mul: Binary = binary(0x6c);
export const divSigned: Binary = binary(0x6d);
export const divUnsigned: Binary = binary(0x6e);
export const and: Binary = binary(0x71);
export const or: Binary = unlessEitherZero(0x72);
export const xor: Binary = unlessZero(0x73);
export const shl: Binary = unlessZero(0x74);
export const sar: Binary = unlessZero(0x75);
export const shr: Binary = unlessZero(0x76);
/** The host's first compiler makes a slow call of this. For a constant count, use `rotated`. */
export const rotr: Binary = binary(0x78);

/** `value` is used twice. The host's second compiler sees the rotation in it. */
export function rotated(value: Code, count: number): Code {
  return count === 0 ? value : or(shr(value, int(count)), shl(value, int(32 - count)));
}

export const add64: Binary = binary(0x7c);
export const sub64: Binary = binary(0x7d);
export const mul64: Binary = binary(0x7e);
export const low32: Unary = unary(0xa7);
export const high32: Unary = unary(0x42, 32, 0x88, 0xa7);
export const toHigh: Unary = unary(0xad, 0x42, 32, 0x86);

export const ltSingle: Binary = binary(0x5d);
export const absSingle: Unary = unary(0x8b);
export const negSingle: Unary = unary(0x8c);
export const sqrtSingle: Unary = unary(0x91);
export const addSingle: Binary = binary(0x92);
export const subSingle: Binary = binary(0x93);
export const mulSingle: Binary = binary(0x94);
export const divSingle: Binary = binary(0x95);
export const addDouble: Binary = binary(0xa0);
export const mulDouble: Binary = binary(0xa2);
export const demote: Unary = unary(0xb6);
export const promote: Unary = unary(0xbb);
export const bitsOfSingle: Unary = unary(0xbc);
export const bitsOfDouble: Unary = unary(0xbd);
export const asSingle: Unary = unary(0xbe);
/** A single as a signed word. It saturates. */
export const truncate: Unary = unary(0xfc, 0);

export function singleOfWord(a: Code, isSigned: boolean): Code {
  return [a, isSigned ? "\xb2" : "\xb3"];
}

export function widen(a: Code, isSigned: boolean): Code {
  return [a, isSigned ? "\xac" : "\xad"];
}

/** An instruction with an immediate. Most are written again and again. */
function remembered(opcode: string, encode: (value: number) => string): (value: number) => string {
  const known = new Map<number, string>();
  return (value) => {
    let text = known.get(value | 0);
    if (text === undefined) {
      if (known.size === MAX_REMEMBERED) known.clear();
      text = opcode + encode(value | 0);
      known.set(value | 0, text);
    }
    return text;
  };
}

export const int: (value: number) => Code = remembered("\x41", signed);
/** An alignment, and an offset. */
const memoryOperand = remembered("\x00", unsigned);

export function not(a: Code): Code {
  return xor(a, int(-1));
}

export function select(condition: Code, ifTrue: Code, ifFalse: Code): Code {
  return `${joined(ifTrue)}${joined(ifFalse)}${joined(condition)}\x1b`;
}

const [GETS, SETS, TEES] = ["\x20", "\x21", "\x22"].map((opcode) =>
  Array.from({ length: MAX_LOCALS }, (_, local) => opcode + unsigned(local)),
);

export function get(local: number): Code {
  return GETS[local];
}

export function set(local: number, value: Code): Code {
  return joined(value) + SETS[local];
}

export function tee(local: number, value: Code): Code {
  return joined(value) + TEES[local];
}

/** Reads at `base + offset`. */
export function load(offset: number, base: Code = ZERO, width: number = 4, isSigned: boolean = false): Code {
  const opcode = width === 4 ? 0x28 : (width === 1 ? 0x2c : 0x2e) + (isSigned ? 0 : 1);
  return joined(base) + unsigned(opcode) + memoryOperand(offset);
}

export function store(offset: number, value: Code, base: Code = ZERO, width: number = 4): Code {
  return (
    joined(base) + joined(value) + unsigned(width === 4 ? 0x36 : width === 1 ? 0x3a : 0x3b) + memoryOperand(offset)
  );
}

export function loadSingle(offset: number): Code {
  return `${ZERO}\x2a${memoryOperand(offset)}`;
}

export function storeSingle(offset: number, value: Code): Code {
  return `${ZERO}${joined(value)}\x38${memoryOperand(offset)}`;
}

/** Four signed words at once. */
export const V128 = 0x7b;
export const minVector: Binary = binary(SIMD, 0xb6, 1);
export const maxVector: Binary = binary(SIMD, 0xb8, 1);

/** Picks four words. Lanes 4 to 7 are those of `b`. */
export function shuffle(a: Code, b: Code, lanes: readonly number[]): Code {
  return [a, b, bytes(SIMD, 0x0d, ...lanes.flatMap((lane) => [0, 1, 2, 3].map((byte) => 4 * lane + byte)))];
}

export function loadVector(offset: number): Code {
  return [ZERO, bytes(SIMD, 0x00), memoryOperand(offset)];
}

export function storeLane(offset: number, vector: Code, lane: number): Code {
  return [ZERO, vector, bytes(SIMD, 0x5a), memoryOperand(offset), bytes(lane)];
}

/** A branch to the label goes to the end of a block, and to the start of a loop. */
export function block(label: Label, ...body: Code[]): Code {
  return `\x02\x40${label.open}${joined(body)}${END_BLOCK}`;
}

export function loop(label: Label, ...body: Code[]): Code {
  return `\x03\x40${label.open}${joined(body)}${END_BLOCK}`;
}

const IF = `\x04\x40${UNNAMED.open}`;

export function when(condition: Code, then: Code, otherwise?: Code): Code {
  return (
    joined(condition) + IF + joined(then) + (otherwise === undefined ? "" : `\x05${joined(otherwise)}`) + END_BLOCK
  );
}

export function br(label: Label): Code {
  return `\x0c${label.depth}`;
}

export function brIf(condition: Code, label: Label): Code {
  return `${joined(condition)}\x0d${label.depth}`;
}

/** An index past the end takes the last label. */
export function brTable(index: Code, labels: readonly Label[]): Code {
  return [index, "\x0e", unsigned(labels.length - 1), labels.map(({ depth }) => depth)];
}

export function call(index: number, ...operands: Code[]): Code {
  return `${joined(operands)}\x10${unsigned(index)}`;
}

/** Calls a function in the table. It must have the type of the module's function `like`. */
export function callIndirect(like: number, index: Code, ...operands: Code[]): Code {
  return [operands, index, bytes(0x11, like, 0)];
}

export const RETURN: Code = "\x0f";

export function integers(count: number): number[] {
  return new Array<number>(count).fill(I32);
}

/** All parameters, and the result if there is one, are 32-bit. */
export interface Signature {
  readonly name: string;
  readonly parameters: number;
  readonly returns: boolean;
}

export interface Definition extends Signature {
  /** The types of the locals that follow the parameters. */
  readonly locals: readonly number[];
  readonly body: Code;
}

/**
 * A module that imports `memory` and its functions from `host`, and exports every function that it defines, with `table`
 * if it has one. Functions are numbered in the order given, imports first.
 */
export function assemble(
  imports: readonly Signature[],
  definitions: readonly Definition[],
  tableSize: number = 0,
): Uint8Array {
  const typeOf = ({ parameters, returns }: Signature): Code =>
    bytes(0x60, parameters, ...integers(parameters), ...(returns ? [1, I32] : [0]));
  const table = tableSize === 0 ? [] : [[bytes(0x70, 0), unsigned(tableSize)]];
  const memory = [text("host"), text("memory"), bytes(2, 0, 1)];
  const exports = definitions.map(({ name }, index) => [text(name), bytes(0, imports.length + index)]);
  const codeOf = ({ locals, body }: Definition): Code =>
    sized([vector(locals.map((type) => bytes(1, type))), body, END]);
  return bytesOf([
    "\0asm\x01\0\0\0",
    section(1, [...imports, ...definitions].map(typeOf)),
    section(2, [memory, ...imports.map(({ name }, type) => [text("host"), text(name), bytes(0, type)])]),
    section(
      3,
      definitions.map((_, index) => unsigned(imports.length + index)),
    ),
    section(4, table),
    section(7, [...exports, ...table.map(() => [text("table"), bytes(1, 0)])]),
    section(10, definitions.map(codeOf)),
  ]);
}

function section(id: number, items: readonly Code[]): Code {
  return [unsigned(id), sized(vector(items))];
}

function vector(items: readonly Code[]): Code {
  return [unsigned(items.length), items];
}

/** It must be ASCII. */
function text(name: string): Code {
  return unsigned(name.length) + name;
}
