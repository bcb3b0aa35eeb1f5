/** One kind of packet that a client may send. */
export interface Request {
  /** How the packet starts. */
  readonly name: string;
  /** The form of the rest, with a group for each field. */
  readonly fields: RegExp;
  /** Gives the reply, or nothing if none is due yet. */
  readonly answer: (...fields: string[]) => string | undefined;
}

/** A field of up to 32 bits. */
export const NUMBER = "0{0,8}([0-9a-fA-F]{1,8})";

export function request(name: string, fields: string, answer: Request["answer"]): Request {
  return { name, fields: new RegExp(`^${fields}$`, "s"), answer };
}

export function acknowledged(act: (...fields: string[]) => void): Request["answer"] {
  return (...fields) => {
    act(...fields);
    return "OK";
  };
}

export function numberOf(field: string): number {
  return Number.parseInt(field, 16);
}
