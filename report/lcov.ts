import { percent, plural, printable } from "../base/format.ts";
import type { SourceCoverage } from "../symbols/coverage.ts";

/** A tracefile, as geninfo(1) describes it. */
export function lcovText(sources: readonly SourceCoverage[]): string {
  const records = sources.flatMap(({ path, lines, functions }) => {
    const named = [...functions].map(([name, figures]) => ({ name: printable(name).replaceAll(",", ";"), ...figures }));
    named.sort((a, b) => a.line - b.line);
    const counted = [...lines].sort(([a], [b]) => a - b);
    return [
      "TN:",
      `SF:${printable(path)}`,
      ...named.map(({ name, line }) => `FN:${line},${name}`),
      ...named.map(({ name, calls }) => `FNDA:${calls},${name}`),
      `FNF:${named.length}`,
      `FNH:${named.filter(({ calls }) => calls > 0).length}`,
      ...counted.map(([line, times]) => `DA:${line},${times}`),
      `LF:${counted.length}`,
      `LH:${counted.filter(([, times]) => times > 0).length}`,
      "end_of_record",
    ];
  });
  return records.map((record) => `${record}\n`).join("");
}

/** `Coverage: 81.0% of 200 lines in 3 source files` */
export function coverageLine(sources: readonly SourceCoverage[]): string {
  const counts = sources.flatMap(({ lines }) => [...lines.values()]);
  const share = percent(counts.filter(Boolean).length, counts.length);
  return `Coverage: ${share} of ${plural(counts.length, "line")} in ${plural(sources.length, "source file")}`;
}
