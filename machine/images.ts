import { hex } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import { type Area, contains, OPTION_BYTES, OTP } from "../flash/geometry.ts";
import { FLASH_BASE } from "../flash/layout.ts";
import { checkConflicts } from "../loader/conflicts.ts";
import type { Image, Segment } from "../loader/image.ts";
import { RAM_BASE } from "../memory/ram.ts";
import type { Chip } from "./chip.ts";
import { LARGEST_PART, type Part } from "./parts.ts";

export interface LoadableArea extends Area {
  readonly memory: "flash" | "OTP" | "option bytes" | "SRAM";
}

/** Checks that the images fit the part and each other. What is linked for the alias at 0 is moved to main flash. */
export function placeImages(images: readonly Image[], part: Part): Image[] {
  const placed = images.map((image) => ({
    ...image,
    segments: image.segments.map((segment) => place(image.name, segment, part)).sort((a, b) => a.address - b.address),
  }));
  checkConflicts(placed);
  return placed;
}

export function loadImages({ flash, bus }: Chip, placed: readonly Image[]): void {
  for (const { address, bytes } of placed.flatMap(({ segments }) => segments)) {
    if (address >= RAM_BASE) bus.ram.load(address - RAM_BASE, bytes);
    else flash.load(address, bytes);
  }
}

export function throughAlias(address: number): number {
  return address < LARGEST_PART.flashBytes ? FLASH_BASE + address : address;
}

/** Where an image may put bytes, in ascending order. */
export function loadableAreas(part: Part): LoadableArea[] {
  return [
    { memory: "flash", address: FLASH_BASE, bytes: part.flashBytes },
    { memory: "OTP", ...OTP },
    { memory: "option bytes", ...OPTION_BYTES },
    { memory: "SRAM", address: RAM_BASE, bytes: part.sramBytes },
  ];
}

function place(name: string, segment: Segment, part: Part): Segment {
  const address = throughAlias(segment.address);
  const last = address + segment.bytes.length - 1;
  const areas = loadableAreas(part);
  const start = areas.find((area) => contains(area, address));
  if (start && contains(start, last)) return { ...segment, address };
  const listed = (start ? [start] : areas.filter(({ memory }) => memory === "flash" || memory === "SRAM"))
    .map((area) => `${area.memory} ${hex(area.address)}-${hex(area.address + area.bytes - 1)}`)
    .join(", ");
  throw new InputError(`${name}: ${hex(address)}-${hex(last)} is outside the ${part.name}'s memory (${listed})`);
}
