import { InputError } from "./input-error.ts";

/** What is wrong with a file, from a parser that does not know its name. */
export class Damage extends Error {}

/** Runs a parser, and makes its `Damage` an `InputError` that names the file. */
export function inFile<Result>(name: string, parse: () => Result): Result {
  try {
    return parse();
  } catch (error) {
    throw error instanceof Damage ? new InputError(`${name}: ${error.message}`) : error;
  }
}

/** For what can be done without: nothing where it is damaged. */
export function sparingDamage<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Damage) return undefined;
    throw error;
  }
}

/** Refuses a file that ends before a part of it does. */
export function demandRange(file: Uint8Array, offset: number, length: number, what: string): void {
  if (offset + length <= file.length) return;
  throw new Damage(
    `truncated: ${what} takes ${length} bytes from offset ${offset}, but the file ends at offset ${file.length}`,
  );
}
