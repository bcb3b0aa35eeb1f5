import { readBytes, type Size, writeBytes } from "../../../base/bytes.ts";
import { Reg } from "../../registers.ts";
import { type Drift, driftOf, FIXED, type Guards } from "./drift.ts";
import type { Lap } from "./lap.ts";
import type { Place, Symbols } from "./symbols.ts";

interface Bytes {
  readonly offset: number;
  readonly width: Size;
  readonly drift: Drift;
}

/** Something that the lap reads before it writes it. It has a place if it is taken to change. */
interface Inheritance {
  readonly key: number;
  readonly place: Place | undefined;
  /** The drift of what the lap leaves there. */
  left(): Drift;
}

/** The drift of each register and of SRAM, as a lap goes on. */
export class PlaceDrift {
  private readonly registers: (Drift | undefined)[] = new Array(Reg.PC).fill(undefined);
  private readonly stored: Bytes[] = [];
  private readonly loaded: Bytes[] = [];
  private readonly inherited: Inheritance[] = [];

  /** `restless` names the places that the recorded lap left as they were, and that later laps may not. */
  constructor(
    private readonly lap: Lap,
    private readonly ram: Uint8Array,
    private readonly symbols: Symbols,
    private readonly guards: Guards,
    private readonly restless: Set<number>,
  ) {}

  read(register: number): Drift {
    if (register >= Reg.PC) return FIXED;
    this.registers[register] ??= this.inheritRegister(register);
    return this.registers[register];
  }

  /** Neither the stack nor the path may move. */
  write(register: number, drift: Drift): void {
    if (register === Reg.SP || register === Reg.PC) this.guards.pin(drift);
    if (register < Reg.PC) this.registers[register] = register === Reg.SP ? FIXED : drift;
  }

  /** Zero-extended. Bytes that were last stored as part of something else can only be followed if none of it changes. */
  load(offset: number, width: Size): Drift {
    const { stored, guards } = this;
    let mixed = false;
    for (let index = stored.length - 1; index >= 0; index--) {
      const other = stored[index];
      if (other.offset >= offset + width || offset >= other.offset + other.width) continue;
      if (!mixed && other.offset === offset && other.width === width) return other.drift;
      mixed = true;
      guards.pin(other.drift);
    }
    const inherited = this.inheritBytes(offset, width);
    if (mixed) guards.pin(inherited);
    return mixed ? FIXED : inherited;
  }

  /** The caller guards a narrow value against wrapping. */
  store(offset: number, width: Size, drift: Drift): void {
    this.stored.push({ offset, width, drift });
  }

  /** At the lap's end. False if more places have proved restless, so that the lap must be gone through again. */
  handOn(): boolean {
    const known = this.restless.size;
    for (const { key, place, left } of this.inherited) {
      if (place) place.next = left();
      else if (left() !== FIXED) this.restless.add(key);
    }
    return this.restless.size === known;
  }

  private inheritRegister(register: number): Drift {
    const { recording, from, r } = this.lap;
    const add = (amount: number): void => {
      r[register] += amount;
    };
    return this.inherit(~register, (r[register] - recording.at(from).r[register]) | 0, add, () => this.read(register));
  }

  private inheritBytes(offset: number, width: Size): Drift {
    const { ram, lap, loaded } = this;
    const known = loaded.find((bytes) => bytes.offset === offset && bytes.width === width);
    if (known) return known.drift;
    const add = (amount: number): void => writeBytes(ram, offset, width, readBytes(ram, offset, width) + amount);
    const change = lap.recording.changeSince(lap.from, offset, width);
    const drift = this.inherit(8 * offset + width, change, add, () => this.load(offset, width));
    loaded.push({ offset, width, drift });
    return drift;
  }

  private inherit(key: number, change: number, add: Place["add"], left: () => Drift): Drift {
    const place = change !== 0 || this.restless.has(key) ? this.symbols.addPlace(change, add) : undefined;
    this.inherited.push({ key, place, left });
    return place ? driftOf(place.symbol) : FIXED;
  }
}
