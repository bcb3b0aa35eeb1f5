// Whether the program that a recovery ends in is whole. The judge reads nothing through the chip.
import { hex } from "../../../base/format.ts";
import { InputError } from "../../../base/input-error.ts";
import { banksOf, EVERY_BANK } from "../../../flash/banks.ts";
import { CellImage } from "../../../flash/cell-image.ts";
import { parseImage } from "../../../loader/image.ts";
import { placeImages } from "../../../machine/images.ts";
import type { Machine } from "../../../machine/machine.ts";
import type { Stop } from "../../../machine/results.ts";
import { contains, type MemoryMap } from "../../../memory/memory-map.ts";
import type { Located } from "../../../symbols/place.ts";
import type { ImageFile } from "../../board/setup.ts";
import type { Failure } from "../failure.ts";
import type { RunningImage } from "../results.ts";
import type { FlashState, KeyedDiagnostic } from "../tally.ts";
import { type FlashView, firstDifference, type Pattern, patternOfSegments, viewOf } from "./pattern.ts";
import { type Anchor, Versions } from "./versions.ts";

/** How a device stands at the end of a power-on. */
export interface Ending {
  readonly cells: CellImage;
  /** The vector table of the program that is running. */
  readonly table: number;
  readonly where: Located;
  /** That of `where`, as it would be if the banks were not swapped. */
  readonly pc: number;
}

export interface ImageVerdict extends FlashState {
  readonly failure: Failure | undefined;
  readonly warning: KeyedDiagnostic | undefined;
}

interface Expected {
  readonly name: string;
  readonly pattern: Pattern;
}

export class ImageJudge {
  /** Absent until there has been an uncut run. */
  versions: Versions | undefined = undefined;
  private readonly given: readonly Expected[];
  private readonly byMap = new Map<MemoryMap, readonly Expected[]>();
  /** Why every cut may fail. */
  private uncutHint: string = "";

  constructor(
    private readonly machine: Machine,
    files: readonly ImageFile[],
    private readonly strict: boolean,
  ) {
    this.given = files.map((file) => this.expect(file));
  }

  /** The user has said which images are right. */
  get hasExpectations(): boolean {
    return this.given.length > 0;
  }

  learnFrom<Result>(uncutRun: () => Result): Result {
    const versions = new Versions(this.machine);
    try {
      return uncutRun();
    } finally {
      versions.close();
      this.versions = versions;
      const cells = this.machine.storage.cells.image();
      const differences = this.expected.map(({ name, pattern }) => [name, firstDifference(pattern, cells)] as const);
      const list = differences.map(([name, address]) => address !== undefined && `${name} differs at ${hex(address)}`);
      if (list.every(Boolean)) this.uncutHint = ` None is whole after the uncut run either: ${list.join(", and ")}.`;
    }
  }

  /** Of any machine of the same part, as it is now. */
  endingOf(machine: Machine = this.machine): Ending {
    const { storage, runningTable, stacks } = machine;
    const cells = storage.cells.image();
    // Unwinding reads code, on which the recovery does not depend.
    const where = storage.cells.unmarked(() => stacks.here());
    return {
      cells: new CellImage(this.versions?.shared(cells) ?? cells.pages, cells.wear),
      table: runningTable,
      where,
      pc: machine.unswapped(where.pc),
    };
  }

  /** `flash` stands for the ending's cells, where those are of another cut's recovery. */
  judge(ending: Ending, flash: FlashView = viewOf(ending.cells)): ImageVerdict {
    const { table, where } = ending;
    const unfinished = this.versions?.unfinished(flash).map(({ address, bytes }) => ({ address, bytes })) ?? [];
    const running = [ending.pc, table]
      .map((address) => this.expected.filter(({ pattern }) => contains(pattern, address)))
      .find((found) => found.length > 0);
    const whole = (running ?? this.expected).find(({ pattern }) => flash.holds(pattern));
    let image = this.imageOf(ending, flash);
    if (running && whole) {
      const { address = table, state = "old" } = image ?? {};
      image = { address, state: state === "incomplete" ? "other" : state, name: whole.name };
    }
    if (this.hasExpectations && !whole) {
      return { image, unfinished, warning: undefined, failure: this.failure(this.missing(running), where) };
    }
    if (image?.state !== "incomplete") return { image, unfinished, warning: undefined, failure: undefined };
    const message =
      `A recovery passed while running the program at ${hex(image.address)}, whose bytes are neither as before the ` +
      "update nor as after it. Check an image whole before starting it, or mark it valid only once it is.";
    const key = `${image.address}`;
    const warning = { code: "incomplete-image", severity: "warning", message, ...where, count: 1, key } as const;
    const failure = this.strict
      ? this.failure(`The run is strict, and drew incomplete-image: ${message}`, where)
      : undefined;
    return { image, unfinished, warning, failure };
  }

  private imageOf({ table, pc, cells }: Ending, flash: FlashView): RunningImage | undefined {
    const { versions, map } = this;
    if (!versions) return undefined;
    const isReplaced = (anchor: Anchor): boolean => versions.isReplaced(anchor, flash, cells.wear);
    if (isReplaced({ table })) return { address: table, state: versions.stateOf({ table }, flash) };
    const sector = map.sectorAt(pc);
    if (sector && isReplaced({ pc })) return { address: sector.address, state: versions.stateOf({ pc }, flash) };
    return table !== map.flash.address && contains(map.flash, table) ? { address: table, state: "old" } : undefined;
  }

  private missing(running: readonly Expected[] | undefined): string {
    const list = (running ?? this.expected)
      .map(({ name, pattern }) => `${name} at ${hex(pattern.address)}`)
      .join(" or ");
    const what = running ? "the program that it runs is not a whole" : "flash holds no whole";
    return `The device reached its goal, but ${what} ${list}.${this.uncutHint}`;
  }

  private failure(message: string, where: Located): Failure {
    const stop: Stop = { reason: "fail-on", exitCode: 1, message, ...where };
    return { stop, symptom: "incomplete-image", consequence: "incomplete-image" };
  }

  private get map(): MemoryMap {
    return this.versions?.map ?? this.machine.memoryMap.fixed;
  }

  private get expected(): readonly Expected[] {
    const { map } = this;
    const expected = this.byMap.get(map) ?? this.given.flatMap((one) => inEachBank(map, one));
    this.byMap.set(map, expected);
    return expected;
  }

  private expect(file: ImageFile): Expected {
    const { part } = this.machine.settings;
    const [{ segments }] = placeImages([parseImage(file.bytes, file, part.family)], part);
    const inFlash = segments.filter(({ address }) => contains(this.map.flash, address));
    if (inFlash.length === 0) throw new InputError(`${file.name}: an expected image must lie in main flash`);
    return { name: file.name, pattern: patternOfSegments(inFlash) };
  }
}

/** A program is linked for the same address whichever bank it runs from. */
function inEachBank({ flash }: MemoryMap, { name, pattern }: Expected): Expected[] {
  const addresses = [
    pattern.address,
    ...(banksOf(flash, pattern) === EVERY_BANK ? [] : [pattern.address ^ flash.bankBytes]),
  ];
  return addresses.map((address) => ({ name, pattern: { ...pattern, address } }));
}

/** The verdict that speaks for all the power-ons of a recovery. */
export function worstOf(verdicts: readonly ImageVerdict[]): ImageVerdict | undefined {
  return verdicts.find(({ failure }) => failure) ?? verdicts.find(({ warning }) => warning) ?? verdicts.at(-1);
}

/** Gives the machine the warning, if there is one, and returns the failure. */
export function judgeReplayedImage(judge: ImageJudge, endings: readonly Ending[], machine: Machine): Stop | undefined {
  const { warning, failure } = worstOf(endings.map((ending) => judge.judge(ending))) ?? {};
  if (warning) machine.diagnostics.report(warning.code, warning.message, warning.stack);
  return failure?.stop;
}
