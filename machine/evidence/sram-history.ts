import { readBytes, type Size } from "../../base/bytes.ts";
import { byteSize, hex, plural } from "../../base/format.ts";
import type { Transfer } from "../../cpu/execute/watchpoints.ts";
import { Reg } from "../../cpu/registers.ts";
import type { Chip } from "../chip.ts";
import type { Programs } from "../programs/programs.ts";
import { sramNoise } from "../sram.ts";
import type { Fact } from "./fact.ts";
import { describeStore, type Store, StoreHistory } from "./store-history.ts";

/** How many of the last words that a program writes may be a message to the next. */
const MESSAGE_WORDS = 3;
/** Such a message is often put at the very top of the stack, where nothing returns to. */
const TOP_BYTES = 16;

interface DmaTransfer {
  readonly start: number;
  readonly size: Size;
  end: number;
}

/**
 * Most variables are as they should be, and their history would be noise. It is told of four kinds: those that nothing
 * has written, those that DMA has, those that a loop has run into from another, and what a program wrote last before a reset or a jump.
 */
export class SramHistory {
  private readonly stores: StoreHistory;
  private readonly noise: Uint8Array;
  private lastWords: readonly number[] = [];
  /** By address. */
  private messages = new Map<number, Store>();
  /** By word, with what it was left as. */
  private readonly byDma = new Map<number, { readonly transfer: DmaTransfer; readonly value: unknown }>();
  /** With the variable that the loop began in. */
  private readonly overruns = new WeakMap<Store, string>();

  constructor(
    private readonly chip: Chip,
    private readonly programs: Programs,
    seed: number,
  ) {
    this.stores = new StoreHistory(chip);
    this.noise = sramNoise(chip.bus.ram.bytes.length, seed);
    chip.bus.dmaStored.add((address, size) => this.storedByDma(address, size));
    programs.starting.add(() => {
      this.messages = new Map(this.lastWords.map((word) => [word, this.stores.at(word) as Store]));
      this.lastWords = [];
    });
  }

  /** `byStackPointer` is for a push or a local variable, whose history is not kept. */
  stored(address: number, transfer: Transfer, byStackPointer: boolean): void {
    const word = address - (address % 4);
    if (this.lastWords.includes(word)) this.lastWords = this.lastWords.filter((other) => other !== word);
    this.byDma.delete(word);
    if (byStackPointer && !this.messages.has(word)) {
      this.stores.forget(address);
      return;
    }
    const store = this.stores.add(address, transfer);
    const { file } = this.programs.now;
    const into = file?.objectAt(address);
    const from = store.loopStart !== undefined && this.programs.main.wasEntered && file?.objectAt(store.loopStart);
    if (from && into && from !== into) this.overruns.set(store, from.name);
    const sp = this.chip.core.registers.r[Reg.SP] >>> 0;
    const isLocal = !into && address >= sp && address < (this.chip.peekWord(this.programs.now.table) ?? 0) - TOP_BYTES;
    if (store.after !== 0 && store.writer.exception === 0 && !isLocal) {
      this.lastWords = [...this.lastWords.slice(1 - MESSAGE_WORDS), word];
    }
  }

  /** Nothing if the word has changed unseen since its last store. */
  lastStore(address: number): Store | undefined {
    const store = this.stores.at(address);
    return store?.after === this.chip.peekWord(address - (address % 4)) ? store : undefined;
  }

  factAt(address: number, size: Size): Fact | undefined {
    const word = address - (address % 4);
    const offset = this.chip.bus.ram.offsetOf(word);
    const message = this.messages.get(word);
    const isNoise = readBytes(this.chip.bus.ram.bytes, offset, 4) === readBytes(this.noise, offset, 4);
    const store = isNoise ? undefined : this.lastStore(address);
    if (message) {
      this.messages.delete(word);
      const tell = (): string => {
        if (store) return describeStore(store === message ? message : { ...store, earlier: message }, address, size);
        return `${describeStore(message, address, size)} ${isNoise ? "SRAM has lost power since." : "That has been overwritten since."}`;
      };
      return { key: `message ${message.order}`, isOdd: store?.after !== message.after, tell };
    }
    const { transfer, value } = this.byDma.get(word) ?? {};
    if (transfer && value === this.chip.peekWord(word)) return this.ofDma(transfer);
    if (isNoise) return { key: "noise", isOdd: true, tell: () => "Nothing has written there since SRAM got power." };
    const from = store && this.overruns.get(store);
    if (!store || from === undefined) return undefined;
    const tell = (one: boolean): string =>
      `${describeStore(store, address, size, one)} That loop began in ${from}, and ran past its end.`;
    return { key: `overrun ${store.loopStart}`, isOdd: true, tell };
  }

  private storedByDma(address: number, size: Size): void {
    const last = address - size;
    const earlier = this.byDma.get(last - (last % 4))?.transfer;
    const transfer =
      earlier?.end === address && earlier.size === size ? earlier : { start: address, end: address, size };
    transfer.end += size;
    const word = address - (address % 4);
    if (this.chip.memoryMap.isRam(word)) this.byDma.set(word, { transfer, value: this.chip.peekWord(word) });
  }

  private ofDma({ start, end, size }: DmaTransfer): Fact {
    const object = this.programs.now.file?.objectAt(start);
    const beyond = object ? end - object.address - object.size : 0;
    const overrun = beyond > 0 ? `, and ran ${byteSize(beyond)} past the end of ${object?.name}` : "";
    const story = `DMA wrote there, in ${plural((end - start) / size, "item")} of ${byteSize(size)} from ${hex(start)} on${overrun}.`;
    return { key: `DMA ${start}`, isOdd: beyond > 0, tell: () => story };
  }
}
