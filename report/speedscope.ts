import type { CallNode } from "../machine/results.ts";

/** The call tree in speedscope's own format: one weighted stack for each node that has cycles of its own. */
export function speedscopeFile(title: string, roots: readonly CallNode[]): object {
  const frames: { name: string }[] = [];
  const numbers = new Map<string, number>();
  const samples: number[][] = [];
  const weights: number[] = [];
  const visit = ({ name, address, cycles, callees }: CallNode, callers: readonly number[]): void => {
    const key = `${address} ${name}`;
    const number = numbers.get(key) ?? frames.push({ name }) - 1;
    numbers.set(key, number);
    const stack = [...callers, number];
    if (cycles > 0) {
      samples.push(stack);
      weights.push(cycles);
    }
    for (const callee of callees) visit(callee, stack);
  };
  for (const root of roots) visit(root, []);
  const endValue = weights.reduce((sum, weight) => sum + weight, 0);
  return {
    $schema: "https://www.speedscope.app/file-format-schema.json",
    name: title,
    exporter: "flashline",
    shared: { frames },
    profiles: [
      { type: "sampled", name: `${title}, in cycles`, unit: "none", startValue: 0, endValue, samples, weights },
    ],
  };
}
