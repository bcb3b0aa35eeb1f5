import { describe, expect, it } from "vitest";
import { describeWith, TOOLCHAIN } from "../../support/tools.ts";
import { at, build, linesOf, play, scene } from "./scenes.ts";

describeWith(TOOLCHAIN, "a run that gets nowhere", () => {
  describe.each(["-Os", "-O0"])("built with %s", (optimize) => {
    const elf = build("waiting", { optimize });
    const run = (number, options) => play([elf, scene(number)], { maxTime: "5ms", until: "output:never", ...options });

    it.each([
      [
        1,
        `It waits for ticks to change. SysTick is pending, and held off by PRIMASK, set by main (${at("waiting", "masks")}).`,
      ],
      [2, "It waits for ticks to change. No interrupt is enabled, and SysTick is off."],
      [3, "SysTick is pending, and cannot preempt the EXTI0 (IRQ 6) handler: its priority is 0x00, against 0x00."],
      [4, "It waits for received to change. USART3 (IRQ 39) is pending, but not enabled in the NVIC."],
      [5, "It waits for PC13 to go high: drive it with --pin PC13=1."],
      [6, "It waits on GPIOC_IDR, which reads as 0 because its clock is off: set bit 2 of RCC_AHB1ENR."],
      [9, "It waits for bit 5 of USART3_SR to be set, and no byte has come"],
      [10, "Nothing raises EXTI3 (IRQ 9). No edge comes on PA3."],
      [11, "It waits for bit 25 of RCC_CR to be set, and the PLL is off."],
    ])("scene %i says why", (number, words) => {
      expect(run(number, { serialInput: number === 4 ? { USART3: "x" } : {} }).stop.message).toContain(words);
    });

    it("a loop that is at work waits for nothing", () => {
      expect(run(12).stop.message).not.toMatch(/waits|interrupt/);
    });

    it.each([
      [5, "PC13", "button"],
      [7, "PC2", "strap"],
      [10, "PA3"],
    ])("scene %i depends on the floating %s", (number, pin, mark) => {
      const { diagnostics } = run(number);
      expect(diagnostics).toMatchObject([
        { code: "nothing-there", message: expect.stringContaining(`--pin ${pin}=1`) },
      ]);
      if (mark) expect(linesOf(diagnostics[0])).toContain(at("waiting", mark));
      expect(run(number, { pins: [`${pin}=0`] }).diagnostics).toEqual([]);
    });

    it("a pin with a pull does not float", () => {
      expect(run(8).diagnostics).toEqual([]);
    });
  });
});
