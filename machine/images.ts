import { byteSize, hex } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import { BANK_2_OPTION_BYTES, OPTION_BYTES, OTP } from "../flash/geometry.ts";
import { checkConflicts } from "../loader/conflicts.ts";
import type { Image, Segment } from "../loader/image.ts";
import { contains, MemoryMap } from "../memory/memory-map.ts";
import type { Area, Part } from "../parts/part.ts";
import type { ImageSection } from "../symbols/types.ts";
import type { Chip } from "./chip.ts";
import { betterPart } from "./diagnostics/likely-part.ts";

export interface LoadableArea extends Area {
  readonly memory: "flash" | "OTP" | "option bytes" | "SRAM";
}

/** Checks that the images fit the part and each other. What is linked for the alias at 0 is moved to main flash. */
export function placeImages(images: readonly Image[], part: Part): Image[] {
  const placed = images.map((image) => ({
    ...image,
    segments: programmable(image, part)
      .map((segment) => place(image, segment, part))
      .sort((a, b) => a.address - b.address),
  }));
  checkConflicts(placed);
  return placed;
}

export function loadImages({ flash, bus, memoryMap }: Chip, placed: readonly Image[]): void {
  for (const { address, bytes } of placed.flatMap(({ segments }) => segments)) {
    if (memoryMap.isSram(address)) bus.ram.load(address - memoryMap.sram.address, bytes);
    else flash.load(address, bytes);
  }
}

/** Says what of the images a programming tool could not put on a chip, or not for good. */
export function noteUnloaded({ diagnostics, memoryMap }: Chip, images: readonly Image[], part: Part): void {
  for (const image of images) {
    const note = (segment: Segment, text: string): void => {
      const message = `${image.name} has ${describeContents(image, segment)}, ${text}`;
      diagnostics.report("unloaded-section", message, segment.address);
    };
    const kept = programmable(image, part);
    for (const segment of image.segments.filter((each) => !kept.includes(each))) {
      const memory = memoryOffChip(segment.address, part);
      note(
        segment,
        `in ${memory}, which no programming tool fills. That was left out: mark it NOLOAD in the linker script.`,
      );
    }
    if (!contains(part.flash, memoryMap.throughAlias(image.segments[0].address))) continue;
    const inSram = image.segments.filter(({ address }) => memoryMap.isSram(address));
    for (const segment of inSram.filter((each) => !sectionsIn(image, each).some(({ executable }) => executable))) {
      note(
        segment,
        "in SRAM, where only a debugger puts them. Give them a copy in flash (AT> FLASH), or mark them NOLOAD.",
      );
    }
  }
}

/** Where an image may put bytes, in ascending order. */
export function loadableAreas({ flash, sram, sram2 }: Part): LoadableArea[] {
  const srams = sram2.address > sram.address + sram.bytes ? [sram, sram2] : [sram];
  return [
    { memory: "flash", address: flash.address, bytes: flash.bytes },
    ...(flash.banks > 1 ? [{ memory: "option bytes", ...BANK_2_OPTION_BYTES } as const] : []),
    { memory: "OTP", ...OTP },
    { memory: "option bytes", ...OPTION_BYTES },
    ...srams.map(({ address, bytes }) => ({ memory: "SRAM", address, bytes }) as const),
  ];
}

function memoryOffChip(address: number, part: Part): string | undefined {
  const kind = MemoryMap.of(part).memoryAt(address)?.kind;
  if (kind === "backup SRAM" || kind === "CCM") return `the ${kind}`;
  return kind === "external memory" ? kind : undefined;
}

/** An image with nothing else in it is a mistake, and is refused. */
function programmable({ segments }: Image, part: Part): readonly Segment[] {
  const kept = segments.filter(({ address }) => memoryOffChip(address, part) === undefined);
  return kept.length > 0 ? kept : segments;
}

function sectionsIn({ sections = [] }: Image, { address, bytes }: Segment): ImageSection[] {
  return sections.filter(({ loadAddress = -1 }) => contains({ address, bytes: bytes.length }, loadAddress));
}

function describeContents(image: Image, segment: Segment): string {
  const names = sectionsIn(image, segment).map(({ name }) => name);
  return `${byteSize(segment.bytes.length)}${names.length > 0 ? ` of ${names.join(", ")}` : ""} at ${hex(segment.address)}`;
}

function place(image: Image, segment: Segment, part: Part): Segment {
  const address = MemoryMap.of(part).throughAlias(segment.address);
  const last = address + segment.bytes.length - 1;
  const areas = loadableAreas(part);
  const start = areas.find((area) => contains(area, address));
  if (start && contains(start, last)) return { ...segment, address };
  const listed = (start ? [start] : areas.filter(({ memory }) => memory === "flash" || memory === "SRAM"))
    .map((area) => `${area.memory} ${hex(area.address)}-${hex(area.address + area.bytes - 1)}`)
    .join(", ");
  const sections = sectionsIn(image, segment).map(({ name }) => name);
  const range = `${hex(address)}-${hex(last)}${sections.length > 0 ? ` (${sections.join(", ")})` : ""}`;
  const better = betterPart(image, part);
  const advice = better ? `; it would fit with --part ${better.name}` : "";
  throw new InputError(`${image.name}: ${range} is outside the ${part.name}'s memory (${listed})${advice}`);
}
