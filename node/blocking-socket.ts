import { join } from "node:path";
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import { BUNDLE_FOLDER } from "./bundle-folder.ts";
import type { SocketEvent, SocketSetup } from "./socket-worker.ts";

/** A server for one client, for code that cannot return to the event loop: a script's calls run the chip to their end. */
export class BlockingSocket {
  /** The port that it took. */
  readonly port: number;
  closed: boolean = false;
  private readonly channel: MessagePort;
  private readonly events: Int32Array = new Int32Array(new SharedArrayBuffer(4));

  /** Throws the system's error if it cannot listen. */
  constructor(host: string, port: number) {
    const { port1, port2 } = new MessageChannel();
    this.channel = port1;
    const workerData: SocketSetup = { host, port, channel: port2, events: this.events };
    new Worker(join(BUNDLE_FOLDER, "socket-worker.js"), { workerData, transferList: [port2] });
    const event = this.next(true) as SocketEvent;
    if ("listening" in event) this.port = event.listening;
    else {
      this.close();
      throw "failure" in event ? Object.assign(new Error(), event.failure) : new Error("the socket did not open");
    }
  }

  /** Nothing if the client has gone, or unless `wait` if it has sent nothing. */
  read(wait: boolean): Uint8Array | undefined {
    const event = this.closed ? undefined : this.next(wait);
    if (event && "bytes" in event) return event.bytes;
    if (event) this.closed = true;
    return undefined;
  }

  write(bytes: Uint8Array): void {
    this.channel.postMessage(new Uint8Array(bytes));
  }

  close(): void {
    this.closed = true;
    this.channel.postMessage(undefined);
  }

  private next(wait: boolean): SocketEvent | undefined {
    for (;;) {
      const seen = Atomics.load(this.events, 0);
      const received = receiveMessageOnPort(this.channel);
      if (received || !wait) return received?.message;
      Atomics.wait(this.events, 0, seen);
    }
  }
}
