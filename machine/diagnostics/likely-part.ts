import type { Image } from "../../loader/image.ts";
import { firstWordOf } from "../../loader/segments.ts";
import { MemoryMap } from "../../memory/memory-map.ts";
import type { CoreDescription, Part } from "../../parts/part.ts";
import { FAMILIES, findPart } from "../../parts/parts.ts";

const HANDLER_SUFFIX = "_IRQHandler";
/** With so many handlers, a file names every interrupt of its part, and not only those that it uses. */
const WHOLE_TABLE = 40;

/** Each runs the code of those before it. */
const ARCHITECTURES = ["v6-M", "v7-M", "v7E-M", "v7E-M with an FPU"];

type File = Pick<Image, "segments" | "architecture"> & Partial<Pick<Image, "symbols">>;

export function runsOn(core: CoreDescription, architecture: string = ARCHITECTURES[0]): boolean {
  return ARCHITECTURES.slice(0, ARCHITECTURES.indexOf(core.architecture) + 1).includes(architecture);
}

/** One that suits a file, if this part lacks its core, its memories or its stack. */
export function betterPart(file: File, part: Part): Part | undefined {
  const suits = (one: Part): boolean => runsOn(one.core, file.architecture) && holds(one, file);
  const likely = suits(part) ? undefined : likelyPart(file);
  return likely && suits(likely) ? likely : undefined;
}

/** Of the usual parts that run a file's code, the one that best fits its size, its stack and the names of its handlers. */
export function likelyPart(file: File): Part | undefined {
  const { symbols = [], architecture } = file;
  const named = symbols.filter(({ name }) => name.endsWith(HANDLER_SUFFIX));
  const handlers = new Set(named.map(({ name }) => name.slice(0, -HANDLER_SUFFIX.length)));
  const misfit = (part: Part): number => {
    const endsAtStack = part.sram.address + part.sram.bytes === firstWordOf(file.segments);
    const raised = new Set(part.blocks.flatMap(({ interrupts }) => interrupts));
    const lacking = [...handlers].filter((name) => !raised.has(name));
    const unnamed = handlers.size >= WHOLE_TABLE ? [...raised].filter((name) => !handlers.has(name)) : [];
    return (holds(part, file) ? 0 : 1000) + 2 * (lacking.length + unnamed.length) + (endsAtStack ? 0 : 1);
  };
  const candidates = FAMILIES.flatMap(({ usualParts }) => usualParts.map((name) => findPart(name)));
  return candidates.filter(({ core }) => runsOn(core, architecture)).sort((a, b) => misfit(a) - misfit(b))[0];
}

/** A file need not begin with a stack pointer, so its first word counts only if it could be one. */
function holds(part: Part, file: File): boolean {
  const map = MemoryMap.of(part);
  const below = firstWordOf(file.segments) - 1;
  const couldBeStack = (): boolean => FAMILIES.some(({ largest }) => MemoryMap.of(findPart(largest)).isRam(below));
  return (
    file.segments.every(({ address, bytes }) => map.memoryAt(map.throughAlias(address + bytes.length - 1))) &&
    (map.isRam(below) || !couldBeStack())
  );
}
