import type { Server, Socket } from "node:net";
import { isStandstill } from "../../debug/gdb/execution.ts";
import { GdbSession } from "../../debug/gdb/session.ts";
import type { Run } from "../../harness/run.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Stop } from "../../machine/results.ts";
import { EXIT_CODES } from "../interruption.ts";
import type { Session } from "../run/session.ts";
import { listen } from "./listen.ts";

/** Replies can be thousands of times longer than requests, so input is taken a little at a time. */
const READ_BYTES = 256;
const MAX_CONNECTIONS = 16;
/** How long a detached run that has nothing more to do stays open to a debugger. */
const LINGER_SECONDS = 5;
const NAP_MS = 10;
/** The exit code of a run that GDB has killed. */
const KILLED = EXIT_CODES.SIGTERM;

export interface GdbOptions {
  port: number;
  machine: Machine;
  run: Run;
  session: Pick<Session, "advance" | "flush" | "interrupted">;
  signal: AbortSignal;
}

/** Serves one debugger after another until the run ends. The chip stays halted until one lets it go. */
export async function serveGdb(options: GdbOptions): Promise<Stop> {
  const listener = await listen(options.port, "GDB");
  const server = new GdbServer(listener, options);
  try {
    return await server.serve();
  } finally {
    listener.close();
    server.hangUp();
  }
}

class GdbServer {
  private readonly sockets = new Set<Socket>();
  /** Whether the firmware runs while no debugger is attached, which it does after a proper detach. */
  private released: boolean = false;
  private wake: () => void = () => {};

  constructor(
    listener: Server,
    private readonly options: GdbOptions,
  ) {
    const wake = (): void => this.wake();
    options.signal.addEventListener("abort", wake);
    listener.maxConnections = MAX_CONNECTIONS;
    listener.on("connection", (socket) => {
      this.sockets.add(socket);
      socket.on("readable", wake).on("drain", wake).on("error", wake);
      socket.on("close", () => {
        this.sockets.delete(socket);
        wake();
      });
    });
  }

  async serve(): Promise<Stop> {
    const { session, signal } = this.options;
    while (!signal.aborted) {
      const socket = this.nextClient();
      if (socket || this.released) {
        const stop = await (socket ? this.converse(socket) : this.runAlone());
        if (stop) return stop;
      } else await this.anyEvent();
    }
    return session.interrupted();
  }

  hangUp(): void {
    for (const socket of this.sockets) hangUp(socket);
  }

  /** A connection attaches only when it has said something, so a check that the port is open changes nothing. */
  private nextClient(): Socket | undefined {
    return [...this.sockets].find((socket) => socket.writable && socket.readableLength > 0);
  }

  private async runAlone(): Promise<Stop | undefined> {
    const { session, run, signal } = this.options;
    const stop = await session.advance();
    if (!stop || !(isStandstill(stop) || stop.reason === "limit")) return stop;
    // Simulated time can pass in an instant, and would leave nobody the chance to attach again.
    log(`the run ends in ${LINGER_SECONDS} s unless a debugger attaches`);
    const deadline = performance.now() + 1000 * LINGER_SECONDS;
    while (!this.nextClient()) {
      if (signal.aborted || performance.now() >= deadline) return stop;
      await this.anyEvent(deadline - performance.now());
    }
    if (stop.reason === "limit") run.restart();
    return undefined;
  }

  private async converse(socket: Socket): Promise<Stop | undefined> {
    const { machine, run } = this.options;
    const gdb = GdbSession.attach(machine, run, { send: (data) => socket.write(data, "latin1"), log });
    try {
      if (gdb) await this.exchange(gdb, socket);
    } finally {
      gdb?.close();
      hangUp(socket);
    }
    if (!gdb || gdb.lockedOut) log("read protection is at level 2, so the debug port is off");
    if (gdb) this.released = gdb.state === "detached" || gdb.lockedOut;
    return gdb?.stop ?? (gdb?.state === "killed" ? run.interrupt(KILLED) : undefined);
  }

  private async exchange(gdb: GdbSession, socket: Socket): Promise<void> {
    const { session, signal } = this.options;
    while (!gdb.finished && !socket.destroyed && !signal.aborted) {
      if (socket.readableLength > 0 && !socket.writableNeedDrain) {
        gdb.receive(socket.read(Math.min(READ_BYTES, socket.readableLength)));
        await session.flush();
      } else if (gdb.state === "running") {
        gdb.ran(await session.advance());
        if (gdb.state === "running" && gdb.dormant) await this.anyEvent(NAP_MS);
      } else await this.anyEvent();
    }
  }

  private async anyEvent(timeoutMs?: number): Promise<void> {
    // A stream notices its end only when it is read.
    for (const socket of this.sockets) if (socket.readableLength === 0) socket.read(0);
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.wake = resolve;
      if (timeoutMs !== undefined) timer = setTimeout(resolve, timeoutMs);
    });
    clearTimeout(timer);
  }
}

/** Closing with unread input would reset the connection, and could lose the last reply. */
function hangUp(socket: Socket): void {
  socket.removeAllListeners("readable").resume().end().unref();
}

function log(line: string): void {
  process.stderr.write(`GDB: ${line}\n`);
}
