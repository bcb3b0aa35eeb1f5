import type { Counters } from "../../../base/counters.ts";
import type { CodeMemory } from "../../../memory/code-memory.ts";
import type { CacheTags } from "../../../memory/line-cache.ts";

/** What the ART asked of the instruction cache's tags, and the answer; or a fill. Bit 0 of a question is its answer. */
export const enum StepKind {
  Absent = 0,
  Present = 1,
  /** Present, and made the most recently used. */
  Used = 3,
  Fill = 4,
  End = 8,
}

export interface ScriptStep {
  readonly line: number;
  readonly time: number;
  readonly kind: StepKind;
}

/** Everything that timing some instructions did outside the pipeline's own state. */
export interface Recording {
  readonly script: readonly ScriptStep[];
  /** What was counted, as `Counters.repeat` takes it. */
  readonly journal: readonly number[];
}

/** Runs `time`, and records it. The steps whose kinds are in `done` have been carried out already. */
export function record(
  code: CodeMemory,
  counters: Counters,
  time: () => void,
  done: readonly StepKind[] = [],
): Recording {
  const recorder = new Recorder(code.instructionCache, done);
  const journal: number[] = [];
  code.instructionTags = recorder;
  counters.journal = journal;
  time();
  code.instructionTags = code.instructionCache;
  counters.journal = undefined;
  return { script: recorder.script, journal };
}

/** Stands in for the tags. A question whose answer is already known is left out of the script. */
class Recorder implements CacheTags {
  readonly script: ScriptStep[] = [];

  constructor(
    private readonly tags: CacheTags,
    private readonly done: readonly StepKind[],
  ) {}

  use(line: number, time: number): boolean {
    if (this.answered(line) === false) return false;
    // Straight code asks whether the next line is held, and then uses it. One step does for both.
    const last = this.script.at(-1);
    if (last?.line === line && last.kind === StepKind.Present) this.script.pop();
    return this.note(line, time, StepKind.Used, this.replayed() ?? this.tags.use(line, time));
  }

  holds(line: number): boolean {
    return this.answered(line) ?? this.note(line, 0, StepKind.Present, this.replayed() ?? this.tags.holds(line));
  }

  fill(line: number, time: number): void {
    if (this.replayed() === undefined) this.tags.fill(line, time);
    this.script.push({ line, time, kind: StepKind.Fill });
  }

  private answered(line: number): boolean | undefined {
    for (let index = this.script.length - 1; index >= 0 && this.script[index].kind !== StepKind.Fill; index--) {
      if (this.script[index].line === line) return this.script[index].kind !== StepKind.Absent;
    }
    return undefined;
  }

  private replayed(): boolean | undefined {
    return this.script.length < this.done.length ? this.done[this.script.length] !== StepKind.Absent : undefined;
  }

  private note(line: number, time: number, ifHeld: StepKind, held: boolean): boolean {
    this.script.push({ line, time, kind: held ? ifHeld : StepKind.Absent });
    return held;
  }
}
