// The far half of a `BlockingSocket`.
import { type AddressInfo, createServer, type Socket } from "node:net";
import { type MessagePort, workerData } from "node:worker_threads";

export interface SocketSetup {
  host: string;
  port: number;
  channel: MessagePort;
  /** Raised after each event, to wake the other thread. */
  events: Int32Array;
}

export type SocketEvent =
  | { listening: number }
  | { failure: { code: string | undefined; message: string } }
  | { bytes: Uint8Array }
  | { closed: true };

const { host, port, channel, events }: SocketSetup = workerData;
let client: Socket | undefined;

function tell(event: SocketEvent): void {
  channel.postMessage(event);
  Atomics.add(events, 0, 1);
  Atomics.notify(events, 0);
}

const server = createServer({ noDelay: true }, (socket) => {
  // A connection counts only when it has said something, so a check that the port is open changes nothing.
  socket.on("data", (bytes) => {
    client ??= socket;
    if (client === socket) tell({ bytes });
    else socket.destroy();
  });
  socket.on("error", () => {}).on("close", () => client === socket && tell({ closed: true }));
});
server.on("error", ({ code, message }: NodeJS.ErrnoException) => tell({ failure: { code, message } }));
server.listen(port, host, () => tell({ listening: (server.address() as AddressInfo).port }));

channel.on("message", (bytes: Uint8Array | undefined) => {
  if (bytes) client?.write(bytes);
  else if (client?.writable) client.end(() => process.exit());
  else process.exit();
});
