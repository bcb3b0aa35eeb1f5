import type { CachedInstruction } from "../decode-cache.ts";

/** While nothing has been translated. A short run spends its time in a few loops, which should not have to wait. */
const FIRST_THRESHOLD = 24;

/** How often instructions have run, and how often they must before they are translated. */
export class Heat {
  /** How many instructions this machine has translated for itself. */
  translated: number = 0;

  /** `most` is what the threshold rises to. */
  constructor(readonly most: number) {}

  get threshold(): number {
    return Math.min(FIRST_THRESHOLD + (this.translated >> 4), this.most);
  }

  /** Roughly how often it has run, up to just over the threshold. */
  of({ countdown, runs, translated }: CachedInstruction): number {
    const hot = this.threshold + 1;
    return translated || countdown > runs ? hot : Math.min(runs - countdown + 1, hot);
  }

  /** Its countdown has run out. Unless it has run `enough` times, this starts the next. */
  isHot(instruction: CachedInstruction, enough: number, growth: number): boolean {
    const { runs } = instruction;
    if (runs >= enough) return true;
    instruction.runs = Math.min(growth * runs, enough);
    instruction.countdown = instruction.runs - runs - 1;
    return false;
  }

  /** It counts as hot when it has been interpreted so many more times. */
  hotAfter(instruction: CachedInstruction, runs: number): void {
    instruction.countdown = runs;
    instruction.runs = this.most;
  }
}
