import type { StateStore } from "../../base/state.ts";

/** Bytes that are waiting for their turn on a wire. */
export class ByteQueue {
  /** Chunks are never changed, so snapshots share them. */
  private chunks: Uint8Array[] = [];
  private readonly cursor: { taken: number; length: number };

  constructor(state: StateStore) {
    this.cursor = state.fields({ taken: 0, length: 0 });
    state.add({
      save: () => [...this.chunks],
      restore: (chunks) => {
        this.chunks = [...chunks];
      },
    });
  }

  get length(): number {
    return this.cursor.length;
  }

  add(bytes: ArrayLike<number>): void {
    if (bytes.length > 0) this.chunks.push(new Uint8Array(bytes));
    this.cursor.length += bytes.length;
  }

  take(): number {
    const { chunks, cursor } = this;
    const byte = chunks[0][cursor.taken++];
    cursor.length--;
    if (cursor.taken === chunks[0].length) {
      chunks.shift();
      cursor.taken = 0;
    }
    return byte;
  }

  clear(): void {
    this.chunks = [];
    this.cursor.taken = 0;
    this.cursor.length = 0;
  }
}
