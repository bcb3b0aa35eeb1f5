// A probe without a wire. Addresses and bits are those of the ARMv7-M and ADIv5 manuals.
import { DebugPort } from "../../../debug/probe/debug-port.ts";
import { ProbedRun } from "../../../debug/probe/probed-run.ts";
import { Target } from "../../../debug/probe/target.ts";
import { Run } from "../../../harness/run.ts";
import { debuggee } from "../client.ts";

export const [DHCSR, DCRSR, DCRDR, DEMCR] = [0, 4, 8, 12].map((at) => 0xe000edf0 + at);
export const [AIRCR, DFSR] = [0xe000ed0c, 0xe000ed30];
export const [C_DEBUGEN, C_HALT, C_STEP, C_MASKINTS] = [1, 2, 4, 8];
export const [S_HALT, S_SLEEP, S_LOCKUP, S_RETIRE_ST, S_RESET_ST] = [17, 18, 19, 24, 25].map((bit) => 1 << bit);
export const [HALTED, BKPT, DWTTRAP, VCATCH] = [1, 2, 4, 8];
export const [SP, PC, XPSR] = [13, 15, 16];
export const [FLASH_KEYR, FLASH_SR, FLASH_CR] = [0x40023c04, 0x40023c0c, 0x40023c10];

export class ProbeRig {
  logged = [];

  constructor(options = {}, limits = {}) {
    this.machine = debuggee(options);
    this.run = new Run(this.machine, limits);
    const host = {
      advance: (seconds) => this.run.advance(seconds),
      ready: () => true,
      log: (line) => this.logged.push(line),
    };
    this.probed = new ProbedRun(this.machine, this.run, host);
    this.target = new Target(this.machine, this.probed);
    this.port = new DebugPort(this.target, "swd");
    this.port.powerUp();
  }

  at(symbol) {
    return this.machine.addressOf(symbol) & ~1;
  }

  read(address) {
    return this.target.read(address, 4);
  }

  write(address, value) {
    this.target.write(address, 4, value >>> 0);
  }

  control(bits) {
    this.write(DHCSR, 0xa05f0000 | C_DEBUGEN | bits);
  }

  get halted() {
    return (this.read(DHCSR) & S_HALT) !== 0;
  }

  register(selector) {
    this.write(DCRSR, selector);
    return this.read(DCRDR);
  }

  setRegister(selector, value) {
    this.write(DCRDR, value);
    this.write(DCRSR, 0x10000 | selector);
  }

  /** DFSR, which it clears. */
  takeCause() {
    const cause = this.read(DFSR);
    this.write(DFSR, cause);
    return cause;
  }

  reset() {
    this.write(AIRCR, 0x05fa0004);
  }

  resetAndHalt() {
    this.control(0);
    this.write(DEMCR, 1);
    this.reset();
    this.write(DEMCR, 1 << 24);
    return this;
  }

  resume(seconds = 0.1) {
    this.control(0);
    this.probed.pass(seconds);
  }

  runTo(symbol) {
    const address = this.at(symbol);
    this.write(0xe0002000, 3);
    this.write(0xe0002008, (address & 2 ? 2 << 30 : 1 << 30) | (address & ~3) | 1);
    this.resume();
    this.write(0xe0002008, 0);
    return this;
  }

  startErase(sector) {
    if (this.read(FLASH_CR) >>> 31) for (const key of [0x45670123, 0xcdef89ab]) this.write(FLASH_KEYR, key);
    this.write(FLASH_CR, 0x10002 | (sector << 3));
  }

  /** Pulls the cable, and gives the stop that the run would end with. */
  leave() {
    this.target.detach();
    const { probed } = this;
    let stop = probed.verdict;
    while (!stop) {
      probed.beginSlice();
      stop = probed.endSlice(this.run.advance()) ?? probed.verdict;
    }
    return probed.conclude(stop);
  }
}
