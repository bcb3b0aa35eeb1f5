import { Damage, inFile } from "../base/damage.ts";
import { decodeText } from "../base/text.ts";
import type { Family } from "../parts/part.ts";
import type { SymbolFile } from "../symbols/types.ts";
import { detectFormat } from "./detect.ts";
import { parseDfuSe, withoutDfuSuffix } from "./dfuse.ts";
import { parseElf } from "./elf.ts";
import { parseIntelHex } from "./intel-hex.ts";
import { checkFileSize, MAX_TEXT_BYTES, MEGABYTE } from "./limits.ts";
import { parseSRecords } from "./s-record.ts";
import { SegmentBuilder } from "./segments.ts";
import type { Image, ImageFormat } from "./types.ts";
import { parseUf2 } from "./uf2.ts";

export type { Image, ImageFormat, Segment } from "./types.ts";

/** The start of main flash. */
const DEFAULT_ADDRESS = 0x08000000;

export const FORMAT_NAMES: Readonly<Record<ImageFormat, string>> = {
  elf: "ELF",
  "intel-hex": "Intel HEX",
  "s-record": "S-record",
  dfuse: "DfuSe",
  uf2: "UF2",
  binary: "raw binary",
};

export interface ImageOptions {
  /** For messages, and to tell one image's symbols from another's. The format is never taken from it. */
  name: string;
  /** Where a raw binary goes. Default 0x08000000. */
  address?: number;
}

/** Reads a firmware file of any supported format. Throws `InputError` if it is damaged. A UF2 file may be for several families. */
export function parseImage(bytes: Uint8Array, { name, address }: ImageOptions, family?: Family): Image {
  checkFileSize(name, bytes.length);
  return inFile(name, () => {
    if (bytes.length === 0) throw new Damage("the file is empty");
    const format = detectFormat(bytes, address !== undefined);
    if (address !== undefined && format !== "binary") {
      throw new Damage(`${FORMAT_NAMES[format]} files carry their own addresses: only a raw binary can be given one`);
    }
    const image = { name, format, symbols: [], ...parseContents(bytes, format, address ?? DEFAULT_ADDRESS, family) };
    if (image.segments.length === 0) throw new Damage(`the ${FORMAT_NAMES[format]} file holds nothing to load`);
    return image;
  });
}

/** Reads an ELF file for its names. It need hold nothing to load, as one that has only debug information does not. */
export function parseSymbolFile(bytes: Uint8Array, name: string): SymbolFile {
  checkFileSize(name, bytes.length);
  return inFile(name, () => {
    if (bytes.length === 0 || detectFormat(bytes, true) !== "elf") throw new Damage("only an ELF file has symbols");
    const file = { name, ...parseElf(bytes) };
    if (file.symbols.length === 0) throw new Damage("it has no symbols: it has been stripped");
    return file;
  });
}

function parseContents(
  bytes: Uint8Array,
  format: ImageFormat,
  address: number,
  family: Family | undefined,
): Pick<Image, "segments"> {
  if (format === "elf") return parseElf(bytes);
  if (format === "dfuse") return { segments: parseDfuSe(bytes) };
  if (format === "uf2") return parseUf2(bytes, family);
  if (format === "binary") {
    if (!Number.isInteger(address) || address < 0) throw new Damage(`${address} is not an address`);
    const builder = new SegmentBuilder();
    builder.add(address, withoutDfuSuffix(bytes));
    return { segments: builder.build() };
  }
  if (bytes.length > MAX_TEXT_BYTES) {
    throw new Damage(`the file is larger than the limit of ${MAX_TEXT_BYTES / MEGABYTE} MB for a text image`);
  }
  return { segments: (format === "intel-hex" ? parseIntelHex : parseSRecords)(decodeText(bytes)) };
}
