import type { Diagnostics, Writer } from "../../base/chip-context.ts";
import { DIAGNOSTIC_CODES, type DiagnosticCode, type Level, type Severity } from "../../base/diagnostic-codes.ts";
import { Listeners } from "../../base/listeners.ts";
import type { StateStore } from "../../base/state.ts";
import { ownFrame } from "../../symbols/own-frame.ts";
import type { Place, Stack } from "../../symbols/place.ts";
import type { RecentEvents } from "../evidence/recent-events.ts";
import type { CodedDiagnostic, Remark } from "../results.ts";
import type { CallStacks } from "../stack/call-stacks.ts";
import type { SavedContext } from "../stack/saved-context.ts";
import { StackCache } from "../stack/stack-cache.ts";

/** Further places that draw the same code share one entry. */
export const MAX_PLACES_PER_CODE = 100;

const ELSEWHERE = "elsewhere";
const RANK: Readonly<Record<Level, number>> = { remark: 0, note: 1, warning: 2 };

/** A function is given the count. Each report of it replaces the one before, so it can speak of totals. */
export type Message = string | ((count: number) => string);

/** Gives a note or a warning the level that it is to have, or none to hold it back. */
type Filter = (code: DiagnosticCode, severity: Severity, message: Message, pc: number) => Level | undefined;

interface LogEntry {
  readonly code: DiagnosticCode;
  readonly key: string;
  readonly peripheral: string | undefined;
  place: Place;
  stack: Stack;
  level: Level;
  message: Message;
  count: number;
}

/** What the firmware did wrong, and the remarks on it, in the order in which they first happened. */
export class DiagnosticLog implements Diagnostics {
  reports: number = 0;
  readonly filters: Set<Filter> = new Set();
  /** Each gives the context in which the instruction at `pc` last ran, if it has kept that. */
  readonly contextSources: ((pc: number) => SavedContext | undefined)[] = [];
  /** For a watcher that takes its hooks away once it has reported, and must put them back. */
  readonly cleared: Listeners = new Listeners();
  /** Told of each report that no filter holds back, remarks too. */
  readonly drawn: Listeners<[code: DiagnosticCode]> = new Listeners();
  /** Told of the first warning of each code. */
  readonly newWarning: Listeners = new Listeners();
  /** Whoever keeps the registers' history supplies it. */
  lastChange: Diagnostics["lastChange"] = () => undefined;
  private entries: LogEntry[] = [];
  /** A loop may make the same mistake a million times. Emptied by a restore, which may bring other code. */
  private knownStacks: StackCache | undefined = undefined;
  private readonly byCode = new Map<DiagnosticCode, Map<string, LogEntry>>();

  constructor(
    private readonly state: StateStore,
    private readonly stacks: () => CallStacks,
    private readonly currentPc: () => number,
    readonly recent: RecentEvents,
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
    return this.entries.reduce((sum, { level, count }) => (level === "warning" ? sum + count : sum), 0);
  }

  /** State for what a watcher has reported already. It goes back to these values whenever the log is cleared. */
  untilCleared<Values extends object>(initial: Values): Values {
    const values = this.state.values({ ...initial });
    this.cleared.add(() => Object.assign(values, initial));
    return values;
  }

  /** Reports of one code are merged if they have one `key`; or else the same instruction and line of the user's own. */
  report(code: DiagnosticCode, message: Message, at?: number | Stack, key?: string): void {
    this.record(DIAGNOSTIC_CODES[code].severity, code, message, at, key);
  }

  reportAs(level: Level, code: DiagnosticCode, message: Message, at?: number | Stack, key?: string): void {
    this.record(level, code, message, at, key);
  }

  reportOnce(level: Level, code: DiagnosticCode, key: string, message: string, pc?: number): void {
    const sameCode = this.byCode.get(code);
    const entry = sameCode?.get(key) ?? sameCode?.get(ELSEWHERE);
    if (!entry || RANK[level] > RANK[entry.level]) this.record(level, code, message, pc, key);
  }

  noteOn(peripheral: string, code: DiagnosticCode, message: string, pc?: number): void {
    this.record("note", code, message, pc, undefined, peripheral);
  }

  discarded(key: string, message: (count: number) => string): void {
    this.reports++;
    this.recent.add("discarded", key, message);
  }

  actedOn(key: string, message: () => string): void {
    this.recent.add("last-changed", key, message);
  }

  writer(brief: boolean = false): Writer {
    const stacks = this.stacks();
    return stacks.writer(brief && !stacks.inHandler ? this.pc : undefined);
  }

  withdraw(isMeant: (entry: Readonly<LogEntry>) => boolean): void {
    if (this.entries.some(isMeant)) this.replace(this.entries.filter((entry) => !isMeant(entry)));
  }

  /** Takes back what the present instruction has drawn of a code, for a report that explains it better. */
  supersede(code: DiagnosticCode): void {
    this.withdraw((entry) => entry.code === code && entry.stack[0]?.pc === this.pc);
  }

  /** Takes back the notes on a peripheral, unless another's was merged with them. */
  withdrawNotes(code: DiagnosticCode, name: string): void {
    this.withdraw(
      (entry) => entry.code === code && entry.peripheral === name && entry.level === "note" && entry.count === 1,
    );
  }

  clear(): void {
    this.replace([]);
    this.recent.clear();
    this.cleared.tell();
  }

  describe(pc: number): string {
    const stacks = this.stacks();
    const context = this.contextAt(pc);
    return context ? stacks.describe(stacks.of(context)) : stacks.symbols.describe(pc);
  }

  /** Whether an entry of that code has a key that begins so. */
  has(code: DiagnosticCode, keyStart: string): boolean {
    return [...(this.byCode.get(code)?.keys() ?? [])].some((key) => key.startsWith(keyStart));
  }

  /** The message of the first entry with a code, if there is one. */
  messageOf(code: DiagnosticCode): string | undefined {
    const entry = this.entries.find((one) => one.code === code);
    return entry && diagnosticOf(entry).message;
  }

  /** For a run that has `failed`, the remarks are among them as notes. */
  list(failed: boolean = false): CodedDiagnostic[] {
    return this.entries.filter(({ level }) => failed || level !== "remark").map(diagnosticOf);
  }

  remarks(): Remark[] {
    const all = this.entries.filter(({ level }) => level === "remark").map(diagnosticOf);
    return all.map(({ severity, ...remark }) => remark);
  }

  private record(
    given: Level,
    code: DiagnosticCode,
    message: Message,
    at: number | Stack = this.pc,
    givenKey?: string,
    peripheral?: string,
  ): void {
    this.reports++;
    const pc = typeof at === "number" ? at : at[0].pc;
    let level: Level | undefined = given;
    for (const filter of this.filters) if (level && level !== "remark") level = filter(code, level, message, pc);
    if (!level) return;
    const stack = typeof at === "number" ? this.stackAt(pc) : at;
    const wanted = givenKey ?? `${pc} ${ownFrame(stack).pc}`;
    const sameCode = this.byCode.get(code);
    const key = sameCode && sameCode.size >= MAX_PLACES_PER_CODE && !sameCode.has(wanted) ? ELSEWHERE : wanted;
    const entry = sameCode?.get(key);
    const isNews = !entry || typeof message !== "string" || RANK[level] > RANK[entry.level];
    if (entry) entry.count++;
    this.drawn.tell(code);
    if (!isNews) return;
    if (level === "warning" && entry?.level !== level && !this.hasWarned(code)) this.newWarning.tell();
    const place = entry?.stack === stack ? entry.place : this.stacks().placeOf(stack);
    if (entry)
      Object.assign(entry, { level: RANK[level] > RANK[entry.level] ? level : entry.level, message, place, stack });
    else this.add({ code, key, peripheral, place, stack, level, message, count: 1 });
  }

  hasWarned(code: DiagnosticCode): boolean {
    return [...(this.byCode.get(code)?.values() ?? [])].some(({ level }) => level === "warning");
  }

  private contextAt(pc: number): SavedContext | undefined {
    return this.contextSources.map((source) => source(pc)).find(Boolean);
  }

  private stackAt(pc: number): Stack {
    const context = pc === this.pc ? undefined : this.contextAt(pc);
    if (context) return this.stacks().of(context);
    this.knownStacks ??= new StackCache(this.stacks());
    return this.knownStacks.at(pc).place.stack;
  }

  private replace(entries: readonly LogEntry[]): void {
    this.entries = [];
    this.knownStacks = undefined;
    this.byCode.clear();
    for (const entry of entries) this.add({ ...entry });
  }

  private add(entry: LogEntry): void {
    this.entries.push(entry);
    const sameCode = this.byCode.get(entry.code) ?? new Map<string, LogEntry>();
    this.byCode.set(entry.code, sameCode.set(entry.key, entry));
  }
}

function diagnosticOf({ code, key, level, message, place, stack, count }: LogEntry): CodedDiagnostic {
  const overflow = key === ELSEWHERE ? ` (The count is for all places after the first ${MAX_PLACES_PER_CODE}.)` : "";
  return {
    code,
    severity: level === "remark" ? "note" : level,
    message: (typeof message === "string" ? message : message(count)) + overflow,
    ...place,
    count,
    stack: stack.map((frame) => ({ ...frame })),
  };
}
