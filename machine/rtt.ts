import { readBytes } from "../base/bytes.ts";
import type { Timer } from "../base/clock.ts";
import type { Image } from "../loader/image.ts";
import type { SymbolTable } from "../symbols/symbol-table.ts";
import type { Chip } from "./chip.ts";

const SYMBOL = "_SEGGER_RTT";
const ID = Buffer.from("SEGGER RTT\0");
/** The library spells its name backwards or in pieces, so that a probe finds only the control block. */
const IN_IMAGES = ["TTR REGGES", "SEGGER"];
const FIRST_SEARCH_SECONDS = 1e-4;

/** Offsets in the control block. */
const enum Block {
  UpBuffers = 16,
  Buffer = 28,
  Size = 32,
  WrOff = 36,
  RdOff = 40,
}

/** Prints what firmware writes to SEGGER RTT's up-channel 0, as a probe would that reads at once and costs no time. */
export class Rtt {
  /** False where a real client is to read the channel. */
  enabled: boolean = true;
  private readonly named: readonly number[];
  private readonly watched = new Set<number>();
  /** `found` is a block that no symbol names. `read` is what was last put in RdOff. */
  private readonly now: { found: number | undefined; read: number };
  private readonly search: Timer | undefined;

  constructor(
    private readonly chip: Chip,
    images: readonly Image[],
    symbols: SymbolTable,
  ) {
    this.now = chip.state.fields<Rtt["now"]>({ found: undefined, read: 0 });
    this.named = symbols.files.flatMap((file) =>
      file.symbols.filter(({ linkerName }) => linkerName === SYMBOL).map(({ address }) => address),
    );
    for (const block of this.named) this.watch(block);
    const mayHaveOne = images.some(({ symbols, segments }) => symbols.length === 0 && segments.some(mentionsRtt));
    this.search = mayHaveOne
      ? chip.clock.timer(
          () => this.look(),
          () => false,
        )
      : undefined;
    chip.power.onReset(() => {
      Object.assign(this.now, { found: undefined, read: 0 });
      this.search?.afterSeconds(FIRST_SEARCH_SECONDS);
    });
  }

  /** Before the run ends, since a block that has no symbol may not have been found yet. */
  flush(): void {
    if (this.search && this.now.found === undefined) this.find();
  }

  private look(): void {
    const { clock, power } = this.chip;
    this.flush();
    // Less often as time goes on: most firmware sets the block up at once, and some never does.
    const elapsed = (clock.cycles - power.status.resetCycle) / (clock.hz || 1);
    if (this.now.found === undefined) this.search?.afterSeconds(Math.max(FIRST_SEARCH_SECONDS, elapsed / 8));
  }

  private find(): void {
    const { bytes } = this.chip.bus.ram;
    const offset = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).indexOf(ID);
    if (offset < 0) return;
    this.now.found = this.chip.bus.ram.addressOf(offset);
    this.watch(this.now.found);
    this.drain(this.now.found);
  }

  private watch(block: number): void {
    if (this.watched.has(block)) return;
    this.watched.add(block);
    this.chip.core.addWatchpoint(block + Block.WrOff, 4, "write", () => this.isKnown(block) && this.drain(block));
  }

  /** A watchpoint stays after a reset or a restore, when its block has yet to be found again. */
  private isKnown(block: number): boolean {
    return this.named.includes(block) || block === this.now.found;
  }

  private drain(block: number): void {
    const { chip, now } = this;
    const { ram } = chip.bus;
    const memory = ram.bytes;
    const at = ram.offsetOf(block, Block.RdOff + 4);
    if (!this.enabled || at < 0) return;
    if (!ID.every((byte, index) => memory[at + index] === byte)) return;
    const word = (offset: Block): number => readBytes(memory, at + offset, 4);
    const [buffer, size, written, read] = [
      ram.offsetOf(word(Block.Buffer), word(Block.Size)),
      word(Block.Size),
      word(Block.WrOff),
      word(Block.RdOff),
    ];
    if (word(Block.UpBuffers) === 0 || buffer < 0) return;
    // Start-up code that fills the block in has not come to RdOff yet.
    if (written >= size || read >= size || written === read || (written === 0 && read !== now.read)) return;
    const ring = memory.subarray(buffer, buffer + size);
    now.read = written;
    ram.write(at + Block.RdOff, 4, written);
    chip.print(
      written > read ? ring.subarray(read, written) : Buffer.concat([ring.subarray(read), ring.subarray(0, written)]),
    );
  }
}

function mentionsRtt({ bytes }: { bytes: Uint8Array }): boolean {
  const contents = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return IN_IMAGES.some((text) => contents.includes(text));
}
