// What the bootloader says of itself on USB (AN3156).

import { hex } from "../../../base/format.ts";
import { IDENTITY, optionAreas } from "../../../flash/geometry.ts";
import { Descriptor, DFUSE_VERSION } from "../../../peripherals/usb/requests.ts";
import type { Chip } from "../../chip.ts";

export const MAX_PACKET = 64;
export const TRANSFER_BYTES = 2048;

const [VENDOR, PRODUCT] = [0x0483, 0xdf11];
const ENGLISH = 0x0409;
/** After the language, the maker, the product and the serial number. */
const FIRST_MEMORY_STRING = 4;

/** The alternate settings after main flash and the option bytes. `e` is readable and writable. */
const OTHER_MEMORIES = ["@OTP Memory /0x1FFF7800/01*512 e,01*016 e", "@Device Feature/0xFFFF0000/01*004 e"];

export const ALTERNATES = 2 + OTHER_MEMORIES.length;

const halfword = (value: number): number[] => [value & 0xff, value >> 8];
const sized = (type: Descriptor, body: readonly number[]): number[] => [body.length + 2, type, ...body];

/** It can download and upload, and detaches by itself. */
const FUNCTION = sized(Descriptor.DfuFunction, [0x0b, ...[255, TRANSFER_BYTES, DFUSE_VERSION].flatMap(halfword)]);

/** `value` is that of the request: the type, and below it the index. */
export function descriptor(chip: Chip, value: number): readonly number[] | undefined {
  switch (value >> 8) {
    case Descriptor.Device: {
      const identity = [VENDOR, PRODUCT, chip.part.rom.usbRelease].flatMap(halfword);
      return sized(Descriptor.Device, [...halfword(0x0100), 0, 0, 0, MAX_PACKET, ...identity, 1, 2, 3, 1]);
    }
    case Descriptor.Configuration:
      return configuration();
    case Descriptor.String:
      return stringAt(chip, value & 0xff);
    case Descriptor.DfuFunction:
      return FUNCTION;
    default:
      return undefined;
  }
}

function configuration(): number[] {
  const interfaces = Array.from({ length: ALTERNATES }, (_, alternate) =>
    sized(Descriptor.Interface, [0, alternate, 0, 0xfe, 1, 2, FIRST_MEMORY_STRING + alternate]),
  );
  const rest = [...interfaces.flat(), ...FUNCTION];
  return [...sized(Descriptor.Configuration, [...halfword(9 + rest.length), 1, 1, 0, 0xc0, 50]), ...rest];
}

function stringAt(chip: Chip, index: number): number[] | undefined {
  if (index === 0) return sized(Descriptor.String, halfword(ENGLISH));
  const texts = [
    "STMicroelectronics",
    "STM32  BOOTLOADER",
    serialNumber(chip),
    flashLayout(chip),
    optionLayout(chip),
    ...OTHER_MEMORIES,
  ];
  const codes = texts.at(index - 1)?.split("");
  return (
    codes &&
    sized(
      Descriptor.String,
      codes.flatMap((letter) => halfword(letter.charCodeAt(0))),
    )
  );
}

function serialNumber({ bus }: Chip): string {
  const [first, second, third] = [0, 4, 8].map((offset) => bus.peek(IDENTITY.address + offset, 4));
  return hex(first + third).slice(2) + hex(second).slice(2, 6);
}

function optionLayout({ part }: Chip): string {
  const areas = optionAreas(part.flash).map(({ address }) => `/${hex(address)}/01*016 e`);
  return `@Option Bytes  ${areas.join("")}`;
}

/** `g` is readable, erasable and writable. */
function flashLayout({ flash }: Chip): string {
  const sizes = flash.sectors.map(({ bytes }) => bytes / 1024);
  const padded = (value: number, digits: number): string => String(value).padStart(digits, "0");
  const starts = [...sizes.keys()].filter((index) => sizes[index] !== sizes[index - 1]);
  const runs = starts.map(
    (start, run) => `${padded((starts[run + 1] ?? sizes.length) - start, 2)}*${padded(sizes[start], 3)}Kg`,
  );
  return `@Internal Flash  /${hex(flash.main.address)}/${runs.join(",")}`;
}
