// Moving symbols: its name, its cost in SRAM, and how a rebuild brings it about.
import { hex, listed } from "../../base/format.ts";
import { VENEER } from "../../cpu/pipeline/veneers.ts";
import { directCallees } from "../../machine/placement/veneers.ts";
import type { StackFigures } from "../../machine/results.ts";
import type { Area, Part } from "../../parts/part.ts";
import type { FirmwareSymbol } from "../../symbols/file-symbols.ts";
import { briefName, withoutSuffixes } from "../../symbols/names.ts";
import { isLibraryFile } from "../../symbols/own-frame.ts";
import type { Change } from "./change.ts";

const NAMES_SHOWN = 6;
/** Words that the `place` option keeps for itself. */
const RESERVED = ["stack", "image"];
/** Start-up code that is written in C often calls these, even where its source has only a loop. */
const USED_AT_START = /^(__aeabi_)?mem(cpy|set|clr|move)/;

export function toSram(symbols: readonly FirmwareSymbol[]): Change {
  const isCode = symbols[0].kind !== "data";
  const section = isCode ? ".RamFunc" : ".RamData";
  const attribute = `__attribute__((section("${section}")${isCode ? ", noinline" : ""}))`;
  return {
    what: `Move ${namesOf(symbols)} to SRAM`,
    how: [
      `Mark ${symbols.length > 1 ? "each" : "it"} ${attribute}.`,
      `In the linker script, put *(${section}*) inside .data, unless it is there.`,
      ...symbols.flatMap((symbol) => withoutAttribute(symbol, section) ?? []),
      ...symbols
        .filter(({ name }) => USED_AT_START.test(name))
        .map(({ name }) => `The start-up code must not call ${name} until it has copied .data.`),
    ],
    places: symbols.map((symbol) => ({ place: `${placeName(symbol)}=sram`, bytes: sramBytes(symbol, symbols) })),
  };
}

/** What to do where the attribute cannot be written, or has no effect. */
function withoutAttribute(
  { name, linkerName, kind, file, address }: FirmwareSymbol,
  section: string,
): string | undefined {
  const rename = `--rename-section ${kind === "data" ? ".rodata" : ".text"}.${linkerName}=${section}`;
  if (linkerName.startsWith("_Z") && /(?<!operator<?)</.test(name.replace(/\([^()]*\)[^()]*$/, ""))) {
    return `GCC may ignore that in a template, so for ${briefName(name)} run objcopy ${rename} on each object file.`;
  }
  const source = file.lineAt(address)?.file;
  if (kind === "data" || (source !== undefined && !isLibraryFile(source))) return undefined;
  return (
    `If ${briefName(name)} comes from a prebuilt library, take its object file out with ar x, and link a copy made with ` +
    `objcopy --rename-section .text=${section} ${rename}.`
  );
}

export function toFlash(symbols: readonly FirmwareSymbol[]): Change {
  return {
    what: `Move ${namesOf(symbols)} to flash`,
    how: [
      "Remove the attribute or the linker script's line that puts it in SRAM, unless it must run while flash is busy.",
    ],
    places: symbols.map((symbol) => ({ place: `${placeName(symbol)}=flash`, bytes: -symbol.size })),
  };
}

export function outOfSram2(symbols: readonly FirmwareSymbol[]): Change {
  return {
    what: `Move ${namesOf(symbols)} from SRAM2 to SRAM1`,
    how: [
      `Mark ${symbols.length > 1 ? "each" : "it"} __attribute__((section(".bss.hot"))), and let something colder take its place.`,
      "In the linker script, put *(.bss.hot) first inside .bss.",
    ],
    places: symbols.map((symbol) => ({ place: `${placeName(symbol)}=sram1`, bytes: 0 })),
  };
}

export function stackOutOfSram2(sram2: number): Change {
  return {
    what: "Move the stack from SRAM2 to SRAM1",
    how: [`In the linker script, write _estack = ${hex(sram2)}; and keep the heap below the stack.`],
    places: [{ place: "stack=sram1", bytes: 0 }],
  };
}

export function stackToCcm({ address, bytes }: Area): Change {
  return {
    what: "Move the stack to the CCM",
    how: [
      `In the linker script, write _estack = ${hex(address + bytes)}; and give the heap a limit of its own.`,
      "DMA cannot reach the CCM, so no DMA buffer may be a local variable.",
    ],
    places: [{ place: "stack=ccm", bytes: 0 }],
  };
}

/** The CCM, where there is one and the variables leave the stack no room in SRAM1. */
export function refugeOfStack({ ccm, sram2 }: Part, stack: StackFigures | undefined): Area | undefined {
  return stack && stack.lowest - stack.spare + stack.bytes > sram2.address ? ccm : undefined;
}

/** With a veneer for each function that it calls in flash. */
export function sramBytes(symbol: FirmwareSymbol, companions: readonly FirmwareSymbol[] = []): number {
  const callees = [...directCallees(symbol.file, (caller) => caller === symbol)];
  const far = callees.filter((target) => !companions.some(({ address }) => address === target));
  return 4 * Math.ceil(symbol.size / 4) + VENEER.bytes * far.length;
}

function namesOf(symbols: readonly FirmwareSymbol[]): string {
  const names = symbols.map(({ name }) => briefName(name));
  const rest = names.length - NAMES_SHOWN;
  return listed(rest > 1 ? [...names.slice(0, NAMES_SHOWN), `${rest} more`] : names);
}

/** Its name, or its address where the name would take in something else too. */
function placeName({ linkerName, address, file }: FirmwareSymbol): string {
  const isShared = file.symbols.some(
    (other) => other.address !== address && [other.linkerName, withoutSuffixes(other.linkerName)].includes(linkerName),
  );
  return isShared || RESERVED.includes(linkerName) ? hex(address) : linkerName;
}
