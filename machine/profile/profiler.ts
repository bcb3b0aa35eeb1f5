import type { FirmwareSymbol } from "../../symbols/file-symbols.ts";
import type { Chip } from "../chip.ts";
import type { Routine } from "../code/routine.ts";
import type { Watchers } from "../diagnostics/watchers.ts";
import type { Listing, Report } from "../results.ts";
import { HoldUps } from "./hold-ups.ts";
import { Interrupts } from "./interrupts.ts";
import { type CountedInstruction, countedInstructions, listingOf } from "./listing.ts";
import { Measurement } from "./measure.ts";
import { Occupancy } from "./occupancy.ts";
import { buildProfile, type Profile } from "./profile.ts";
import { Sram2Users } from "./sram2-users.ts";
import { StackSamples } from "./stack-samples.ts";
import { TableStalls } from "./table-stalls.ts";
import { Timeline } from "./timeline.ts";

/** Where the cycles went: in the whole run or in one function, and with `inDetail` by chain of calls and by table too. */
export class Profiler {
  readonly measurement: Measurement | undefined;
  readonly occupancy: Occupancy;
  readonly interrupts: Interrupts;
  private readonly samples: StackSamples | undefined;
  private readonly tables: TableStalls | undefined;
  private readonly sram2: Sram2Users;

  constructor(
    private readonly chip: Chip,
    { stackUse, specialRegisters, flashWaits }: Watchers,
    measured: { name: string; routine: Routine } | undefined,
    inDetail: boolean,
  ) {
    this.samples = inDetail ? new StackSamples(chip) : undefined;
    this.tables = inDetail ? new TableStalls(chip) : undefined;
    this.sram2 = new Sram2Users(chip);
    this.occupancy = new Occupancy(chip, stackUse);
    this.interrupts = new Interrupts(chip, this.occupancy, new HoldUps(chip, specialRegisters, flashWaits));
    this.measurement = measured && new Measurement(chip, this.occupancy, measured.name, measured.routine);
    const { samples } = this;
    if (samples) {
      samples.running = !measured;
      this.measurement?.switched.add((running) => (samples.running = running));
    }
  }

  figures(withLines: boolean): Profile & Pick<Report, "tables" | "inSram2" | "measured" | "interrupts" | "tasks"> {
    const { occupancy, measurement } = this;
    const inSram2 = this.sram2.all;
    return {
      ...buildProfile(this.chip, this.samples?.byFunction, withLines),
      ...(this.tables && { tables: this.tables.figures }),
      ...(inSram2.length > 0 && { inSram2 }),
      ...(measurement && { measured: measurement.figures }),
      interrupts: this.interrupts.figures,
      tasks: occupancy.tasks.figures
        .map((task, index) => ({ ...task, cycles: occupancy.cyclesOf(~index) }))
        .sort((a, b) => b.cycles - a.cycles),
    };
  }

  startTimeline(): Timeline {
    return new Timeline(this.chip, this.occupancy, this.measurement);
  }

  instructionsOf(owner: FirmwareSymbol): CountedInstruction[] {
    return countedInstructions(this.chip, owner);
  }

  listingOf(owner: FirmwareSymbol): Listing {
    return listingOf(this.chip, owner);
  }
}
