import type { Socket } from "node:net";
import { GdbSession } from "../../debug/gdb/session.ts";
import { isStandstill } from "../../debug/standstill.ts";
import type { Run } from "../../harness/run.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Stop } from "../../machine/results.ts";
import { EXIT_CODES } from "../interruption.ts";
import type { Session } from "../run/session.ts";
import { Debuggers, hangUp, LINGER_SECONDS } from "./debuggers.ts";
import { listen } from "./listen.ts";

/** Replies can be thousands of times longer than requests, so input is taken a little at a time. */
const READ_BYTES = 256;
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
  const clients = new Debuggers(options.signal);
  clients.accept(await listen(options.port, "GDB"));
  try {
    return await new GdbServer(clients, options).serve();
  } finally {
    clients.close();
  }
}

class GdbServer {
  /** Whether the firmware runs while no debugger is attached, which it does after a proper detach. */
  private released: boolean = false;

  constructor(
    private readonly clients: Debuggers,
    private readonly options: GdbOptions,
  ) {}

  async serve(): Promise<Stop> {
    const { session, signal } = this.options;
    while (!signal.aborted) {
      const socket = this.clients.next();
      if (socket || this.released) {
        const stop = await (socket ? this.converse(socket) : this.runAlone());
        if (stop) return stop;
      } else await this.clients.anyEvent();
    }
    return session.interrupted();
  }

  private async runAlone(): Promise<Stop | undefined> {
    const { session, run } = this.options;
    const stop = await session.advance();
    if (!stop || !(isStandstill(stop) || stop.reason === "limit")) return stop;
    logForGdb(`the run ends in ${LINGER_SECONDS} s unless a debugger attaches`);
    if (!(await this.clients.linger(LINGER_SECONDS))) return stop;
    if (stop.reason === "limit") run.restart();
    return undefined;
  }

  private async converse(socket: Socket): Promise<Stop | undefined> {
    const { machine, run } = this.options;
    const gdb = GdbSession.attach(machine, run, { send: (data) => socket.write(data, "latin1"), log: logForGdb });
    try {
      if (gdb) await this.exchange(gdb, socket);
    } finally {
      gdb?.close();
      hangUp(socket);
    }
    if (!gdb || gdb.lockedOut) logForGdb("read protection is at level 2, so the debug port is off");
    if (gdb) this.released = gdb.releases;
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
        if (gdb.state === "running" && gdb.dormant) await this.clients.anyEvent(NAP_MS);
      } else await this.clients.anyEvent();
    }
  }
}

export function logForGdb(line: string): void {
  process.stderr.write(`GDB: ${line}\n`);
}
