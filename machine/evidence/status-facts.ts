import { hex, listed } from "../../base/format.ts";
import { Reg } from "../../cpu/registers.ts";
import type { Chip } from "../chip.ts";
import { bitsOf, Lookahead, samePath } from "../code/lookahead.ts";
import { registerName } from "../diagnostics/registers.ts";
import { decidingBits } from "../explain/waiting/loop.ts";
import type { CodeWriter } from "../stack/writer.ts";
import type { Fact } from "./fact.ts";

/** By then a value that nothing uses has been overwritten. */
const LIVE_STEPS = 30;
const MOST_ANSWERS = 300;

/** A status register since the firmware last read it. */
interface Seen {
  value: number;
  /** The flags that it has acted on, and that have been set ever since. */
  handled: number;
  reader: CodeWriter | undefined;
  /** The last store to it since then. */
  store: { readonly writer: CodeWriter; readonly value: number } | undefined;
}

/** Finds flags that were handled and never cleared, and data that was read only to be dropped. */
export class StatusFacts {
  private readonly seen = new Map<number, Seen>();
  private readonly answers = new Map<string, number | boolean>();

  constructor(private readonly chip: Chip) {}

  /** For when instructions have gone by unseen. */
  forget(): void {
    this.seen.clear();
  }

  /** After a store to any register. */
  stored(address: number, value: number): void {
    this.update();
    const seen = this.seen.get(address);
    if (seen?.handled) seen.store = { writer: this.chip.stacks.writer(), value };
  }

  /** During a read of a status register. */
  ofStatus(address: number, value: number): Fact | undefined {
    const { chip } = this;
    const seen = this.seen.get(address) ?? { value, handled: 0, reader: undefined, store: undefined };
    this.seen.set(address, seen);
    const { reader, store } = seen;
    const tested = value === 0 ? 0 : this.once(value, () => decidingBits(chip, address, value));
    const stale = seen.handled & tested;
    seen.value = value;
    if (tested !== 0 && stale === 0)
      Object.assign(seen, { handled: tested, reader: chip.stacks.writer(), store: undefined });
    const { device, base } = chip.bus.demand(address);
    const remedy = stale !== 0 && store && device.answers?.whyUnchanged(address - base, stale);
    if (!remedy || !store) return undefined;
    const tell = (): string =>
      `Bit ${listed(bitsOf(stale).map(String))} is left from when ${reader?.describe()} saw it. ` +
      `${store.writer.describe()} then stored ${hex(store.value)}, which left it set: ${remedy}.`;
    return { key: `stale ${address} ${stale}`, isOdd: true, tell };
  }

  /** During a read of a data register, which has just cleared a flag if it took something new. */
  ofDropped(address: number): Fact | undefined {
    const { bus } = this.chip;
    const [status] = this.update().filter((other) => bus.find(other) === bus.find(address));
    if (status === undefined || !this.once(0, () => this.isUnused(address))) return undefined;
    const tell = (): string =>
      `That took new data, as ${registerName(bus, status)} had shown, and the value is not used.`;
    return { key: `dropped ${address}`, isOdd: false, tell };
  }

  /** Returns the registers in which a flag has fallen. */
  private update(): number[] {
    const fallen: number[] = [];
    for (const [address, seen] of this.seen) {
      const now = seen.value === 0 ? 0 : (this.chip.peekWord(address) ?? 0);
      if (seen.value & ~now) fallen.push(address);
      seen.handled &= now;
      seen.value &= now;
    }
    return fallen;
  }

  private isUnused(address: number): boolean {
    const usual = new Lookahead(this.chip);
    const other = usual.supposing({ address, mask: ~0 });
    const endOf = ({ r, stored }: Lookahead): string => `${r.subarray(0, Reg.PC).join()} ${[...stored].join()}`;
    return samePath(usual.path(LIVE_STEPS), other.path(LIVE_STEPS)) && endOf(usual) === endOf(other);
  }

  /** Looking ahead is slow, and gives the same for the same call and value. */
  private once<Answer extends number | boolean>(value: number, find: () => Answer): Answer {
    const { r } = this.chip.core.registers;
    const key = `${r[Reg.PC]} ${r[Reg.LR]} ${value}`;
    if (!this.answers.has(key) && this.answers.size < MOST_ANSWERS) this.answers.set(key, find());
    return (this.answers.get(key) ?? 0) as Answer;
  }
}
