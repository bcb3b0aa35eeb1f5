import type { ChipContext } from "../../base/chip-context.ts";
import type { SpiChip, SpiMaster } from "../../memory/board-buses.ts";
import type { Gpio } from "../gpio/gpio.ts";
import type { Pin } from "../gpio/pin.ts";
import type { LinkPins } from "../gpio/routing.ts";
import { NoteOnce } from "../shared/note-once.ts";

/** A chip on an SPI bus. Its state is its own: snapshots do not hold it. */
export interface SpiDevice {
  /** Takes the 8 or 16 bits on MOSI, with the first on the wire highest, and gives those on MISO. */
  exchange(frame: number): number;
  /** Its chip select has fallen (true) or risen. */
  select?(selected: boolean): void;
}

export const LINE_HIGH = 0xffff;

/** Answers read from nobody before that is noted. A card is sent more than this with its chip select high. */
const UNANSWERED = { emptyBus: 2, neverSelected: 256 };

/** What has a chip select of its own. A `device` is the user's, or another SPI. */
export type Listener = "memory" | "device" | undefined;

interface Attached {
  readonly chipSelect: Pin | undefined;
  /** One of our own, which takes bytes. */
  readonly chip?: SpiChip;
  readonly device?: SpiDevice;
}

/** What is wired to one SPI master. MISO is high where nothing answers. */
export class SpiBus {
  private attached: readonly Attached[] = [];
  /** `unanswered` is infinite once anything has answered. */
  private readonly now: { unanswered: number; nssLow: boolean };
  private readonly nobody: NoteOnce;

  constructor(
    context: ChipContext,
    private readonly name: string,
    private readonly gpio: Gpio,
    private readonly pins: LinkPins,
  ) {
    this.now = context.state.fields({ unanswered: 0, nssLow: false });
    this.nobody = new NoteOnce(context, "nothing-there");
  }

  get isEmpty(): boolean {
    return this.attached.length === 0;
  }

  /** Whether `answerRead` can still come to anything. */
  get countsAnswers(): boolean {
    return this.now.unanswered < UNANSWERED[this.isEmpty ? "emptyBus" : "neverSelected"];
  }

  /** Returns the remover. */
  attach(device: SpiDevice, chipSelect?: Pin): () => void {
    return this.add({ device, chipSelect }, (selected) => device.select?.(selected));
  }

  /** The board pulls its chip select up, so that it is not selected while the chip is in reset. */
  attachChip(chip: SpiChip, chipSelect?: Pin): void {
    if (chipSelect !== undefined) this.gpio.drive(chipSelect, true);
    this.add({ chip, chipSelect }, (selected) => chip.select(selected));
  }

  /** The master's own NSS output. It reaches our chips that are selected by one of its pins. */
  driveNss(low: boolean): void {
    if (low === this.now.nssLow) return;
    this.now.nssLow = low;
    for (const { pin } of this.pins.routesOf("NSS")) {
      if (this.attached.some(({ chip, chipSelect }) => chip && chipSelect === pin)) this.gpio.drive(pin, !low);
    }
  }

  /** Returns who is selected. */
  beginFrame(master: SpiMaster): Listener {
    let listener: Listener;
    for (const entry of this.attached) {
      if (!this.isSelected(entry)) continue;
      entry.chip?.begin?.(master);
      if (entry.chipSelect !== undefined)
        listener = entry.chip && !entry.chip.begin ? "memory" : (listener ?? "device");
    }
    return listener;
  }

  exchange(frame: number, bits: number): number {
    let answer = LINE_HIGH;
    for (const entry of this.attached) {
      const { chip, device } = entry;
      if (!this.isSelected(entry)) {
        chip?.clockedIdle?.(bits);
        continue;
      }
      this.now.unanswered = Number.POSITIVE_INFINITY;
      if (device) answer &= device.exchange(frame);
      else if (chip) answer &= (bits === 16 ? chip.exchange(frame >> 8) << 8 : 0) | chip.exchange(frame & 0xff);
    }
    return answer;
  }

  /** The firmware has read what came in. */
  answerRead(): void {
    const { name } = this;
    if (!this.countsAnswers) return;
    this.now.unanswered++;
    if (this.countsAnswers) return;
    this.nobody.give(
      this.isEmpty
        ? `${name} reads ones, since nothing is on its bus. If the firmware expects a memory there, attach it with ` +
            `--spi-flash ${name},PIN=FILE or --sd ${name},PIN=FILE, where PIN is its chip select.`
        : `${name} reads ones, since the firmware has selected nothing that is attached. Check the chip select's pin.`,
    );
  }

  private isSelected({ chipSelect }: Attached): boolean {
    return chipSelect === undefined || !this.gpio.read(chipSelect);
  }

  private add(entry: Attached, select: (selected: boolean) => void): () => void {
    this.attached = [...this.attached, entry];
    const { chipSelect } = entry;
    const stopListening =
      chipSelect === undefined
        ? undefined
        : this.gpio.onChange((pin, level) => pin === chipSelect && select(!level), chipSelect);
    return () => {
      this.attached = this.attached.filter((other) => other !== entry);
      stopListening?.();
    };
  }
}
