import { hex } from "../base/format.ts";

/** A place in the firmware, with as much as its symbols and line table tell. */
export interface Place {
  pc: number;
  function?: string;
  file?: string;
  line?: number;
}

/** One call of a stack. In all but the innermost, `pc` is where the call returns to, and `line` is the call's own. */
export interface Frame extends Place {
  /** The exception that broke in here. The frames before this one are its handler's. */
  interruptedBy?: string;
}

/** Innermost first, with inlined calls. It is never empty. */
export type Stack = readonly Frame[];

export interface Located extends Place {
  /** The calls that led to `pc`, innermost first. */
  stack: Frame[];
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

/** `main (main.c:40)` */
export function briefPlace(where: Place): string {
  const source = sourceLine(where);
  return `${where.function ?? hex(where.pc)}${source && ` (${source})`}`;
}

/** Of a path from any system. */
export function baseName(path: string): string {
  return path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
}
