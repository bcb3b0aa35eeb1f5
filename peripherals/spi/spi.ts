import type { ChipContext } from "../../base/chip-context.ts";
import type { Timer } from "../../base/clock.ts";
import { hex, plural } from "../../base/format.ts";
import type { SpiChip, SpiMaster } from "../../memory/board-buses.ts";
import type { InterruptLine, Master } from "../../memory/device.ts";
import { FlagTable } from "../../memory/flags.ts";
import { and } from "../../memory/formula.ts";
import type { RegisterBank } from "../../memory/register-bank.ts";
import type { DmaRequest, DmaRequests } from "../dma/requests.ts";
import type { Gpio } from "../gpio/gpio.ts";
import type { Pin } from "../gpio/pin.ts";
import type { LinkPins, Needed } from "../gpio/routing.ts";
import { ApbRegisters } from "../shared/apb-registers.ts";
import { NoteOnce } from "../shared/note-once.ts";
import type { BusClock, Peripheral } from "../shared/peripheral.ts";
import { enforce, type RuleChecker } from "../shared/rules.ts";
import { LINE_HIGH, type Listener, SpiBus, type SpiDevice } from "./bus.ts";
import { spiFlags } from "./flags.ts";
import { type ShortFrames, spiFormula, Word } from "./formulas.ts";
import {
  CR1,
  CR2,
  faultsItself,
  frameBits,
  I2SCFGR,
  prescaler,
  type RegisterName,
  type Registers,
  receivesOnly,
  SR,
  wireOrder,
} from "./registers.ts";
import { SPI_RULES, type SpiMoment, type SpiView } from "./rules.ts";

const needs = (...all: string[]): Needed => ({ all });
const NEEDED = {
  /** Some devices use only the clock, and some only one data line. */
  any: { anyOf: ["SCK", "MISO", "MOSI"] },
  clockAndData: { all: ["SCK"], anyOf: ["MISO", "MOSI"] },
  both: needs("SCK", "MISO", "MOSI"),
  miso: needs("SCK", "MISO"),
  mosi: needs("SCK", "MOSI"),
};

/** Only of a memory is it known that it both listens and answers. */
function masterNeeds(cr1: number, listener: NonNullable<Listener>): Needed {
  if (listener === "device") return NEEDED.clockAndData;
  return cr1 & CR1.BIDIMODE ? NEEDED.mosi : cr1 & CR1.RXONLY ? NEEDED.miso : NEEDED.both;
}

/** `bitsLeft` is of the frame that a slave is in the middle of. */
const AT_RESET = { bitsLeft: 0, readSinceOverrun: false, faultSeen: false, wasWritten: false };

/** The wait for a longer frame is better skipped. */
const MAX_SHORT_FRAME_CYCLES = 512;

export interface SpiWiring {
  readonly gate: BusClock;
  readonly line: InterruptLine;
  readonly dma: DmaRequests;
  readonly gpio: Gpio;
  readonly pins: LinkPins;
}

/** An SPI, as the master of its bus or as a slave that is clocked from outside (RM0090 chapter 28). */
export class Spi implements Peripheral, SpiChip, SpiMaster, SpiView {
  readonly passive: boolean = true;
  readonly device: RegisterBank<RegisterName>;
  readonly bus: SpiBus;
  readonly registers: Registers;
  private readonly rules: RuleChecker<SpiView, SpiMoment>;
  private readonly frameEnd: Timer;
  private readonly rxRequest: DmaRequest;
  private readonly txRequest: DmaRequest;
  private readonly unmodelled: NoteOnce;
  private readonly status: typeof AT_RESET;
  private readonly words: Uint32Array;

  constructor(
    private readonly context: ChipContext,
    name: string,
    private readonly wiring: SpiWiring,
  ) {
    const { clock, state } = context;
    this.device = new ApbRegisters<RegisterName>(name, state, {
      CR1: {
        offset: 0x00,
        writable: 0xffff,
        afterWrite: () => this.controlWritten(),
        idleStore: (data) =>
          (data & 0xffff) === this.registers.CR1.value && !this.registers.SR.has(SR.MODF) && !this.hasModeFault,
      },
      CR2: { offset: 0x04, writable: 0xf7, afterWrite: () => this.settingsChanged(), idleStore: true },
      SR: {
        offset: 0x08,
        role: "status",
        reset: SR.TXE,
        writable: 0,
        afterRead: () => this.statusRead(),
        readFormula: (sr) => ({ unless: and(sr, SR.MODF | SR.OVR) }),
        afterWrite: () => this.statusAccessed(),
        steady: true,
      },
      DR: {
        offset: 0x0c,
        role: "data",
        writable: 0,
        afterRead: (master) => this.dataRead(master),
        afterWrite: (w) => this.dataWritten(w.data),
      },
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
    this.rxRequest = wiring.dma.connect(name, "RX");
    this.txRequest = wiring.dma.connect(name, "TX");
    this.unmodelled = new NoteOnce(context, "unmodelled");
    this.status = state.fields({ ...AT_RESET });
    this.words = state.array(state.words(Word.Count));
    const { registers, words, frameEnd: timer } = this;
    this.device.makeTimerFormula = () =>
      spiFormula({ state, registers, words, timer, shortFrames: () => this.shortFrames() });
    this.bus = new SpiBus(context, name, wiring.gpio, wiring.pins);
    this.rules = enforce(context, this.device, SPI_RULES, this);
    this.device.answers = new FlagTable(context.diagnostics, () => spiFlags(this.registers));
  }

  get isSending(): boolean {
    return this.frameEnd.active && !this.receiveOnly;
  }

  get hasNssPin(): boolean {
    return this.wiring.pins.pinsOf("NSS").length > 0;
  }

  get isForBoard(): boolean {
    return this.wiring.pins.isForBoard;
  }

  get mode(): number {
    return this.registers.CR1.field(CR1.CPOL | CR1.CPHA);
  }

  get hz(): number {
    return this.context.clock.hz / this.wiring.gate.divider / prescaler(this.registers.CR1.value);
  }

  /** Plugs in a device, which takes part while `chipSelect` is low, or always if it has none. Returns its remover. */
  attach(device: SpiDevice, chipSelect?: Pin): () => void {
    return this.bus.attach(device, chipSelect);
  }

  /** As a slave it is selected by SSI or its own NSS pin, whoever clocks it. */
  select(): void {}

  begin(master?: SpiMaster): void {
    if (this.status.bitsLeft > 0 || !this.isSelectedSlave) return;
    this.wiring.pins.carry(this.slaveNeeds);
    if (master && master.mode !== this.mode) this.rules.check("other mode");
    const cr1 = this.registers.CR1.value;
    this.words[Word.Shifting] = wireOrder(cr1, this.words[Word.Waiting]);
    this.status.bitsLeft = frameBits(cr1);
    this.registers.SR.put(SR.TXE, true);
    this.update();
  }

  /** A slave that was given nothing new to send repeats its last frame. */
  exchange(byte: number): number {
    const { status } = this;
    if (!this.isSelectedSlave) return 0xff;
    this.begin();
    const sent = this.receiveOnly
      ? 0xff
      : (this.words[Word.Shifting] >> (frameBits(this.registers.CR1.value) - 8)) & 0xff;
    this.words[Word.Shifting] = ((this.words[Word.Shifting] << 8) | byte) & LINE_HIGH;
    status.bitsLeft = Math.max(0, status.bitsLeft - 8);
    if (status.bitsLeft === 0) this.frameReceived(this.words[Word.Shifting]);
    return sent;
  }

  reset(): void {
    this.device.reset();
    this.frameEnd.cancel();
    Object.assign(this.status, AT_RESET);
    this.words.fill(0);
    this.controlWritten();
  }

  /** Stop mode is about to begin, or the gate has closed. */
  clockStops(): void {
    this.rules.check("clock stops");
  }

  clockChanged(): void {
    if (!this.wiring.gate.enabled) this.clockStops();
    this.update();
  }

  /** The clock then runs for as long as SPE is set. */
  private get receiveOnly(): boolean {
    return receivesOnly(this.registers.CR1.value);
  }

  /** An NSS pin that is not in alternate mode counts as low. */
  private get isSelectedSlave(): boolean {
    const { CR1: cr1 } = this.registers;
    const { gate, gpio, pins } = this.wiring;
    if (!gate.enabled || !cr1.has(CR1.SPE) || cr1.has(CR1.MSTR)) return false;
    if (cr1.has(CR1.SSM)) return !cr1.has(CR1.SSI);
    return !pins.pinsOf("NSS").some((pin) => gpio.read(pin));
  }

  private get hasModeFault(): boolean {
    return faultsItself(this.registers.CR1.value, this.registers.CR2.value);
  }

  /** A slave that has been given a frame means to send it, and one that has not means to receive. */
  private get slaveNeeds(): Needed {
    const { CR1: cr1, SR: sr } = this.registers;
    if (cr1.has(CR1.BIDIMODE) || !(sr.has(SR.TXE) || this.receiveOnly)) return NEEDED.miso;
    return this.status.wasWritten ? NEEDED.clockAndData : NEEDED.mosi;
  }

  private noteUnmodelledUse(): void {
    const { CR1: cr1, I2SCFGR: i2s } = this.registers;
    if (i2s.has(I2SCFGR.I2SE) || (cr1.has(CR1.SPE) && cr1.has(CR1.CRCEN))) {
      this.unmodelled.give(`${this.device.name} is modelled without its CRC, and not as I2S.`);
    }
  }

  /** A master whose own NSS is low gives up the bus, until SR is accessed and then CR1 written (RM0090 28.3.10). */
  private controlWritten(): void {
    const { CR1: cr1, SR: sr } = this.registers;
    this.noteUnmodelledUse();
    if (this.hasModeFault || this.status.faultSeen) sr.put(SR.MODF, this.hasModeFault);
    this.status.faultSeen = false;
    if (sr.has(SR.MODF)) cr1.put(CR1.MSTR | CR1.SPE, false);
    if (!cr1.has(CR1.SPE)) this.status.bitsLeft = 0;
    this.settingsChanged();
  }

  private settingsChanged(): void {
    const { CR1: cr1, CR2: cr2 } = this.registers;
    this.bus.driveNss((cr1.value & (CR1.MSTR | CR1.SPE | CR1.SSM)) === (CR1.MSTR | CR1.SPE) && cr2.has(CR2.SSOE));
    this.update();
    if (cr2.value === 0) this.signal();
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

  private dataRead(master: Master): void {
    const { SR: sr } = this.registers;
    this.status.readSinceOverrun = sr.has(SR.OVR);
    if (this.words[Word.Lost] > 0) this.readAfterOverrun(master);
    if (sr.has(SR.RXNE) && !sr.has(SR.OVR) && this.registers.CR1.has(CR1.MSTR)) this.bus.answerRead();
    sr.put(SR.RXNE, false);
    if (this.registers.CR2.value !== 0) this.update();
  }

  /** A master that has only sent, and reads DR once it has finished, is clearing OVR and wants no data. */
  private readAfterOverrun(master: Master): void {
    const { CR1: cr1, DR } = this.registers;
    const { name } = this.device;
    const [lost, { value }] = [this.words[Word.Lost], DR];
    this.words[Word.Lost] = 0;
    if (master === "core" && cr1.has(CR1.MSTR) && !this.frameEnd.active && !receivesOnly(cr1.value)) return;
    const advice = cr1.has(CR1.MSTR) ? " Read DR for every frame sent, or read DR and then SR before receiving." : "";
    this.context.diagnostics.discarded(
      `${name} overrun`,
      () =>
        `This read of ${name}_DR gave a stale ${hex(value, 2)}, from before an overrun: it was ${plural(lost + 1, "frame")} ` +
        `old, and the ${plural(lost, "frame")} after it found DR full and ${lost > 1 ? "were" : "was"} dropped.${advice}`,
    );
  }

  private dataWritten(data: number): void {
    const { SR: sr } = this.registers;
    const flags = sr.value;
    if (!(flags & SR.TXE)) this.rules.check("overwrite");
    this.words[Word.Waiting] = data;
    this.status.wasWritten = true;
    sr.value = flags & ~SR.TXE;
    this.update();
  }

  private endFrame(): void {
    const cr1 = this.registers.CR1.value;
    this.frameReceived(this.bus.exchange(wireOrder(cr1, this.words[Word.Shifting]), frameBits(cr1)));
  }

  private frameReceived(answer: number): void {
    const { SR: sr, DR } = this.registers;
    const cr1 = this.registers.CR1.value;
    if (~cr1 & (CR1.BIDIMODE | CR1.BIDIOE)) {
      const flags = sr.value;
      const overrun = flags & (SR.RXNE | SR.OVR);
      if (overrun) this.words[Word.Lost]++;
      else DR.value = wireOrder(cr1, answer);
      sr.value = flags | (overrun ? SR.OVR : SR.RXNE);
    }
    this.update();
  }

  private startFrame(cr1: number): void {
    const { gate, pins } = this.wiring;
    if (~cr1 & (CR1.SPE | CR1.MSTR) || !gate.enabled) return;
    this.words[Word.Shifting] = receivesOnly(cr1) ? LINE_HIGH : this.words[Word.Waiting];
    this.registers.SR.value |= SR.TXE;
    this.frameEnd.afterCycles(this.frameCycles(cr1));
    const listener = this.bus.beginFrame(this);
    pins.carry(listener ? masterNeeds(cr1, listener) : NEEDED.any);
  }

  private frameCycles(cr1: number): number {
    return frameBits(cr1) * prescaler(cr1) * this.wiring.gate.divider;
  }

  /** If all that happens from now on is that frames go out to nobody, and nothing is told of them. */
  private shortFrames(): ShortFrames | undefined {
    const { registers, status, bus, wiring } = this;
    if (!bus.isEmpty || registers.CR2.value !== 0) return undefined;
    const cr1 = registers.CR1.value;
    const cycles = this.frameCycles(cr1);
    const isPlainMaster = (cr1 & (CR1.SPE | CR1.MSTR | CR1.RXONLY | CR1.BIDIMODE)) === (CR1.SPE | CR1.MSTR);
    const isRecovering =
      status.readSinceOverrun || status.faultSeen || status.bitsLeft > 0 || registers.SR.has(SR.MODF);
    const isUnderWay = status.wasWritten && wiring.gate.enabled && wiring.pins.hasCarried(NEEDED.any);
    if (!isPlainMaster || isRecovering || !isUnderWay || cycles > MAX_SHORT_FRAME_CYCLES) return undefined;
    return { cycles, answer: wireOrder(cr1, LINE_HIGH), areReadsHeard: bus.countsAnswers };
  }

  /** Polled transfers come here twice for each frame, so it reads each register as seldom as it can. */
  private update(): void {
    const { CR2: cr2, SR: sr } = this.registers;
    const cr1 = this.registers.CR1.value;
    if (!this.frameEnd.active && (!(sr.value & SR.TXE) || receivesOnly(cr1))) this.startFrame(cr1);
    sr.value = (sr.value & ~SR.BSY) | (this.frameEnd.active || this.status.bitsLeft > 0 ? SR.BSY : 0);
    if (cr2.value !== 0) this.signal();
  }

  private signal(): void {
    const { CR2: cr2, SR: sr } = this.registers;
    this.wiring.line.set(
      (sr.has(SR.TXE) && cr2.has(CR2.TXEIE)) ||
        (sr.has(SR.RXNE) && cr2.has(CR2.RXNEIE)) ||
        (sr.has(SR.OVR | SR.MODF) && cr2.has(CR2.ERRIE)),
    );
    this.rxRequest.set(sr.has(SR.RXNE) && cr2.has(CR2.RXDMAEN));
    this.txRequest.set(sr.has(SR.TXE) && cr2.has(CR2.TXDMAEN));
  }
}
