import type { Size } from "../../base/bytes.ts";
import type { Chip } from "../chip.ts";
import { decidingBits } from "../explain/waiting/loop.ts";
import type { WaitExplainer } from "../explain/waiting/wait-explainer.ts";
import type { Read, Reads } from "./reads.ts";

/** So many turns of one loop, on one value, are a wait. */
const POLL_TURNS = 8;
/** Longer than a turn of a polling loop. */
const TURN_CYCLES = 2000;
/** A peripheral's registers lie within this. */
const BLOCK_SHIFT = 10;

/** The reads by one instruction. A turn of a wait reaches the same addresses as the turn before, and work moves on. */
interface Loop {
  turns: number;
  /** `footprints` at its last read, and by how much that had risen since the read before. */
  mark: number;
  footprint: number;
}

interface Poll {
  readonly value: number;
  readonly loops: Map<number, Loop>;
  /** How many stores its peripheral had had at the last read. */
  stores: number;
  wait: Read | undefined;
  readAt: number;
  readonly retractions: (() => void)[];
}

/** Finds the waits on a register that ended with a timeout: firmware went on, and the value had not changed. */
export class Polls {
  private readonly byAddress = new Map<number, Poll>();
  /** By peripheral. */
  private readonly stores = new Map<number, number>();
  /** By exception number, the sum of all addresses that it has reached. */
  private readonly footprints: number[] = [];

  constructor(
    private readonly chip: Chip,
    private readonly reads: Reads,
    private readonly explainer: WaitExplainer,
  ) {}

  /** Of every load and store by an instruction. An exception frame is no part of the turn that it interrupts. */
  accessed(address: number): void {
    const { exceptionNumber } = this.chip.core.system;
    this.footprints[exceptionNumber] = ((this.footprints[exceptionNumber] ?? 0) + address) | 0;
  }

  /** A store to a peripheral is no part of a wait for it. */
  registerStored(address: number): void {
    this.stores.set(address >>> BLOCK_SHIFT, this.storesNear(address) + 1);
  }

  /** During a read of a register. Returns the wait that it is part of, if it is. */
  read(address: number, size: Size, value: number): Read | undefined {
    const { core, clock } = this.chip;
    let poll = this.byAddress.get(address);
    const stores = this.storesNear(address);
    if (poll && poll.stores !== stores) poll.loops.clear();
    const mark = this.footprints[core.system.exceptionNumber] ?? 0;
    const last = poll?.loops.get(core.registers.pc);
    const footprint = (mark - (last?.mark ?? 0)) | 0;
    const isTurn = last?.footprint === footprint;
    for (const retract of poll?.retractions.splice(0) ?? []) if (isTurn) retract();
    const turns = isTurn && poll?.value === value ? last.turns + 1 : 0;
    if (poll?.value !== value) {
      if (poll?.wait && poll.loops.size > 0) this.reads.withdraw(poll.wait);
      poll = { value, loops: new Map(), stores, wait: undefined, readAt: 0, retractions: [] };
      this.byAddress.set(address, poll);
    }
    poll.loops.set(core.registers.pc, { turns, mark, footprint });
    poll.stores = stores;
    poll.readAt = clock.cycles;
    if (turns === POLL_TURNS) poll.wait ??= this.waitOn(address, size, value);
    return turns >= POLL_TURNS ? poll.wait : undefined;
  }

  /** For what is said of a read now: it may be a wait whose next turn is still to come, and which has not failed. */
  ifItGoesOn(read: Read, retract: () => void): void {
    const poll = this.byAddress.get(read.first);
    if (poll?.wait === read) poll.retractions.push(retract);
  }

  /** Instructions are about to go by unseen, and a wait that is under way may end well among them. */
  interrupt(): void {
    const { cycles } = this.chip.clock;
    for (const { wait, readAt } of this.byAddress.values()) {
      if (wait && cycles - readAt < TURN_CYCLES) this.reads.withdraw(wait);
    }
    this.byAddress.clear();
  }

  private storesNear(address: number): number {
    return this.stores.get(address >>> BLOCK_SHIFT) ?? 0;
  }

  private waitOn(address: number, size: Size, value: number): Read | undefined {
    const word = address - (address % 4);
    const mask = decidingBits(this.chip, word);
    if (mask === 0) return undefined;
    const awaited = this.explainer.describeAwaited({ address: word, mask });
    const tell = (): string => `It waited in vain ${awaited}.`;
    return this.reads.add(address, size, value, { key: `poll ${address} ${value}`, isOdd: true, tell });
  }
}
