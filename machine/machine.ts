import { readBytes, type Size, writeBytes } from "../base/bytes.ts";
import type { Clock, Timer } from "../base/clock.ts";
import { hex } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import { Listeners } from "../base/listeners.ts";
import type { SavedState, StateStore } from "../base/state.ts";
import { timingOf } from "../base/timing-rules.ts";
import type { FlashContents } from "../flash/flash.ts";
import type { Image } from "../loader/image.ts";
import { BusError } from "../memory/device.ts";
import { contains, type MemoryMap } from "../memory/memory-map.ts";
import { blockNamed } from "../parts/blocks.ts";
import { RCC_BDCR } from "../peripherals/rcc/rcc.ts";
import { SymbolTable } from "../symbols/symbol-table.ts";
import type { SymbolFile } from "../symbols/types.ts";
import { Chip, type OutputSource } from "./chip.ts";
import { findRoutine, isEntering, type Routine } from "./code/routine.ts";
import { RoutineCalls } from "./code/routine-calls.ts";
import { Connections } from "./connections.ts";
import { DebugAccess } from "./debug-access.ts";
import type { DiagnosticLog } from "./diagnostics/log.ts";
import { watchTaskStacks } from "./diagnostics/memory/task-stacks.ts";
import { Watchers } from "./diagnostics/watchers.ts";
import { checkBuiltFor } from "./diagnostics/wrong-core.ts";
import { Evidence } from "./evidence/evidence.ts";
import { StopExplainer } from "./explain/stop-explainer.ts";
import { loadableAreas, loadImages, noteUnloaded, placeImages } from "./images.ts";
import type { Settings } from "./options.ts";
import { layOut } from "./placement/layout.ts";
import type { Power } from "./power.ts";
import { Coverage } from "./profile/coverage.ts";
import { FlashLog } from "./profile/flash-log.ts";
import { Profiler } from "./profile/profiler.ts";
import { type ProgramList, VectorTables } from "./programs/vector-tables.ts";
import { findRegister } from "./register-names.ts";
import type { CodedDiagnostic, Report, Stop } from "./results.ts";
import { installRom } from "./rom/rom.ts";
import { Rtt } from "./rtt.ts";
import type { CallStacks } from "./stack/call-stacks.ts";
import { encodeState } from "./state-file.ts";
import { Storage } from "./storage.ts";
import { eachTransfer } from "./transfers.ts";

/** Sixteen times the largest memory. */
export const MAX_READ_BYTES = 16 << 20;

/**
 * A chip with firmware in it, and what is known and counted about that firmware. The layers above reach the chip
 * through its methods, or as a debugger, a board or a power cut does: by `debug`, `connections` and `storage`.
 */
export class Machine {
  readonly images: readonly Image[];
  readonly symbols: SymbolTable;
  readonly diagnostics: DiagnosticLog;
  readonly flashLog: FlashLog;
  readonly explainer: StopExplainer;
  readonly evidence: Evidence;
  readonly stacks: CallStacks;
  readonly profiler: Profiler;
  readonly coverage: Coverage;
  readonly rtt: Rtt;
  readonly programList: ProgramList;
  readonly clock: Clock;
  readonly state: StateStore;
  readonly power: Power;
  readonly debug: DebugAccess;
  readonly connections: Connections;
  readonly storage: Storage;
  /** Set by `pause`; whoever runs the machine clears it. */
  paused: boolean = false;
  /** Code of the user's own runs as part of the board, with state that no snapshot holds. */
  callsUserCode: boolean = false;
  private readonly chip: Chip;
  private readonly forgetting: Listeners = new Listeners();
  private readonly routines = new Map<string, Routine>();
  private readonly watchers: Watchers;

  /** The images go on top of what was `stored`. Of the `symbolFiles`, nothing is loaded. */
  constructor(
    readonly settings: Settings,
    images: readonly Image[],
    stored?: FlashContents,
    symbolFiles: readonly SymbolFile[] = [],
  ) {
    const { part, measure } = settings;
    this.images = placeImages(images, part);
    this.symbols = new SymbolTable(images, symbolFiles, (address) => chip.peek(address, 1));
    const chip: Chip = new Chip(settings, this.symbols, layOut(settings, this.images, this.symbols));
    this.chip = chip;
    ({ diagnostics: this.diagnostics, clock: this.clock, state: this.state, power: this.power } = chip);
    this.debug = new DebugAccess(chip);
    this.connections = new Connections(chip);
    this.storage = new Storage(chip);
    if (stored) chip.flash.setContents(stored);
    loadImages(chip, this.images);

    this.stacks = chip.stacks;
    this.coverage = new Coverage(chip);
    const tables = new VectorTables(chip, this.images);
    this.programList = tables;
    this.watchers = new Watchers(chip, this.images, tables, settings);
    const measured = measure === undefined ? undefined : { name: measure, routine: this.routine(measure) };
    this.profiler = new Profiler(chip, this.watchers, measured, settings.profile);
    // After the watchers, which must see the chip as a jump to the ROM leaves it.
    installRom(chip, settings.hse);
    this.explainer = new StopExplainer(chip, this.watchers, this.images, this.profiler.occupancy);
    watchTaskStacks(chip, this.watchers.stackUse, this.profiler.occupancy.tasks);
    this.evidence = new Evidence(chip, this.watchers, this.images, settings.seed);
    this.flashLog = new FlashLog(chip.context, chip.flash, () => this.profiler.measurement?.running ?? true);
    this.rtt = new Rtt(chip, this.images, this.symbols);
    chip.power.start();
    noteUnloaded(chip, images, part);
    checkBuiltFor(chip, [...images, ...symbolFiles]);
  }

  /** `bytes` is valid only during the call. Returns the remover. */
  onOutput(listener: (bytes: Uint8Array, source: OutputSource) => void): () => void {
    return this.chip.output.add(listener);
  }

  /** A semihosting exit. */
  onExit(listener: (code: number) => void): () => void {
    return this.chip.exited.add(listener);
  }

  onExceptionEntry(listener: (number: number) => void): () => void {
    return this.chip.exceptionEntered.add(listener);
  }

  onExceptionReturn(listener: (number: number) => void): () => void {
    return this.chip.exceptionReturned.add(listener);
  }

  /** It follows DB1M. */
  get memoryMap(): MemoryMap {
    return this.chip.memoryMap;
  }

  /** The vector table of the program that is running, by `unswapped`. */
  get runningTable(): number {
    return this.unswapped(this.watchers.programs.now.table);
  }

  /** The address that a byte of flash has while the banks are not swapped, by which writes and sectors name it. */
  unswapped(address: number): number {
    return this.chip.flash.art.swapped(address);
  }

  /** A program is about to run its first instruction, after a reset or a jump from another. */
  onProgramStart(listener: () => void): () => void {
    return this.watchers.programs.starting.add(listener);
  }

  /** The earlier of the times at which the two watchdogs were last fed. Infinity if neither is counting. */
  get watchdogFedAt(): number {
    const { iwdg, wwdg } = this.chip.peripherals;
    return Math.min(...[iwdg, wwdg].map(({ fedAt }) => fedAt ?? Number.POSITIVE_INFINITY));
  }

  /** Calls `listener` whenever the value at an address may have changed. Returns the removers. */
  watchMemory(address: number, size: Size, listener: (value: number | undefined) => void): (() => void)[] {
    const { chip } = this;
    const check = (): void => listener(chip.peek(address, size));
    check();
    return [
      chip.core.addWatchpoint(address, size, "write", check),
      chip.power.onReset(check),
      ...chip.onActivity(check),
    ];
  }

  /** A function with all its copies, or an address. */
  routine(place: string): Routine {
    const routine = this.routines.get(place) ?? findRoutine(this.symbols, place);
    this.routines.set(place, routine);
    return routine;
  }

  /** Calls `listener` whenever one of its copies is entered. Returns the removers. */
  watchRoutine({ copies }: Routine, listener: () => void): (() => void)[] {
    return copies.flatMap((copy) =>
      copy.entries.map((at) =>
        this.chip.core.addBreakpoint(at, () => isEntering(this.chip, this.symbols, copy) && listener()),
      ),
    );
  }

  /** Calls `listener` whenever it returns, from the call that is under way too. Returns the remover. */
  watchReturns(routine: Routine, listener: () => void): () => void {
    const calls = new RoutineCalls(this.chip, routine, {
      caller: () => this.profiler.occupancy.now.owner,
      entered: () => {},
      left: (_, returned) => returned && listener(),
    });
    calls.adoptCallUnderWay();
    return () => calls.close();
  }

  /** Why the figures of a measured function may be too low. */
  get measurementCaveat(): string | undefined {
    return this.profiler.measurement?.routine.caveat;
  }

  /** A timer of whoever drives the chip has fired. */
  onHostTimer(listener: (timer: Timer) => void): () => void {
    return this.chip.clock.hostFired.add(listener);
  }

  /** For whoever keeps what the firmware has printed. */
  onForget(listener: () => void): () => void {
    return this.forgetting.add(listener);
  }

  forgetOutput(): void {
    this.forgetting.tell();
  }

  /** So that a recovery is judged only on what happens in it. */
  forgetHistory(): void {
    this.forgetOutput();
    this.diagnostics.clear();
    this.flashLog.clearTimeline();
    this.coverage.clear();
  }

  /** Hands over what the serial transmitters and RTT still hold. */
  flushSerial(): void {
    this.rtt.flush();
    this.chip.peripherals.flushSerial();
  }

  /** The memories that outlast a reset, and the RNG's stream; nothing with the LSE, the RTC or a device, which run on through one. */
  keptThroughReset(): Uint8Array[] | undefined {
    if (this.chip.bus.peek(RCC_BDCR, 4) !== 0 || this.storage.media.length > 0) return undefined;
    const rtc = blockNamed(this.chip.part, "RTC");
    const { backupSram, rngs } = this.chip.peripherals;
    const stream = new Uint8Array(Float64Array.from(rngs, ({ position }) => position).buffer);
    const memories = [this.chip.bus.ram, backupSram].map(({ bytes }) => bytes.slice());
    return [...memories, this.read(rtc.address, rtc.bytes), stream];
  }

  /** From a listener or a hook: ends the present slice of the run at the next instruction boundary or stall. */
  pause(): void {
    this.paused = true;
    this.clock.requestStop();
  }

  /** A symbol comes before a register of the same name. */
  addressOf(place: string | number): number {
    try {
      return this.symbols.addressOf(place);
    } catch (error) {
      const isName = error instanceof InputError && typeof place === "string";
      const address = isName ? findRegister(this.settings, place) : undefined;
      if (address === undefined) throw error;
      return address;
    }
  }

  /** Disturbs nothing: no cache, no cycle and no peripheral. Read protection does not apply. */
  read(address: number, length: number): Uint8Array {
    if (length > MAX_READ_BYTES) throw new InputError(`cannot read ${length} bytes: no memory is that large`);
    const bytes = new Uint8Array(length);
    eachAccess("read", address, length, (done, size) => {
      writeBytes(bytes, done, size, this.chip.bus.peek(address + done, size));
    });
    return bytes;
  }

  /** As a debugger would, but that flash takes the bytes as it takes an image. */
  write(address: number, bytes: Uint8Array): void {
    const { bus, flash } = this.chip;
    const resolved = bus.resolve(address);
    const area = loadableAreas(this.settings.part).find((candidate) => contains(candidate, resolved));
    if (area && area.memory !== "SRAM") flash.load(resolved, bytes);
    else {
      eachAccess("write", address, bytes.length, (done, size) => {
        bus.write(address + done, size, readBytes(bytes, done, size), "debugger");
      });
    }
  }

  snapshot(): SavedState {
    this.power.refuseDuringRun("take a snapshot");
    return this.state.save();
  }

  restore(snapshot: SavedState): void {
    this.power.refuseDuringRun("be restored");
    this.state.restore(snapshot);
  }

  /** The contents of a state file. */
  saveState(): Uint8Array {
    return encodeState(this.chip.flash.contents(), this.settings.part);
  }

  /** The next machine is then quicker to build. Nothing may use this one afterwards. */
  discard(): void {
    this.chip.heap.release();
  }

  /** Unless `withLines`, the flash lines and source lines are left empty. */
  report(stop: Stop, withLines: boolean = true): Report {
    const { chip, settings } = this;
    const profile = this.profiler.figures(withLines);
    const { instructions, cycles, fetch, data, stalls, busStalls, ...breakdown } = profile;
    const failed = stop.exitCode !== 0;
    const clues = this.evidence.of(stop)();
    const notes = clues.flatMap(({ isOdd, ...clue }) =>
      failed && isOdd ? { ...clue, severity: "note" as const } : [],
    );
    const others = clues.flatMap(({ isOdd, ...clue }) => (failed && isOdd ? [] : clue));
    const remarks = [...(failed ? [] : this.diagnostics.remarks()), ...others];
    return {
      schema: 1,
      ...timingOf(settings.rules),
      stop,
      part: settings.part.name,
      instructions,
      cycles,
      seconds: this.profiler.measurement?.seconds ?? chip.clock.seconds,
      highestHclk: chip.highestHclk,
      settings: { ...chip.flash.settings },
      forced: { ...settings.overrides, ...(settings.place.length > 0 && { place: [...settings.place] }) },
      ...(settings.measure !== undefined && { measure: settings.measure }),
      resets: chip.power.status.resets,
      fetch,
      data,
      stalls,
      busStalls,
      flash: this.flashLog.figures,
      ...breakdown,
      deepestStack: this.watchers.stackUse.deepest,
      ...this.connections.figures,
      diagnostics: [...this.diagnostics.list(failed), ...this.measurementNote(stop), ...notes],
      ...(remarks.length > 0 && { remarks }),
    };
  }

  private measurementNote({ pc, stack }: Stop): CodedDiagnostic[] {
    if (this.profiler.measurement?.calls !== 0) return [];
    const message = `${this.settings.measure} never ran, so every figure is zero.`;
    return [{ code: "nothing-measured", severity: "note", message, ...this.symbols.place(pc), count: 1, stack }];
  }
}

function eachAccess(verb: string, address: number, length: number, access: (done: number, size: Size) => void): void {
  try {
    if (address + length > 2 ** 32) throw new BusError("that is past the end of the address space");
    eachTransfer(address, length, access);
  } catch (error) {
    if (!(error instanceof BusError)) throw error;
    throw new InputError(`cannot ${verb} ${length} bytes at ${hex(address)}: ${error.message}`);
  }
}
