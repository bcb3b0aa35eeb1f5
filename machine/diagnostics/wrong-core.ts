import { hex } from "../../base/format.ts";
import { decode } from "../../cpu/decode/decode.ts";
import { Instruction, Op } from "../../cpu/decode/instruction.ts";
import type { Image } from "../../loader/image.ts";
import { segmentAt } from "../../loader/segments.ts";
import { FAMILIES } from "../../parts/parts.ts";
import type { Chip } from "../chip.ts";
import { betterPart, likelyPart, runsOn } from "./likely-part.ts";

const CORES: Readonly<Record<string, string>> = {
  v4T: "ARM7TDMI, which is GCC's default",
  "v6-M": "Cortex-M0",
  "v7-M": "Cortex-M3",
  "v7E-M": "Cortex-M4 or M7",
  "v8-M": "Cortex-M23 or M33",
};

/** Other chips in the UF2 format's list of families. Any other number may be a bootloader's own. */
const UF2_FAMILIES: readonly (readonly [id: number, name: string])[] = [
  [0x647824b6, "STM32F0"],
  [0x5ee21072, "STM32F1"],
  [0x6b846188, "STM32F3"],
  [0x53b80f00, "STM32F7"],
  [0x300f5633, "STM32G0"],
  [0x4c71240a, "STM32G4"],
  [0x6db66082, "STM32H7"],
  [0x00ff6919, "STM32L4"],
  [0xe48bff56, "RP2040"],
];

type File = Pick<Image, "name" | "segments" | "architecture" | "uf2Family"> & Partial<Pick<Image, "symbols">>;

/** Reports each file that says that it is for another core or chip. */
export function checkBuiltFor({ diagnostics, part }: Chip, files: readonly File[]): void {
  const { core } = part;
  for (const file of files) {
    const { name, segments, architecture = core.architecture, uf2Family } = file;
    const say = (isHarmful: boolean, text: string): void =>
      diagnostics.reportAs(
        isHarmful ? "warning" : "remark",
        "wrong-core",
        `${name} ${text}`,
        segments[0]?.address,
        name,
      );
    // Firmware need not use the FPU.
    if (!core.architecture.startsWith(architecture)) {
      const known = CORES[architecture.split(" ")[0]];
      const builtFor = `Arm${architecture}${known ? ` (${known})` : ""}`;
      const flags = `-mcpu=${core.name.toLowerCase()} ${core.fpu ? "-mfpu=fpv4-sp-d16" : "-mfloat-abi=soft"}`;
      const runs = runsOn(core, architecture);
      const likely = runs ? undefined : likelyPart(file);
      const remedy = likely ? `Name its part, such as --part ${likely.name}, or build` : "Build";
      say(!runs, `was built for ${builtFor}, and the ${part.name} has a ${core.name}. ${remedy} with ${flags}.`);
    }
    if (uf2Family === undefined || part.family.uf2Ids.includes(uf2Family)) continue;
    const modelled = FAMILIES.find(({ uf2Ids }) => uf2Ids.includes(uf2Family));
    const chip = modelled ? `STM32${modelled.name}` : UF2_FAMILIES.find(([id]) => id === uf2Family)?.[1];
    const advice = modelled ? ` Name its part, such as --part ${modelled.usualParts[0]}.` : "";
    const family = chip ? `the ${chip}` : `the UF2 family ${hex(uf2Family)}`;
    say(
      chip !== undefined,
      `is for ${family}, and has no block for the STM32${part.family.name}. It was loaded all the same.${advice}`,
    );
  }
}

/** A file that does not name its core shows it at the first fault: by the instruction, or by where its stack lies. */
export function watchForWrongPart(chip: Chip, images: readonly Image[]): void {
  const { diagnostics, part } = chip;
  chip.core.system.onFault(({ pc }) => {
    const image = images.find(({ segments }) => segmentAt(segments, pc));
    if (!image || !runsOn(part.core, image.architecture)) return;
    const needsM4 = image.architecture === undefined && !part.core.dsp && isOnlyOnM4(chip, pc);
    const better = betterPart(needsM4 ? { ...image, architecture: "v7E-M" } : image, part);
    if (!better) return;
    const sign = needsM4 ? "has an instruction of the Cortex-M4" : `has its stack where the ${part.name} has no RAM`;
    const message = `${image.name} ${sign}. If it is for another chip, name that, such as --part ${better.name}.`;
    diagnostics.reportOnce("remark", "wrong-core", `part of ${image.name}`, message, pc);
  });
}

function isOnlyOnM4(chip: Chip, pc: number): boolean {
  const word = chip.peekWord(pc) ?? 0;
  const runsWith = (extensions: boolean): boolean => {
    const instruction = new Instruction(pc, 4, (word << 16) | (word >>> 16));
    decode(instruction, { dsp: extensions, fpu: extensions });
    return instruction.op !== Op.Undefined && instruction.op !== Op.Coprocessor;
  };
  return runsWith(true) && !runsWith(false);
}
