import type { InterruptLine } from "../../memory/device.ts";
import { FlagTable } from "../../memory/flags.ts";
import { RegisterBank, type RegisterSpec } from "../../memory/register-bank.ts";
import type { Lock } from "../../memory/register-meaning.ts";
import type { Peripheral } from "../shared/peripheral.ts";
import { enforce } from "../shared/rules.ts";
import { streamFlags } from "./flags.ts";
import { STREAMS } from "./requests.ts";
import { DMA_WIDTH } from "./rules.ts";
import { CR } from "./settings.ts";
import { DmaStream, type DmaWiring } from "./stream.ts";

export const STOP_STREAM = "Stop the stream first";

/** A stream's registers, as offsets from its first. */
const enum StreamOffset {
  CR = 0x00,
  NDTR = 0x04,
  PAR = 0x08,
  M0AR = 0x0c,
  M1AR = 0x10,
  FCR = 0x14,
}

/** Where each stream's registers start, as offsets in the controller. */
const STREAM_OFFSETS: readonly number[] = Array.from({ length: STREAMS }, (_, stream) => 0x10 + 0x18 * stream);

/** A DMA controller's registers (RM0033 chapter 9). */
export class Dma implements Peripheral {
  readonly passive: boolean = true;
  readonly device: RegisterBank;
  readonly streams: readonly DmaStream[];

  /** `lines` are the interrupts of its eight streams. DMA1 must be built first. */
  constructor(
    private readonly wiring: DmaWiring,
    name: string,
    lines: readonly InterruptLine[],
  ) {
    const specs: Record<string, RegisterSpec> = {
      LISR: { offset: 0x00, writable: 0 },
      HISR: { offset: 0x04, writable: 0 },
      LIFCR: { offset: 0x08, role: "status", writable: 0, afterWrite: ({ data }) => this.clearFlags("LISR", data) },
      HIFCR: { offset: 0x0c, role: "status", writable: 0, afterWrite: ({ data }) => this.clearFlags("HISR", data) },
    };
    for (let stream = 0; stream < STREAMS; stream++) Object.assign(specs, this.streamSpecs(stream));
    this.device = new RegisterBank(name, wiring.context.state, specs);
    const { registers } = this.device;
    enforce(
      wiring.context,
      { name, registers: { LIFCR: registers.LIFCR, HIFCR: registers.HIFCR } },
      { width: DMA_WIDTH },
      this,
    );
    const first = wiring.requests.streams.length;
    this.streams = lines.map((line, stream) => {
      const own = {
        CR: registers[`S${stream}CR`],
        NDTR: registers[`S${stream}NDTR`],
        PAR: registers[`S${stream}PAR`],
        M0AR: registers[`S${stream}M0AR`],
        M1AR: registers[`S${stream}M1AR`],
        FCR: registers[`S${stream}FCR`],
        ISR: stream < 4 ? registers.LISR : registers.HISR,
      };
      return new DmaStream(wiring, name, first + stream, own, line);
    });
    this.device.answers = new FlagTable(wiring.context.diagnostics, () =>
      this.streams.flatMap((stream) => streamFlags(stream)),
    );
  }

  reset(): void {
    this.device.reset();
    for (const stream of this.streams) stream.reset();
  }

  clockChanged(): void {
    this.resume();
  }

  /** Wakes the streams that were waiting for their clock or for the flash. */
  resume(): void {
    if (this.wiring.gate.enabled) for (const stream of this.streams) stream.requestRaised();
  }

  private streamSpecs(stream: number): Record<string, RegisterSpec> {
    const base = STREAM_OFFSETS[stream];
    const idle = (): boolean => !this.streams[stream].enabled;
    const lockedBy: Lock = { register: `S${stream}CR`, bits: CR.EN, left: "that stream enabled", advice: STOP_STREAM };
    return {
      [`S${stream}CR`]: {
        offset: base + StreamOffset.CR,
        writable: 0x0fefffff,
        actsAlone: CR.EN,
        afterWrite: (write) => this.streams[stream].controlWritten(write),
      },
      [`S${stream}NDTR`]: {
        offset: base + StreamOffset.NDTR,
        writable: 0xffff,
        isNumber: true,
        lockedBy,
        accepts: idle,
        afterWrite: () => this.streams[stream].countWritten(),
      },
      [`S${stream}PAR`]: { offset: base + StreamOffset.PAR, lockedBy, accepts: idle },
      [`S${stream}M0AR`]: {
        offset: base + StreamOffset.M0AR,
        lockedBy,
        accepts: () => this.streams[stream].acceptsAddress(0),
      },
      [`S${stream}M1AR`]: {
        offset: base + StreamOffset.M1AR,
        lockedBy,
        accepts: () => this.streams[stream].acceptsAddress(1),
      },
      [`S${stream}FCR`]: {
        offset: base + StreamOffset.FCR,
        reset: 1,
        writable: 0x87,
        view: (stored) => stored | (this.streams[stream].fifoStatus << 3),
        afterWrite: (write) => this.streams[stream].fifoControlWritten(write),
        steady: true,
      },
    };
  }

  private clearFlags(register: "LISR" | "HISR", flags: number): void {
    this.device.registers[register].put(flags, false);
    for (const stream of this.streams) stream.updateInterrupt();
  }
}
