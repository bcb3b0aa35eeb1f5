// Which frame of a stack the user wrote. A library is hardly ever where the mistake is.
import { baseName, type Frame, type Stack } from "./place.ts";

/** ST's drivers, but not the files of theirs that are there to be edited; and CMSIS's. */
const LIBRARY_FILE = /^(stm32\w+?xx_(?!it\.|hal_msp|hal_timebase)\w+|core_cm\w+|cmsis_\w+)\.[ch]$/;
const LIBRARY_FOLDER = new RegExp(
  `(^|/)(${[
    "newlib|picolibc|libgloss|libgcc|libstdc\\+\\+[^/]*|compiler-rt|arm-none-eabi|usr/(include|lib)",
    "cmsis|middlewares|drivers/bsp|libopencm3|stm32\\w+_driver|freertos[-/](source|kernel)",
    "rustc|rustlib|\\.cargo",
  ].join("|")})/`,
  "i",
);
const HEADER = /\.(h|hh|hpp|hxx|inl)$/;

const verdicts = new Map<string, boolean>();

export function isLibraryFile(file: string): boolean {
  const verdict =
    verdicts.get(file) ?? (LIBRARY_FILE.test(baseName(file)) || LIBRARY_FOLDER.test(file.replaceAll("\\", "/")));
  verdicts.set(file, verdict);
  return verdict;
}

/** The innermost in the user's own source, before a header's helpers. What a handler interrupted has no part in it. */
export function ownFrame(stack: Stack): Frame {
  let inHeader: Frame | undefined;
  for (const frame of stack) {
    if (frame.interruptedBy && frame !== stack[0]) break;
    if (frame.file === undefined || isLibraryFile(frame.file)) continue;
    if (!HEADER.test(frame.file)) return frame;
    inHeader ??= frame;
  }
  return inHeader ?? stack[0];
}
