import { hex } from "../base/format.ts";

/** A place in the firmware, with as much as its symbols and line table tell. */
export interface Place {
  pc: number;
  function?: string;
  file?: string;
  line?: number;
}

/** `main.c:40`, or nothing without a line table. */
export function sourceLine({ file, line }: { file?: string; line?: number }): string {
  return file === undefined ? "" : `${baseName(file)}:${line}`;
}

/** `0x08000188 in main (main.c:40)` */
export function place(where: Place): string {
  const source = sourceLine(where);
  return `${hex(where.pc)}${where.function ? ` in ${where.function}` : ""}${source && ` (${source})`}`;
}

/** Of a path from any system. */
export function baseName(path: string): string {
  return path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
}
