// From the instructions that ran to the lines and functions of the source.
import type { FileSymbols } from "./file-symbols.ts";
import { isColdPart, withoutSuffixes } from "./names.ts";

/** For each of a symbol table's files, how often the instruction at each address ran. */
export type Executions = readonly ReadonlyMap<number, number>[];

export interface SourceCoverage {
  /** With the folder that the compiler ran in. */
  readonly path: string;
  /** Every line that has code, with the count of its busiest instruction. */
  readonly lines: Map<number, number>;
  /** By the linker's name, with the clones of each. */
  readonly functions: Map<string, { readonly line: number; readonly calls: number }>;
}

/** A source file that is in several programs has their counts added. */
export function coverageOf(files: readonly FileSymbols[], executions: Executions): SourceCoverage[] {
  const sources = new Map<string, SourceCoverage>();
  for (const [index, file] of files.entries()) {
    for (const { path, lines, functions } of coverageOfFile(file, executions[index] ?? new Map())) {
      const sum = sources.get(path) ?? { path, lines: new Map(), functions: new Map() };
      sources.set(path, sum);
      for (const [line, times] of lines) sum.lines.set(line, (sum.lines.get(line) ?? 0) + times);
      for (const [name, { line, calls }] of functions) {
        sum.functions.set(name, { line, calls: calls + (sum.functions.get(name)?.calls ?? 0) });
      }
    }
  }
  return [...sources.values()].sort((a, b) => (a.path < b.path ? -1 : 1));
}

function coverageOfFile(file: FileSymbols, counts: ReadonlyMap<number, number>): SourceCoverage[] {
  const sources = new Map<string, SourceCoverage>();
  const paths = new Map<string, string>();
  const sourceOf = (name: string, program: number): SourceCoverage => {
    const path = paths.get(`${program} ${name}`) ?? fullPath(file.bodies.directoryOf(program), name);
    paths.set(`${program} ${name}`, path);
    const source = sources.get(path) ?? { path, lines: new Map(), functions: new Map() };
    sources.set(path, source);
    return source;
  };
  for (const { start, end, file: name, line, program } of file.lines.spans) {
    const { lines } = sourceOf(name, program);
    let most = lines.get(line) ?? 0;
    for (let address = start; address < end; address += 2) most = Math.max(most, counts.get(address) ?? 0);
    lines.set(line, most);

    const owner = file.functionAt(start);
    const isEntry = owner?.kind === "function" && owner.address === start && !isColdPart(owner.linkerName);
    const opening = isEntry ? file.lineAt(start, true) : undefined;
    if (!owner || !opening) continue;
    const { functions } = sourceOf(opening.file, program);
    const title = withoutSuffixes(owner.linkerName);
    const calls = Math.max(counts.get(start) ?? 0, functions.get(title)?.calls ?? 0);
    functions.set(title, { line: opening.line, calls });
  }
  return [...sources.values()];
}

/** Without the `.` and `..` that would make two paths of one file. */
function fullPath(directory: string | undefined, name: string): string {
  const isAbsolute = /^([/\\]|[a-z]:)/i.test(name);
  const parts: string[] = [];
  for (const part of (isAbsolute || !directory ? name : `${directory}/${name}`).split(/[/\\]/)) {
    const last = parts.at(-1);
    if (part === ".." && last && last !== "..") parts.pop();
    else if (part !== "." && (part !== "" || last === undefined)) parts.push(part);
  }
  return parts.join("/");
}
