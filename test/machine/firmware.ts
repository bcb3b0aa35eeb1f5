// The programs of test/firmware/machine.
import { fileURLToPath } from "node:url";
import { Board, readImage } from "../../index.ts";
import { parseImage } from "../../loader/image.ts";
import { SymbolTable } from "../../symbols/symbol-table.ts";

const read = (name) => readImage(fileURLToPath(new URL(`../firmware/machine/${name}`, import.meta.url)));

export const cases = read("cases.elf");
export const app = read("app.elf");

const symbols = new SymbolTable([parseImage(cases.bytes, cases)]);

/** A raw binary of these words. */
export function words(address, ...values) {
  return { name: "words.bin", address, bytes: new Uint8Array(Uint32Array.from(values).buffer) };
}

/** The options of a board that runs one function of cases.elf as its program. */
export function optionsFor(program, options = {}) {
  const choice = words(0x1fff7800, symbols.addressOf(program) | 1);
  return { ...options, images: [cases, choice, ...(options.images ?? [])] };
}

export function boardFor(program, options = {}) {
  return new Board(optionsFor(program, options));
}

/** A board that has started up and is asleep, for calling functions. */
export function readyBoard(options = {}) {
  const board = boardFor("sleeps", options);
  board.run();
  return board;
}

export function warningsOf(board) {
  return board.diagnostics.filter(({ severity }) => severity === "warning");
}
