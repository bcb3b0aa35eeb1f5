import type { ChipContext } from "../base/chip-context.ts";
import type { RegisterBank, RegisterSpec } from "../memory/register-bank.ts";
import { portIndexOf } from "../parts/blocks.ts";
import type { Part } from "../parts/part.ts";
import { ApbRegisters } from "./shared/apb-registers.ts";
import { type BootSettings, MEMORY_MODES, type MemoryMode, type Peripheral } from "./shared/peripheral.ts";
import { enforce, type Rule, type Rules } from "./shared/rules.ts";

const EXTICR_NAMES = ["EXTICR1", "EXTICR2", "EXTICR3", "EXTICR4"] as const;
export const FB_MODE: number = 1 << 8;
const [MEM_MODE, SWP_FMC] = [3, 3 << 10];
const CMP_PD = 1 << 0;
const CMP_READY = 1 << 8;

interface Supply {
  readonly vdd: number;
}

interface Chip {
  readonly supply: Supply;
  readonly lastPort: number;
}

const PORT_RULE: Rule<Chip> = {
  source: "RM0090 9.2.3",
  broken: ({ lastPort }, { value }) => [0, 4, 8, 12].some((shift) => ((value >> shift) & 15) > lastPort),
  says: "a line is given to a port that does not exist. Clear its four bits before you set them",
};

const RULES: Rules<Chip> = {
  registers: {
    ...Object.fromEntries(EXTICR_NAMES.map((name) => [name, [PORT_RULE]])),
    CMPCR: [
      {
        source: "RM0090 9.1",
        changing: CMP_PD,
        broken: ({ supply: { vdd } }, { value }) => (value & CMP_PD) !== 0 && vdd < 2.4,
        says: ({ supply: { vdd } }) => `the compensation cell needs 2.4 V, and VDD is ${vdd} V. Leave it off`,
      },
    ],
  },
};

/** The system configuration controller (RM0090 chapter 9). */
export class Syscfg implements Peripheral {
  readonly device: RegisterBank<"MEMRMP" | "PMC" | (typeof EXTICR_NAMES)[number] | "CMPCR">;

  constructor(
    context: ChipContext,
    part: Part,
    supply: Supply,
    private readonly settings: Pick<BootSettings, "boot" | "swapsBanks">,
    private readonly remap: (mode: MemoryMode, swapsBanks: boolean) => void,
  ) {
    const exticr = (offset: number): RegisterSpec => ({ offset, writable: 0xffff });
    this.device = new ApbRegisters("SYSCFG", context.state, {
      MEMRMP: {
        offset: 0x00,
        writable: part.flash.banks > 1 ? MEM_MODE | FB_MODE | SWP_FMC : MEM_MODE,
        actsAlone: MEM_MODE | FB_MODE,
        afterWrite: () => this.mapMemory(),
      },
      PMC: { offset: 0x04, writable: 1 << 23 },
      EXTICR1: exticr(0x08),
      EXTICR2: exticr(0x0c),
      EXTICR3: exticr(0x10),
      EXTICR4: exticr(0x14),
      CMPCR: { offset: 0x20, writable: CMP_PD, view: (on) => (on ? CMP_PD | CMP_READY : 0), steady: true },
    });
    enforce(context, this.device, RULES, {
      supply,
      lastPort: Math.max(...part.blocks.filter(({ name }) => name.startsWith("GPIO")).map(portIndexOf)),
    });
  }

  reset(): void {
    this.device.reset();
    this.device.registers.MEMRMP.value =
      MEMORY_MODES.indexOf(this.settings.boot) | (this.settings.swapsBanks ? FB_MODE : 0);
    this.mapMemory();
  }

  /** The port whose pin feeds one of the first sixteen EXTI lines. */
  portOfLine(line: number): number {
    return this.device.registers[EXTICR_NAMES[line >> 2]].field(0xf << (4 * (line & 3)));
  }

  private mapMemory(): void {
    const { MEMRMP } = this.device.registers;
    this.remap(MEMORY_MODES[MEMRMP.field(MEM_MODE)], MEMRMP.has(FB_MODE));
  }
}
