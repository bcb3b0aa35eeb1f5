import type { StateStore } from "../base/state.ts";

/** Collects the bytes of one write. Those that run past the end of the page go to its start. */
export class PageBuffer {
  private readonly bytes: Uint8Array;
  private readonly now: { address: number; count: number };

  constructor(
    state: StateStore,
    readonly size: number,
  ) {
    this.bytes = state.array(new Uint8Array(size));
    this.now = state.fields({ address: 0, count: 0 });
  }

  get count(): number {
    return this.now.count;
  }

  get wrapped(): boolean {
    return (this.now.address % this.size) + this.now.count > this.size;
  }

  /** Where the next byte would go. */
  get next(): number {
    const { address, count } = this.now;
    return address - (address % this.size) + ((address + count) % this.size);
  }

  open(address: number): void {
    Object.assign(this.now, { address, count: 0 });
  }

  add(byte: number): void {
    this.bytes[this.next % this.size] = byte;
    this.now.count++;
  }

  /** The range to store. One that wrapped is the whole page, with `filler` where no byte came. */
  take(filler: (address: number) => number): { offset: number; bytes: number; data: Uint8Array } {
    const { size } = this;
    const { address, count } = this.now;
    const first = address % size;
    if (!this.wrapped) return { offset: address, bytes: count, data: this.bytes.slice(first, first + count) };
    const offset = address - first;
    const data = this.bytes.map((byte, at) => ((at - first + size) % size < count ? byte : filler(offset + at)));
    return { offset, bytes: size, data };
  }
}
