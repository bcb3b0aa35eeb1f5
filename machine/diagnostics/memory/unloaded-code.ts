import { hex } from "../../../base/format.ts";
import type { Image } from "../../../loader/image.ts";
import { segmentAt } from "../../../loader/segments.ts";
import { contains } from "../../../memory/memory-map.ts";
import type { Chip } from "../../chip.ts";
import type { Settings } from "../../options.ts";
import { sramNoise } from "../../sram.ts";

/** Enough that no code is taken for noise by chance. */
const COMPARED_BYTES = 8;

type Filling = "noise" | "zeros" | "loader";

/** Warns, once, when the core runs SRAM that no start-up code has filled. It is told by what the bytes there are. */
export class UnloadedCode {
  private hasWarned: boolean = false;
  private noise: Uint8Array | undefined = undefined;
  /** What programs that boot from flash have put straight into SRAM. */
  private readonly loaded: Image["segments"];

  constructor(
    private readonly chip: Chip,
    images: readonly Image[],
    private readonly settings: Settings,
  ) {
    const { ram } = chip.bus;
    const fromFlash = images.filter(({ segments }) => contains(chip.flash.main, segments[0].address));
    const inSram = fromFlash
      .flatMap(({ segments }) => segments)
      .filter(({ address }) => chip.memoryMap.isSram(address));
    this.loaded = settings.boot === "flash" ? inSram : [];
    const restore = (hadWarned: boolean): void => {
      // What has been decoded since was taken on trust.
      if (this.hasWarned && !hadWarned) ram.onCodeChanged(chip.part.sram.address, ram.sramBytes);
      this.hasWarned = hadWarned;
    };
    chip.state.add({ save: () => this.hasWarned, restore });
    chip.diagnostics.cleared.add(() => restore(false));
    ram.isSuspectCode = (address) => this.fillingOf(address) !== undefined;
    ram.onSuspectCode = (address) => {
      const filling = this.fillingOf(address);
      if (filling) this.warn(address, filling);
      ram.onCodeChanged(address, 2);
    };
  }

  private fillingOf(address: number): Filling | undefined {
    const offset = address - this.chip.part.sram.address;
    const bytes = this.chip.bus.ram.bytes.subarray(Math.max(offset, 0), offset + COMPARED_BYTES);
    if (this.hasWarned || offset < 0 || bytes.length < COMPARED_BYTES) return undefined;
    this.noise ??= sramNoise(this.chip.bus.ram.bytes.length, this.settings.seed);
    const { noise } = this;
    if (bytes.every((byte, index) => byte === noise[offset + index])) return "noise";
    const segment = segmentAt(this.loaded, address);
    const given = segment?.bytes.subarray(address - segment.address).subarray(0, COMPARED_BYTES);
    if (given?.every((byte, index) => byte === bytes[index])) return "loader";
    if (bytes.some((byte) => byte !== 0)) return undefined;
    const file = this.chip.stacks.symbols.residence.fileAt(address);
    return file?.runningByteAt(address) || file?.runningByteAt(address + 1) ? "zeros" : undefined;
  }

  private warn(address: number, filling: Filling): void {
    const { diagnostics, stacks } = this.chip;
    const sections = stacks.symbols.residence.fileAt(address)?.source.sections;
    const section = sections?.find((at) => at.address <= address && address < at.address + at.size)?.name;
    const where = `The core runs SRAM at ${hex(address)}${section ? `, in ${section}` : ""}`;
    const cause =
      filling === "loader"
        ? "which only the loader filled: the image has no copy in flash, so a chip runs it under a debugger, and never " +
          "after a power-on. Give the section a load address (AT> FLASH), and copy it at start-up."
        : `which holds only ${filling === "noise" ? "what it came up with" : "zeros"}: nothing has copied code there. ` +
          (section ? "Copy that section at start-up, or put it inside .data." : "Copy it first, or check the pointer.");
    this.hasWarned = true;
    diagnostics.report("unloaded-code", `${where}, ${cause}`, stacks.of(stacks.current, true));
  }
}
