import { InputError } from "../../base/input-error.ts";
import { parseSize } from "../../base/quantity.ts";
import { MAX_READ_BYTES, type Machine } from "../../machine/machine.ts";

export interface Dump {
  /** An address or a symbol. */
  start: string;
  length: number;
  path: string;
}

export function parseDump(spec: string): Dump {
  const match = /^([^=]+)\+([^=+]+)=(.+)$/s.exec(spec);
  if (!match) throw new InputError(`--dump: ${JSON.stringify(spec)} is not ADDRESS+LENGTH=FILE`);
  const length = parseSize(match[2], "--dump");
  if (length < 1 || length > MAX_READ_BYTES) {
    throw new InputError(`--dump: the length must be from 1 byte to ${MAX_READ_BYTES >> 20} MB, not ${match[2]}`);
  }
  return { start: match[1], length, path: match[3] };
}

export function readDump(machine: Machine, { start, length }: Dump): Uint8Array {
  try {
    return machine.read(machine.addressOf(start), length);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`--dump: ${error.message}`) : error;
  }
}
