/** A data or remote frame. */
export interface CanFrame {
  /** 11 bits, or 29 if `extended`. */
  readonly id: number;
  /** Up to 8 bytes. A remote frame carries only their number. */
  readonly data: Uint8Array;
  readonly extended: boolean;
  readonly remote: boolean;
}

export const MAX_STANDARD_ID = 0x7ff;
export const MAX_EXTENDED_ID = 0x1fffffff;
export const MAX_DATA_BYTES = 8;

/** The delimiters, the acknowledge, the end of the frame and the gap after it, none of which is stuffed. */
const TAIL_BITS = 13;

/** As the identifier registers and 32-bit filters have it. Of two frames, the lower wins arbitration. */
export function identifierWord({ id, extended, remote }: CanFrame): number {
  return ((extended ? (id << 3) | 4 : id << 21) | (remote ? 2 : 0)) >>> 0;
}

/** The bits that it takes on the wire, stuffing included. */
export function frameBits({ id, data, extended, remote }: CanFrame): number {
  let [bits, crc, last, run] = [TAIL_BITS, 0, 1, 0];
  const send = (value: number, width: number): void => {
    for (let place = width - 1; place >= 0; place--) {
      const bit = (value >>> place) & 1;
      crc = ((crc << 1) ^ (bit ^ (crc >> 14) ? 0x4599 : 0)) & 0x7fff;
      run = bit === last ? run + 1 : 1;
      last = bit;
      bits++;
      if (run === 5) [last, run, bits] = [bit ^ 1, 1, bits + 1];
    }
  };
  send(extended ? id >>> 18 : id, 12);
  if (extended) send((3 << 18) | (id & 0x3ffff), 20);
  send((Number(remote) << 6) | data.length, 7);
  if (!remote) for (const byte of data) send(byte, 8);
  send(crc, 15);
  return bits;
}
