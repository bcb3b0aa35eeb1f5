// What one fault costs, against the work that it cannot do without.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Random } from "../base/random.ts";
import { Board } from "../harness/board/board.ts";
import type { BoardOptions } from "../harness/board/setup.ts";
import type { CampaignReport } from "../harness/campaign/results.ts";
import type { HostScript } from "../harness/campaign/scenario.ts";
import { type CampaignOptions, campaign } from "../node/campaigns.ts";
import { readImage } from "../node/image-file.ts";
import { loadScenario } from "../node/scenario.ts";
import { root } from "../toolchain/compile.ts";
import { withCrc } from "../toolchain/image-crc.ts";
import { swapping } from "./campaigns.ts";
import { atMost, type Figure, type Target } from "./figure.ts";
import { flashline } from "./simulators.ts";

const EXAMPLE = join(root, "examples/ab-bootloader");
const SCRIPT = join(EXAMPLE, "scenario.mjs");
const FIRMWARE = ["bootloader.elf", "version-1.elf"].map((name) => join(EXAMPLE, "firmware", name));
const [SMALL_BYTES, LARGE_BYTES] = [12 << 10, 120 << 10];
/** The first trials also pay for translation. */
const WARM_UP = 10;
const [UPDATES, TRIALS, RESETS] = [20, 100, 1000];

export async function faultCosts(): Promise<Figure[]> {
  const { update, recover } = await loadScenario(SCRIPT, {});
  const hosted = { images: FIRMWARE.map(readImage), updateImage: readImage(join(EXAMPLE, "firmware/version-2.bin")) };
  const swap = { images: swapping(SMALL_BYTES).map(readImage) };
  const scripted = { ...hosted, update, recover };
  const [sent, swapped] = [costOfUpdate(hosted, update as HostScript), costOfUpdate(swap, (board) => board.run())];
  const reset = (options: CampaignOptions, sample: number): [number, number] => [
    costOfFault({ ...options, fault: "reset", sample }),
    costOfFault({ ...options, fault: "power", sample, reuse: false }),
  ];
  return [
    ratio(1.2, "link trial / update, Ymodem", costOfFault({ ...scripted, fault: "link", sample: TRIALS }), sent),
    ratio(1.2, "flash trial / update, Ymodem", costOfFault({ ...scripted, fault: "flash", sample: TRIALS }), sent),
    ratio(
      { target: 1.5, goal: 1.2 },
      "flash trial / update, swap",
      costOfFault({ ...swap, fault: "flash", sample: TRIALS }),
      swapped,
    ),
    ratio(1.5, "reset trial / recovery, Ymodem", ...reset(scripted, RESETS)),
    ratio(1.5, "reset trial / recovery, swap", ...reset(swap, RESETS / 5)),
    atMost(500, "memory at 120 KB, MB", memoryOfCampaign()),
  ];
}

function ratio(target: Target, what: string, cost: number, other: number): Figure {
  return atMost(target, what, cost / other, `${cost.toFixed(1)} ms against ${other.toFixed(1)} ms`);
}

function processorMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

function costOfUpdate(options: BoardOptions, update: HostScript): number {
  const board = new Board(options);
  const start = board.snapshot();
  let since = 0;
  for (let round = -WARM_UP; round < UPDATES; round++) {
    if (round === 0) since = processorMs();
    board.restore(start);
    update(board, new Map());
  }
  return (processorMs() - since) / UPDATES;
}

function costOfFault(options: CampaignOptions): number {
  let since = 0;
  const onProgress: CampaignOptions["onProgress"] = ({ done }) => {
    if (done === WARM_UP) since = processorMs();
  };
  const { tried } = campaign({ ...options, onProgress });
  return (processorMs() - since) / (tried - WARM_UP);
}

/** Of the command, as it tries every kind on two threads within its default budget. */
function memoryOfCampaign(): number {
  const { bytes } = readImage(join(EXAMPLE, "firmware/version-2.bin"));
  const random = new Random(1);
  const path = join(root, "node_modules/.cache/flashline/large-update.bin");
  writeFileSync(path, withCrc(new Uint8Array(LARGE_BYTES - 4).map((_, at) => bytes[at] ?? random.word())));
  return flashline<CampaignReport>(["campaign", ...FIRMWARE, "--update", path, "--script", SCRIPT, "--jobs", "2"])
    .megabytes;
}
