import { count, duration } from "../base/format.ts";

const REDRAW_MS = 100;
const BAR_WIDTH = 24;
const ERASE_LINE = "\r\x1b[K";

/** A progress bar on standard error. It is drawn only on a terminal. */
export class Progress {
  /** Shown after the figures: `3 failed`. */
  note: string = "";
  private done: number = 0;
  private drawnAt: number = 0;
  private readonly startedAt: number = performance.now();
  private visible: boolean = process.stderr.isTTY === true && process.env.TERM !== "dumb";

  constructor(
    private readonly unit: string,
    public total: number,
  ) {
    this.draw();
  }

  advance(amount: number = 1): void {
    this.done += amount;
    if (performance.now() - this.drawnAt >= REDRAW_MS) this.draw();
  }

  /** Call it before anything else is printed. */
  clear(): void {
    if (this.visible) process.stderr.write(ERASE_LINE);
  }

  /** Clears the bar for good. */
  close(): void {
    this.clear();
    this.visible = false;
  }

  private draw(): void {
    this.drawnAt = performance.now();
    if (!this.visible) return;
    const share = Math.min(1, this.done / Math.max(1, this.total));
    const bar = "#".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
    const secondsLeft = ((this.drawnAt - this.startedAt) / 1000) * (1 / share - 1);
    const parts = [
      `[${bar}] ${count(this.done)}/${count(this.total)} ${this.unit}`,
      share > 0 ? `${duration(Math.max(1, Math.round(secondsLeft)))} left` : "",
      this.note,
    ];
    const line = parts.filter(Boolean).join(", ");
    process.stderr.write(ERASE_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }
}
