import type { Server, Socket } from "node:net";

const MAX_CONNECTIONS = 16;
/** How long a run that has nothing more to do stays open to a debugger. */
export const LINGER_SECONDS = 5;

/** The connections to a debug server. One is served at a time, and the others wait. */
export class Debuggers {
  private readonly listeners: Server[] = [];
  private readonly sockets = new Map<Socket, Server>();
  private wake: () => void = () => {};

  constructor(private readonly signal: AbortSignal) {
    signal.addEventListener("abort", () => this.wake());
  }

  accept(listener: Server): void {
    const wake = (): void => this.wake();
    this.listeners.push(listener);
    listener.maxConnections = MAX_CONNECTIONS;
    listener.on("connection", (socket) => {
      this.sockets.set(socket, listener);
      socket.on("readable", wake).on("drain", wake).on("error", wake);
      socket.on("close", () => {
        this.sockets.delete(socket);
        wake();
      });
    });
  }

  /** A connection attaches only when it has said something, so a check that the port is open changes nothing. */
  next(): Socket | undefined {
    return [...this.sockets.keys()].find((socket) => socket.writable && socket.readableLength > 0);
  }

  listenerOf(socket: Socket): Server | undefined {
    return this.sockets.get(socket);
  }

  /** Simulated time can pass in an instant, and would leave nobody the chance to attach. Returns whether someone did. */
  async linger(seconds: number): Promise<boolean> {
    const deadline = performance.now() + 1000 * seconds;
    while (!this.next()) {
      if (this.signal.aborted || performance.now() >= deadline) return false;
      await this.anyEvent(deadline - performance.now());
    }
    return true;
  }

  async anyEvent(timeoutMs?: number): Promise<void> {
    // A stream notices its end only when it is read.
    for (const socket of this.sockets.keys()) if (socket.readableLength === 0) socket.read(0);
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.wake = resolve;
      if (timeoutMs !== undefined) timer = setTimeout(resolve, timeoutMs);
    });
    clearTimeout(timer);
  }

  close(): void {
    for (const listener of this.listeners) listener.close();
    for (const socket of this.sockets.keys()) hangUp(socket);
  }
}

/** Closing with unread input would reset the connection, and could lose the last reply. */
export function hangUp(socket: Socket): void {
  socket.removeAllListeners("readable").resume().end().unref();
}
