// What an image or a state file holds, without running it.
import { ERASED_BYTE, OTP, OTP_BLOCK_BYTES, OTP_LOCKS, optionAreas } from "../../flash/geometry.ts";
import {
  decodeOptions,
  FACTORY_OPTIONS,
  loadedOptions,
  type Options,
  requestedOptions,
  storedOptions,
} from "../../flash/option-bytes.ts";
import type { ImageFile } from "../../harness/board/setup.ts";
import { type Image, type ImageFormat, parseImage, type Segment } from "../../loader/image.ts";
import { endOf } from "../../loader/segments.ts";
import { betterPart } from "../../machine/diagnostics/likely-part.ts";
import { type LoadableArea, loadableAreas } from "../../machine/images.ts";
import { type DecodedState, decodeState, isStateFile } from "../../machine/state-file.ts";
import { MemoryMap } from "../../memory/memory-map.ts";
import type { Area, Part, Sector } from "../../parts/part.ts";
import { findPart } from "../../parts/parts.ts";
import { SymbolTable } from "../../symbols/symbol-table.ts";
import { findVectorTables, type VectorTable } from "./vector-tables.ts";

export interface SectorUse extends Sector {
  /** The bytes that an image loads here; for a state, those up to the last that is not erased. */
  used: number;
  /** Only a state has wear. */
  erases?: number;
}

export interface LoadedRange extends Area {
  memory: LoadableArea["memory"] | "outside the part";
}

/** Plain data, and the same as the JSON. */
export interface Inspection {
  schema: 1;
  name: string;
  format: ImageFormat | "state";
  part: string;
  /** One that suits the image, if `part` lacks its core, its memories or its stack. */
  likelyPart?: string;
  /** What an image loads. Empty for a state. */
  ranges: LoadedRange[];
  sectors: SectorUse[];
  vectorTables: VectorTable[];
  /** Absent for an image that leaves the option bytes alone. */
  options?: Options;
  /** By block number. */
  otp: { written: number[]; locked: number[] };
}

/** A state knows its own part, so `partName` is only checked against it. */
export function inspect(file: ImageFile, partName?: string): Inspection {
  const part = findPart(partName);
  const contents = isStateFile(file.bytes)
    ? inspectState(decodeState(file.bytes, file.name, partName === undefined ? undefined : part))
    : inspectImage(parseImage(file.bytes, file, part.family), part);
  return { schema: 1, name: file.name, ...contents };
}

type Contents = Omit<Inspection, "schema" | "name">;

function inspectState({ part, contents }: DecodedState): Contents {
  const options = decodeOptions(part.flash, loadedOptions(part.flash, contents.optionBytes));
  const map = MemoryMap.of(part, options.dualBank);
  const sectors = map.flash.sectors.map((sector) => {
    const cells = contents.main.subarray(sector.address - part.flash.address).subarray(0, sector.bytes);
    return {
      ...sector,
      used: cells.findLastIndex((byte) => byte !== ERASED_BYTE) + 1,
      erases: contents.wear[sector.index],
    };
  });
  return {
    format: "state",
    part: part.name,
    ranges: [],
    sectors,
    vectorTables: findVectorTables([{ address: part.flash.address, bytes: contents.main }], map, new SymbolTable([])),
    options,
    otp: otpUse(contents.otp),
  };
}

function inspectImage(image: Image, part: Part): Contents {
  const segments = image.segments.map(({ address, bytes }) => ({
    address: MemoryMap.of(part).throughAlias(address),
    bytes,
  }));
  const areas = optionAreas(part.flash);
  const factory = storedOptions(part.flash, FACTORY_OPTIONS);
  const optionBytes = Buffer.concat(
    areas.map((area, bank) => overlay(segments, area, factory.slice(bank * area.bytes, (bank + 1) * area.bytes))),
  );
  const options = decodeOptions(part.flash, requestedOptions(part.flash, optionBytes));
  const map = MemoryMap.of(part, options.dualBank);
  const likelyPart = betterPart(image, part)?.name;
  return {
    format: image.format,
    part: part.name,
    ...(likelyPart && { likelyPart }),
    ranges: segments.flatMap((segment) => rangesOf(segment, part)),
    sectors: map.flash.sectors.map((sector) => ({ ...sector, used: bytesIn(segments, sector) })),
    vectorTables: findVectorTables(segments, map, new SymbolTable([image])),
    ...(areas.some((area) => bytesIn(segments, area) > 0) && { options }),
    otp: otpUse(overlay(segments, OTP, new Uint8Array(OTP.bytes).fill(ERASED_BYTE))),
  };
}

/** A segment, cut wherever it enters or leaves one of the part's memories. */
function rangesOf(segment: Segment, part: Part): LoadedRange[] {
  const ranges: LoadedRange[] = [];
  let next = segment.address;
  const takeUpTo = (limit: number, memory: LoadedRange["memory"]): void => {
    const bytes = Math.min(limit, endOf(segment)) - next;
    if (bytes <= 0) return;
    ranges.push({ address: next, bytes, memory });
    next += bytes;
  };
  for (const { memory, address, bytes } of loadableAreas(part)) {
    takeUpTo(address, "outside the part");
    takeUpTo(address + bytes, memory);
  }
  takeUpTo(endOf(segment), "outside the part");
  return ranges;
}

/** The parts of the segments that lie within an area. */
function within(segments: readonly Segment[], area: Area): Segment[] {
  return segments.flatMap((segment) => {
    const [start, end] = [Math.max(segment.address, area.address), Math.min(endOf(segment), area.address + area.bytes)];
    const bytes = start < end && segment.bytes.subarray(start - segment.address, end - segment.address);
    return bytes ? [{ address: start, bytes }] : [];
  });
}

function bytesIn(segments: readonly Segment[], area: Area): number {
  return within(segments, area).reduce((total, { bytes }) => total + bytes.length, 0);
}

function overlay(segments: readonly Segment[], area: Area, cells: Uint8Array): Uint8Array {
  for (const { address, bytes } of within(segments, area)) cells.set(bytes, address - area.address);
  return cells;
}

function otpUse(otp: Uint8Array): Inspection["otp"] {
  const blocks = [...Array(OTP_LOCKS.bytes).keys()];
  const cellsOf = (block: number): Uint8Array => otp.subarray(block * OTP_BLOCK_BYTES, (block + 1) * OTP_BLOCK_BYTES);
  return {
    written: blocks.filter((block) => cellsOf(block).some((byte) => byte !== ERASED_BYTE)),
    locked: blocks.filter((block) => otp[OTP_LOCKS.address - OTP.address + block] === 0),
  };
}
