import { describe, expect, it } from "vitest";
import { findPart, PART_NAMES } from "../../parts/parts.ts";
import { boardFor } from "../machine/firmware.ts";

describe("parts", () => {
  it("are the 38 that ST lists", () => {
    const count = (line) => PART_NAMES.filter((name) => name.startsWith(`STM32F${line}`)).length;
    expect([205, 207, 215, 217].map(count)).toEqual([14, 12, 6, 6]);
  });

  it.each([
    ["STM32F205RB", "STM32F205RB", 128, 64],
    ["stm32f205zct6", "STM32F205ZC", 256, 96],
    ["STM32F207VCT6TR", "STM32F207VC", 256, 128],
    ["STM32F205REYx", "STM32F205RE", 512, 128],
    [" f207ifh6 ", "STM32F207IF", 768, 128],
    ["stm32f217igt7", "STM32F217IG", 1024, 128],
  ])("%s is an %s with %i KB of flash and %i KB of SRAM", (typed, name, flash, sram) => {
    expect(findPart(typed)).toMatchObject({ name, flash: { bytes: flash * 1024 }, sram: { bytes: sram * 1024 } });
  });

  it("that do not exist get the nearest names", () => {
    expect(() => findPart("STM32F107ZGT6")).toThrow(/no part is named "STM32F107ZGT6"; did you mean STM32F207ZG/);
    expect(() => findPart("STM32F207RG")).toThrow(/STM32F205RG/);
    expect(() => findPart("stm32f446ret6")).toThrow(
      "the STM32F446 is not modelled; the nearest part is the STM32F427VI",
    );
    expect(() => findPart("esp32")).toThrow(/such as STM32F207ZG/);
  });

  it("tell firmware their flash size", () => {
    expect([...boardFor("spins", { part: "STM32F205RF" }).read(0x1fff7a22, 2)]).toEqual([0x00, 0x03]);
  });
});
