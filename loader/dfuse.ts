import { readBytes } from "../base/bytes.ts";
import { crc32 } from "../base/crc32.ts";
import { Cursor, stringAt } from "../base/cursor.ts";
import { Damage, demandRange } from "../base/damage.ts";
import { hex } from "../base/format.ts";
import { SegmentBuilder } from "./segments.ts";
import type { Segment } from "./types.ts";

const PREFIX_BYTES = 11;
const SUFFIX_BYTES = 16;
const DFU_MAJOR_VERSION = 1;
/** bAlternateSetting, bTargetNamed and szTargetName. */
const TARGET_NAMING_BYTES = 1 + 4 + 255;

/** ST's container for USB updates: a prefix, targets made of addressed elements, and the DFU suffix. */
export function parseDfuSe(file: Uint8Array): Segment[] {
  demandRange(file, 0, PREFIX_BYTES + SUFFIX_BYTES, "the smallest DfuSe file");
  if (file[5] !== 1) throw new Damage(`offset 5: DfuSe version ${file[5]} is not known`);
  // Tools differ on whether this size includes the suffix.
  demandRange(file, 0, readBytes(file, 6, 4), "the DfuSe image");
  checkSuffix(file);
  const builder = new SegmentBuilder();
  const cursor = new Cursor(file.subarray(0, -SUFFIX_BYTES), PREFIX_BYTES);
  for (let targets = file[10]; targets > 0; targets--) {
    const start = cursor.offset;
    if (stringAt(cursor.bytes(6), 0) !== "Target") throw new Damage(`offset ${start}: no DfuSe target starts here`);
    cursor.bytes(TARGET_NAMING_BYTES + 4, "a target's prefix");
    for (let elements = cursor.unsigned(4); elements > 0; elements--) {
      const address = cursor.unsigned(4);
      builder.add(address, cursor.bytes(cursor.unsigned(4), `the element for ${hex(address)}`));
    }
  }
  if (cursor.remaining > 0) throw new Damage(`offset ${cursor.offset}: bytes follow the last DfuSe element`);
  return builder.build();
}

/** What a plain DFU file sends to the chip. The suffix is for the host's tool, and says how long it is. */
export function withoutDfuSuffix(file: Uint8Array): Uint8Array {
  const length = file[file.length - 5];
  if (!hasSuffix(file) || length < SUFFIX_BYTES || length > file.length) return file;
  // Only its version tells a damaged suffix from data that happens to end in those letters.
  const isIntact = readBytes(file, file.length - 4, 4) === crcOf(file);
  if (!isIntact && file[file.length - 9] !== DFU_MAJOR_VERSION) return file;
  checkSuffix(file);
  return file.subarray(0, -length);
}

function hasSuffix(file: Uint8Array): boolean {
  return stringAt(file.subarray(-8, -5), 0) === "UFD";
}

/** DFU leaves out the final inversion. */
function crcOf(file: Uint8Array): number {
  return ~crc32(file.subarray(0, -4)) >>> 0;
}

function checkSuffix(file: Uint8Array): void {
  if (!hasSuffix(file)) {
    throw new Damage(`offset ${file.length - SUFFIX_BYTES}: truncated or damaged: the DFU suffix is not there`);
  }
  const offset = file.length - 4;
  const stated = readBytes(file, offset, 4);
  const computed = crcOf(file);
  if (stated !== computed) {
    throw new Damage(`offset ${offset}: bad CRC: the file says ${hex(stated)}, and its bytes give ${hex(computed)}`);
  }
}
