import type { ChipContext, Diagnostics } from "../base/chip-context.ts";
import { hex } from "../base/format.ts";
import type { MemoryMap } from "../memory/memory-map.ts";
import { contains } from "../memory/memory-map.ts";
import type { Area } from "../parts/part.ts";
import type { Art } from "./art.ts";
import { sectorNumbers } from "./banks.ts";
import type { Cells } from "./cells.ts";
import { OTP, OTP_BLOCK_BYTES, OTP_LOCKS } from "./geometry.ts";
import {
  hasPcrop,
  loadedOptions,
  type OptionBits,
  optionCells,
  protects,
  type RdpLevel,
  rdpLevelOf,
} from "./option-bytes.ts";
import { OPTCR } from "./registers.ts";

export type BootSource = "flash" | "system" | "sram";

interface ProtectionState {
  /** What the registers hold. Write protection follows these, not the stored bytes. */
  live: OptionBits;
  /** What the last reset loaded. Every other option follows these. */
  latched: OptionBits;
  boot: BootSource;
  /** The intrusions that only a power-on clears. */
  intrusion: "sram" | "debugger" | undefined;
}

const INTRUSIONS = {
  sram: "the chip has booted from SRAM since power-on",
  debugger: "a debugger has been attached since power-on",
  system: "the chip booted from system memory",
} as const;

/** The options in force, and who may read, program and erase what (PM0059 2.6.3, 2.6.4 and 2.7). */
export class Protection {
  private readonly now: ProtectionState;
  /** By sector, the instruction that last changed its nWRP bit since reset, or -1. */
  private readonly changedBy: Float64Array;
  private readonly diagnostics: Diagnostics;
  /** The cable is not part of the chip, so a snapshot leaves it alone. */
  private debuggerAttached: boolean = false;

  constructor(
    { state, diagnostics }: ChipContext,
    private readonly art: Art,
    private readonly contents: Cells,
    private readonly memoryMap: MemoryMap,
  ) {
    this.diagnostics = diagnostics;
    this.now = state.fields<ProtectionState>({ live: 0, latched: 0, boot: "flash", intrusion: undefined });
    this.changedBy = state.array(new Float64Array(sectorNumbers(memoryMap.flash)));
    state.add({ save: () => memoryMap.db1m, restore: (db1m) => memoryMap.setDb1m(db1m) });
  }

  get live(): OptionBits {
    return this.now.live;
  }

  get latched(): OptionBits {
    return this.now.latched;
  }

  /** Where the option bytes are stored. */
  get cells(): Area {
    return optionCells(this.memoryMap.flash);
  }

  get stored(): OptionBits {
    return loadedOptions(this.memoryMap.flash, this.contents.copy(this.cells));
  }

  get level(): RdpLevel {
    return rdpLevelOf(this.now.latched);
  }

  get boot(): BootSource {
    return this.now.boot;
  }

  /** Whether Table 8's left half applies: no access to main flash, OTP or backup SRAM. */
  get accessDenied(): boolean {
    return (this.now.intrusion !== undefined || this.now.boot === "system") && this.level !== 0;
  }

  reset(powerOn: boolean, pins: BootSource): void {
    const { now } = this;
    now.live = now.latched = this.stored;
    this.memoryMap.setDb1m((now.latched & OPTCR.DB1M) !== 0);
    now.boot = this.level === 2 ? "flash" : pins;
    if (powerOn) now.intrusion = this.debuggerAttached && this.level !== 2 ? "debugger" : undefined;
    if (now.boot === "sram") now.intrusion ??= "sram";
    this.changedBy.fill(-1);
    this.art.setExecuteOnly(this.memoryMap.flash.sectors.filter(({ index }) => hasPcrop(now.latched, index)));
    this.art.setMainReadable(!this.accessDenied);
  }

  attachDebugger(): boolean {
    if (this.level === 2) return false;
    this.debuggerAttached = true;
    this.now.intrusion ??= "debugger";
    this.art.setMainReadable(!this.accessDenied);
    return true;
  }

  detachDebugger(): void {
    this.debuggerAttached = false;
  }

  /** A store to FLASH_OPTCR or FLASH_OPTCR1. */
  setLive(optcr: OptionBits): void {
    const { now, diagnostics, stored } = this;
    const changed = this.memoryMap.flash.sectors.filter(
      ({ index }) => protects(optcr, index) !== protects(now.live, index),
    );
    now.live = optcr;
    for (const { index } of changed) this.changedBy[index] = diagnostics.pc;
    const lifted = changed.filter(
      ({ index }) => !protects(optcr, index) && protects(stored, index) && !hasPcrop(now.latched, index),
    );
    if (lifted.length === 0) return;
    // Below level 2 this is also the first step of the proper way to remove write protection.
    diagnostics.reportAs(
      this.level === 2 ? "warning" : "note",
      "protection-lifted",
      `Raising nWRP in FLASH_OPTCR has unprotected sector ${lifted.map(({ index }) => index).join(", ")} at once: ` +
        `the ${this.memoryMap.part.family.name} obeys the register, not the stored option bytes, even at RDP level 2. ` +
        "Code that can unlock FLASH_OPTCR can overwrite a protected bootloader.",
    );
  }

  refusesRead(address: number): boolean {
    return this.accessDenied && (contains(this.memoryMap.largest.flash, address) || contains(OTP, address));
  }

  get denialReason(): string {
    const { level, now } = this;
    return (
      `read protection is at level ${level} and ${INTRUSIONS[now.intrusion ?? "system"]} (PM0059 Table 8). ` +
      `Power the chip up from flash with no debugger${level === 1 ? ", or go back to level 0, which erases it" : ""}`
    );
  }

  /** Why an address may not be programmed, if it may not. */
  programRefusal(address: number): string | undefined {
    const sector = this.memoryMap.sectorAt(address);
    if (sector) return this.sectorRefusal(sector.index);
    if (contains(this.cells, address)) return "option bytes change only through FLASH_OPTCR (PM0059 2.6.2)";
    if (!contains(OTP, address)) return "system memory and the factory's data can never be written (PM0059 2.6.4)";
    if (this.accessDenied) return this.denialReason;
    if (contains(OTP_LOCKS, address)) return undefined;
    const block = Math.floor((address - OTP.address) / OTP_BLOCK_BYTES);
    if (this.contents.read(OTP_LOCKS.address + block, 1) !== 0) return undefined;
    return `OTP block ${block} is locked for good by its lock byte at ${hex(OTP_LOCKS.address + block)} (PM0059 2.7)`;
  }

  /** Why a sector may not be programmed or erased, if it may not. */
  sectorRefusal(sector: number): string | undefined {
    if (this.accessDenied) return this.denialReason;
    if (hasPcrop(this.now.latched, sector) || hasPcrop(this.now.live, sector))
      return `sector ${sector} is protected by PCROP (RM0090 3.7.5). Leave it alone`;
    if (!protects(this.now.live, sector)) return undefined;
    const pc = this.changedBy[sector];
    const who = pc < 0 ? "the option bytes loaded at reset" : this.diagnostics.describe(pc);
    return `sector ${sector} is write-protected by ${who} (PM0059 2.6.4). Set nWRP${sector}, or leave the sector alone`;
  }

  /** Warns when a sector that is about to change is open only because FLASH_OPTCR differs from the option bytes. */
  noteChangeOf(sector: number): void {
    const pc = this.changedBy[sector];
    if (pc < 0 || !protects(this.stored, sector)) return;
    const { diagnostics } = this;
    diagnostics.report(
      "protection-lifted",
      `Sector ${sector} is changed by ${diagnostics.describe(diagnostics.pc)} although the option bytes protect it: ` +
        `nWRP${sector} was raised in FLASH_OPTCR, which the ${this.memoryMap.part.family.name} obeys at once, even at RDP level 2. ` +
        "Keep FLASH_OPTCR locked, or store the change with OPTSTRT if it is meant.",
      pc,
    );
  }
}
