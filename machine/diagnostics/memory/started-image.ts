import { byteSize, hex } from "../../../base/format.ts";
import { cellOf, ERASED_BYTE } from "../../../flash/geometry.ts";
import { segmentAt } from "../../../loader/segments.ts";
import { contains } from "../../../memory/memory-map.ts";
import type { FileSymbols } from "../../../symbols/file-symbols.ts";
import type { Chip } from "../../chip.ts";
import type { Programs } from "../../programs/programs.ts";
import { ordinarySections } from "./erased-data.ts";

interface Differences {
  bytes: number;
  first: number;
  last: number;
  readonly sections: Set<string>;
}

/**
 * Compares a program that starts with the ELF that describes it. Bytes that are still erased, in a program that is
 * otherwise the ELF's, are a mistake. Other bytes may be a signing tool's, or another version's.
 */
export function watchStartedImages(chip: Chip, programs: Programs): void {
  const compared = chip.state.values<{ tables: readonly number[] }>({ tables: [] });
  /** By the address of a sector, the table of the program that last erased it. */
  const erasers = chip.state.values<{ of: Readonly<Record<number, number>> }>({ of: {} });
  // A campaign clears the log before a recovery, and judges its image in a way that does not hinder reuse.
  const log = chip.diagnostics.untilCleared({ isWhole: false });
  log.isWhole = true;
  chip.flash.listen({
    skipsPrograms: true,
    started: ({ address }) => {
      compared.tables = [];
      erasers.of = { ...erasers.of, [address]: programs.now.table };
    },
  });
  programs.starting.add((handedOver) => {
    const { file, table } = programs.now;
    if (!file || !log.isWhole || (file.loaded && !handedOver) || compared.tables.includes(table)) return;
    compared.tables = [...compared.tables, table];
    // A program may keep data among its constants: in a sector that it erases, or in an array that begins one.
    const isStore = (address: number): boolean => {
      const sector = chip.memoryMap.sectorAt(address)?.address ?? -1;
      const object = file.objectAt(address)?.address ?? table;
      return (
        erasers.of[chip.flash.art.swapped(sector)] === table ||
        (object !== table && chip.memoryMap.sectorAt(object)?.address === object)
      );
    };
    const { erased, other } = compare(chip, file, isStore);
    const program = `The program at ${hex(table)} is not all of ${file.name}`;
    if (other.bytes > 0) {
      const rest = erased.bytes > 0 ? `, and ${describe(erased)} still erased` : "";
      const message = `${program}: ${describe(other)} different${rest}. A tool may have patched it, or it is another build.`;
      chip.diagnostics.reportAs("remark", "incomplete-image", message);
    } else if (erased.bytes > 0) {
      const message = `${program}: ${describe(erased)} still erased. Check that the update writes every byte, a last short block too.`;
      chip.diagnostics.report("incomplete-image", message);
    }
  });
}

function compare(
  { flash, memoryMap }: Chip,
  file: FileSymbols,
  isStore: (address: number) => boolean,
): Record<"erased" | "other", Differences> {
  const [erased, other] = [0, 1].map((): Differences => ({ bytes: 0, first: -1, last: -1, sections: new Set() }));
  for (const { section, start, end } of ordinarySections(file, memoryMap)) {
    const from = section.loadAddress as number;
    const segment = segmentAt(file.source.segments, from);
    if (!segment || !contains(flash.main, start) || !contains(flash.main, end - 1)) continue;
    const meant = segment.bytes.subarray(from - segment.address).subarray(0, end - start);
    const found = flash.art.cells.subarray(cellOf(flash.art.swapped(start)));
    for (let offset = 0; offset < meant.length; offset++) {
      if (meant[offset] === found[offset] || isStore(start + offset)) continue;
      const kind = found[offset] === ERASED_BYTE ? erased : other;
      if (kind.bytes++ === 0) kind.first = start + offset;
      kind.last = start + offset;
      kind.sections.add(section.name);
    }
  }
  return { erased, other };
}

function describe({ bytes, first, last, sections }: Differences): string {
  return `${byteSize(bytes)} from ${hex(first)} to ${hex(last)}, in ${[...sections].join(" and ")}, ${bytes > 1 ? "are" : "is"}`;
}
