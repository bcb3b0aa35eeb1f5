import type { Clock } from "../../../base/clock.ts";
import type { Counting } from "../../../memory/device.ts";
import type { LastRead } from "../skip/loop-skipper.ts";
import { Control, InlineCache, NEVER, type Workspace } from "./workspace.ts";

const STILL: Counting = { step: 1, period: NEVER, phase: 0, counts: 0 };

/** Lets generated code answer the reads of devices whose values can be predicted, and keeps `LastRead` right for them. */
export class InlineReads {
  /** The cycle of tick 0, which changes only when the clock is alerted. */
  origin: number = 0;
  private readonly words: Int32Array;
  /** The index of the first control word. */
  private readonly control: number;

  constructor(
    private readonly space: Workspace,
    private readonly clock: Clock,
    private readonly lastRead: LastRead,
  ) {
    this.words = space.words;
    this.control = space.control >> 2;
    space.write(space.control, Control.ReadAt, -1);
  }

  /** After anything else may have read or changed a device. */
  restart(): void {
    this.origin = this.clock.cycles - this.clock.tick;
    this.words[this.control + (Control.ReadFrom >> 2)] = this.lastRead.address;
    this.noteChange();
  }

  noteChange(): void {
    this.words[this.control + (Control.Changes >> 2)]++;
  }

  /** It keeps no loop from being skipped, but its bridge's clock may. */
  noteIdleStore(cache: number): void {
    this.words[this.control + (Control.Unsteady >> 2)] |= this.space.read(cache, InlineCache.Mask);
  }

  /** Brings `LastRead` up to date. */
  settle(): void {
    const { words, control, lastRead, origin } = this;
    const tick = words[control + (Control.ReadAt >> 2)];
    if (tick < 0) return;
    const other = words[control + (Control.OtherAt >> 2)];
    if (other !== 0) lastRead.otherCycle = other < 0 ? lastRead.cycle : origin + other;
    lastRead.address = words[control + (Control.ReadFrom >> 2)] >>> 0;
    lastRead.cycle = origin + tick;
    words[control + (Control.ReadAt >> 2)] = -1;
    words[control + (Control.OtherAt >> 2)] = 0;
  }

  /** For an inline cache that is being filled. Nothing is known until its site has made a read by a call. */
  fill(cache: number, cell: number, activeBits: number): void {
    const { space } = this;
    space.write(cache, InlineCache.Free, 0);
    space.write(cache, InlineCache.Changes, space.read(space.control, Control.Changes) - 1);
    space.write(cache, InlineCache.Cell, cell);
    space.write(cache, InlineCache.ActiveBits, activeBits);
  }

  /** After any read that a site has made of its device. */
  noteRead(cache: number): void {
    this.space.write(this.space.control, Control.ReadFrom, this.space.read(cache, InlineCache.Address));
  }

  /** It may give the same again. The first read of a steady register can still change things, unless it is `inert`. */
  learnSteady(cache: number, value: number, inert: boolean, free: number): void {
    if (inert || this.isRepeat(cache, value)) this.predict(cache, value, STILL, free);
    else if (this.space.read(cache, InlineCache.Cell) === 0) {
      // It is kept only to see whether the next read repeats it.
      this.noteChange();
      this.predict(cache, value, STILL, 0);
    } else {
      // The next read looks at the cell.
      this.predict(cache, value, STILL, free);
      this.noteChange();
    }
  }

  /** It goes on from this value, at the present tick, for `free` reads. */
  predict(cache: number, value: number, counting: Counting, free: number): void {
    const { space } = this;
    space.write(cache, InlineCache.Value, value);
    space.write(cache, InlineCache.Changes, space.read(space.control, Control.Changes));
    space.write(cache, InlineCache.Free, free);
    const { step, period, phase, counts } = counting;
    const since = this.clock.tick - phase;
    space.write(cache, InlineCache.Unsteady, counting === STILL ? space.read(cache, InlineCache.Mask) : -1);
    space.write(cache, InlineCache.Stride, step);
    space.write(cache, InlineCache.Since, since);
    space.write(cache, InlineCache.Period, period);
    space.write(cache, InlineCache.Until, Math.min(since + (counts + 1) * period, NEVER));
  }

  private isRepeat(cache: number, value: number): boolean {
    const { space } = this;
    const unchanged = space.read(cache, InlineCache.Changes) === space.read(space.control, Control.Changes);
    return unchanged && space.read(cache, InlineCache.Value) === value;
  }
}
