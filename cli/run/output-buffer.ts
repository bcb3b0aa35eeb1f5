import type { Writable } from "node:stream";

const BUFFER_BYTES = 64 << 10;

/** Gathers what is written during a slice. The run then waits for a slow reader, so memory stays bounded. */
export class OutputBuffer {
  private bytes: Buffer = Buffer.alloc(2 * BUFFER_BYTES);
  private size: number = 0;

  /** `endSlice` is called when the buffer is full. Without a `stream` bytes are lost, as on an unconnected wire. */
  constructor(
    private readonly endSlice: () => void,
    public stream?: Writable,
  ) {}

  add(data: Uint8Array | string): void {
    const added = typeof data === "string" ? Buffer.from(data) : data;
    const end = this.size + added.length;
    if (end > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * end);
    // Most firmware prints a byte at a time, which `set` is slow at.
    if (added.length === 1) this.bytes[this.size] = added[0];
    else this.bytes.set(added, this.size);
    this.size = end;
    if (this.size >= BUFFER_BYTES) this.endSlice();
  }

  /** Resolves when the stream can take more, has closed, or `signal` has aborted. */
  flush(signal: AbortSignal): Promise<void> | undefined {
    if (this.size === 0) return undefined;
    const { stream } = this;
    const bytes = Buffer.from(this.bytes.subarray(0, this.size));
    this.size = 0;
    if (!stream?.writable || stream.write(bytes) || signal.aborted) return undefined;
    return new Promise((resolve) => {
      const done = (): void => {
        stream.off("drain", done).off("close", done);
        signal.removeEventListener("abort", done);
        resolve();
      };
      stream.on("drain", done).on("close", done);
      signal.addEventListener("abort", done);
    });
  }
}
