// The STM32F4's lines, as differences from the STM32F2. From their datasheets, RM0090, AN2606 and ST's CMSIS headers.

import type { Block } from "./blocks.ts";
import type {
  CoreDescription,
  Family,
  FlashOrganization,
  MainFlash,
  Memory,
  Part,
  RomDescription,
  VoltageScaling,
} from "./part.ts";
import { onPorts, type PinTable } from "./pins.ts";
import { mainFlash, namesIn, STM32F2 } from "./stm32f2.ts";
import { F2_PINS } from "./stm32f2-pins.ts";
import {
  F4_BLOCKS,
  F4_INTERRUPTS,
  F401_ROUTES,
  F411_ROUTES,
  NOT_ON_F401,
  NOT_ON_F405,
  NOT_ON_F411,
  type Routes,
  withRoutes,
  withSharedSensor,
} from "./stm32f4-blocks.ts";
import { F401_PINS, F411_PINS, F429_PINS } from "./stm32f4-pins.ts";

const KB = 1024;
const MHZ = 1e6;
const FLASH_KB: Readonly<Record<string, number>> = { B: 128, C: 256, D: 384, E: 512, G: 1024, I: 2048 };

/** What several lines can share. */
interface Die {
  readonly dbgmcu: number;
  /** SRAM1, SRAM2 and SRAM3. */
  readonly sramKb: readonly number[];
  readonly hasCcm: boolean;
  /** Where its flash differs from the F2's in more than times. */
  readonly flash: Partial<MainFlash>;
  readonly interrupts: number;
  /** The highest HCLK, PCLK1 and PCLK2, and the lowest VCO. */
  readonly megahertz: readonly [hclk: number, pclk1: number, pclk2: number, vco: number];
  readonly waitStates: MainFlash["waitStates"];
  /** By PSIZE, where it is not the F2's. */
  readonly massEraseSeconds?: readonly number[];
  readonly scaling: VoltageScaling;
  readonly rcc: Part["rcc"];
  readonly lacks: readonly string[];
  readonly routes: Routes;
  /** The temperature sensor's ADC channels. */
  readonly sensorOn: readonly number[];
  readonly pins: PinTable;
  readonly rom: Partial<RomDescription>;
}

const WAIT_STATES = [
  { fromVdd: 2.7, hertz: 30e6 },
  { fromVdd: 2.4, hertz: 24e6 },
  { fromVdd: 2.1, hertz: 22e6 },
  { fromVdd: 0, hertz: 20e6 },
];

const F405: Die = {
  dbgmcu: 0x10076413,
  sramKb: [112, 16],
  hasCcm: true,
  flash: {},
  interrupts: 82,
  megahertz: [168, 42, 84, 100],
  waitStates: WAIT_STATES,
  scaling: { field: 1 << 14, reset: 1 << 14, hclk: [144e6, 168e6], needsPll: false, otherBits: 0 },
  rcc: { memoryEnables: 1 << 20, memorySleepEnables: 0x7 << 15, pllI2s: { reset: 0x20003000, writable: 0x70007fc0 } },
  lacks: NOT_ON_F405,
  routes: {},
  sensorOn: [16],
  pins: F2_PINS,
  rom: { id: { address: 0x1fff77de, value: 0x31 }, usarts: ["USART1", "USART3"], cans: ["CAN2"] },
};

const F401_XE: Die = {
  dbgmcu: 0x10006433,
  sramKb: [96],
  hasCcm: false,
  flash: { hasPcrop: true },
  interrupts: 85,
  megahertz: [84, 42, 84, 192],
  waitStates: WAIT_STATES,
  massEraseSeconds: [8, 5.5, 4, 3.5],
  scaling: { field: 3 << 14, reset: 2 << 14, hclk: [60e6, 60e6, 84e6, 84e6], needsPll: true, otherBits: 0x2c00 },
  rcc: { ...F405.rcc, memoryEnables: 0, memorySleepEnables: 0x3 << 15, dedicatedClocks: 1 << 24 },
  lacks: NOT_ON_F401,
  routes: F401_ROUTES,
  sensorOn: [16, 18],
  pins: F401_PINS,
  rom: { id: { address: 0x1fff76de, value: 0xd1 }, usarts: ["USART1", "USART2"], cans: [] },
};

const F401_XC: Die = { ...F401_XE, dbgmcu: 0x10006423, sramKb: [64], massEraseSeconds: [4, 2.75, 2, 1.75] };

const F411: Die = {
  ...F401_XE,
  dbgmcu: 0x10006431,
  sramKb: [128],
  interrupts: 86,
  megahertz: [100, 50, 100, 100],
  waitStates: [
    { fromVdd: 2.7, hertz: 30e6, limits: [30e6, 64e6, 90e6] },
    { fromVdd: 2.4, hertz: 24e6 },
    { fromVdd: 2.1, hertz: 18e6 },
    { fromVdd: 0, hertz: 16e6 },
  ],
  scaling: { ...F401_XE.scaling, hclk: [64e6, 64e6, 84e6, 100e6], otherBits: 0x302c00 },
  rcc: { ...F401_XE.rcc, pllI2s: { reset: 0x24003010, writable: 0x70007fff } },
  lacks: NOT_ON_F411,
  routes: F411_ROUTES,
  sensorOn: [18],
  pins: F411_PINS,
  rom: { ...F401_XE.rom, id: { address: 0x1fff76de, value: 0xd0 } },
};

const F429: Die = {
  dbgmcu: 0x20036419,
  sramKb: [112, 16, 64],
  hasCcm: true,
  flash: { banks: 2, hasPcrop: true, maxLatency: 15, maxSnb: 31 },
  interrupts: 91,
  megahertz: [180, 45, 90, 100],
  // The lowest range has no over-drive.
  waitStates: WAIT_STATES.map((range) => (range.fromVdd === 0 ? { ...range, most: 168e6 } : range)),
  scaling: {
    field: 3 << 14,
    reset: 3 << 14,
    hclk: [120e6, 120e6, 144e6, 168e6],
    overDriveHclk: [120e6, 120e6, 168e6, 180e6],
    needsPll: true,
    otherBits: 0xc2c00,
  },
  rcc: {
    memoryEnables: 1 << 20,
    memorySleepEnables: 0x17 << 15,
    pllI2s: { reset: 0x24003000, writable: 0x7f007fc0 },
    hasPllSai: true,
    dedicatedClocks: 0x01f31f1f,
  },
  lacks: [],
  routes: {},
  sensorOn: [18],
  pins: F429_PINS,
  rom: { ...F405.rom, id: { address: 0x1fff76de, value: 0x70 } },
};

/** Each line's die, and the blocks of that die which the line is sold without. */
const LINES: Readonly<Record<string, readonly [die: Die, without: readonly string[]]>> = {
  F401: [F401_XE, []],
  F411: [F411, []],
  F405: [F405, ["ETH", "DCMI", "CRYP", "HASH"]],
  F407: [F405, ["CRYP", "HASH"]],
  F415: [F405, ["ETH", "DCMI"]],
  F417: [F405, []],
  F427: [F429, ["LTDC", "CRYP", "HASH"]],
  F429: [F429, ["CRYP", "HASH"]],
  F437: [F429, ["LTDC"]],
  F439: [F429, []],
};

export const STM32F4: Family = {
  name: "F4",
  uf2Ids: [0x57755a57, 0x6d0922fa, 0x8fb060fe, 0x06d1097b, 0x2dc309c5],
  partNames: namesIn([
    ["F401", "CRV", "BCDE"],
    ["F411", "CRV", "CE"],
    ["F405", "O", "EG"],
    ["F405", "RVZ", "G"],
    ["F407", "VZI", "EG"],
    ["F415", "ORVZ", "G"],
    ["F417", "VZI", "EG"],
    ["F427", "AVZI", "GI"],
    ["F437", "A", "I"],
    ["F437", "VZI", "GI"],
    ["F429", "A", "GI"],
    ["F429", "BNVZI", "EGI"],
    ["F439", "A", "I"],
    ["F439", "BNVZI", "GI"],
  ]),
  largest: "STM32F429ZI",
  isLargestAssumed: false,
  usualParts: [
    "STM32F407VG",
    "STM32F405RG",
    "STM32F417VG",
    "STM32F411CE",
    "STM32F401RE",
    "STM32F401CC",
    "STM32F429ZI",
    "STM32F427VI",
  ],
  nearestParts: {
    F410: "STM32F411CE",
    F412: "STM32F411CE",
    F413: "STM32F411CE",
    F423: "STM32F411CE",
    F446: "STM32F427VI",
    F469: "STM32F429NI",
    F479: "STM32F439NI",
  },
  describe,
};

const CORTEX_M4F: Partial<CoreDescription> = {
  name: "Cortex-M4",
  architecture: "v7E-M with an FPU",
  // r0p1. This, the feature registers and the units' IDs are as an STM32F429 reads.
  cpuid: 0x410fc241,
  features: [
    0x30, 0x200, 0x100000, 0, 0x100030, 0, 0x1000000, 0, 0x1101110, 0x2112000, 0x21232231, 0x1111131, 0x1310132,
  ],
  unitIds: [0x0b_b00c, 0x3b_b002, 0x2b_b003, 0x3b_b001, 0x0b_b9a1, 0x0b_b925],
  dsp: true,
  fpu: true,
  singleCycleMultiplier: true,
  overlapsWriteBack: true,
  // SKEW, and 1 ms at 150 MHz / 8.
  sysTickCalibration: 0x40000000 | 18750,
};

/** The second bank's option bytes, and the SDRAM that the same lines can drive. */
const ONLY_WITH_TWO_BANKS: readonly Memory[] = [
  { kind: "information block", address: 0x1ffec000, bytes: 16 },
  { kind: "external memory", address: 0xc0000000, bytes: 0x20000000 },
];

function describe(name: string): Part {
  const [line, size] = [name.slice(5, 9), name[10]];
  const die = line === "F401" && size <= "C" ? F401_XC : LINES[line][0];
  const f2 = STM32F2.describe(STM32F2.largest);
  const { eraseSeconds } = f2.flash;
  const flash = {
    ...mainFlash(FLASH_KB[size] * KB),
    ...die.flash,
    ...(die.flash.banks === 2 && size === "G" && { withDb1m: twoBanksOf(512 * KB) }),
    waitStates: die.waitStates,
    waitStatesSource: `the ${line}'s table of wait states`,
    eraseSeconds: { ...eraseSeconds, mass: die.massEraseSeconds ?? eraseSeconds.mass },
  };
  const [sram1Kb, sram2Kb = 0] = die.sramKb;
  const sram = { ...f2.sram, bytes: die.sramKb.reduce((sum, kilobytes) => sum + kilobytes * KB, 0) };
  const sram2 = { ...f2.sram, address: sram.address + sram1Kb * KB, bytes: sram2Kb * KB };
  const ccm: Memory | undefined = die.hasCcm ? { kind: "CCM", address: 0x10000000, bytes: 64 * KB } : undefined;
  const blocks = F4_BLOCKS.filter((block) => has(line, block)).map((block) =>
    withRoutes(die.sensorOn.includes(18) ? withSharedSensor(block, die.sensorOn.includes(16)) : block, die.routes),
  );
  const isThere = ({ kind }: Memory): boolean =>
    kind === "information block" ||
    blocks.some(({ model }) => model === { "backup SRAM": "BKPSRAM", "external memory": "FSMC" }[kind as string]);
  const ports = blocks.filter(({ model }) => model === "GPIO").map((port) => port.name.slice(-1));
  const [hclk, pclk1, pclk2, vco] = die.megahertz.map((megahertz) => megahertz * MHZ);
  const device = die.dbgmcu & 0xfff;
  return {
    ...f2,
    name,
    family: STM32F4,
    core: { ...f2.core, ...CORTEX_M4F },
    ids: { device, dbgmcu: die.dbgmcu, boundaryScan: 0x06000041 | (device << 12) },
    flash,
    sram,
    sram2,
    ccm,
    memories: [
      flash,
      sram,
      ...(ccm ? [ccm] : []),
      ...f2.memories.filter(isThere),
      ...(flash.banks > 1 ? ONLY_WITH_TWO_BANKS : []),
    ],
    clocks: { ...f2.clocks, vco: [vco, 432e6], hclk: [0, hclk], pclk1: [0, pclk1], pclk2: [0, pclk2] },
    scaling: die.scaling,
    rcc: die.rcc,
    analog: {
      ...f2.analog,
      clocks: [
        { fromVdd: 2.4, hertz: [0.6e6, 36e6] },
        { fromVdd: 0, hertz: [0.6e6, 18e6] },
      ],
      vbatDivider: die.sensorOn.includes(18) ? 4 : 2,
    },
    interrupts: F4_INTERRUPTS.slice(0, die.interrupts),
    blocks,
    absentBlocks: F4_BLOCKS.filter((block) => !has(line, block)).map((block) => ({
      ...block,
      rcc: die.lacks.includes(block.name) ? undefined : block.rcc,
      interrupts: [],
      foundOn: Object.keys(LINES).filter((other) => has(other, block)),
    })),
    pins: onPorts(die.pins, ports.join("")),
    rom: { ...f2.rom, sramBytes: 12 * KB, canCannotUnprotect: false, ...die.rom },
  };
}

/** Each begins as the first half of a 2 MB part's bank does, and has those sectors' numbers (RM0090 Table 9). */
function twoBanksOf(bankBytes: number): FlashOrganization {
  const { sectors } = mainFlash(bankBytes);
  const second = sectors.map(({ index, address, bytes }) => ({
    index: index + 12,
    address: address + bankBytes,
    bytes,
  }));
  return { sectors: [...sectors, ...second], bankBytes };
}

function has(line: string, { name }: Block): boolean {
  const [die, without] = LINES[line];
  return !die.lacks.includes(name) && !without.includes(name);
}
