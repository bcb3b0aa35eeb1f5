import type { Timer } from "../base/clock.ts";
import type { ChipContext, InterruptLine } from "../memory/device.ts";
import type { Register, RegisterBank } from "../memory/register-bank.ts";
import type { DmaRequest, DmaRequests } from "./dma/requests.ts";
import type { Gpio } from "./gpio/gpio.ts";
import type { Pin } from "./gpio/pin.ts";
import { ApbRegisters } from "./shared/apb-registers.ts";
import { NoteOnce } from "./shared/note-once.ts";
import type { BusClock, Peripheral } from "./shared/peripheral.ts";

export const SPI_NAMES = ["SPI1", "SPI2", "SPI3"] as const;
export type SpiName = (typeof SPI_NAMES)[number];

/** A chip on an SPI bus. Its state is its own: snapshots do not hold it. */
export interface SpiDevice {
  /** Takes the 8 or 16 bits on MOSI, with the first on the wire highest, and gives those on MISO. */
  exchange(frame: number): number;
  /** Its chip select has fallen (true) or risen. */
  select?(selected: boolean): void;
}

type RegisterName = "CR1" | "CR2" | "SR" | "DR" | "CRCPR" | "RXCRCR" | "TXCRCR" | "I2SCFGR" | "I2SPR";

const enum CR1 {
  MSTR = 1 << 2,
  BR = 7 << 3,
  SPE = 1 << 6,
  LSBFIRST = 1 << 7,
  SSI = 1 << 8,
  SSM = 1 << 9,
  RXONLY = 1 << 10,
  DFF = 1 << 11,
  CRCEN = 1 << 13,
  BIDIOE = 1 << 14,
  BIDIMODE = 1 << 15,
}

const enum CR2 {
  RXDMAEN = 1 << 0,
  TXDMAEN = 1 << 1,
  SSOE = 1 << 2,
  ERRIE = 1 << 5,
  RXNEIE = 1 << 6,
  TXEIE = 1 << 7,
}

const enum SR {
  RXNE = 1 << 0,
  TXE = 1 << 1,
  MODF = 1 << 5,
  OVR = 1 << 6,
  BSY = 1 << 7,
}

const I2SE = 1 << 10;
const LINE_HIGH = 0xffff;

export interface SpiWiring {
  readonly gate: BusClock;
  readonly line: InterruptLine;
  readonly dma: DmaRequests;
  readonly gpio: Gpio;
}

/** An SPI master (RM0090 chapter 28). MISO is high where no device answers. */
export class Spi implements Peripheral {
  readonly passive: boolean = true;
  readonly device: RegisterBank<RegisterName>;
  private readonly registers: Readonly<Record<RegisterName, Register>>;
  private readonly slaves = new Set<{ device: SpiDevice; chipSelect: Pin | undefined }>();
  private readonly frameEnd: Timer;
  private readonly rxRequest: DmaRequest;
  private readonly txRequest: DmaRequest;
  private readonly unmodelled: NoteOnce;
  private readonly status: { waiting: number; shifting: number; readSinceOverrun: boolean; faultSeen: boolean };

  constructor(
    context: ChipContext,
    name: SpiName,
    private readonly wiring: SpiWiring,
  ) {
    const { clock, state } = context;
    this.device = new ApbRegisters<RegisterName>(name, state, {
      CR1: { offset: 0x00, writable: 0xffff, afterWrite: () => this.controlWritten() },
      CR2: { offset: 0x04, writable: 0xf7, afterWrite: () => this.update() },
      SR: {
        offset: 0x08,
        reset: SR.TXE,
        writable: 0,
        afterRead: () => this.statusRead(),
        afterWrite: () => this.statusAccessed(),
        steady: true,
      },
      DR: { offset: 0x0c, writable: 0, afterRead: () => this.dataRead(), afterWrite: (w) => this.dataWritten(w.data) },
      CRCPR: { offset: 0x10, reset: 7, writable: 0xffff },
      RXCRCR: { offset: 0x14, writable: 0 },
      TXCRCR: { offset: 0x18, writable: 0 },
      I2SCFGR: { offset: 0x1c, writable: 0x0fbf, afterWrite: () => this.noteUnmodelledUse() },
      I2SPR: { offset: 0x20, reset: 2, writable: 0x03ff },
    });
    this.registers = this.device.registers;
    this.frameEnd = clock.timer(
      () => this.endFrame(),
      () => !this.receiveOnly || !this.registers.SR.has(SR.OVR),
    );
    this.rxRequest = wiring.dma.connect(`${name}_RX`);
    this.txRequest = wiring.dma.connect(`${name}_TX`);
    this.unmodelled = new NoteOnce(context, "unmodelled");
    this.status = state.fields({ waiting: 0, shifting: 0, readSinceOverrun: false, faultSeen: false });
  }

  /** Plugs in a device, which takes part while `chipSelect` is low, or always if it has none. Returns its remover. */
  attach(device: SpiDevice, chipSelect?: Pin): () => void {
    const slave = { device, chipSelect };
    this.slaves.add(slave);
    const stopListening = this.wiring.gpio.onChange((pin, level) => {
      if (pin === chipSelect) device.select?.(!level);
    });
    return () => {
      this.slaves.delete(slave);
      stopListening();
    };
  }

  reset(): void {
    this.device.reset();
    this.frameEnd.cancel();
    this.status.readSinceOverrun = false;
    this.status.faultSeen = false;
    this.update();
  }

  clockChanged(): void {
    this.update();
  }

  /** The clock then runs for as long as SPE is set. */
  private get receiveOnly(): boolean {
    const { CR1: cr1 } = this.registers;
    return cr1.has(CR1.BIDIMODE) ? !cr1.has(CR1.BIDIOE) : cr1.has(CR1.RXONLY);
  }

  private get frameBits(): number {
    return this.registers.CR1.has(CR1.DFF) ? 16 : 8;
  }

  private noteUnmodelledUse(): void {
    const { CR1: cr1, I2SCFGR } = this.registers;
    if (I2SCFGR.has(I2SE) || (cr1.has(CR1.SPE) && (!cr1.has(CR1.MSTR) || cr1.has(CR1.CRCEN)))) {
      this.unmodelled.give(`${this.device.name} is modelled only as a master: not as a slave, with its CRC or as I2S.`);
    }
  }

  /** A master whose own NSS is low gives up the bus, until SR is accessed and then CR1 written (RM0090 28.3.10). */
  private controlWritten(): void {
    const { CR1: cr1, CR2: cr2, SR: sr } = this.registers;
    this.noteUnmodelledUse();
    const modeFault =
      (cr1.value & (CR1.MSTR | CR1.SPE | CR1.SSM | CR1.SSI)) === (CR1.MSTR | CR1.SPE | CR1.SSM) && !cr2.has(CR2.SSOE);
    if (modeFault || this.status.faultSeen) sr.put(SR.MODF, modeFault);
    this.status.faultSeen = false;
    if (sr.has(SR.MODF)) cr1.put(CR1.MSTR | CR1.SPE, false);
    this.update();
  }

  private statusAccessed(): void {
    this.status.faultSeen = this.registers.SR.has(SR.MODF);
  }

  private statusRead(): void {
    this.statusAccessed();
    if (!this.status.readSinceOverrun) return;
    this.status.readSinceOverrun = false;
    this.registers.SR.put(SR.OVR, false);
    this.update();
  }

  private dataRead(): void {
    const { SR: sr } = this.registers;
    this.status.readSinceOverrun = sr.has(SR.OVR);
    sr.put(SR.RXNE, false);
    this.update();
  }

  private dataWritten(data: number): void {
    this.status.waiting = data;
    this.registers.SR.put(SR.TXE, false);
    this.update();
  }

  private endFrame(): void {
    const { CR1: cr1, SR: sr, DR } = this.registers;
    const sent = this.wireOrder(this.status.shifting);
    let answer = LINE_HIGH;
    for (const { device, chipSelect } of this.slaves) {
      if (chipSelect === undefined || !this.wiring.gpio.read(chipSelect)) answer &= device.exchange(sent);
    }
    if (!(cr1.has(CR1.BIDIMODE) && cr1.has(CR1.BIDIOE))) {
      const overrun = sr.has(SR.RXNE | SR.OVR);
      if (!overrun) DR.value = this.wireOrder(answer);
      sr.put(overrun ? SR.OVR : SR.RXNE, true);
    }
    this.update();
  }

  /** Cuts a value to the frame's length, and turns it round for LSBFIRST. */
  private wireOrder(value: number): number {
    const bits = this.frameBits;
    if (!this.registers.CR1.has(CR1.LSBFIRST)) return value & ((1 << bits) - 1);
    let reversed = 0;
    for (let bit = 0; bit < bits; bit++) reversed = (reversed << 1) | ((value >> bit) & 1);
    return reversed;
  }

  private startFrame(): void {
    const { CR1: cr1, SR: sr } = this.registers;
    const { gate } = this.wiring;
    if (this.frameEnd.active || !gate.enabled || !cr1.has(CR1.SPE) || !cr1.has(CR1.MSTR)) return;
    if (sr.has(SR.TXE) && !this.receiveOnly) return;
    this.status.shifting = this.receiveOnly ? LINE_HIGH : this.status.waiting;
    sr.put(SR.TXE, true);
    this.frameEnd.afterCycles(this.frameBits * (2 << cr1.field(CR1.BR)) * gate.divider);
  }

  private update(): void {
    this.startFrame();
    const { CR2: cr2, SR: sr } = this.registers;
    sr.put(SR.BSY, this.frameEnd.active);
    this.wiring.line.set(
      (sr.has(SR.TXE) && cr2.has(CR2.TXEIE)) ||
        (sr.has(SR.RXNE) && cr2.has(CR2.RXNEIE)) ||
        (sr.has(SR.OVR | SR.MODF) && cr2.has(CR2.ERRIE)),
    );
    this.rxRequest.set(sr.has(SR.RXNE) && cr2.has(CR2.RXDMAEN));
    this.txRequest.set(sr.has(SR.TXE) && cr2.has(CR2.TXDMAEN));
  }
}
