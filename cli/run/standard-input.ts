import { fstatSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { LinkTap } from "../../harness/links/tap.ts";
import { MAX_QUEUED_BYTES } from "../../harness/services/attachments.ts";
import type { Machine } from "../../machine/machine.ts";

const CTRL_C = 0x03;
/** How long a pipe gets to deliver what is already in it, so that `echo x | flashline` runs the same every time. */
const PIPE_SETTLES_MS = 50;
const NEVER_SECONDS = 1e7;

/** `--uart USART3=stdio`. What the wire has no room for stays with the sender. */
export class StandardInput {
  /** The first of what has gone on the wire, and when. */
  readonly sent: { readonly cycle: number; readonly port: string; readonly bytes: Uint8Array }[] = [];
  private sentBytes: number = 0;
  /** A terminal on standard input alone is a program's pseudo-terminal, whose bytes are all data. */
  private readonly keyboard: boolean = process.stdin.isTTY && process.stderr.isTTY;

  constructor(
    private readonly machine: Machine,
    private readonly port: string,
  ) {
    if (this.keyboard) process.stdin.setRawMode(true);
    process.stdin.on("readable", () => {}).on("error", () => {});
    // A core that sleeps until more comes is not idle.
    const mayWake = (): boolean => this.attached && machine.connections.usarts[port].awaitsInput;
    machine.clock.hostTimer(() => {}, mayWake).afterSeconds(NEVER_SECONDS);
  }

  /** More may come. */
  get attached(): boolean {
    return process.stdin.readable;
  }

  /** Puts what has come on the wire. False if that has no room for more. */
  poll(): boolean {
    while (this.machine.connections.usarts[this.port].pendingInput < MAX_QUEUED_BYTES) {
      const bytes: Buffer | null = process.stdin.read();
      if (!bytes) return true;
      // On Windows `process.kill` would end the process at once, with nothing saved.
      if (this.keyboard && bytes.includes(CTRL_C)) process.emit("SIGINT", "SIGINT");
      else this.send(bytes);
    }
    return false;
  }

  /** Takes the input that is already there. */
  async settle(): Promise<void> {
    // Not `performance.now()`, for which Node would load nine modules.
    const now = (): number => 1000 * process.uptime();
    const deadline = fstatSync(process.stdin.fd).isFile() ? Number.POSITIVE_INFINITY : now() + PIPE_SETTLES_MS;
    while (this.poll() && this.attached && now() < deadline) await sleep(1);
  }

  close(): void {
    if (this.keyboard) process.stdin.setRawMode(false);
    process.stdin.destroy();
  }

  private send(bytes: Uint8Array): void {
    const { machine, port } = this;
    this.sentBytes += bytes.length;
    if (this.sentBytes <= MAX_QUEUED_BYTES) this.sent.push({ cycle: machine.clock.cycles, port, bytes });
    LinkTap.of(machine).sendSerial(port, bytes);
  }
}
