import { crc16 } from "../../base/crc16.ts";
import { InputError } from "../../base/input-error.ts";

/** What the sender needs of a serial port. Times are seconds; `read` throws when they run out. */
export interface YmodemPort {
  send(bytes: Uint8Array): void;
  read(count: number, limit: { maxTime: number }): Uint8Array;
  tryRead(count: number, limit: { maxTime: number }): Uint8Array;
}

const enum Code {
  SOH = 0x01,
  STX = 0x02,
  EOT = 0x04,
  ACK = 0x06,
  NAK = 0x15,
  CAN = 0x18,
  Pad = 0x1a,
  /** "C": the receiver asks for a block with a CRC. */
  Request = 0x43,
}

const SHORT_BLOCK = 128;
const LONG_BLOCK = 1024;
const MAX_TRIES = 10;
/** A receiver may erase all of flash before it acknowledges the header. */
const REPLY_SECONDS = 60;
/** Longer than the gap between two letters of a menu. */
const QUIET_SECONDS = 0.005;
const MAX_CHATTER = 16384;

/** Sends one file as a Ymodem batch, in 1 KB blocks with CRC-16. */
export function sendYmodem(port: YmodemPort, name: string, bytes: Uint8Array): void {
  const header = new TextEncoder().encode(`${name}\0${bytes.length} 0\0`);
  if (name === "" || name.includes("\0") || header.length > LONG_BLOCK) {
    throw new InputError(`Ymodem cannot carry the file name ${JSON.stringify(name.slice(0, 40))}`);
  }
  awaitFirstRequest(port);
  deliver(port, block(0, header, 0), "the header");
  awaitCode(port, [Code.Request], "the header");
  for (let offset = 0, number = 1; offset < bytes.length; offset += LONG_BLOCK, number++) {
    deliver(port, block(number, bytes.subarray(offset, offset + LONG_BLOCK), Code.Pad), `block ${number}`);
  }
  deliver(port, Uint8Array.of(Code.EOT), "the end of the file");
  awaitCode(port, [Code.Request], "the end of the file");
  deliver(port, block(0, new Uint8Array(0), 0), "the end of the batch");
}

/** A "C" in a banner has more text straight after it. */
function awaitFirstRequest(port: YmodemPort): void {
  let byte: number | undefined;
  for (let seen = 0; seen < MAX_CHATTER; seen++) {
    const isRequest = (byte ?? port.read(1, { maxTime: REPLY_SECONDS })[0]) === Code.Request;
    byte = isRequest ? port.tryRead(1, { maxTime: QUIET_SECONDS }).at(0) : undefined;
    if (isRequest && (byte === undefined || byte === Code.Request)) {
      while (seen++ < MAX_CHATTER && port.tryRead(1, { maxTime: 0 }).length > 0);
      return;
    }
  }
  throw new Error("Ymodem: the receiver keeps printing, and never asks for a file");
}

function deliver(port: YmodemPort, packet: Uint8Array, what: string): void {
  const replies = [Code.ACK, Code.NAK, Code.Request];
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    port.send(packet);
    let reply = awaitCode(port, replies, what);
    // One "C" may have crossed the packet on the wire. Some receivers repeat it in place of NAK.
    if (reply === Code.Request) reply = awaitCode(port, replies, what);
    if (reply === Code.ACK) return;
  }
  port.send(Uint8Array.of(Code.CAN, Code.CAN));
  throw new Error(`Ymodem: the receiver refused ${what} ${MAX_TRIES} times`);
}

function awaitCode(port: YmodemPort, codes: readonly Code[], what: string): Code {
  let previous: number | undefined;
  for (let seen = 0; seen < MAX_CHATTER; seen++) {
    const [byte] = port.read(1, { maxTime: REPLY_SECONDS });
    if (codes.includes(byte)) return byte;
    if (byte === Code.CAN && previous === Code.CAN) throw new Error(`Ymodem: the receiver cancelled at ${what}`);
    previous = byte;
  }
  throw new Error(`Ymodem: the receiver keeps printing, and never answers ${what}`);
}

function block(number: number, data: Uint8Array, padding: number): Uint8Array {
  const payload = new Uint8Array(data.length > SHORT_BLOCK ? LONG_BLOCK : SHORT_BLOCK).fill(padding);
  payload.set(data);
  const crc = crc16(payload);
  return Uint8Array.of(payload.length === LONG_BLOCK ? Code.STX : Code.SOH, number, ~number, ...payload, crc >> 8, crc);
}
