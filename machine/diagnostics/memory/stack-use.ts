import { byteSize, hex } from "../../../base/format.ts";
import { Listeners } from "../../../base/listeners.ts";
import { lastAtOrBelow } from "../../../base/search.ts";
import { isDataProcessing, Op } from "../../../cpu/decode/instruction.ts";
import { Reg } from "../../../cpu/registers.ts";
import { Bound, OPEN_WINDOW, StackMove } from "../../../cpu/stack-window.ts";
import { contains } from "../../../memory/memory-map.ts";
import type { Area } from "../../../parts/part.ts";
import type { FileSymbols, FirmwareSymbol } from "../../../symbols/file-symbols.ts";
import type { Stack } from "../../../symbols/place.ts";
import type { Chip } from "../../chip.ts";
import { instructionsIn } from "../../code/flow.ts";
import type { Programs } from "../../programs/programs.ts";
import type { StackFigures } from "../../results.ts";
import type { SpecialRegisterHistory } from "../handover/special-register-history.ts";

export const MORE_ROOM = "Give the stack more room, or keep large buffers off it.";
/** Nobody keeps a stack in a smaller object. SP lands in one when a bootloader takes up its application's stack. */
const MIN_STACK_BYTES = 128;
/** How far before `mov sp` a compiler works out the room for a variable-length array. */
const ALLOCATION_INSTRUCTIONS = 6;

/** A program's variables and code in one RAM, in ascending order. Those that overlap count as one. */
interface Objects {
  /** The bounds of that RAM. */
  readonly bottom: number;
  readonly top: number;
  readonly starts: number[];
  readonly ends: number[];
  readonly symbols: FirmwareSymbol[];
}

/**
 * Keeps each stack within its room: the object that it starts in, as a task's does, or else the gap above the nearest
 * one. It also measures them.
 */
export class StackUse {
  /** Told before PSP takes a value that may belong to another stack. */
  readonly processStackChanging: Listeners<[sp: number]> = new Listeners();
  /** A stack pointer has been loaded with an address that is in neither SRAM nor the CCM. */
  readonly leftRam: Listeners<[process: boolean, sp: number]> = new Listeners();
  /** Gives the top of the nearest other task's stack below a PSP, and is told when PSP goes below that. */
  tasks: { topBelow(sp: number): number; ranInto(top: number, to: number, stack: () => Stack): void } | undefined;
  /** The deepest of the main stacks that are no longer in use. */
  private readonly past: { deepest: StackFigures | undefined };
  private readonly objectsByFile = new Map<FileSymbols | undefined, Objects[]>();

  constructor(
    private readonly chip: Chip,
    private readonly programs: Programs,
    specialRegisters: SpecialRegisterHistory,
  ) {
    const { special, stack } = chip.core.system;
    this.past = chip.state.values<StackUse["past"]>({ deepest: undefined });
    programs.starting.add(() => {
      for (const process of [false, true]) this.begin(process, special.stackPointer(process));
    });
    specialRegisters.stackReplaced.add((process, value) => this.begin(process, (value & ~3) >>> 0));
    stack.left.add((from, to, move) => this.leftWindow(from >>> 0, to >>> 0, move));
  }

  get deepest(): StackFigures | undefined {
    const [lowest, floor, top] = this.windowOf(false);
    const { deepest } = this.past;
    if (!this.objectsAround(top) || top - lowest <= (deepest?.bytes ?? -1)) return deepest;
    return { bytes: top - lowest, lowest, spare: Math.max(lowest - floor, 0) };
  }

  /** Since PSP last changed stacks; infinite outside RAM. */
  get lowestProcessSp(): number {
    const [lowest, , top] = this.windowOf(true);
    return this.objectsAround(top) ? lowest : Number.POSITIVE_INFINITY;
  }

  private windowOf(process: boolean): Int32Array {
    const { special, stack } = this.chip.core.system;
    return process === special.fields.spsel ? stack.active : stack.banked;
  }

  /** Those of the RAM that a push from `sp` would reach. */
  private objectsAround(sp: number): Objects | undefined {
    const { file } = this.programs.now;
    let rams = this.objectsByFile.get(file);
    if (!rams) {
      rams = this.chip.bus.ram.areas.map((area) => objectsOf(file, area));
      this.objectsByFile.set(file, rams);
    }
    return rams.find(({ bottom, top }) => sp > bottom && sp <= top);
  }

  private begin(process: boolean, sp: number): void {
    const window = this.windowOf(process);
    if (process) this.processStackChanging.tell(sp);
    else this.past.deepest = this.deepest;
    const objects = this.objectsAround(sp);
    if (!objects) {
      // Only coming back into RAM leaves this window.
      window.set(OPEN_WINDOW);
      for (const { address, bytes } of this.chip.bus.ram.areas) {
        if ((sp | 0) <= address) window[Bound.Top] = Math.min(window[Bound.Top], address);
        else window.fill(Math.max(window[Bound.Floor], address + bytes + 1), Bound.Low, Bound.Top);
      }
      this.leftRam.tell(process, sp);
      return;
    }
    const { starts, ends, top } = objects;
    const nearest = lastAtOrBelow(starts, sp - 1);
    const isInside = nearest >= 0 && sp <= ends[nearest];
    window[Bound.Floor] = Math.max(floorOf(objects, sp), (process && this.tasks?.topBelow(sp)) || 0);
    window[Bound.Low] = sp;
    window[Bound.Top] = !process ? sp : isInside ? ends[nearest] : (starts[nearest + 1] ?? top);
  }

  private leftWindow(from: number, to: number, move: StackMove): void {
    const process = this.chip.core.system.special.fields.spsel;
    const window = this.windowOf(process);
    const floor = window[Bound.Floor];
    const objects = this.objectsAround(window[Bound.Top]);
    const isOverflow = objects && from >= floor && from <= objects.top && to < floor && floor >= objects.bottom;
    if (!isOverflow || (move === StackMove.Sets && !this.allocates())) {
      this.begin(process, to);
      return;
    }
    if (process && floor > floorOf(objects, from)) {
      this.tasks?.ranInto(floor, to, () => this.stackFrom(from));
      window[Bound.Floor] = floorOf(objects, from);
      window[Bound.Low] = to;
      if (to < window[Bound.Floor]) this.leftWindow(from, to, move);
      return;
    }
    const { starts, ends, symbols, bottom } = objects;
    const below = lastAtOrBelow(starts, floor - 1);
    const limit = ends[below] ?? bottom;
    // One report is enough for each stack.
    window[Bound.Floor] = to < limit ? Math.min(bottom, to) : limit;
    window[Bound.Low] = to;
    if (to >= limit) return;
    if (!process) this.past.deepest = { bytes: window[Bound.Top] - to, lowest: to, spare: 0 };
    const home = starts[below + 1] === floor ? ` in ${symbols[below + 1].name}` : "";
    if (to >= bottom && !this.runsOwnFile) return;
    const ram = this.chip.memoryMap.isCcm(bottom) ? "the CCM" : "SRAM";
    const victim = below < 0 ? `off the bottom of ${ram}` : `into ${symbols[below].name}`;
    const what = `The ${process ? "process" : "main"} stack${home} has run ${byteSize(limit - to)} ${victim}`;
    const message = `${what}: SP goes down to ${hex(to)}. ${MORE_ROOM}`;
    this.chip.diagnostics.report("stack-overflow", message, this.stackFrom(from));
  }

  /** Code from another file may have been started in a way that was not seen, and then this one's objects are gone. */
  private get runsOwnFile(): boolean {
    const { stacks, core } = this.chip;
    const running = stacks.unwinder.locate(core.registers.pc).program?.file;
    return running !== undefined && running === this.programs.now.file && stacks.symbols.residence.isWhole(running);
  }

  /** As it was before the instruction moved SP. */
  private stackFrom(sp: number): Stack {
    const { stacks, core } = this.chip;
    return stacks.of({ ...stacks.current, r: core.registers.r.with(Reg.SP, sp), suspended: false });
  }

  /** Whether the value that is being put in SP was worked out from SP, and so is no change to another stack. */
  private allocates(): boolean {
    const { program, at } = this.chip.stacks.unwinder.locate(this.chip.core.registers.pc);
    const start = program?.file.functionAt(at)?.address;
    if (!program || start === undefined) return false;
    const derived = new Set<number>([Reg.SP]);
    const last = [...instructionsIn(program.code, [{ start, end: at + 1 }])].slice(-ALLOCATION_INSTRUCTIONS);
    for (const instruction of last) {
      const { op, rd, rn, rm, address } = instruction;
      const isDerived = isDataProcessing(instruction) && (derived.has(rn) || (op === Op.Mov && derived.has(rm)));
      if (address >>> 0 === at) return isDerived;
      if (isDerived) derived.add(rd);
      else if (rd !== Reg.SP && op !== Op.Store && op !== Op.Insert) derived.delete(rd);
    }
    return false;
  }
}

function floorOf({ starts, ends, bottom }: Objects, sp: number): number {
  const nearest = lastAtOrBelow(starts, sp - 1);
  if (nearest < 0) return bottom;
  if (sp > ends[nearest]) return ends[nearest];
  return ends[nearest] - (ends[nearest - 1] ?? bottom) < MIN_STACK_BYTES ? bottom : starts[nearest];
}

function objectsOf(file: FileSymbols | undefined, ram: Area): Objects {
  const objects: Objects = { bottom: ram.address, top: ram.address + ram.bytes, starts: [], ends: [], symbols: [] };
  const inRam = (file?.symbols ?? []).filter(({ address, size }) => size > 0 && contains(ram, address));
  for (const symbol of inRam.sort((a, b) => a.address - b.address || b.size - a.size)) {
    const last = objects.ends.length - 1;
    const end = symbol.address + symbol.size;
    if (last >= 0 && symbol.address < objects.ends[last]) objects.ends[last] = Math.max(objects.ends[last], end);
    else {
      objects.starts.push(symbol.address);
      objects.ends.push(end);
      objects.symbols.push(symbol);
    }
  }
  return objects;
}
