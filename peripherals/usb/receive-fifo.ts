import { readBytes } from "../../base/bytes.ts";
import type { StateStore } from "../../base/state.ts";

/** PKTSTS in GRXSTSP. */
export const enum PacketStatus {
  Out = 2,
  OutComplete = 3,
  SetupComplete = 4,
  Setup = 6,
}

const NOTHING = new Uint8Array(0);

/** The one FIFO for all OUT endpoints. Each packet's words follow its status word, whichever way they are read. */
export class ReceiveFifo {
  private readonly words: Uint32Array;
  private readonly now: { first: number; level: number };

  constructor(state: StateStore, capacity: number) {
    this.words = state.array(new Uint32Array(capacity));
    this.now = state.fields({ first: 0, level: 0 });
  }

  get level(): number {
    return this.now.level;
  }

  get oldest(): number {
    return this.now.level === 0 ? 0 : this.words[this.now.first];
  }

  /** Whether a packet and the status that may follow it fit in a FIFO of `depth` words. */
  hasRoom(bytes: number, depth: number): boolean {
    return this.now.level + 2 + Math.ceil(bytes / 4) <= Math.min(depth, this.words.length);
  }

  add(status: PacketStatus, endpoint: number, packet: Uint8Array = NOTHING): void {
    this.push((status << 17) | (packet.length << 4) | endpoint);
    for (let offset = 0; offset < packet.length; offset += 4) this.push(readBytes(packet, offset, 4));
  }

  pop(): number {
    const { now, oldest } = this;
    if (now.level > 0) Object.assign(now, { first: (now.first + 1) % this.words.length, level: now.level - 1 });
    return oldest;
  }

  flush(): void {
    this.now.level = 0;
  }

  private push(word: number): void {
    const { now, words } = this;
    if (now.level < words.length) words[(now.first + now.level++) % words.length] = word;
  }
}
