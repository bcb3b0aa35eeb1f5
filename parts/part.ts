// What tells one chip from another. Code asks the part, and never tests its name.

import type { AbsentBlock, Block } from "./blocks.ts";
import type { PinTable } from "./pins.ts";

export interface Area {
  readonly address: number;
  readonly bytes: number;
}

export interface Memory extends Area {
  /** The information block is flash too: system memory, OTP and the option bytes. */
  readonly kind: "main flash" | "information block" | "SRAM" | "CCM" | "backup SRAM" | "external memory";
}

export interface Sector extends Area {
  readonly index: number;
}

/** How main flash is divided. */
export interface FlashOrganization {
  /** In the order of their addresses. Their numbers may have a gap. */
  readonly sectors: readonly Sector[];
  /** Where a second bank begins. With one bank it is the size of the flash. */
  readonly bankBytes: number;
}

export interface MainFlash extends Memory, FlashOrganization {
  /** How many banks the flash interface has registers and option bytes for, though it may be sold with one. */
  readonly banks: 1 | 2;
  /** What the DB1M option makes of it, on a part where that counts. */
  readonly withDb1m?: FlashOrganization;
  /** Proprietary code read-out protection. */
  readonly hasPcrop: boolean;
  /** The most that FLASH_ACR.LATENCY and FLASH_CR.SNB can hold, which are also those fields' masks. */
  readonly maxLatency: number;
  readonly maxSnb: number;
  /** How much more HCLK each wait state allows, from the highest range of VDD down. `limits` overrule the first few. */
  readonly waitStates: readonly {
    readonly fromVdd: number;
    readonly hertz: number;
    readonly limits?: readonly number[];
    /** Where that supply does not allow the part's highest HCLK at any latency. */
    readonly most?: number;
  }[];
  readonly waitStatesSource: string;
  readonly programSeconds: { readonly typical: number; readonly max: number };
  /** Typical times by PSIZE, for each size of sector in KB and for a mass erase of one bank. */
  readonly eraseSeconds: Readonly<Record<number | "mass", readonly number[]>>;
}

/** In Hz, both ends included. */
export type Limits = readonly [lowest: number, highest: number];

/** Typical volts, for each level that can be chosen. */
export type Thresholds = Readonly<Record<"falling" | "rising", readonly number[]>>;

/** Which core it is, and the choices that a chip's maker has in it, but for its number of interrupts. */
export interface CoreDescription {
  readonly name: string;
  /** As an ELF's attributes name it. */
  readonly architecture: string;
  readonly cpuid: number;
  /** ID_PFR0 to ID_ISAR4. */
  readonly features: readonly number[];
  /** PID0 to PID2 of the SCS, DWT, FPB, ITM, TPIU and ETM. */
  readonly unitIds: readonly number[];
  /** The DSP extension, and FPv4-SP. */
  readonly dsp: boolean;
  readonly fpu: boolean;
  readonly singleCycleMultiplier: boolean;
  /** A load or store with write-back can start in the data cycle of the one before. */
  readonly overlapsWriteBack: boolean;
  readonly priorityBits: number;
  readonly mpuRegions: number;
  /** HCLK cycles for each count of SysTick's external clock. */
  readonly sysTickDivider: number;
  readonly sysTickCalibration: number;
  /** The peripheral ID of the ROM table, which names the maker and the chip. */
  readonly romTableId: number;
}

/** PWR_CR.VOS, which trades the highest HCLK for power. */
export interface VoltageScaling {
  /** Its bits, and their value after a reset. */
  readonly field: number;
  readonly reset: number;
  /** By its value. */
  readonly hclk: readonly number[];
  /** The same in over-drive, on a part that has it. */
  readonly overDriveHclk?: readonly number[];
  /** It acts, and VOSRDY is set, only while the PLL is on. */
  readonly needsPll: boolean;
  /** Further bits of PWR_CR, which only save power. */
  readonly otherBits: number;
}

/** What the RCC has besides the bits of the blocks. */
export interface RccDescription {
  /** The bits of RCC_AHB1ENR and of RCC_AHB1LPENR that belong to memories. They are set after a reset. */
  readonly memoryEnables: number;
  readonly memorySleepEnables: number;
  readonly pllI2s: { readonly reset: number; readonly writable: number };
  readonly hasPllSai?: boolean;
  /** The bits of RCC_DCKCFGR, if there is one. */
  readonly dedicatedClocks?: number;
}

/** The bootloader in system memory (AN2606). */
export interface RomDescription {
  readonly id: { readonly address: number; readonly value: number };
  /** It keeps this much at the start of SRAM for itself. */
  readonly sramBytes: number;
  /** The blocks on which it listens, besides USB. */
  readonly usarts: readonly string[];
  readonly cans: readonly string[];
  /** USB and CAN need a crystal of a whole number of megahertz, within these. */
  readonly hse: Limits;
  /** Write Unprotect does nothing over CAN. */
  readonly canCannotUnprotect: boolean;
  /** bcdDevice, as a DFU host sees it. */
  readonly usbRelease: number;
}

/** What the ADCs need and measure. Volts are typical. */
export interface AnalogDescription {
  /** ADCCLK, from the highest range of VDD down. */
  readonly clocks: readonly { readonly fromVdd: number; readonly hertz: Limits }[];
  readonly powerUpSeconds: number;
  /** The least, for each internal input. */
  readonly samplingSeconds: Readonly<Record<string, number>>;
  readonly vrefint: number;
  readonly vbatDivider: number;
  readonly sensor: { readonly voltsAt25: number; readonly voltsPerDegree: number };
  /** By EXTSEL and by JEXTSEL, parted by spaces. */
  readonly triggers: Readonly<Record<"regular" | "injected", string>>;
}

export interface Part {
  /** Without the package suffix: `STM32F207ZG`. */
  readonly name: string;
  readonly family: Family;
  readonly core: CoreDescription;
  /** DEV_ID, all of DBGMCU_IDCODE, and the boundary-scan TAP's IDCODE. */
  readonly ids: { readonly device: number; readonly dbgmcu: number; readonly boundaryScan: number };
  readonly flash: MainFlash;
  /** The SRAM at the start of the System bus, in one piece. */
  readonly sram: Memory;
  /** A bus slave of its own. It is the end of `sram`, but on a small part lies apart, above it. It may have no bytes. */
  readonly sram2: Memory;
  readonly ccm?: Memory;
  /** All of them, those above included. */
  readonly memories: readonly Memory[];
  readonly clocks: Readonly<Record<"pllInput" | "vco" | "hclk" | "pclk1" | "pclk2" | "rtc", Limits>>;
  readonly scaling?: VoltageScaling;
  readonly rcc: RccDescription;
  /** Level 0 of the BOR is off, which leaves the thresholds of power-down and power-on. */
  readonly supply: { readonly bor: Thresholds; readonly pvd: Thresholds };
  readonly analog: AnalogDescription;
  /** By IRQ number. */
  readonly interrupts: readonly string[];
  /** All but the RCC and the flash interface, which every part has at the same addresses. */
  readonly blocks: readonly Block[];
  /** What only other lines of the family have. Where the die is the same, the RCC has their bits. */
  readonly absentBlocks: readonly AbsentBlock[];
  /** Those of the largest package. */
  readonly pins: PinTable;
  readonly rom: RomDescription;
}

export interface Family {
  /** `F2` */
  readonly name: string;
  /** What marks a UF2 file's blocks as its own. */
  readonly uf2Ids: readonly number[];
  readonly partNames: readonly string[];
  /** A part with the most memory, and whether CMSIS assumes that one whatever the part. */
  readonly largest: string;
  readonly isLargestAssumed: boolean;
  /** Those to propose for firmware that names none, the likeliest first. */
  readonly usualParts: readonly string[];
  /** For each line of the family that is not modelled. */
  readonly nearestParts: Readonly<Record<string, string>>;
  describe(partName: string): Part;
}
