import { setTimeout as sleep, setImmediate as turnEventLoop } from "node:timers/promises";
import { printableLines } from "../../base/format.ts";
import type { Run } from "../../harness/run.ts";
import type { Attachment } from "../../harness/services/attachments.ts";
import { clientOf } from "../../harness/services/switchboard.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Stop } from "../../machine/results.ts";
import { LiveLinks } from "../../node/hosts/live-links.ts";
import { LIVE_SLICE, RealTime } from "../../node/hosts/real-time.ts";
import type { Interruption } from "../interruption.ts";
import { announce } from "../servers/listen.ts";
import { OutputBuffer } from "./output-buffer.ts";
import { StandardInput } from "./standard-input.ts";

/** In simulated seconds. */
const SLICE = 0.01;
/** The longest that signals and sockets go unserved between slices. */
const TURN_MS = 10;
const NEWLINE = 0x0a;

export function logLine(line: string): void {
  process.stderr.write(printableLines([line]));
}

/** A run in slices, between which output is written, peers are served and signals are heard. */
export class Session {
  /** The firmware's last line on standard output has no end. */
  midLine: boolean = false;
  /** What makes a slice: the run itself, unless a host or the replay of a power cut is around it. */
  runner: Pick<Run, "advance">;
  /** The serial ports whose bytes do not go to standard output. */
  readonly taken: Set<string> = new Set();
  input: StandardInput | undefined = undefined;
  private links: LiveLinks | undefined = undefined;
  private time: RealTime | undefined = undefined;
  private readonly buffers: OutputBuffer[] = [];
  /** In seconds. `performance` takes Node a millisecond or two to load. */
  private turnedAt: number = process.uptime();

  constructor(
    private readonly machine: Machine,
    private readonly run: Run,
    private readonly signal: AbortSignal,
  ) {
    this.runner = run;
    const standardOutput = this.newOutput(process.stdout);
    machine.onOutput((bytes, source) => {
      if (this.taken.has(source) || bytes.length === 0) return;
      standardOutput.add(bytes);
      this.midLine = bytes[bytes.length - 1] !== NEWLINE;
    });
  }

  /** A buffer that is flushed after every slice. */
  newOutput(stream?: OutputBuffer["stream"]): OutputBuffer {
    const output = new OutputBuffer(() => this.machine.pause(), stream);
    this.buffers.push(output);
    return output;
  }

  async attach(attachments: readonly Attachment[]): Promise<void> {
    const served = attachments.filter(({ to }) => to !== "stdio");
    if (served.length > 0) this.links = new LiveLinks(this.machine, served, logLine);
    for (const [at, place] of this.links?.places.entries() ?? []) {
      this.taken.add(served[at].link);
      announce(place, clientOf(served[at].link));
    }
    const typed = attachments.find(({ to }) => to === "stdio");
    this.input = typed && new StandardInput(this.machine, typed.link);
    await this.input?.settle();
  }

  /** False while the run waits for a peer. */
  get ready(): boolean {
    return this.links?.ready ?? true;
  }

  /** One slice. While a peer may yet send something, simulated time is held to the wall clock. */
  async advance(): Promise<Stop | undefined> {
    const { input, links } = this;
    if (this.signal.aborted) return this.interrupted();
    const live = Boolean(links || input?.attached);
    if (live) {
      this.time ??= new RealTime(this.machine);
      const waitMs = this.time.nextSlice();
      if (waitMs > 0) await sleep(waitMs);
      input?.poll();
      links?.poll();
    }
    if (input || links) this.run.attended = Boolean(input?.attached || links?.switchboard.attached);
    const stop = this.ready ? this.runner.advance(live ? LIVE_SLICE : SLICE) : undefined;
    await this.flush();
    if (!stop && 1000 * (process.uptime() - this.turnedAt) >= (live ? 0 : TURN_MS)) {
      await turnEventLoop();
      this.turnedAt = process.uptime();
    }
    return stop;
  }

  async finish(): Promise<Stop> {
    for (;;) {
      const stop = await this.advance();
      if (stop) return stop;
    }
  }

  interrupted(): Stop {
    return this.run.interrupt((this.signal.reason as Interruption).exitCode);
  }

  async close(): Promise<void> {
    await this.flush();
    this.input?.close();
    this.links?.close();
  }

  flush(): Promise<unknown> {
    this.links?.flush();
    return Promise.all(this.buffers.map((buffer) => buffer.flush(this.signal)));
  }
}
