// The flash interface alone, driven as a core would drive it. The constants are typed from PM0059, not imported.

import { Clock } from "../../base/clock.ts";
import { hex } from "../../base/format.ts";
import { StateStore } from "../../base/state.ts";
import { DEFAULT_RULES } from "../../base/timing-rules.ts";
import { Flash } from "../../flash/flash.ts";
import { Bus } from "../../memory/bus.ts";
import { BLOCKED } from "../../memory/code-memory.ts";
import { Heap } from "../../memory/heap.ts";
import { MemoryMap } from "../../memory/memory-map.ts";
import { Ram } from "../../memory/ram.ts";
import { findPart, PART_NAMES } from "../../parts/parts.ts";
import { recordDiagnostics } from "../support/diagnostics.ts";

export const [ACR, KEYR, OPTKEYR, SR, CR, OPTCR] = [0, 4, 8, 12, 16, 20].map((offset) => 0x40023c00 + offset);
export const [KEY1, KEY2, OPTKEY1, OPTKEY2] = [0x45670123, 0xcdef89ab, 0x08192a3b, 0x4c5d6e7f];
export const [PRFTEN, ICEN, DCEN, ICRST, DCRST] = [0x100, 0x200, 0x400, 0x800, 0x1000];
export const [EOP, OPERR, WRPERR, PGAERR, PGPERR, PGSERR, BSY] = [1, 2, 0x10, 0x20, 0x40, 0x80, 0x10000];
export const [PG, SER, MER, STRT, EOPIE, ERRIE, LOCK] = [1, 2, 4, 0x10000, 0x1000000, 0x2000000, 0x80000000];
export const [X8, X16, X32, X64] = [0, 0x100, 0x200, 0x300];
export const [OPTLOCK, OPTSTRT] = [1, 2];
export const [MAIN, SYSTEM, OTP, OTP_LOCKS, OPTIONS] = [0x08000000, 0x1fff0000, 0x1fff7800, 0x1fff7a00, 0x1fffc000];
export const SECTOR_1 = 0x08004000;
export const ERASED = 0xffffffff;

/** FLASH_OPTCR's option bits as shipped, and with other RDP bytes. */
export const [LEVEL_0, LEVEL_1, LEVEL_2] = [0x0fffaaec, 0x0fff55ec, 0x0fffccec];

export const snb = (sector) => sector << 3;
export const nWRP = (sector) => 1 << (16 + sector);

export class Rig {
  state = new StateStore();
  clock = new Clock(this.state, 16e6);
  reports = [];
  interrupt = false;
  diagnostics = recordDiagnostics(
    (report) => this.reports.push(report),
    0x08000100,
    (pc) => hex(pc),
  );

  constructor({
    kilobytes = 1024,
    vdd = 3.3,
    vpp = false,
    timing = "typical",
    overrides = {},
    seed = 1,
    part: name,
  } = {}) {
    const { state, clock, diagnostics } = this;
    const part = findPart(name ?? PART_NAMES.find((other) => findPart(other).flash.bytes === kilobytes * 1024));
    const heap = new Heap();
    this.bus = new Bus(state, new Ram(heap, state, 1024), part);
    this.supply = { vdd, vpp };
    this.flash = new Flash({
      context: { state, clock, diagnostics },
      heap,
      memoryMap: new MemoryMap(part),
      irq: { set: (level) => (this.interrupt = level), canInterrupt: () => true },
      supply: this.supply,
      settings: { part, flashTiming: timing, overrides, rules: DEFAULT_RULES, seed },
    });
    this.flash.attach(this.bus);
    this.bus.setAlias(MAIN, part.flash.bytes);
  }

  get warnings() {
    return this.reports.filter(({ severity }) => severity === "warning").map(({ code }) => code);
  }

  get lastMessage() {
    return this.reports.at(-1).message;
  }

  read(address, size = 4) {
    return this.bus.read(address, size, "core");
  }

  write(address, value, size = 4) {
    this.bus.write(address, size, value, "core");
    return this;
  }

  /** A load by the core, through the data cache. */
  load(address) {
    const { art } = this.flash;
    const offset = art.locate(address);
    if (offset < 0) return this.read(address);
    return art.lookUpData(offset) === BLOCKED ? "stalled" : art.dataAt(offset, 4);
  }

  unlock() {
    return this.write(KEYR, KEY1).write(KEYR, KEY2);
  }

  unlockOptions() {
    return this.write(OPTKEYR, OPTKEY1).write(OPTKEYR, OPTKEY2);
  }

  /** Lets time pass until BSY clears, and gives the seconds that took. */
  wait() {
    const start = this.clock.seconds;
    while (this.read(SR) & BSY) this.clock.advance();
    return this.clock.seconds - start;
  }

  program(address, value, size = 4) {
    this.write(CR, PG | (Math.log2(size) << 8)).write(address, value, size);
    return this.wait();
  }

  erase(sector, psize = X32) {
    this.write(CR, psize | SER | snb(sector)).write(CR, this.read(CR) | STRT);
    return this.wait();
  }

  writeOptions(optcr) {
    this.unlockOptions()
      .write(OPTCR, optcr)
      .write(OPTCR, optcr | OPTSTRT);
    const seconds = this.wait();
    this.write(OPTCR, optcr | OPTLOCK);
    return seconds;
  }

  /** Stores option bytes and powers up with them. */
  withOptions(optcr, boot = "flash") {
    this.writeOptions(optcr);
    this.flash.reset("power-on", boot);
    return this;
  }

  setClock(hertz) {
    this.clock.setFrequency(hertz);
    this.flash.clockOrSupplyChanged();
    return this;
  }

  bytes(address, bytes) {
    return this.flash.cells.copy({ address, bytes });
  }
}
