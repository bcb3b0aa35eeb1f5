import type { Counters } from "../../base/counters.ts";
import { hex } from "../../base/format.ts";
import { Listeners } from "../../base/listeners.ts";
import type { Bus } from "../../memory/bus.ts";
import { Slave } from "../../memory/bus-matrix.ts";
import type { CodeMemory } from "../../memory/code-memory.ts";
import { BusError } from "../../memory/device.ts";
import { LINE_SHIFT } from "../../memory/line-cache.ts";
import { isOnCodeBus } from "../../memory/memory-map.ts";
import { GRANULE_SHIFT, GranuleFlag, RAM_BASE } from "../../memory/ram.ts";
import { decode } from "../decode/decode.ts";
import { type Instruction, Op, sizeOf } from "../decode/instruction.ts";
import { Fault } from "../fault.ts";
import { classify, Elsewhere, TimedInstruction } from "../pipeline/timed-instruction.ts";
import { relink } from "../pipeline/veneers.ts";
import type { PollHistory } from "./skip/search-schedule.ts";

const RECENT = 1 << 13;
/** A run through every halfword of flash would otherwise keep 100 MB of instructions. */
const MAX_INSTRUCTIONS = 150_000;
const MAX_SPIN_BYTES = 16;
/** Going in and out of a faster engine costs about as much as interpreting this many cycles. */
const ENTRY_COST = 14;
const MANY_DEVICE_ACCESSES = 32;
export const MAX_DEVICE_ADDRESSES = 4;
const NO_ADDRESSES: readonly number[] = [];
const MAX_CREDIT = 400;
/** How many times an instruction is interpreted before a faster engine that has failed there is tried again. */
export const REST = 4000;
const NOP_LIKE: readonly Op[] = [Op.Nop, Op.Barrier, Op.Isb, Op.Wfi, Op.Wfe];

/** Why the interpreter must look at an instruction every time before running it. */
export const enum Attention {
  Breakpoint = 1,
  /** A branch to itself, or back over nothing but hints and barriers. */
  Spins = 2,
  /** Its bytes come from a cached line that the cells no longer match. */
  Stale = 4,
  /** It is decoded afresh each time, because nothing would tell us that its bytes had changed. */
  Uncached = 8,
  /** It is no longer in the decode cache. */
  Dropped = 16,
  /** See `Ram.isSuspectCode`. */
  Suspect = 32,
}

/** What kind of loop generated code skips, from the instruction that is its header: see `translate/wait-loops.ts`. */
export const enum WaitKind {
  None,
  /** Its iterations change nothing. */
  Steady,
  Counting,
  /** It has been tried, and is left to the loop skipper for a while. */
  Refused,
}

/** No instruction has an odd address. */
export const NOWHERE = 1;

/** An instruction where it lies, with what the engines have learnt about it. */
export class CachedInstruction extends TimedInstruction {
  attention: number = 0;
  /** The interpreter takes one off for each execution, and looks closer when it goes below zero. */
  countdown: number = 0;
  /** How often it will have been interpreted when its countdown runs out, until it is hot. */
  runs: number = 1;
  /** Every `ExecOutcome` bit that it has had. */
  seen: number = 0;
  /** It keeps bailing out of generated code, so that leaves it to a helper or to the interpreter. */
  interpretOnly: boolean = false;
  /** Whether it has ever been part of a trace; and if it is the head of one, where that is, else 0. */
  translated: boolean = false;
  target: number = 0;
  limitClass: number = 0;
  /** Where its split trace is, if it has one: see `split-traces.ts`. */
  splitTarget: number = 0;
  /** How often its trace could not start because an event was near; or, if it heads none, how often generated code ended here. */
  missedStarts: number = 0;
  /** Whether entering a faster engine here has paid. */
  credit: number = 0;
  /** Recent bail-outs at it, and roughly when they began. */
  bails: number = 0;
  bailedAt: number = 0;
  /** If it reads a register that code could wait on. */
  poll: PollHistory | undefined = undefined;
  /** If a loop's iterations are best counted from here, how many instructions one had, or 1 if that is not known. */
  loopLength: number = 0;
  /** Whether that loop was last found to count, and not only to wait. */
  counts: boolean = false;
  waitKind: WaitKind = WaitKind.None;
  /** The header of a loop that needs it watched: any instruction of one that counts, or a store in a steady one. */
  waitHeader: number = NOWHERE;
  /** How often the loop skipper has found a wait that begins here, since generated code last skipped it. */
  waitsFound: number = 0;
  /** The first few addresses at which it has reached a device. One too many means that there may be more. */
  deviceAddresses: readonly number[] = NO_ADDRESSES;
  /** How many of its bail-outs from a formula have been let go. */
  pardons: number = 0;
  private deviceAccesses: number = 0;

  /** A routine such as memcpy may reach a device now and then, and is still worth translating as it is. */
  get reachesDevices(): boolean {
    return this.deviceAccesses >= Math.min(MANY_DEVICE_ACCESSES, 1 + this.runs / 4);
  }

  get isInWait(): boolean {
    return this.waitHeader !== NOWHERE;
  }

  get headsWait(): boolean {
    return this.waitKind === WaitKind.Steady || this.waitKind === WaitKind.Counting;
  }

  noteDeviceAccess(address: number): void {
    if (!this.translated) this.deviceAccesses++;
    if (!this.interpretOnly) this.noteDeviceAddress(address);
  }

  /** From now on, only `giveUp` changes whether it `reachesDevices`. */
  noteTranslated(): void {
    this.translated = true;
    this.deviceAccesses = this.reachesDevices ? MANY_DEVICE_ACCESSES : 0;
  }

  /** Generated code has kept bailing out at it, and would be written in the same way again. */
  giveUp(): void {
    if (this.reachesDevices || this.deviceAddresses.length === 0) this.interpretOnly = true;
    else this.deviceAccesses = MANY_DEVICE_ACCESSES;
  }

  /** Takes over what another machine has found out about the same instruction. */
  learnFrom(other: CachedInstruction): void {
    this.interpretOnly ||= other.interpretOnly;
    this.waitKind = Math.max(this.waitKind, other.waitKind);
    if (this.waitHeader === NOWHERE) this.waitHeader = other.waitHeader;
    if (other.reachesDevices) this.deviceAccesses = MANY_DEVICE_ACCESSES;
    for (const address of other.deviceAddresses) this.noteDeviceAddress(address);
  }

  /** Notes how far a faster engine got from here. Where entering it does not pay, the interpreter is left alone a while. */
  review(cycles: number): void {
    this.credit = Math.min(this.credit + cycles - ENTRY_COST, MAX_CREDIT);
    if (this.credit >= -MAX_CREDIT) return;
    this.credit = -MAX_CREDIT;
    this.countdown = REST;
  }

  private noteDeviceAddress(address: number): void {
    const { deviceAddresses: known } = this;
    if (known[0] === address || known.length > MAX_DEVICE_ADDRESSES || known.includes(address)) return;
    this.deviceAddresses = [...known, address];
  }
}

/** Decoded instructions, kept for as long as a fetch would deliver the same bytes. */
export class DecodeCache {
  readonly dropped: Listeners<[instruction: CachedInstruction]> = new Listeners();
  /** An instruction is about to run that was not in the cache. Every engine has it interpreted that first time. */
  readonly added: Listeners<[instruction: Instruction]> = new Listeners();
  /** What a new instruction's countdown starts at. */
  countdown: number = 0;

  private readonly none: CachedInstruction = new CachedInstruction(-1, 2, 0);
  private readonly recent: CachedInstruction[] = new Array<CachedInstruction>(RECENT).fill(this.none);
  private readonly all = new Map<number, CachedInstruction>();
  /** Non-zero for each line of code memory from which anything was decoded. */
  private readonly decodedLines: Uint8Array;
  private readonly breakpoints = new Map<number, Listeners>();
  /** For each word that the FPB remaps, where its fetches go. */
  private readonly patches = new Map<number, number>();
  private aliased: boolean = false;

  constructor(
    private readonly bus: Bus,
    private readonly code: CodeMemory,
    private readonly counters: Counters,
    private readonly mayExecute: (address: number) => boolean,
  ) {
    this.decodedLines = new Uint8Array(code.cells.length >> LINE_SHIFT);
    code.onCodeChanged = (offset, length) => this.dropCells(offset, length);
    bus.ram.onCodeChanged = (address, length) => this.dropRange(address, length);
  }

  /** Throws the `Fault` of a fetch that fails. */
  at(address: number): CachedInstruction {
    const instruction = this.recent[(address >> 1) & (RECENT - 1)];
    return instruction.address === address ? instruction : this.find(address);
  }

  /** The instruction at an address, if it has been decoded and kept. */
  known(address: number): CachedInstruction | undefined {
    const instruction = this.recent[(address >> 1) & (RECENT - 1)];
    return instruction.address === address ? instruction : this.all.get(address);
  }

  /** The offset in code memory that holds an address's bytes, or -1. */
  cellOf(address: number): number {
    return this.code.locate(this.bus.resolve(address >>> 0));
  }

  hooksAt(address: number): Listeners | undefined {
    return this.breakpoints.get(address);
  }

  addBreakpoint(address: number, hit: () => void): () => void {
    const hooks = this.hooksAt(address) ?? new Listeners();
    if (!hooks.any) this.drop(address);
    this.breakpoints.set(address, hooks);
    const remove = hooks.add(() => hit());
    return () => {
      remove();
      if (!hooks.any && this.hooksAt(address) === hooks && this.breakpoints.delete(address)) this.drop(address);
    };
  }

  runsSuspect({ address }: CachedInstruction): void {
    this.bus.ram.onSuspectCode(this.bus.resolve(address >>> 0));
  }

  addPatch(address: number, source: number): () => void {
    this.patches.set(address, source);
    for (const offset of [-2, 0, 2]) this.drop(address + offset);
    return () => this.patches.delete(address);
  }

  /** Forgets what was decoded through the alias at 0. */
  dropAliased(): void {
    if (!this.aliased) return;
    this.aliased = false;
    for (const address of this.all.keys()) if (address >= 0 && address < this.code.base) this.drop(address);
  }

  private find(address: number): CachedInstruction {
    let instruction = this.all.get(address);
    if (!instruction) {
      instruction = this.decodeAt(address);
      if (instruction.attention & Attention.Uncached) return instruction;
      this.added.tell(instruction);
      if (this.all.size >= MAX_INSTRUCTIONS) for (const kept of this.all.keys()) this.drop(kept);
      this.all.set(address, instruction);
    }
    this.recent[(address >> 1) & (RECENT - 1)] = instruction;
    return instruction;
  }

  private decodeAt(address: number): CachedInstruction {
    const instruction = this.read(address);
    classify(instruction, this.bus.memoryMap.part.core);
    const resolved = this.bus.resolve(address >>> 0);
    const cell = this.code.locate(resolved);
    instruction.cell = this.timedCell(address >>> 0);
    instruction.attention = this.claim(resolved) | this.claim(resolved + instruction.size - 2);
    if (this.patches.has(address & ~3) || this.patches.has((address + instruction.size - 2) & ~3)) {
      instruction.attention |= Attention.Uncached;
    }
    // Code that runs away through external memory shares one site, which keeps the profile bounded.
    const external = instruction.attention & Attention.Uncached && cell < 0;
    instruction.site = this.counters.site(external ? address & 0xf0000000 : address);
    if (this.bus.placement) relink(instruction, this.bus.placement, this.code);
    if (this.breakpoints.has(address)) instruction.attention |= Attention.Breakpoint;
    if (cell < 0 && this.bus.ram.isSuspectCode(resolved)) instruction.attention |= Attention.Suspect;
    if (this.spins(instruction)) instruction.attention |= Attention.Spins;
    instruction.countdown = instruction.attention === 0 ? this.countdown : 0;
    this.aliased ||= resolved !== address >>> 0;
    return instruction;
  }

  private timedCell(own: number): number {
    const address = this.bus.timed(own);
    const cell = this.code.locate(this.bus.resolve(address));
    if (cell >= 0) return cell;
    if (isOnCodeBus(address)) return Elsewhere.CodeBus;
    return this.bus.matrix.slaveAt(address) === Slave.Sram1 ? Elsewhere.SystemBus : Elsewhere.BeyondSram1;
  }

  private read(address: number): CachedInstruction {
    const first = this.halfword(address >>> 0);
    const size = sizeOf(first);
    const bits = size === 2 ? first : (first << 16) | this.halfword((address + 2) >>> 0);
    const instruction = new CachedInstruction(address, size, bits);
    decode(instruction, this.bus.memoryMap.part.core);
    return instruction;
  }

  private halfword(address: number): number {
    const patch = this.patches.get(address & ~3);
    const cell = patch === undefined ? this.code.locate(this.bus.resolve(address)) : -1;
    if (cell >= 0) return this.code.instructionAt(cell);
    if (!this.mayExecute(address)) throw new Fault("IACCVIOL", `${hex(address)} is in an execute-never region`);
    if (this.bus.memoryMap.isCcm(address))
      throw new Fault("IBUSERR", `${hex(address)} is in the CCM, which cannot hold code`);
    try {
      return this.bus.read(patch === undefined ? address : patch + (address & 2), 2, "core");
    } catch (error) {
      if (!(error instanceof BusError)) throw error;
      throw new Fault("IBUSERR", `the fetch from ${hex(address)} failed: ${error.message}`);
    }
  }

  /** Arranges to hear when a halfword changes, or says why its instruction cannot be kept. */
  private claim(resolved: number): number {
    const cell = this.code.locate(resolved);
    if (cell >= 0) {
      this.decodedLines[cell >> LINE_SHIFT] = 1;
      return this.code.isStale(cell) ? Attention.Stale | Attention.Uncached : 0;
    }
    if (!this.bus.memoryMap.isSram(resolved)) return Attention.Uncached;
    this.bus.ram.marks[(resolved - RAM_BASE) >> GRANULE_SHIFT] |= GranuleFlag.Code;
    return 0;
  }

  private spins({ op, imm: target, address }: CachedInstruction): boolean {
    if ((op !== Op.Branch && op !== Op.BranchIf) || target > address || address - target > MAX_SPIN_BYTES) return false;
    try {
      for (let at = target; at < address; ) {
        const instruction = this.read(at);
        if (!NOP_LIKE.includes(instruction.op)) return false;
        at += instruction.size;
      }
      return true;
    } catch (error) {
      if (error instanceof Fault) return false;
      throw error;
    }
  }

  private dropCells(offset: number, length: number): void {
    const end = offset + length;
    for (let line = offset >> LINE_SHIFT; line << LINE_SHIFT < end; line++) {
      if (this.decodedLines[line] === 0) continue;
      const from = Math.max(offset, line << LINE_SHIFT);
      this.dropRange(this.code.addressOf(from), Math.min(end, (line + 1) << LINE_SHIFT) - from);
    }
  }

  /** Drops the instructions that overlap a range of resolved addresses, by either of their names. */
  private dropRange(start: number, length: number): void {
    const { target, size } = this.bus.alias;
    for (let address = (start & ~1) - 2; address < start + length; address += 2) {
      const least = start - address;
      if ((this.all.get(address)?.size ?? 0) > least) this.drop(address);
      if (this.aliased && address >= target && address < target + size) this.drop(address - target);
    }
  }

  private drop(address: number): void {
    const instruction = this.all.get(address);
    if (!instruction) return;
    this.all.delete(address);
    this.recent[(address >> 1) & (RECENT - 1)] = this.none;
    instruction.attention |= Attention.Dropped;
    this.dropped.tell(instruction);
  }
}
