import type { StateStore } from "../../base/state.ts";
import type { Diagnostics, Severity } from "../../memory/device.ts";
import type { SymbolTable } from "../../symbols/symbol-table.ts";
import type { Diagnostic } from "../results.ts";

/** Further places that draw the same code share one entry. */
export const MAX_PLACES_PER_CODE = 100;

const ELSEWHERE = -1;

interface Entry {
  readonly code: string;
  /** `pc`, or `ELSEWHERE`. */
  readonly key: number;
  readonly pc: number;
  severity: Severity;
  message: string;
  count: number;
}

/** What the firmware did wrong, merged by code and PC, in the order in which it first happened. */
export class DiagnosticLog implements Diagnostics {
  reports: number = 0;
  /** Gives a report the severity that it is to have, or none to hold it back. */
  review: ((code: string, severity: Severity, message: string, pc: number) => Severity | undefined) | undefined;
  private entries: Entry[] = [];
  private readonly byCode = new Map<string, Map<number, Entry>>();

  constructor(
    state: StateStore,
    private readonly symbols: SymbolTable,
    private readonly currentPc: () => number,
  ) {
    state.add({
      save: () => this.entries.map((entry) => ({ ...entry })),
      restore: (saved) => this.replace(saved),
    });
  }

  get pc(): number {
    return this.currentPc();
  }

  /** How many times a warning was given, repeats included. */
  get warnings(): number {
    return this.entries.reduce((sum, { severity, count }) => (severity === "warning" ? sum + count : sum), 0);
  }

  report(code: string, given: Severity, message: string, pc: number = this.pc): void {
    this.reports++;
    const severity = this.review ? this.review(code, given, message, pc) : given;
    if (!severity) return;
    const sameCode = this.byCode.get(code);
    const key = sameCode && sameCode.size >= MAX_PLACES_PER_CODE && !sameCode.has(pc) ? ELSEWHERE : pc;
    const entry = sameCode?.get(key);
    if (!entry) {
      this.add({ code, key, pc, severity, message, count: 1 });
      return;
    }
    entry.count++;
    if (severity === "warning" && entry.severity === "note") Object.assign(entry, { severity, message });
  }

  /** Takes back the notes that a warning is about to say more fully. */
  withdrawNotes(code: string, subject: string): void {
    const isMeant = (entry: Entry): boolean =>
      entry.code === code && entry.severity === "note" && entry.count === 1 && entry.message.startsWith(`${subject} `);
    this.replace(this.entries.filter((entry) => !isMeant(entry)));
  }

  clear(): void {
    this.replace([]);
  }

  describe(pc: number): string {
    return this.symbols.describe(pc);
  }

  list(): Diagnostic[] {
    return this.entries.map(({ code, key, severity, message, pc, count }) => ({
      code,
      severity,
      message:
        key === ELSEWHERE
          ? `${message} (The count is for all places after the first ${MAX_PLACES_PER_CODE}.)`
          : message,
      ...this.symbols.place(pc),
      count,
    }));
  }

  private replace(entries: readonly Entry[]): void {
    this.entries = [];
    this.byCode.clear();
    for (const entry of entries) this.add({ ...entry });
  }

  private add(entry: Entry): void {
    this.entries.push(entry);
    const sameCode = this.byCode.get(entry.code) ?? new Map<number, Entry>();
    this.byCode.set(entry.code, sameCode.set(entry.key, entry));
  }
}
