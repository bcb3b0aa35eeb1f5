import { onOff } from "../../base/format.ts";
import { hasTwoBanks } from "../../flash/banks.ts";
import { OPTION_BYTES } from "../../flash/geometry.ts";
import type { Options } from "../../flash/option-bytes.ts";
import type { Chip } from "../chip.ts";
import type { FlashWaits } from "./stalls/flash-waits.ts";

const RDP_CONSEQUENCES = [
  "",
  " At RDP level 1 a debugger cannot read flash, and going back to level 0 erases it.",
  " RDP level 2 can never be undone, and ends all debugging.",
];

const PCROP_CONSEQUENCE = " It has also turned PCROP on, so the program cannot read its own constants.";

/** `RDP level 0 to 1`, and so on for each option that differs, RDP first. */
export function changesOf(before: Options, after: Options): string[] {
  const sectors = ({ protectedSectors: all }: Options): string =>
    all.length === 0 ? "none" : `sector${all.length > 1 ? "s" : ""} ${all.join(", ")}`;
  const options: readonly (readonly [string, (options: Options) => string])[] = [
    ["RDP", ({ rdpLevel }) => `level ${rdpLevel}`],
    ["write protection", sectors],
    ["PCROP", ({ pcrop = false }) => onOff(pcrop)],
    ["BFB2", ({ bootFromBank2 = false }) => onOff(bootFromBank2)],
    ["DB1M", ({ dualBank = false }) => onOff(dualBank)],
    ["BOR", ({ borLevel }) => (borLevel === 0 ? "off" : `level ${borLevel}`)],
    ["the hardware watchdog", ({ hardwareWatchdog }) => onOff(hardwareWatchdog)],
    ["reset on Stop", ({ resetOnStop }) => onOff(resetOnStop)],
    ["reset on Standby", ({ resetOnStandby }) => onOff(resetOnStandby)],
  ];
  return options
    .filter(([, show]) => show(before) !== show(after))
    .map(([name, show]) => `${name} from ${show(before)} to ${show(after)}`);
}

/** Remarks on what each option write does. One that changes RDP, is needless or was cut short is a note. */
export function watchOptions(chip: Chip, waits: FlashWaits): void {
  const { flash, diagnostics } = chip;
  const seen = chip.state.values({ before: flash.storedOptions });
  const reported = diagnostics.untilCleared({ tear: false });
  flash.listen({
    skipsPrograms: true,
    started: ({ kind }) => {
      if (kind === "option-write") seen.before = flash.storedOptions;
    },
    ended: ({ kind, pc }, outcome) => {
      if (kind !== "option-write" || outcome === "cancelled") return;
      reported.tear = outcome === "torn";
      const [before, after] = [seen.before, flash.storedOptions];
      const message = describeWrite(before, after, outcome === "torn");
      const isRoutine = outcome === "done" && before.rdpLevel === after.rdpLevel && changesOf(before, after).length > 0;
      diagnostics.reportAs(isRoutine ? "remark" : "note", "options-changed", message, waits.stackOf(pc), message);
      if (outcome === "done" && after.bootFromBank2 && !(after.dualBank ?? hasTwoBanks(chip.part.flash))) {
        const cause = after.dualBank === false ? "without DB1M" : `on an ${chip.part.name}, which has one bank`;
        const misuse = `This option write sets BFB2 ${cause}. There is no bank 2 to boot from (RM0090 3.9.10).`;
        diagnostics.report("no-second-bank", misuse, waits.stackOf(pc));
      }
    },
  });
  // A campaign, a state file or an image gives the cells alone.
  chip.power.starting.add(() => {
    const stored = flash.cells.copy(OPTION_BYTES);
    const isWhole = [0, 8].every(
      (at) => (stored[at] ^ stored[at + 2]) === 0xff && (stored[at + 1] ^ stored[at + 3]) === 0xff,
    );
    if (isWhole || reported.tear) return;
    reported.tear = true;
    const { rdpLevel, pcrop } = flash.storedOptions;
    const message = `An option write was cut short, which has left the chip at RDP level ${rdpLevel}.`;
    diagnostics.report("options-changed", message + RDP_CONSEQUENCES[rdpLevel] + (pcrop ? PCROP_CONSEQUENCE : ""));
  });
}

function describeWrite(before: Options, after: Options, isTorn: boolean): string {
  const changes = changesOf(before, after).join("; ");
  const consequence = before.rdpLevel === after.rdpLevel ? "" : RDP_CONSEQUENCES[after.rdpLevel];
  if (isTorn) {
    const left = `This option write was cut short, which left the chip at RDP level ${after.rdpLevel}`;
    return `${left}${changes && `: it changed ${changes}`}.${consequence}`;
  }
  if (changes) return `This option write changed ${changes}.${consequence}`;
  return (
    "This option write changes nothing. The bytes are still erased and written again, and a power cut meanwhile " +
    "leaves the chip at RDP level 1. Compare first, and write only what differs."
  );
}
