import type { Transfer } from "../../cpu/execute/watchpoints.ts";
import { Reg } from "../../cpu/registers.ts";
import type { Chip } from "../chip.ts";

/** So many turns are followed first, which is enough for `Polls` to see a wait in them. */
const FOLLOWED_TURNS = 11;
const LONGEST_TURN = 128;

export interface Turn {
  readonly instructions: number;
  readonly cycles: number;
}

/**
 * Finds, in a trace, a loop whose turn leaves the registers and memory as the turn before did, and reads nothing that
 * changes by itself. Until the next event, every further turn is the same.
 */
export class IdleLoop {
  private readonly r: Int32Array;
  /** The registers where a turn begins. */
  private readonly head: Int32Array;
  private turns: number = 0;
  private last: Turn & { readonly accesses: number } = { instructions: 0, cycles: 0, accesses: 0 };
  /** Of the turn under way. `accesses` is a hash of its addresses and values. */
  private instructions: number = 0;
  private accesses: number = 0;
  private began: number = 0;
  private isSteady: boolean = true;
  private nextEvent: number = 0;

  constructor(private readonly chip: Chip) {
    this.r = chip.core.registers.r;
    this.head = this.r.slice();
  }

  get isAtHead(): boolean {
    return this.r[Reg.PC] === this.head[Reg.PC];
  }

  accessed({ address, size, value }: Transfer, isStore: boolean): void {
    const { bus, memoryMap } = this.chip;
    this.accesses = (Math.imul(this.accesses ^ address, 0x01000193) + value) | 0;
    if (this.turns === 0 || memoryMap.isRam(address)) return;
    this.isSteady &&= isStore ? bus.isIdleStore(address, size, value) : bus.isSteady(address);
  }

  /** After each instruction. Returns the turn that has just ended, if those to come will repeat it. */
  executed(): Turn | undefined {
    this.instructions++;
    if (this.isAtHead && this.isUnchanged) return this.endTurn();
    if (this.instructions > LONGEST_TURN) {
      this.head.set(this.r);
      this.restart();
    }
    return undefined;
  }

  /** For when instructions have gone by unseen. */
  restart(): void {
    this.turns = 0;
    this.beginTurn();
  }

  private get isUnchanged(): boolean {
    const { r, head } = this;
    for (let at = 0; at < head.length; at++) if (r[at] !== head[at]) return false;
    return true;
  }

  private endTurn(): Turn | undefined {
    const { clock } = this.chip;
    const { instructions, accesses, last } = this;
    const cycles = clock.cycles - this.began;
    const isUndisturbed = this.isSteady && this.nextEvent === clock.cycles + clock.quietCycles;
    const isSame = instructions === last.instructions && cycles === last.cycles && accesses === last.accesses;
    this.turns = isUndisturbed && isSame ? this.turns + 1 : 0;
    this.last = { instructions, cycles, accesses };
    this.beginTurn();
    return this.turns >= FOLLOWED_TURNS ? this.last : undefined;
  }

  private beginTurn(): void {
    const { clock } = this.chip;
    this.instructions = 0;
    this.accesses = 0;
    this.began = clock.cycles;
    this.isSteady = true;
    this.nextEvent = clock.cycles + clock.quietCycles;
  }
}
