/** A run of equal sectors of a DfuSe memory. */
export interface SectorRun {
  readonly address: number;
  readonly count: number;
  readonly bytes: number;
  readonly erasable: boolean;
  readonly writable: boolean;
}

const UNITS: Readonly<Record<string, number>> = { K: 1024, M: 1 << 20 };

/** From an interface's name, such as `@Internal Flash /0x08000000/04*016Kg,01*064Kg` (UM0424). It skips what it cannot read. */
export function parseLayout(name: string): SectorRun[] {
  const runs: SectorRun[] = [];
  for (const [, start, list] of name.matchAll(/\/\s*0x([\da-f]{1,8})\s*\/([^/]*)/gi)) {
    let address = Number.parseInt(start, 16);
    for (const [, digits, size, unit, type] of list.matchAll(/(\d{1,6})\s*\*\s*(\d{1,6})\s?([KMB]?)\s?([a-g])/g)) {
      const [count, bytes] = [Number(digits), Number(size) * (UNITS[unit] ?? 1)];
      // The letter's place in the alphabet has a bit each for reading, erasing and writing.
      const rights = type.charCodeAt(0) & 7;
      if (bytes > 0) runs.push({ address, count, bytes, erasable: (rights & 2) !== 0, writable: (rights & 4) !== 0 });
      address += count * bytes;
    }
  }
  return runs;
}

export function sectorAt(runs: readonly SectorRun[], at: number): SectorRun | undefined {
  const run = runs.find(({ address, count, bytes }) => at >= address && at < address + count * bytes);
  return run && { ...run, address: at - ((at - run.address) % run.bytes), count: 1 };
}
