// The framing of GDB's remote serial protocol. Strings here hold one byte in each character.

/** The longest payload taken, which the client is told. */
export const MAX_PACKET_BYTES = 0x4000;

const ESCAPE_XOR = 0x20;

export type Arrival =
  | { readonly kind: "packet"; readonly payload: string }
  | { readonly kind: "corrupt" | "oversized" | "interrupt" | "resend" };

/** A request that cannot be met. The client gets an error reply, and the message goes where a person can read it. */
export class Refusal extends Error {}

/** Finds packets in a stream of bytes, however it is cut up. Noise between packets is skipped. */
export class PacketReader {
  private payload: string | undefined = undefined;
  private checksum: string | undefined = undefined;
  private sum: number = 0;

  *read(bytes: Uint8Array): Generator<Arrival> {
    for (const byte of bytes) {
      const character = String.fromCharCode(byte);
      // "$" is always escaped inside a packet, so a bare one means that the packet before it was cut short.
      if (character === "$") [this.payload, this.checksum, this.sum] = ["", undefined, 0];
      else if (this.payload === undefined) {
        if (character === "\x03") yield { kind: "interrupt" };
        if (character === "-") yield { kind: "resend" };
      } else if (this.checksum !== undefined) {
        this.checksum += character;
        if (this.checksum.length === 2) yield this.finish(this.payload, this.checksum);
      } else if (character === "#") this.checksum = "";
      else {
        this.sum = (this.sum + byte) & 0xff;
        if (this.payload.length <= MAX_PACKET_BYTES) this.payload += character;
      }
    }
  }

  private finish(payload: string, checksum: string): Arrival {
    this.payload = undefined;
    if (checksum.toLowerCase() !== hexByte(this.sum)) return { kind: "corrupt" };
    return payload.length > MAX_PACKET_BYTES ? { kind: "oversized" } : { kind: "packet", payload };
  }
}

export function frame(payload: string): string {
  const escaped = payload.replace(/[#$}*]/g, (special) => `}${flip(special)}`);
  const sum = Buffer.from(escaped, "latin1").reduce((total, byte) => total + byte, 0);
  return `$${escaped}#${hexByte(sum)}`;
}

/** The data of an `X` or `vFlashWrite` packet. */
export function fromBinary(escaped: string): Uint8Array {
  const plain = escaped.replace(/\}(.?)/gs, (_, next: string) => {
    if (next === "") throw new Refusal("the packet ends inside an escape");
    return flip(next);
  });
  return Buffer.from(plain, "latin1");
}

export function fromHex(digits: string): Buffer {
  if (digits.length % 2 !== 0 || /[^0-9a-f]/i.test(digits)) throw new Refusal("the packet's data is not hexadecimal");
  return Buffer.from(digits, "hex");
}

/** Text goes as UTF-8. */
export function toHex(data: Uint8Array | string): string {
  return Buffer.from(data).toString("hex");
}

export function hexByte(value: number): string {
  return (value & 0xff).toString(16).padStart(2, "0");
}

function flip(character: string): string {
  return String.fromCharCode(character.charCodeAt(0) ^ ESCAPE_XOR);
}
