// The far ends of `--uart`.
import { fstatSync } from "node:fs";
import type { Server, Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { OutputBuffer } from "../run/output-buffer.ts";
import { listen } from "./listen.ts";

const CTRL_C = 0x03;
/** How long a pipe gets to deliver what is already in it, so that `echo x | flashline` runs the same every time. */
const PIPE_SETTLES_MS = 50;

export interface Peer {
  /** False until the run may start. */
  readonly ready: boolean;
  /** Someone is there who may send more. */
  readonly attached: boolean;
  /** Nothing more will ever come. */
  readonly finished: boolean;
  /** What has come since the last call. What is not asked for stays with the sender. */
  read(): Uint8Array | null;
  close(): void;
}

export class StandardInput implements Peer {
  readonly ready: boolean = true;
  /** A terminal on standard input alone is a program's pseudo-terminal, whose bytes are all data. */
  private readonly keyboard: boolean = process.stdin.isTTY && process.stderr.isTTY;

  constructor() {
    if (this.keyboard) process.stdin.setRawMode(true);
    process.stdin.on("readable", () => {}).on("error", () => {});
  }

  get attached(): boolean {
    return process.stdin.readable;
  }

  get finished(): boolean {
    return !this.attached;
  }

  read(): Uint8Array | null {
    const bytes: Buffer | null = process.stdin.read();
    if (!this.keyboard || !bytes?.includes(CTRL_C)) return bytes;
    // On Windows `process.kill` would end the process at once, with nothing saved.
    process.emit("SIGINT", "SIGINT");
    return null;
  }

  /** Calls `take`, which says whether it has room for more, until the input that is already there has been read. */
  async settle(take: () => boolean): Promise<void> {
    const deadline = fstatSync(process.stdin.fd).isFile()
      ? Number.POSITIVE_INFINITY
      : performance.now() + PIPE_SETTLES_MS;
    while (take() && this.attached && performance.now() < deadline) await sleep(1);
  }

  close(): void {
    if (this.keyboard) process.stdin.setRawMode(false);
    process.stdin.destroy();
  }
}

/** Serves one client after another. The run waits for the first, which would otherwise miss the start. */
export class TcpPort implements Peer {
  readonly finished: boolean = false;
  private client: Socket | undefined;
  private readonly waiting: Socket[] = [];

  static async open(port: number, name: string, output: OutputBuffer): Promise<TcpPort> {
    return new TcpPort(await listen(port, `a peer of ${name}`), output);
  }

  private constructor(
    private readonly server: Server,
    private readonly output: OutputBuffer,
  ) {
    server.on("connection", (socket) => {
      // A client that has finished sending may still be waiting for the answer.
      socket.allowHalfOpen = true;
      this.waiting.push(socket.on("readable", () => {}).on("error", () => {}));
    });
  }

  get ready(): boolean {
    return this.client !== undefined;
  }

  get attached(): boolean {
    return this.client?.readable ?? false;
  }

  read(): Uint8Array | null {
    if (!this.attached && this.waiting.length > 0) {
      this.client?.destroy();
      this.client = this.waiting.shift();
      this.output.stream = this.client;
    }
    return this.client?.read() ?? null;
  }

  close(): void {
    this.server.close();
    for (const socket of this.waiting) socket.destroy();
    this.client?.destroySoon();
  }
}
