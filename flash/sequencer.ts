import type { ChipContext } from "../base/chip-context.ts";
import type { Clock, Timer } from "../base/clock.ts";
import type { Master } from "../memory/device.ts";
import type { MemoryMap } from "../memory/memory-map.ts";
import type { Tear } from "../memory/tear.ts";
import type { Art } from "./art.ts";
import { banksOf, EVERY_BANK } from "./banks.ts";
import type { Cells } from "./cells.ts";
import type { Control } from "./control.ts";
import type { Operation } from "./operations.ts";

/** `cancelled` is a cut that counts as having come just before the operation. */
export type FlashOutcome = "done" | "torn" | "cancelled";

export interface FlashListener {
  /** Programs come by the hundred thousand, so a listener that has no use for them says so. */
  readonly skipsPrograms?: boolean;
  /** BSY has been set, and no cell has changed yet. */
  started?(operation: Operation): void;
  /** The cells hold the outcome. */
  ended?(operation: Operation, outcome: FlashOutcome): void;
  /** RDP is going from level 1 to 0, which wipes backup SRAM together with main flash (PM0059 2.6.3). */
  unprotected?(): void;
}

/** Runs one operation at a time, in simulated time. */
export class Sequencer {
  current: Operation | undefined;
  private listeners: readonly FlashListener[] = [];
  private ofPrograms: readonly FlashListener[] = [];
  private readonly clock: Clock;
  private readonly timer: Timer;
  private readonly isBusy = (): boolean => this.current !== undefined;

  constructor(
    { clock, state }: ChipContext,
    private readonly art: Art,
    private readonly cells: Cells,
    private readonly control: Control,
    private readonly memoryMap: MemoryMap,
  ) {
    this.clock = clock;
    this.timer = clock.timer(() => this.complete());
    state.add({ save: () => this.current, restore: (saved) => (this.current = saved) });
  }

  listen(listener: FlashListener): () => void {
    this.setListeners([...this.listeners, listener]);
    return () => this.setListeners(this.listeners.filter((other) => other !== listener));
  }

  start(operation: Operation): void {
    this.art.setBusy(
      operation.kind === "option-write" || operation.next ? EVERY_BANK : banksOf(this.memoryMap.flash, operation),
      operation.kind === "program",
    );
    this.control.setBusy(true, false);
    this.begin(operation);
  }

  /** Returns once BSY is clear (PM0059 2.5). Only the core can wait: for anyone else the work is done at once. */
  awaitIdle(master: Master): void {
    if (!this.current) return;
    if (master === "core") this.clock.stallWhile(this.isBusy);
    else while (this.current) this.complete();
  }

  interrupt(tear: Tear | undefined): void {
    const operation = this.current;
    if (!operation) return;
    this.timer.cancel();
    operation.interrupt(this.cells, tear);
    this.current = undefined;
    this.end(false);
    for (const listener of this.listenersOf(operation)) listener.ended?.(operation, tear ? "torn" : "cancelled");
  }

  private begin(operation: Operation): void {
    this.current = operation;
    this.timer.afterSeconds(operation.seconds);
    for (const listener of this.listenersOf(operation)) listener.started?.(operation);
    if (this.current === operation) operation.begin?.(this.cells);
  }

  private complete(): void {
    const operation = this.current;
    if (!operation) return;
    const { next } = operation;
    this.timer.cancel();
    operation.complete?.(this.cells);
    this.current = next;
    if (!next) this.end(true);
    for (const listener of this.listenersOf(operation)) listener.ended?.(operation, "done");
    if (!next) return;
    // Only the mass erase that lifts read protection has something to follow it.
    for (const listener of this.listeners) listener.unprotected?.();
    this.begin(next);
  }

  private setListeners(listeners: readonly FlashListener[]): void {
    this.listeners = listeners;
    this.ofPrograms = listeners.filter(({ skipsPrograms }) => !skipsPrograms);
  }

  private listenersOf({ kind }: Operation): readonly FlashListener[] {
    return kind === "program" ? this.ofPrograms : this.listeners;
  }

  private end(succeeded: boolean): void {
    this.art.setBusy(0);
    this.control.setBusy(false, succeeded);
  }
}
