import { readBytes, type Size, writeBytes } from "../../base/bytes.ts";
import { Ap, Csw, INCREMENT_MASK } from "./access-port.ts";
import { DebugPort, type Wire } from "./debug-port.ts";
import type { Target } from "./target.ts";

/** The first byte of most replies. */
export const enum Status {
  NoTarget = 0x09,
  ApFault = 0x11,
  NoSuchAp = 0x1d,
  Ok = 0x80,
  Refused = 0x81,
}

/** A run of transfers of one size. */
export interface Block {
  readonly address: number;
  readonly size: Size;
  readonly increments: boolean;
  readonly port: number;
}

/** How a block went, and the address at which it stopped. */
export interface Outcome {
  readonly status: Status;
  readonly address: number;
}

export function littleEndian(...words: number[]): Uint8Array {
  const bytes = new Uint8Array(4 * words.length);
  for (const [index, word] of words.entries()) writeBytes(bytes, 4 * index, 4, word);
  return bytes;
}

/** The probe's end of the wire. Like a real one, it reaches memory only through the debug port's registers. */
export class Link {
  private connected: DebugPort | undefined = undefined;

  constructor(private readonly target: Target) {}

  /** Nothing before `connect`, or while read protection has switched the port off. */
  get port(): DebugPort | undefined {
    return this.target.hasDebugPort ? this.connected : undefined;
  }

  connect(wire: Wire): Status {
    this.connected = new DebugPort(this.target, wire);
    this.port?.powerUp();
    return this.port ? Status.Ok : Status.NoTarget;
  }

  disconnect(): void {
    this.connected = undefined;
  }

  /** Fills `bytes`, or stores them. The probe clears the sticky error of a transfer that fails. */
  transfer(direction: "read" | "write", block: Block, bytes: Uint8Array): Outcome {
    const { port } = this;
    const { address, size, increments } = block;
    if (!port || block.port !== 0) return { status: port ? Status.NoSuchAp : Status.NoTarget, address };
    if (address % size !== 0 || bytes.length % size !== 0) return { status: Status.Refused, address };
    port.choose(0, Ap.CSW);
    port.writeAp(Ap.CSW, Csw.Usual | (increments ? Csw.Single : 0) | (size >> 1));
    for (let done = 0; done < bytes.length; done += size) {
      const at = (increments ? address + done : address) >>> 0;
      if (done === 0 || (at & INCREMENT_MASK) === 0) port.writeAp(Ap.TAR, at);
      const lane = 8 * (at & 3);
      if (direction === "read") writeBytes(bytes, done, size, port.readAp(Ap.DRW) >>> lane);
      else port.writeAp(Ap.DRW, (readBytes(bytes, done, size) << lane) >>> 0);
      if (!port.stickyError) continue;
      port.stickyError = false;
      return { status: Status.ApFault, address: at };
    }
    return { status: Status.Ok, address };
  }

  readWord(address: number, port: number = 0): [status: Status, value: number] {
    const bytes = new Uint8Array(4);
    return [this.transfer("read", { address, size: 4, increments: false, port }, bytes).status, readBytes(bytes, 0, 4)];
  }

  writeWord(address: number, value: number, port: number = 0): Status {
    return this.transfer("write", { address, size: 4, increments: false, port }, littleEndian(value)).status;
  }
}
