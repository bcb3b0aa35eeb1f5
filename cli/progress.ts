import { count } from "../base/format.ts";

const REDRAW_MS = 100;
/** In a log: soon enough to show that it is alive, and seldom enough that an hour's work stays readable. */
const FIRST_LINE_MS = 2000;
const MAX_LINE_MS = 30_000;
const EARLY_SHARE = 0.02;
const BAR_WIDTH = 24;
const ERASE_LINE = "\r\x1b[K";

/** Progress on standard error: a bar on a terminal, and a line from time to time in a log. */
export class Progress {
  /** Shown after the figures: `3 failed`. */
  note: string = "";
  /** Work goes at another pace once this much is done, so the estimate reaches only that far until then. */
  milestone: number = 0;
  private done: number = 0;
  private pace: { readonly since: number; readonly done: number } = { since: performance.now(), done: 0 };
  private readonly isBar: boolean = process.stderr.isTTY === true && process.env.TERM !== "dumb";
  private wait: number = this.isBar ? REDRAW_MS : FIRST_LINE_MS;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly unit: string,
    public total: number,
  ) {
    this.schedule();
  }

  advance(amount: number = 1): void {
    const startsAfresh =
      this.done === 0 ? amount === 0 : this.done < this.milestone && this.done + amount >= this.milestone;
    this.done += amount;
    if (startsAfresh) this.pace = { since: performance.now(), done: this.done };
  }

  /** A line that stays. */
  print(text: string): void {
    process.stderr.write(`${this.isBar ? ERASE_LINE : ""}${text}`);
  }

  /** Clears the bar for good. */
  close(): void {
    if (this.timer && this.isBar) process.stderr.write(ERASE_LINE);
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private schedule(): void {
    this.timer = setTimeout(() => {
      this.draw();
      if (!this.isBar) this.wait = Math.min(2 * this.wait, MAX_LINE_MS);
      this.schedule();
    }, this.wait).unref();
  }

  private draw(): void {
    const { done, total } = this;
    if (total === 0) return;
    const figures = [`${count(done)} of ${count(total)} ${this.unit}`, this.estimate(), this.note]
      .filter(Boolean)
      .join(", ");
    const bar = "#".repeat(Math.round(Math.min(1, done / total) * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
    this.print(this.isBar ? `[${bar}] ${figures}`.slice(0, (process.stderr.columns || 80) - 1) : `${figures}\n`);
  }

  private estimate(): string {
    const { done, pace, milestone, total } = this;
    if (done === pace.done) return "";
    const end = done < milestone ? milestone : total;
    const seconds = (((performance.now() - pace.since) / 1000) * (end - done)) / (done - pace.done);
    // The first cuts of a long copy each need a recovery, and the thousands after them may need none.
    const isEarly = milestone > 0 && done - pace.done < EARLY_SHARE * (total - pace.done);
    return `${end < total ? "at least" : isEarly ? "up to" : "about"} ${roughly(seconds)} left`;
  }
}

function roughly(seconds: number): string {
  if (seconds < 120) return `${Math.max(1, Math.round(seconds))} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${count(seconds / 3600)} h`;
}
