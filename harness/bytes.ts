import { InputError } from "../base/input-error.ts";

/** Text goes as UTF-8. */
export type Bytes = string | ArrayLike<number>;

export function toBytes(data: Bytes): Uint8Array {
  // Test runners check no types, and `Uint8Array.from` would make nothing of a number.
  if (typeof data === "number") throw new InputError(`bytes are text or a list: write [${data}]`);
  return typeof data === "string" ? new TextEncoder().encode(data) : Uint8Array.from(data);
}
