import { readBytes } from "../base/bytes.ts";
import { Damage, demandRange } from "../base/damage.ts";
import { hex } from "../base/format.ts";
import type { Family } from "../parts/part.ts";
import { FAMILIES } from "../parts/parts.ts";
import { SegmentBuilder } from "./segments.ts";
import type { Image } from "./types.ts";

export const UF2_MAGIC = "UF2\nWQ]\x9e";

const BLOCK_BYTES = 512;
const HEADER_BYTES = 32;
const MAX_PAYLOAD_BYTES = 476;
const MAGIC_WORDS = { 0: 0x0a324655, 4: 0x9e5d5157, 508: 0x0ab16f30 };

const enum Flag {
  NotMainFlash = 1,
  FileContainer = 0x1000,
  HasFamily = 0x2000,
}

interface Block {
  readonly flags: number;
  readonly address: number;
  readonly payload: Uint8Array;
  readonly total: number;
  readonly family: number | undefined;
}

/** Microsoft's format for bootloaders that look like a disk: addressed blocks of 512 bytes. Files may be joined. */
export function parseUf2(file: Uint8Array, wanted: Family = FAMILIES[0]): Pick<Image, "segments" | "uf2Family"> {
  const all = Array.from({ length: Math.ceil(file.length / BLOCK_BYTES) }, (_, at) =>
    readBlock(file, at * BLOCK_BYTES),
  );
  // Bootloaders have families of their own too, so another family is passed over only where ours is there as well.
  const uf2Family = [wanted, ...FAMILIES]
    .flatMap(({ uf2Ids }) => uf2Ids)
    .find((id) => all.some(({ family }) => family === id));
  const ours = uf2Family === undefined ? [] : all.filter(({ family }) => family === uf2Family);
  const blocks = ours.length > 0 ? ours : all;
  const total = blocks.reduce((most, block) => Math.max(most, block.total), 0);
  if (total > blocks.length) throw new Damage(`truncated: it has ${blocks.length} of its ${total} blocks`);
  const builder = new SegmentBuilder();
  for (const { flags, address, payload } of blocks) {
    if (!(flags & (Flag.NotMainFlash | Flag.FileContainer))) builder.add(address, payload);
  }
  return { segments: builder.build(), uf2Family: uf2Family ?? all[0].family };
}

function readBlock(file: Uint8Array, start: number): Block {
  demandRange(file, start, BLOCK_BYTES, "a UF2 block");
  const word = (offset: number): number => readBytes(file, start + offset, 4);
  for (const [offset, magic] of Object.entries(MAGIC_WORDS)) {
    if (word(Number(offset)) !== magic) throw new Damage(`offset ${start}: a UF2 block lacks its mark, ${hex(magic)}`);
  }
  const [flags, address, size, total, family] = [8, 12, 16, 24, 28].map(word);
  if (size > MAX_PAYLOAD_BYTES) throw new Damage(`offset ${start}: a UF2 block cannot hold ${size} bytes`);
  const payload = file.subarray(start + HEADER_BYTES, start + HEADER_BYTES + size);
  return { flags, address, payload, total, family: flags & Flag.HasFamily ? family : undefined };
}
