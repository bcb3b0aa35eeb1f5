// The STM32F205, F207, F215 and F217, from their datasheets, RM0033 and PM0059.

import { blockNamed } from "./blocks.ts";
import type { Family, MainFlash, Part } from "./part.ts";
import { F2_BLOCKS, F2_INTERRUPTS } from "./stm32f2-blocks.ts";
import { F2_PINS } from "./stm32f2-pins.ts";

const KB = 1024;
const DEVICE_ID = 0x411;
const FLASH_KB: Readonly<Record<string, number>> = { B: 128, C: 256, E: 512, F: 768, G: 1024 };
/** Every other part has 128 KB. */
const SMALL_F205_SRAM_KB: Readonly<Record<string, number>> = { B: 64, C: 96 };
/** PM0059 Table 2. A smaller part has the first of them, and a second bank has them again. */
const SECTOR_KB = [16, 16, 16, 16, 64, 128, 128, 128, 128, 128, 128, 128];

/** A line, with the pin letters and the size letters that are made in every combination. */
type Range = readonly [line: string, pins: string, sizes: string];

const RANGES: readonly Range[] = [
  ["F205", "RV", "BCEFG"],
  ["F205", "Z", "CEFG"],
  ["F207", "VZI", "CEFG"],
  ["F215", "RVZ", "EG"],
  ["F217", "VZI", "EG"],
];

/** The blocks that only some lines have. */
const FOUND_ON: Readonly<Record<string, readonly string[]>> = {
  ETH: ["F207", "F217"],
  DCMI: ["F207", "F217"],
  CRYP: ["F215", "F217"],
  HASH: ["F215", "F217"],
};

export const STM32F2: Family = {
  name: "F2",
  uf2Ids: [0x5d1a0a2e],
  partNames: namesIn(RANGES),
  largest: "STM32F207ZG",
  isLargestAssumed: true,
  usualParts: ["STM32F207ZG"],
  nearestParts: {},
  describe,
};

export function namesIn(ranges: readonly Range[]): string[] {
  return ranges.flatMap(([line, pins, sizes]) =>
    [...pins].flatMap((pin) => [...sizes].map((size) => `STM32${line}${pin}${size}`)),
  );
}

function describe(name: string): Part {
  const [line, size] = [name.slice(5, 9), name[10]];
  const flash = mainFlash(FLASH_KB[size] * KB);
  const sramKb = (line === "F205" && SMALL_F205_SRAM_KB[size]) || 128;
  const sram = { kind: "SRAM", address: 0x20000000, bytes: sramKb * KB } as const;
  const sram2 = { kind: "SRAM", address: 0x2001c000, bytes: 16 * KB } as const;
  const absent = F2_BLOCKS.filter((block) => FOUND_ON[block.name]?.includes(line) === false);
  const blocks = F2_BLOCKS.filter((block) => !absent.includes(block));
  const { address, bytes } = blockNamed({ blocks }, "BKPSRAM");
  return {
    name,
    family: STM32F2,
    core: {
      name: "Cortex-M3",
      architecture: "v7-M",
      // r2p0.
      cpuid: 0x412fc230,
      features: [0x30, 0x200, 0x100000, 0, 0x30, 0, 0, 0, 0x1141110, 0x2111000, 0x21112231, 0x1111110, 0x1310102],
      unitIds: [0x2b_b000, 0x2b_b002, 0x2b_b003, 0x2b_b001, 0x2b_b923, 0x2b_b924],
      dsp: false,
      fpu: false,
      singleCycleMultiplier: false,
      overlapsWriteBack: false,
      priorityBits: 4,
      mpuRegions: 8,
      sysTickDivider: 8,
      // SKEW, and 1 ms at 120 MHz / 8.
      sysTickCalibration: 0x40000000 | 15000,
      // ST's JEP106 code, and the device.
      romTableId: 0x000a0000 | DEVICE_ID,
    },
    // Revision 2, as a real part reads.
    ids: { device: DEVICE_ID, dbgmcu: 0x201f6000 | DEVICE_ID, boundaryScan: 0x06000041 | (DEVICE_ID << 12) },
    flash,
    sram,
    sram2,
    memories: [
      flash,
      sram,
      sram2,
      { kind: "information block", address: 0x1fff0000, bytes: 64 * KB },
      { kind: "backup SRAM", address, bytes },
      { kind: "external memory", address: 0x60000000, bytes: 0x40000000 },
    ],
    clocks: {
      pllInput: [0.95e6, 2.1e6],
      vco: [192e6, 432e6],
      hclk: [0, 120e6],
      pclk1: [0, 30e6],
      pclk2: [0, 60e6],
      rtc: [0, 4e6],
    },
    supply: {
      bor: { falling: [1.7, 2.19, 2.5, 2.83], rising: [1.74, 2.29, 2.59, 2.92] },
      pvd: {
        falling: [2.04, 2.19, 2.35, 2.51, 2.66, 2.84, 2.93, 3.03],
        rising: [2.14, 2.3, 2.45, 2.6, 2.76, 2.93, 3.03, 3.14],
      },
    },
    analog: {
      clocks: [
        { fromVdd: 2.4, hertz: [0.6e6, 30e6] },
        { fromVdd: 0, hertz: [0.6e6, 15e6] },
      ],
      powerUpSeconds: 3e-6,
      samplingSeconds: { TEMP: 10e-6, VREFINT: 10e-6, VBAT: 5e-6 },
      vrefint: 1.21,
      vbatDivider: 2,
      sensor: { voltsAt25: 0.76, voltsPerDegree: 2.5e-3 },
      triggers: {
        regular:
          "TIM1_CH1 TIM1_CH2 TIM1_CH3 TIM2_CH2 TIM2_CH3 TIM2_CH4 TIM2_TRGO TIM3_CH1 " +
          "TIM3_TRGO TIM4_CH4 TIM5_CH1 TIM5_CH2 TIM5_CH3 TIM8_CH1 TIM8_TRGO EXTI_11",
        injected:
          "TIM1_CH4 TIM1_TRGO TIM2_CH1 TIM2_TRGO TIM3_CH2 TIM3_CH4 TIM4_CH1 TIM4_CH2 " +
          "TIM4_CH3 TIM4_TRGO TIM5_CH4 TIM5_TRGO TIM8_CH2 TIM8_CH3 TIM8_CH4 EXTI_15",
      },
    },
    interrupts: F2_INTERRUPTS,
    blocks,
    absentBlocks: absent.map((block) => ({ ...block, foundOn: FOUND_ON[block.name] })),
    pins: F2_PINS,
    // The memories are FLITF, SRAM1 and SRAM2.
    rcc: { memoryEnables: 0, memorySleepEnables: 0x7 << 15, pllI2s: { reset: 0x20003000, writable: 0x70007fc0 } },
    rom: {
      id: { address: 0x1fff77de, value: 0x33 },
      sramBytes: 8 * KB,
      usarts: ["USART1", "USART3"],
      cans: ["CAN2"],
      hse: [4e6, 26e6],
      canCannotUnprotect: true,
      usbRelease: 0x2200,
    },
  };
}

export function mainFlash(bytes: number): MainFlash {
  const address = 0x08000000;
  const sizes = [...SECTOR_KB, ...SECTOR_KB];
  const sectors = sizes.map((kilobytes, index) => ({
    index,
    address: sizes.slice(0, index).reduce((start, below) => start + below * KB, address),
    bytes: kilobytes * KB,
  }));
  return {
    kind: "main flash",
    address,
    bytes,
    sectors: sectors.filter((sector) => sector.address < address + bytes),
    bankBytes: Math.min(bytes, 1024 * KB),
    banks: 1,
    hasPcrop: false,
    maxLatency: 7,
    maxSnb: 15,
    waitStatesSource: "PM0059 Table 3",
    waitStates: [
      { fromVdd: 2.7, hertz: 30e6 },
      { fromVdd: 2.4, hertz: 24e6 },
      { fromVdd: 2.1, hertz: 18e6 },
      { fromVdd: 0, hertz: 16e6 },
    ],
    programSeconds: { typical: 16e-6, max: 100e-6 },
    eraseSeconds: {
      16: [0.4, 0.3, 0.25, 0.23],
      64: [1.2, 0.7, 0.55, 0.49],
      128: [2, 1.3, 1, 0.875],
      mass: [16, 11, 8, 6.8],
    },
  };
}
