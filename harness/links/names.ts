import { InputError } from "../../base/input-error.ts";

/** One of `names`, in any letter case. `what` is with its article: `a CAN bus`. */
export function parseName<Name extends string>(what: string, typed: string, names: readonly Name[]): Name {
  const name = names.find((candidate) => candidate === String(typed).trim().toUpperCase());
  if (!name) throw new InputError(`${JSON.stringify(typed)} is not ${what}: use ${names.join(", ")}`);
  return name;
}
