// What a simulated second costs, against one of plain computation.
import { atMost, type Figure, type Target } from "./figure.ts";
import { build } from "./firmware.ts";
import { inTurns, measure } from "./measure.ts";
import { running } from "./simulators.ts";

const SAMPLES = 3;

/** In processor time, without the start-up that an ELF which exits at once has too. */
export function againstPlain(elf: string, target: Target, flags: readonly string[] = []): Figure[] {
  const [start, plain, subject] = inTurns([running(build("tiny")), running(build("framing")), running(elf, flags)]);
  const [ours, theirs] = [subject, plain].map(
    (run) => (run.processorSeconds - start.processorSeconds) / run.report.seconds,
  );
  return [atMost(target, "cost / plain computation's", ours / theirs, costs(ours, theirs)), memory(subject.megabytes)];
}

/** For work that was timed by the wall clock, in seconds for each simulated one. */
export async function againstPlainByWall(cost: number, target: number): Promise<Figure> {
  const { seconds, result } = await measure(running(build("framing")), SAMPLES);
  const plain = seconds / result.report.seconds;
  return atMost(target, "cost / plain computation's", cost / plain, costs(cost, plain));
}

export function memory(megabytes: number, detail?: string, target: Target = 250): Figure {
  return atMost(target, "memory, MB", megabytes, detail);
}

function costs(ours: number, plain: number): string {
  return `${(1 / ours).toFixed(1)} times a chip's speed, against ${(1 / plain).toFixed(1)}`;
}
