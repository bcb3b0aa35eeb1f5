import { describe, expect, it } from "vitest";
import { InputError } from "../../base/input-error.ts";
import { parsePin } from "../../peripherals/gpio/pin.ts";
import { EXTI, RCC, Rig } from "./rig.ts";

const [MODER, OTYPER, , PUPDR, IDR, ODR, BSRR, LCKR, , AFRH] = Array.from({ length: 10 }, (_, n) => 0x40020800 + 4 * n);
const MEMRMP = 0x40013800;
const EXTICR4 = 0x40013814;

function clocked() {
  const rig = new Rig();
  rig.write(RCC.AHB1ENR, 0x1ff);
  rig.write(RCC.APB2ENR, 1 << 14);
  return rig;
}

describe("GPIO (RM0090 8)", () => {
  it("starts with the debug pins configured", () => {
    const rig = clocked();
    const values = [0x40020000, 0x4002000c, 0x40020010, 0x40020400, 0x40020408, 0x40020410].map((at) => rig.read(at));
    expect(values).toEqual([0xa8000000, 0x64000000, 0xa000, 0x280, 0xc0, 0x10]);
  });

  it("sets and resets through BSRR at any width, and setting wins", () => {
    const rig = clocked();
    rig.write(BSRR, 0x00ff);
    rig.write(BSRR, 0x00030001);
    rig.write(BSRR + 2, 0x0080, 2);
    expect([rig.read(ODR), rig.read(BSRR)]).toEqual([0x7d, 0]);
  });

  it.each([
    ["push-pull high", 1, 0, 0, 1, undefined, 1],
    ["push-pull low against a pull-up", 1, 0, 1, 0, undefined, 0],
    ["open drain, released and pulled up", 1, 1, 1, 1, undefined, 1],
    ["open drain, released and held low outside", 1, 1, 1, 1, false, 0],
    ["open drain, sinking", 1, 1, 1, 0, true, 0],
    ["an input whose ODR is set", 0, 0, 0, 1, undefined, 0],
    ["an input pulled up", 0, 0, 1, 0, undefined, 1],
    ["an input driven against its pull-down", 0, 0, 2, 0, true, 1],
    ["analog", 3, 0, 0, 0, true, 0],
  ])("reads %s", (_, mode, openDrain, pull, output, outside, level) => {
    const rig = clocked();
    rig.write(MODER, mode);
    rig.write(OTYPER, openDrain);
    rig.write(PUPDR, pull);
    rig.write(ODR, output);
    rig.drive("PC0", outside);
    expect(rig.read(IDR)).toBe(level);
  });

  it("tells of each change, and keeps driven inputs through a reset", () => {
    const rig = clocked();
    const seen = [];
    rig.chip.gpio.onChange((pin, level) => seen.push([pin, level]));
    rig.drive("PC13", true);
    rig.write(ODR, 2);
    rig.write(MODER, 4);
    rig.write(ODR, 2);
    rig.reset("power-on");
    expect(seen).toEqual([
      [parsePin("PC13"), true],
      [parsePin("PC1"), true],
      [parsePin("PC1"), false],
    ]);
  });

  it("locks the configuration of the pins in the key", () => {
    const rig = clocked();
    for (const key of [0x10201, 0x00201, 0x10201, 0]) rig.write(LCKR, key);
    for (const register of [MODER, OTYPER, AFRH]) rig.write(register, ~0);
    expect([LCKR, MODER, OTYPER, AFRH].map((at) => rig.read(at))).toEqual([0x10201, 0xfff3fffc, 0xfdfe, 0xffffff0f]);
  });

  it("does not lock when the pins change within the key", () => {
    const rig = clocked();
    for (const key of [0x10001, 0x00003, 0x10003]) rig.write(LCKR, key);
    expect(rig.read(LCKR)).toBe(3);
  });

  it("names pins", () => {
    expect([" pb0", "PI15", "PA07"].map(parsePin)).toEqual([16, 143, 7]);
    for (const name of ["PL0", "PA16", "", "PA"]) expect(() => parsePin(name)).toThrow(InputError);
  });
});

describe("EXTI and SYSCFG (RM0090 9, 12)", () => {
  it("interrupts on the chosen edge of the chosen port", () => {
    const rig = clocked();
    rig.write(EXTICR4, 2 << 4);
    rig.write(EXTI.IMR, 1 << 13);
    rig.write(EXTI.FTSR, 1 << 13);
    rig.drive("PC13", true);
    rig.drive("PA13", false);
    expect(rig.read(EXTI.PR)).toBe(0);
    rig.drive("PC13", false);
    expect([rig.read(EXTI.PR), [...rig.raised]]).toEqual([1 << 13, [40]]);
    rig.write(EXTI.PR, 1 << 13);
    expect([rig.read(EXTI.PR), [...rig.raised]]).toEqual([0, []]);
  });

  it("gives events without a pending bit, and software interrupts", () => {
    const rig = clocked();
    rig.write(EXTI.EMR, 1);
    rig.write(EXTI.RTSR, 1);
    rig.drive("PA0", true);
    expect([rig.events, rig.read(EXTI.PR)]).toEqual([1, 0]);
    rig.write(EXTI.IMR, 1 << 7);
    rig.write(EXTI.SWIER, 1 << 7);
    expect([...rig.raised]).toEqual([23]);
    rig.write(EXTI.PR, 1 << 7);
    expect(rig.read(EXTI.SWIER)).toBe(0);
  });

  it("remaps address 0, and goes back to the boot pins' choice at a reset", () => {
    const rig = clocked();
    rig.write(MEMRMP, 3);
    expect(rig.mapped).toBe("sram");
    rig.reset("pin", { boot: "system" });
    rig.write(RCC.APB2ENR, 1 << 14);
    expect([rig.mapped, rig.read(MEMRMP)]).toEqual(["system", 1]);
  });
});
