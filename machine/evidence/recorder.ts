import type { Size } from "../../base/bytes.ts";
import { hex } from "../../base/format.ts";
import { Kind } from "../../cpu/decode/instruction.ts";
import type { TraceEntry } from "../../cpu/engines/interpreter.ts";
import type { Transfer } from "../../cpu/execute/watchpoints.ts";
import { Reg } from "../../cpu/registers.ts";
import type { FaultRecord } from "../../cpu/system/faults.ts";
import type { Image } from "../../loader/image.ts";
import { PERIPHERAL_BASE } from "../../memory/bus.ts";
import type { Chip } from "../chip.ts";
import { roleAt } from "../diagnostics/registers.ts";
import type { Watchers } from "../diagnostics/watchers.ts";
import { type Access, DataFlow } from "./data-flow.ts";
import type { Clue, Fact } from "./fact.ts";
import { FlashHistory } from "./flash-history.ts";
import { Polls } from "./polls.ts";
import { type Read, Reads } from "./reads.ts";
import { RegisterFacts } from "./register-facts.ts";
import { SramHistory } from "./sram-history.ts";
import { StatusFacts } from "./status-facts.ts";
import { describeStore } from "./store-history.ts";
import type { Tracing } from "./tracing.ts";

const MOST_BY_A_WARNING = 2;
const FRAME_POINTER = 7;
/** An exception frame is stored before SP moves. */
const PUSHED_BYTES = 128;

/** Watches a run that is being repeated, and finds the last values that the firmware acted on, each with its writer. */
export class Recorder {
  private readonly flash: FlashHistory;
  private readonly sram: SramHistory;
  private readonly registers: RegisterFacts;
  private readonly statuses: StatusFacts;
  private readonly reads: Reads;
  private readonly polls: Polls;
  private readonly flow: DataFlow<Read>;
  /** Those of the instruction that is running. */
  private accesses: Access<Read>[] = [];
  private faultNotes: Clue[] = [];
  private warningNotes: Clue[] = [];
  private mayOverwrite: boolean = false;

  constructor(
    private readonly chip: Chip,
    private readonly watchers: Watchers,
    images: readonly Image[],
    seed: number,
    private readonly tracing: Tracing,
  ) {
    this.flash = new FlashHistory(chip, images);
    this.sram = new SramHistory(chip, watchers.programs, seed);
    this.registers = new RegisterFacts(chip, watchers);
    this.statuses = new StatusFacts(chip);
    this.reads = new Reads(chip);
    this.polls = new Polls(chip, this.reads, watchers.waitExplainer);
    this.flow = new DataFlow(chip, (reads, decision) => this.reads.actOn(reads, decision));
    tracing.follow({
      loaded: (address, transfer) => this.loaded(address, transfer),
      stored: (address, transfer) => this.stored(address, transfer),
      executed: (entry) => this.executed(entry),
      paused: () => this.pause(),
    });
    chip.frameStacked.add((frame) => this.betweenInstructions(() => this.flow.stacked(frame)));
    chip.frameUnstacked.add((frame) => this.betweenInstructions(() => this.flow.unstacked(frame)));
    chip.power.onReset(() => this.flow.forgetRegisters());
    chip.core.system.onFault((fault) => this.faulted(fault));
    chip.exited.add(() => this.exited());
    chip.diagnostics.newWarning.add(() => this.warned());
    chip.diagnostics.cleared.add(() => this.clear());
    this.flash.onOverwrite = (address, size, held, fact) => this.overwritten(address, size, held, fact);
  }

  /** For the warnings, and if the run has `failed` for its end too. The verdict tells of a wait that it ends in. */
  notes(failed: boolean, endsWaiting: boolean): Clue[] {
    if (endsWaiting) this.polls.interrupt();
    const atEnd = failed ? [...this.reads.latest().map((read) => this.reads.noteOf(read)), ...this.faultNotes] : [];
    const all = [...this.warningNotes, ...atEnd];
    return all.filter(
      (note, index) => all.findLastIndex(({ pc, message }) => pc === note.pc && message === note.message) === index,
    );
  }

  private loaded(address: number, { size, value }: Transfer): void {
    const role = address >= PERIPHERAL_BASE && address % 4 === 0 ? roleAt(this.chip.bus, address) : undefined;
    const dropped = role === "data" ? this.statuses.ofDropped(address) : undefined;
    const isFlags = role === "status" && this.chip.bus.isSteady(address);
    const fact = dropped ?? (isFlags ? this.statuses.ofStatus(address, value) : this.factAt(address, size));
    const origin = fact ? this.reads.add(address, size, value >>> 0, fact) : this.pollAt(address, size, value >>> 0);
    if (dropped && origin) this.reads.actOn([origin], undefined);
    if (fact && origin && origin.first !== origin.last && origin.last === address) this.tracing.extend();
    this.accesses.push({ address, size, origin });
  }

  private factAt(address: number, size: Size): Fact | undefined {
    const { memoryMap, core, bus } = this.chip;
    if (memoryMap.isRam(address)) return this.sram.factAt(address, size);
    if (!memoryMap.isFlash(address)) return this.registers.factAt(address, size);
    const { pc } = core.registers;
    const { file } = this.watchers.programs.now;
    const code = file ? this.watchers.programs.now.table : bus.resolve(pc);
    const [cell, codeCell] = [address, code].map((at) => this.chip.flash.art.swapped(at));
    const isOwn = (!file || file.byteAt(address) !== undefined) && this.flash.haveOneSource(cell, codeCell);
    const base = core.decodedAt(pc)?.rn;
    return isOwn || base === Reg.Zero || base === Reg.SP ? undefined : this.flash.factAt(cell, size);
  }

  private pollAt(address: number, size: Size, value: number): Read | undefined {
    const { memoryMap } = this.chip;
    return memoryMap.isRam(address) || memoryMap.isFlash(address) ? undefined : this.polls.read(address, size, value);
  }

  private stored(address: number, transfer: Transfer): void {
    const { memoryMap, core } = this.chip;
    const { r, pc } = core.registers;
    const base = core.decodedAt(pc)?.rn ?? Reg.SP;
    const belowSp = (r[Reg.SP] >>> 0) - address;
    const isOwnFrame =
      base === Reg.SP || (base === FRAME_POINTER && r[base] === r[Reg.SP]) || (belowSp > 0 && belowSp <= PUSHED_BYTES);
    if (memoryMap.isRam(address)) this.sram.stored(address, transfer, isOwnFrame);
    if (address >= PERIPHERAL_BASE) {
      this.statuses.stored(address, transfer.value);
      this.polls.registerStored(address);
    }
    this.accesses.push({ address, size: transfer.size });
  }

  private executed(entry: TraceEntry): void {
    this.flow.executed(entry, this.accesses);
    if (this.accesses.length === 0) return;
    for (const { address } of this.accesses) this.polls.accessed(address);
    this.accesses = [];
  }

  private betweenInstructions(follow: () => void): void {
    if (this.tracing.isOn) follow();
    this.accesses = [];
  }

  private pause(): void {
    this.flow.forgetRegisters();
    this.polls.interrupt();
    this.statuses.forget();
    this.accesses = [];
  }

  /** The status is in R1, or in the block that it points to. */
  private exited(): void {
    const { flow } = this;
    const block = this.chip.core.registers.r[1] >>> 0;
    this.reads.actOn(
      [...flow.originsOf(1), ...(this.chip.memoryMap.isRam(block) ? flow.originsAt(block + 4) : [])],
      undefined,
    );
  }

  /** A bad address has its cause where it was loaded from. */
  private faulted({ pc, cause }: FaultRecord): void {
    const { chip, flow } = this;
    if (!this.tracing.isOn || this.faultNotes.length > 0) return;
    const instruction = chip.core.decodedAt(pc);
    const isOfData = instruction?.kind === Kind.LoadStore && !["INVSTATE", "IBUSERR", "IACCVIOL"].includes(cause);
    const register = isOfData ? instruction.rn : Reg.PC;
    this.reads.actOn([...flow.originsOf(register), ...(isOfData ? flow.originsOf(instruction.rm) : [])], undefined);
    const address = flow.addressLoadedInto(register);
    const store = address === undefined ? undefined : this.sram.lastStore(address);
    if (address === undefined || !store || flow.originsOf(register).length > 0) return;
    const name = this.watchers.programs.now.file?.objectAt(address)?.name;
    const where = name ? `${name} (${hex(address)})` : hex(address);
    const message = `The address that faulted was loaded from ${where}. ${describeStore(store, address, 4)}`;
    this.faultNotes = [
      { code: "last-changed", message, ...chip.stacks.locate(store.writer.stack), count: 1, isOdd: true },
    ];
  }

  /** Of what came before, only the instruction's own address and what is odd bear on a warning. */
  private warned(): void {
    const { core } = this.chip;
    const instruction = this.tracing.isOn ? core.decodedAt(core.registers.pc) : undefined;
    const operands = instruction
      ? [instruction.rn, instruction.rm].flatMap((register) => this.flow.originsOf(register))
      : [];
    this.reads.actOn(operands, undefined);
    for (const read of this.reads.latest((one) => one.isOdd || operands.includes(one)).slice(-MOST_BY_A_WARNING)) {
      const note = this.reads.noteOf(read);
      this.warningNotes.push(note);
      // A handler or a timer can draw a warning in the middle of a wait.
      this.polls.ifItGoesOn(read, () => (this.warningNotes = this.warningNotes.filter((other) => other !== note)));
    }
    this.mayOverwrite = true;
  }

  /** `program-not-erased` comes just before the write begins. */
  private overwritten(address: number, size: Size, held: number, fact: Fact): void {
    if (!this.mayOverwrite) return;
    this.mayOverwrite = false;
    const message = `This wrote over the ${hex(held, 2 * size)} at ${hex(address)}. ${fact.tell(true)}`;
    this.warningNotes.push({ code: "last-changed", message, ...this.chip.stacks.here(), count: 1, isOdd: true });
  }

  private clear(): void {
    this.reads.clear();
    this.faultNotes = [];
    this.warningNotes = [];
  }
}
