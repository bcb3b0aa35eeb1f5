import type { ChipContext } from "../../base/chip-context.ts";
import type { Timer } from "../../base/clock.ts";
import type { InterruptLine } from "../../memory/device.ts";
import { FlagTable } from "../../memory/flags.ts";
import { type Register, RegisterBank, type RegisterSpec, type RegisterWrite } from "../../memory/register-bank.ts";
import type { Lock } from "../../memory/register-meaning.ts";
import type { BusName, RccBits } from "../../parts/blocks.ts";
import { keepBits } from "../shared/keep-bits.ts";
import type { BoardSettings, Peripheral, ResetCause } from "../shared/peripheral.ts";
import { enforce } from "../shared/rules.ts";
import { type Gate, RccGate } from "./clock-gate.ts";
import { BDCR, CFGR, ClockTree, CR, type HclkLimit, PLLCFGR, RTC_ON_HSE } from "./clock-tree.ts";
import { rccFlags } from "./flags.ts";
import { RCC_RULES } from "./rules.ts";

export const RCC_BASE = 0x40023800;
export const RCC_BYTES = 0x400;
export const RCC_CR = RCC_BASE;
export const RCC_CFGR = RCC_BASE + 0x08;
export const RCC_BDCR = RCC_BASE + 0x70;

/** The settings that a bootloader's PLL is known by, each as an address and bits. */
export const PLL_ENABLE = [RCC_CR, CR.PLLON] as const;
export const CLOCK_SWITCH = [RCC_CFGR, CFGR.SW] as const;
export const STOP_PLL = "Go back to the HSI and stop the PLL first";
const RUNNING_PLL: Lock = { register: "CR", bits: CR.PLLON, left: "the PLL running", advice: STOP_PLL };

type GateRegisterName = `${BusName}${"RSTR" | "ENR" | "LPENR"}`;
type RegisterName = "CR" | "PLLCFGR" | "CFGR" | "CIR" | "BDCR" | "CSR" | "SSCGR" | "PLLI2SCFGR" | GateRegisterName;

/** Each bus's offset within a group of gate registers. */
const BUS_OFFSETS: Readonly<Record<BusName, number>> = { AHB1: 0x00, AHB2: 0x04, AHB3: 0x08, APB1: 0x10, APB2: 0x14 };

const enum CSR {
  RMVF = 1 << 24,
  BORRSTF = 1 << 25,
  PINRSTF = 1 << 26,
  PORRSTF = 1 << 27,
  SFTRSTF = 1 << 28,
  IWDGRSTF = 1 << 29,
  WWDGRSTF = 1 << 30,
  LPWRRSTF = 1 << 31,
  Flags = 0x7f << 25,
}

/** Every internal source pulses NRST, and so sets PINRSTF too (RM0090 6.1.2). */
const RESET_FLAGS: Record<ResetCause, number> = {
  "power-on": CSR.PINRSTF | CSR.BORRSTF | CSR.PORRSTF,
  "brown-out": CSR.PINRSTF | CSR.BORRSTF,
  pin: CSR.PINRSTF,
  software: CSR.PINRSTF | CSR.SFTRSTF,
  iwdg: CSR.PINRSTF | CSR.IWDGRSTF,
  wwdg: CSR.PINRSTF | CSR.WWDGRSTF,
  "low-power": CSR.PINRSTF | CSR.LPWRRSTF,
  standby: 0,
};

const TIMPRE = 1 << 24;
const CIR_ENABLES = 0x3f00;
/** ST's own examples switch to the PLL first and set the prescalers after, so limits are checked only this much later. */
const SETTLING_SECONDS = 1e-3;
const HSIRDY = CR.HSION << 1;

export interface RccHost {
  /** Whether PWR_CR.DBP lets a store reach the backup domain. */
  admitBackupWrite(): boolean;
  /** `byFirmware`: with BDRST. */
  resetBackupDomain(byFirmware: boolean): void;
  /** An oscillator, a source or a divider may have changed. */
  sourcesChanged(): void;
  hclkChanged(): void;
  /** Those that have a bit in RCC_AHB1ENR. */
  memoriesClocked(on: boolean): void;
  hclkLimit(): HclkLimit | undefined;
}

/** Reset and clock control (RM0033 chapter 5). */
export class Rcc {
  readonly device: RegisterBank<RegisterName>;
  readonly tree: ClockTree;
  private readonly registers: Readonly<Record<RegisterName, Register> & { DCKCFGR?: Register }>;
  private readonly attached: { bus: BusName; enable: number; reset: number; peripheral: Peripheral }[] = [];
  private readonly status: { stopped: boolean; configuredAt: number };
  private readonly settled: Timer;

  constructor(
    private readonly context: ChipContext,
    private readonly settings: BoardSettings,
    private readonly line: InterruptLine,
    private readonly host: RccHost,
  ) {
    const { dedicatedClocks, hasPllSai } = settings.part.rcc;
    this.device = new RegisterBank<RegisterName>("RCC", context.state, {
      CR: {
        offset: 0x00,
        reset: 0x83,
        writable: 0x050d00f9 | (hasPllSai ? CR.PLLSAION : 0),
        refusal: "the system clock depends on what it would switch off",
        afterWrite: (write) => this.controlWritten(write),
        idleStore: true,
      },
      PLLCFGR: {
        offset: 0x04,
        reset: 0x24003010,
        writable: PLLCFGR.SETTINGS,
        lockedBy: RUNNING_PLL,
        accepts: () => !this.registers.CR.has(CR.PLLON),
        afterWrite: (write) => this.pllWritten(write),
      },
      CFGR: { offset: 0x08, writable: 0xfffffcf3, afterWrite: (write) => this.configurationWritten(write) },
      CIR: { offset: 0x0c, writable: CIR_ENABLES, afterWrite: ({ data }) => this.clearReadyFlags(data >>> 16) },
      ...this.gateRegisters(),
      BDCR: {
        offset: 0x70,
        role: "backup",
        writable: 0x00018305,
        accepts: ({ data, lanes, previous }) => data === (previous & lanes) || host.admitBackupWrite(),
        afterWrite: (write) => this.backupControlWritten(write),
      },
      CSR: { offset: 0x74, role: "backup", writable: 1, afterWrite: (write) => this.statusWritten(write) },
      SSCGR: { offset: 0x80, writable: 0xcfffffff },
      PLLI2SCFGR: {
        offset: 0x84,
        ...settings.part.rcc.pllI2s,
        accepts: () => !this.registers.CR.has(CR.PLLI2SON),
      },
      ...(hasPllSai && { PLLSAICFGR: { offset: 0x88, reset: 0x24003000, writable: 0x7f007fc0 } }),
      ...(dedicatedClocks && {
        DCKCFGR: { offset: 0x8c, writable: dedicatedClocks, afterWrite: () => this.timerClocksChanged() },
      }),
    });
    this.registers = this.device.registers;
    this.tree = new ClockTree(context, settings, this.registers, (flag) => this.becameReady(flag));
    this.status = context.state.fields({ stopped: false, configuredAt: 0 });
    this.settled = context.clock.timer(
      () => this.checkLimits(),
      () => false,
    );
    enforce(context, this.device, RCC_RULES, this.registers);
    this.device.answers = new FlagTable(context.diagnostics, () => rccFlags(this.registers, settings.hse));
  }

  gate({ bus, enables }: RccBits): Gate {
    const { tree, registers } = this;
    const divider = (): number => (bus === "APB1" ? tree.apb1Divider : bus === "APB2" ? tree.apb2Divider : 1);
    return new RccGate(registers[`${bus}ENR`], registers[`${bus}RSTR`], enables[0], divider, tree);
  }

  /** Puts a peripheral under its bits of the enable and reset registers. */
  attach({ bus, enables, reset }: RccBits, peripheral: Peripheral): void {
    this.attached.push({ bus, enable: 1 << enables[0], reset: reset === undefined ? 0 : 1 << reset, peripheral });
  }

  /** BDCR belongs to the backup domain, and the reset flags add up until RMVF or a power-on. */
  reset(cause: ResetCause): void {
    const { BDCR: bdcr, CSR: csr } = this.registers;
    const backupControl = bdcr.value;
    const flags = cause === "power-on" ? 0 : csr.value & CSR.Flags;
    this.device.reset();
    bdcr.value = backupControl;
    csr.value = flags | RESET_FLAGS[cause];
    this.status.stopped = false;
    this.line.set(false);
    this.host.memoriesClocked(true);
    this.update();
  }

  /** How many times faster than their bus the timers run, up to HCLK. */
  get timerMultiplier(): number {
    return this.registers.DCKCFGR?.has(TIMPRE) ? 4 : 2;
  }

  get backupControl(): number {
    return this.registers.BDCR.value;
  }

  /** As a battery has kept it, with the LSE running if it was. */
  set backupControl(value: number) {
    this.registers.BDCR.value = value;
    this.update();
  }

  resetBackupDomain(): void {
    this.registers.BDCR.value = 0;
    this.host.resetBackupDomain(false);
    this.update();
  }

  /** Stop and Standby halt HCLK, and switch off the HSE and the PLLs: the chip wakes up on the HSI (RM0090 5.3.4). */
  setStopped(stopped: boolean): void {
    if (stopped === this.status.stopped) return;
    const { CR: cr, CFGR: cfgr } = this.registers;
    this.status.stopped = stopped;
    cr.put(CR.HSEON | CR.PLLON | CR.PLLI2SON | CR.PLLSAION, false);
    cr.put(CR.HSION | HSIRDY, true);
    cfgr.put(CFGR.SW, false);
    this.update();
  }

  /** A running IWDG keeps the LSI on, whatever LSION says (RM0090 6.2.9). */
  forceLsi(forced: boolean): void {
    this.tree.forceLsi(forced);
    this.update();
  }

  private gateRegisters(): Record<GateRegisterName, RegisterSpec> {
    const specs = {} as Record<GateRegisterName, RegisterSpec>;
    const { part } = this.settings;
    const bits = [...part.blocks, ...part.absentBlocks].map(({ rcc }) => rcc);
    for (const [bus, offset] of Object.entries(BUS_OFFSETS) as [BusName, number][]) {
      const { resets, enables } = masksOf(bits.filter((rcc): rcc is RccBits => rcc?.bus === bus));
      const sleepEnables = enables | (bus === "AHB1" ? part.rcc.memorySleepEnables : 0);
      const memories = bus === "AHB1" ? part.rcc.memoryEnables : 0;
      specs[`${bus}RSTR`] = {
        offset: 0x10 + offset,
        writable: resets,
        afterWrite: ({ data, lanes, previous }) => {
          this.gatesChanged((data ^ previous) & lanes & resets);
          this.each(bus, "reset", data & resets & ~previous, (target) => {
            target.beforeSoftwareReset?.();
            target.reset();
          });
        },
        idleStore: true,
      };
      specs[`${bus}ENR`] = {
        offset: 0x30 + offset,
        reset: memories,
        writable: enables | memories,
        afterWrite: ({ data, lanes, previous }) => {
          this.gatesChanged((data ^ previous) & lanes & enables);
          if ((data ^ previous) & lanes & memories) this.host.memoriesClocked((data & memories) !== 0);
          this.each(bus, "enable", (data ^ previous) & lanes, (target) => target.clockChanged?.());
        },
        idleStore: true,
      };
      specs[`${bus}LPENR`] = { offset: 0x50 + offset, reset: sleepEnables, writable: sleepEnables };
    }
    return specs;
  }

  /** Generated code asks a gate only once. */
  private gatesChanged(bits: number): void {
    if (bits !== 0) this.context.clock.alert();
  }

  private each(bus: BusName, kind: "enable" | "reset", bits: number, visit: (peripheral: Peripheral) => void): void {
    for (const entry of this.attached) if (entry.bus === bus && entry[kind] & bits) visit(entry.peripheral);
  }

  private controlWritten({ previous }: RegisterWrite): void {
    const { CR: cr } = this.registers;
    cr.refused |= this.tree.sourcesInUse & ~cr.value;
    cr.put(this.tree.sourcesInUse, true);
    if (previous & CR.HSEON && cr.has(CR.HSEON)) keepBits(cr, CR.HSEBYP, previous);
    this.update();
    if (cr.has(CR.PLLON & ~previous)) this.checkLimitsSoon();
  }

  /** The two PLLs share their input, so the PLLI2S alone holds that (RM0090 6.3.2). */
  private pllWritten({ previous }: RegisterWrite): void {
    const { CR: cr, PLLCFGR: pllcfgr } = this.registers;
    if (cr.has(CR.PLLI2SON)) keepBits(pllcfgr, PLLCFGR.PLLM | PLLCFGR.PLLSRC, previous);
  }

  private configurationWritten({ previous }: RegisterWrite): void {
    this.update();
    this.checkLimitsSoon();
    const changed = previous ^ this.registers.CFGR.value;
    if (changed & (CFGR.PPRE1 | CFGR.PPRE2)) this.context.clock.alert();
    if (changed & CFGR.PPRE1) this.each("APB1", "enable", ~0, (target) => target.clockChanged?.());
    if (changed & CFGR.PPRE2) this.each("APB2", "enable", ~0, (target) => target.clockChanged?.());
  }

  private timerClocksChanged(): void {
    this.context.clock.alert();
    for (const bus of ["APB1", "APB2"] as const) this.each(bus, "enable", ~0, (target) => target.clockChanged?.());
  }

  checkLimitsSoon(): void {
    this.status.configuredAt = this.context.diagnostics.pc;
    this.settled.afterSeconds(SETTLING_SECONDS);
  }

  /** It is only a note if `--hse` may be the cause. */
  private checkLimits(): void {
    const excess = this.tree.findExcess() ?? this.tree.excessOver(this.host.hclkLimit());
    if (!excess) return;
    const level = excess.mayBeCrystal ? "note" : "warning";
    this.context.diagnostics.reportOnce(level, "clock-out-of-range", "RCC", excess.message, this.status.configuredAt);
  }

  private backupControlWritten({ previous }: RegisterWrite): void {
    const { BDCR: bdcr } = this.registers;
    if (bdcr.has(BDCR.BDRST)) {
      bdcr.value = BDCR.BDRST;
      this.host.resetBackupDomain(true);
    } else {
      // Once chosen, the RTC's source stays until the backup domain is reset.
      if (previous & BDCR.RTCSEL) keepBits(bdcr, BDCR.RTCSEL, previous);
      if (previous & bdcr.value & BDCR.LSEON) keepBits(bdcr, BDCR.LSEBYP, previous);
    }
    this.update();
    if (bdcr.has(BDCR.RTCEN & ~previous) && bdcr.field(BDCR.RTCSEL) === RTC_ON_HSE) this.checkLimitsSoon();
  }

  private statusWritten({ data }: RegisterWrite): void {
    if (data & CSR.RMVF) this.registers.CSR.put(CSR.Flags, false);
    this.update();
  }

  private becameReady(flag: number): void {
    const { CIR: cir } = this.registers;
    if (cir.field(CIR_ENABLES) & flag) {
      cir.put(flag, true);
      this.line.set(true);
    }
    this.update();
  }

  private clearReadyFlags(flags: number): void {
    const { CIR: cir } = this.registers;
    cir.put(flags & 0xff, false);
    this.line.set((cir.value & cir.field(CIR_ENABLES)) !== 0);
  }

  private update(): void {
    const { clock } = this.context;
    this.tree.update();
    const hclk = this.status.stopped ? 0 : this.tree.hclk;
    if (hclk !== clock.hz) {
      clock.setFrequency(hclk);
      this.host.hclkChanged();
    }
    this.host.sourcesChanged();
  }
}

/** The bits that these blocks have in their bus's reset and enable registers. */
function masksOf(blocks: readonly RccBits[]): { resets: number; enables: number } {
  const mask = (bits: readonly number[]): number => bits.reduce((all, bit) => all | (1 << bit), 0);
  return {
    resets: mask(blocks.flatMap(({ reset }) => reset ?? [])),
    enables: mask(blocks.flatMap(({ enables }) => enables)),
  };
}

/** Whether a register is one of those that start the oscillators and choose the system clock. */
export function setsSystemClock(address: number): boolean {
  return address >= RCC_CR && address <= RCC_CFGR;
}

/** The address of a bus's reset or enable register. */
export function gateRegister(bus: BusName, kind: "reset" | "enable"): number {
  return RCC_BASE + (kind === "reset" ? 0x10 : 0x30) + BUS_OFFSETS[bus];
}
