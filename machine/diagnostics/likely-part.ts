import { readBytes } from "../../base/bytes.ts";
import type { Image } from "../../loader/image.ts";
import { MemoryMap } from "../../memory/memory-map.ts";
import type { Part } from "../../parts/part.ts";
import { FAMILIES, findPart } from "../../parts/parts.ts";

const HANDLER_SUFFIX = "_IRQHandler";
/** With so many handlers, a file names every interrupt of its part, and not only those that it uses. */
const WHOLE_TABLE = 40;

type File = Pick<Image, "segments"> & Partial<Pick<Image, "symbols">>;

/** Of the usual parts that run a file's code, the one that best fits its size, its stack and the names of its handlers. */
export function likelyPart({ segments, symbols = [] }: File, runsIt: (part: Part) => boolean): Part | undefined {
  const named = symbols.filter(({ name }) => name.endsWith(HANDLER_SUFFIX));
  const handlers = new Set(named.map(({ name }) => name.slice(0, -HANDLER_SUFFIX.length)));
  const [first] = segments.toSorted((a, b) => a.address - b.address);
  const stack = first && first.bytes.length >= 4 ? readBytes(first.bytes, 0, 4) : 0;
  const misfit = (part: Part): number => {
    const map = MemoryMap.of(part);
    const isBeyond = segments.some(({ address, bytes }) => !map.memoryAt(map.throughAlias(address + bytes.length - 1)));
    const holdsStack = map.isRam(stack - 1);
    const endsAtStack = part.sram.address + part.sram.bytes === stack;
    const raised = new Set(part.blocks.flatMap(({ interrupts }) => interrupts));
    const lacking = [...handlers].filter((name) => !raised.has(name));
    const unnamed = handlers.size >= WHOLE_TABLE ? [...raised].filter((name) => !handlers.has(name)) : [];
    return (isBeyond || !holdsStack ? 1000 : 0) + 2 * (lacking.length + unnamed.length) + (endsAtStack ? 0 : 1);
  };
  const candidates = FAMILIES.flatMap(({ usualParts }) => usualParts.map((name) => findPart(name)));
  return candidates.filter(runsIt).sort((a, b) => misfit(a) - misfit(b))[0];
}
