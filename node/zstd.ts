// Gives symbols/ a reader for debug sections that are compressed with zstd.
import { useZstd } from "../symbols/dwarf/sections.ts";
import { requireLate } from "./late-module.ts";

useZstd((packed, bytes) => {
  const unpacked = new Uint8Array(bytes);
  let filled = 0;
  // lld packs a section as several frames. `set` throws where they hold more than the section's header says.
  const stream = new (requireLate<typeof import("fzstd")>("fzstd").Decompress)((chunk) => {
    unpacked.set(chunk, filled);
    filled += chunk.length;
  });
  stream.push(packed, true);
  return unpacked;
});
