import type { ArtSettings } from "../../flash/art.ts";
import { allowsPrefetch, highestHclk } from "../../flash/wait-states.ts";
import type { Report } from "../../machine/results.ts";
import type { Reruns } from "../reruns.ts";

/** One setting of the flash interface, and the run's report without its longest lists. */
export interface SweepRow
  extends ArtSettings,
    Omit<
      Report,
      "schema" | "model" | "rules" | "part" | "settings" | "forced" | "flash" | "flashLines" | "sourceLines"
    > {
  /** Whether PM0059 Table 3 and the prefetch rule allow the setting, at VDD and the firmware's highest HCLK. */
  legal: boolean;
  /** The highest HCLK that this latency allows at VDD, in Hz. */
  maxHclk: number;
  flash: Pick<Report["flash"], "programs" | "erases">;
}

/** One run of a sweep. Its `rules` are added to the board's. */
export interface Trial {
  settings: ArtSettings;
  rules?: string[];
}

/** Work that asks for its runs a batch at a time, so that one thread or a pool of them can drive it. */
export type Trials<Result> = Generator<Trial[], Result, SweepRow[]>;

export function settingsOf({ latency, prefetch, icache, dcache }: ArtSettings): ArtSettings {
  return { latency, prefetch, icache, dcache };
}

export function sweepRow(reruns: Reruns, { settings, rules: turned = [] }: Trial): SweepRow {
  const { board } = reruns;
  const variant = { ...board, ...settings, rules: [...(board.rules ?? []), ...turned] };
  const [report, { part, vdd }] = reruns.run(variant, (report, machine) => [report, machine.settings] as const);
  const {
    schema,
    model,
    rules,
    part: _part,
    settings: _settings,
    forced,
    flash,
    flashLines,
    sourceLines,
    ...figures
  } = report;
  const maxHclk = highestHclk(part, settings.latency, vdd);
  const legal = report.highestHclk <= maxHclk && (!settings.prefetch || allowsPrefetch(vdd));
  return { ...settings, legal, maxHclk, ...figures, flash: { programs: flash.programs, erases: flash.erases } };
}
