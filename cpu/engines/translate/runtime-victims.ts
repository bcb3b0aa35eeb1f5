// Generated code that orders the instruction cache's ways by age. One sort serves dozens of fills.

import * as w from "./wasm.ts";
import { type Code, get, set } from "./wasm.ts";
import type { Workspace } from "./workspace.ts";

const LANES = [0, 1, 2, 3];

/**
 * Sorts the stamps into `victims`, newest first, with a bitonic network, which has no branch. Each local is a vector, and
 * place `n` is lane `n / vectors` of local `n % vectors`, so that few stages compare across lanes.
 */
export function sortVictims(space: Workspace): w.Definition {
  const { ways, stamps } = space.code.instructionCache;
  const vectors = Array.from({ length: ways / LANES.length }, (_, local) => local);
  const stages: Code[] = [];
  for (let run = 2; run <= ways; run *= 2) {
    stages.push(stage(vectors, run - 1));
    for (let distance = run / 4; distance >= 1; distance /= 2) stages.push(stage(vectors, distance));
  }
  const body = [
    vectors.map((local) => set(local, w.loadVector(stamps.byteOffset + 4 + 16 * local))),
    stages,
    vectors.map((local) =>
      LANES.map((lane) => w.storeLane(space.victims + 4 * (lane * vectors.length + local), get(local), lane)),
    ),
  ];
  return { name: "sortVictims", parameters: 0, returns: false, locals: vectors.map(() => w.V128), body };
}

/** Compares each place with the one whose number differs by `mask`, and leaves the newer stamp in the first. */
function stage(vectors: readonly number[], mask: number): Code {
  const laneMask = Math.floor(mask / vectors.length);
  const partnerOf = (local: number): number => local ^ (mask % vectors.length);
  const result = (local: number): Code => {
    const [own, partner] = [get(local), get(partnerOf(local))];
    if (laneMask === 0) return local < partnerOf(local) ? w.maxVector(own, partner) : w.minVector(own, partner);
    const other = w.shuffle(
      partner,
      partner,
      LANES.map((lane) => lane ^ laneMask),
    );
    const chosen = LANES.map((lane) => (lane < (lane ^ laneMask) ? lane : lane + LANES.length));
    return w.shuffle(w.maxVector(own, other), w.minVector(own, other), chosen);
  };
  return vectors.map((local) => {
    const partner = partnerOf(local);
    if (partner === local) return set(local, result(local));
    // Both results wait on the stack until both have been worked out.
    return partner < local ? [] : set(local, [result(local), set(partner, result(partner))]);
  });
}
