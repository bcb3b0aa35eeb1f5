import { InputError } from "../base/input-error.ts";

export const MEGABYTE = 1 << 20;

/** Nearly all of a large ELF is debug information. */
export const MAX_FILE_BYTES = 256 * MEGABYTE;

/** A megabyte of flash in one-byte records, saved as UTF-16, takes 36 MB. */
export const MAX_TEXT_BYTES = 64 * MEGABYTE;

export const MAX_LOADED_BYTES = 4 * MEGABYTE;

export const MAX_PROGRAM_HEADERS = 1024;

/** Lets a caller refuse a file before reading it. */
export function checkFileSize(name: string, size: number): void {
  if (size <= MAX_FILE_BYTES) return;
  throw new InputError(`${name}: the file is larger than the limit of ${MAX_FILE_BYTES / MEGABYTE} MB`);
}
