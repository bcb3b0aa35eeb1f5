import { readBytes, type Size, sizeMask } from "../../base/bytes.ts";
import { byteSize, hex } from "../../base/format.ts";
import { cellOf } from "../../flash/geometry.ts";
import type { FlashOperation } from "../../flash/operations.ts";
import type { Image } from "../../loader/image.ts";
import { segmentAt } from "../../loader/segments.ts";
import type { Sector } from "../../parts/part.ts";
import type { Chip } from "../chip.ts";
import { type CallSite, StackCache } from "../stack/stack-cache.ts";
import type { CodeWriter } from "../stack/writer.ts";
import type { Fact } from "./fact.ts";

const ERASED_WORD = 0xffffffff;

/** One chain of calls in one boot, or a programming tool. */
interface Author {
  readonly id: number;
  readonly writer: CodeWriter | undefined;
  /** A campaign counts boots afresh from its cut. */
  readonly isBeforeCut?: boolean;
}

interface Change {
  readonly author: Author;
  readonly order: number;
  wasCut: boolean;
}

interface Write extends Change {
  /** The whole word. */
  readonly before: number;
  /** The write to the same bytes that came before it, with no erase between. */
  readonly over: Author | undefined;
}

interface Erase extends Change {
  readonly before: Uint8Array;
}

/** Who last wrote each word of flash and who last erased it, and what it held before. */
export class FlashHistory {
  /** Told of a write to bytes that were not erased, with how they came to be so. */
  onOverwrite: (address: number, size: Size, held: number, fact: Fact) => void = () => {};
  private writes = new Map<number, Write>();
  private erases = new Map<Sector, Erase>();
  private underWay: Change[] = [];
  private order: number = 0;
  private readonly sites: StackCache;
  private readonly firstAuthors = new WeakMap<FlashOperation, Author>();
  private readonly authors = new Map<CallSite | undefined, Author>();

  constructor(
    private readonly chip: Chip,
    private readonly images: readonly Image[],
  ) {
    this.sites = new StackCache(chip.stacks);
    chip.state.add({
      save: () => [new Map(this.writes), new Map(this.erases)] as const,
      restore: ([writes, erases]) => ([this.writes, this.erases] = [new Map(writes), new Map(erases)]),
    });
    chip.flash.listen({
      started: (operation) => {
        const author = this.authorOf(operation);
        this.firstAuthors.set(operation, author);
        this.start(operation, author);
      },
      ended: (_, outcome) => this.end(outcome !== "done"),
    });
    chip.flash.replaying.add((operation, isTorn) => {
      const author = this.firstAuthors.get(operation);
      if (author) this.start(operation, { ...author, id: ~author.id, isBeforeCut: true });
      this.end(isTorn);
    });
  }

  factAt(address: number, size: Size): Fact {
    const [write, erase, image] = this.lookUp(address);
    const standing = unlessErased(write, erase);
    if (standing) return this.ofWrite(standing, address, size);
    if (erase) return this.ofErase(erase, write, image, address, size);
    const segment = image && segmentAt(image.segments, address);
    if (image && segment) {
      const isIntact = segment.bytes[address - segment.address] === this.cells[cellOf(address)];
      const how = `${isIntact ? "as" : "no longer as"} ${image.name} was loaded`;
      return fact(how, !isIntact, (one) => `${one ? "It is" : "They are"} ${how}.`);
    }
    const isBlank = this.wordAt(address) === ERASED_WORD;
    const story = isBlank
      ? "Nothing has been loaded or written there."
      : "The firmware has not written there in this run.";
    return fact(story, false, () => story);
  }

  /** Whether two addresses were filled together, as a program's code and its constants are. */
  haveOneSource(first: number, second: number): boolean {
    const [one, other] = [first, second].map((address) => {
      const [write, erase, image] = this.lookUp(address);
      const last = unlessErased(write, erase)?.author.id;
      return last ?? (erase ? undefined : (image ?? this.wordAt(address) !== ERASED_WORD));
    });
    return one !== undefined && one !== false && one === other;
  }

  private lookUp(address: number): [Write | undefined, Erase | undefined, Image | undefined] {
    const sector = this.chip.memoryMap.sectorAt(address);
    const image = this.images.find(({ segments }) => segmentAt(segments, address));
    return [this.writes.get(address - (address % 4)), sector && this.erases.get(sector), image];
  }

  private ofWrite({ author, over, before, wasCut }: Write, address: number, size: Size): Fact {
    const held = hex(laneOf(before, address, size), 2 * size);
    const isOverwrite = laneOf(before, address, size) !== sizeMask(size) && over !== undefined;
    return fact(`write ${author.id} ${over?.id} ${wasCut}`, isOverwrite || wasCut, (one) => {
      const wrote = `${nameOf(author)} wrote ${one ? "it" : "them"}`;
      const earlier = isOverwrite
        ? `, with no erase, over ${one ? `the ${held} that` : "what"} ${nameOf(over)} wrote`
        : "";
      return `${wrote}${earlier}${wasCut ? ", and that write was cut short" : ""}.`;
    });
  }

  private ofErase(erase: Erase, write: Write | undefined, image: Image | undefined, address: number, size: Size): Fact {
    const sector = this.chip.memoryMap.sectorAt(address) as Sector;
    const held = readBytes(erase.before, Math.min(address - sector.address, sector.bytes - size), size);
    const erased = `${nameOf(erase.author)} erased all ${byteSize(sector.bytes)} of sector ${sector.index}`;
    const ending = erase.wasCut ? ", and that erase was cut short." : ", and nothing has written there since.";
    const wasBlank = write === undefined && held === sizeMask(size);
    if (wasBlank) return fact(`erase ${erase.order}`, erase.wasCut, () => erased + ending);
    return fact(`erase ${erase.order} ${write?.author.id}`, true, (one) => {
      const what = one && held !== sizeMask(size) ? hex(held, 2 * size) : "data";
      const filled = write
        ? `${nameOf(write.author)} had written ${what} there`
        : `${image?.name ?? "Flash"} had ${what} there`;
      return `${filled}. Then ${erased}${ending}`;
    });
  }

  private end(wasCut: boolean): void {
    for (const change of this.underWay.splice(0)) change.wasCut = wasCut;
  }

  private start(operation: FlashOperation, author: Author): void {
    const { kind, address, bytes } = operation;
    if (kind === "option-write") return;
    const change = { author, order: this.order++, wasCut: false };
    if (kind === "program") {
      for (let at = address; at < address + bytes; at += 4) this.write(at, Math.min(bytes, 4) as Size, change);
      return;
    }
    for (const sector of this.chip.flash.sectors.filter(
      (at) => at.address >= address && at.address < address + bytes,
    )) {
      const erase = {
        ...change,
        before: this.cells.slice(cellOf(sector.address), cellOf(sector.address) + sector.bytes),
      };
      this.erases.set(sector, erase);
      this.underWay.push(erase);
    }
  }

  private write(address: number, size: Size, change: Change): void {
    const before = this.wordAt(address);
    const held = laneOf(before, address, size);
    const isOverwrite = held !== sizeMask(size);
    if (isOverwrite) this.onOverwrite(address, size, held, this.factAt(address, size));
    const over = isOverwrite ? this.lookUp(address)[0]?.author : undefined;
    const write = { ...change, before, over };
    this.writes.set(address - (address % 4), write);
    this.underWay.push(write);
  }

  private authorOf({ pc }: FlashOperation): Author {
    const { power, stacks } = this.chip;
    const site = power.executing ? this.sites.at(pc) : undefined;
    const known = this.authors.get(site);
    if (known && (!site || known.writer?.boot === stacks.boot())) return known;
    const writer = site && stacks.writer(site.place.stack);
    // A compiler may make several calls of one line.
    const twin = [...this.authors.values()].find(
      (other) => other.writer?.describe("") === writer?.describe("") && other.writer?.boot === writer?.boot,
    );
    const author = twin ?? { id: this.order, writer };
    this.authors.set(site, author);
    return author;
  }

  /** Not through the chip, so that no campaign takes it for a read of the firmware's. */
  private get cells(): Uint8Array {
    return this.chip.flash.art.cells;
  }

  private wordAt(address: number): number {
    return readBytes(this.cells, cellOf(address - (address % 4)), 4);
  }
}

function unlessErased(write: Write | undefined, erase: Erase | undefined): Write | undefined {
  return write && write.order > (erase?.order ?? -1) ? write : undefined;
}

function fact(key: string, isOdd: boolean, tell: Fact["tell"]): Fact {
  return { key, isOdd, tell };
}

function nameOf({ writer, isBeforeCut }: Author): string {
  return writer?.describe(isBeforeCut ? "before the cut" : undefined) ?? "A debugger or the ROM bootloader";
}

function laneOf(word: number, address: number, size: Size): number {
  return ((word >>> (8 * (address % 4))) & sizeMask(size)) >>> 0;
}
