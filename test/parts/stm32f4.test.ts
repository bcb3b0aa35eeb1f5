// Expected values are from RM0090, the datasheets and ST's CMSIS headers.
import { describe, expect, it } from "vitest";
import { Board, readImage } from "../../index.ts";
import { CORTEX_M4F, compile } from "../../toolchain/compile.ts";
import { readyBoard, warningsOf } from "../machine/firmware.ts";
import { describeWith, TOOLCHAIN } from "../support/tools.ts";

const [PWR_CR, PWR_CSR, CCM, DMA2] = [0x40007000, 0x40007004, 0x10000000, 0x40026400];
const [RCC_CR, PLLCFGR, CFGR, AHB1ENR, APB1ENR, DCKCFGR] = [0, 4, 8, 0x30, 0x40, 0x8c].map((at) => 0x40023800 + at);
const FLASH_ACR = 0x40023c00;

function chip(part, options = {}) {
  const board = readyBoard({ part, ...options });
  const store = (...pairs) => {
    for (const pair of pairs) board.call("store", pair);
  };
  /** From the HSI, with a VCO of four times that. */
  const runAt = (megahertz, latency) => {
    store([FLASH_ACR, latency], [PLLCFGR, 0x08000010 | ((2 * megahertz) << 6)], [RCC_CR, 0x01000083]);
    board.runFor("1ms");
    store([CFGR, 0x9402]);
    board.runFor("3ms");
    return warningsOf(board).map(({ code }) => code);
  };
  return { board, store, runAt, load: (address) => board.call("load", [address]) >>> 0 };
}

describe("an STM32F4", () => {
  it.each([
    ["STM32F401CCU6", 0x423, 256, 64],
    ["STM32F401RET6", 0x433, 512, 96],
    ["STM32F411CEU6", 0x431, 512, 128],
    ["STM32F407VGT6", 0x413, 1024, 128],
    ["STM32F429ZIT6", 0x419, 2048, 192],
  ])("%s has its own IDs and memories", (part, device, flashKb, sramKb) => {
    const { board, load } = chip(part);
    expect([load(0xe000ed00), load(0xe0042000) & 0xfff, load(0x1fff7a20) >>> 16]).toEqual([
      0x410fc241,
      device,
      flashKb,
    ]);
    expect(board.read(0x20000000 + 1024 * sramKb - 1, 1)).toHaveLength(1);
    expect(() => board.read(0x20000000 + 1024 * sramKb, 1)).toThrow("cannot read");
  });

  it.each([
    ["STM32F407VG", 3.3, 168, 5, []],
    ["STM32F407VG", 3.3, 168, 4, ["latency-too-low"]],
    ["STM32F407VG", 2.2, 154, 6, []],
    ["STM32F407VG", 1.9, 168, 7, ["latency-too-low"]],
    // Without over-drive.
    ["STM32F429ZI", 3.3, 180, 5, ["clock-out-of-range"]],
    ["STM32F429ZI", 1.9, 168, 8, []],
    ["STM32F411CE", 3.3, 64, 1, []],
    ["STM32F411CE", 3.3, 65, 1, ["latency-too-low"]],
    // VOS is still at its reset value.
    ["STM32F411CE", 3.3, 96, 3, ["clock-out-of-range"]],
  ])("%s at %d V and %i MHz, with LATENCY %i, draws %j", (part, vdd, megahertz, latency, codes) => {
    expect(chip(part, { vdd }).runAt(megahertz, latency)).toEqual(codes);
  });

  it("sets VOSRDY once the PLL runs, and then allows 100 MHz on an F411", () => {
    const { store, load, runAt } = chip("STM32F411CE");
    store([APB1ENR, 1 << 28]);
    expect([load(PWR_CR), load(PWR_CSR)]).toEqual([0x8000, 0]);
    store([PWR_CR, 0xc000]);
    expect([runAt(100, 3), load(PWR_CSR)]).toEqual([[], 0x4000]);
  });

  it("allows 180 MHz on an F429 once it is in over-drive", () => {
    const { store, load, runAt } = chip("STM32F429ZI");
    store([APB1ENR, 1 << 28], [PWR_CR, 0x1c000]);
    expect(load(PWR_CSR)).toBe(0x10000);
    store([PWR_CR, 0x3c000]);
    expect([runAt(180, 5), load(PWR_CSR)]).toEqual([[], 0x34000]);
  });

  it("runs its timers at HCLK with TIMPRE, where PCLK1 is a quarter of that", () => {
    const countsWith = (timpre) => {
      const { board, store, load } = chip("STM32F401RE");
      store([CFGR, 5 << 10], [DCKCFGR, timpre << 24], [APB1ENR, 1], [0x40000000, 1]);
      board.runFor("10ms");
      return Math.round(load(0x40000024) / 1e4);
    };
    expect([0, 1].map(countsWith)).toEqual([8, 16]);
  });

  it("has no USART3, CAN or SRAM2 on an F411", () => {
    const { board, load } = chip("STM32F411CE");
    load(0x40006400);
    expect(board.diagnostics[0].message).toMatch(/^The STM32F411CE has no CAN1: only the F405, /);
    expect(() => board.drive("PF0", 1)).toThrow("has no PF0: its ports are A, B, C, D, E and H");
    expect(() => board.uart("USART3")).toThrow("USART1, USART2");
    expect(() => chip("STM32F411CE", { place: ["stack=sram2"] })).toThrow("has no SRAM2");
  });

  it("has ports J and K on an F429, and on no F2", () => {
    const { board, store, load } = chip("STM32F429NI", { pins: ["PJ3=1"] });
    store([AHB1ENR, 3 << 9], [0x40022800, 1 << 14], [0x40022818, 1 << 7]);
    expect([load(0x40022410), board.pin("PK7")]).toEqual([8, 1]);
    expect(() => new Board({ pins: ["PJ3=1"] })).toThrow("has no PJ3");
    expect(() => readyBoard().run({ until: "pin:PJ3=1" })).toThrow("has no PJ3");
  });

  it("keeps data in the CCM until the power goes, where neither DMA nor a fetch reaches it", () => {
    const { board, store, load } = chip("STM32F405RG");
    store([CCM, 0x47704770]);
    board.reset();
    board.run();
    expect([load(CCM), load(AHB1ENR)]).toEqual([0x47704770, 1 << 20]);
    store([AHB1ENR, 0x500000], [DMA2 + 0x14, 1], [DMA2 + 0x18, CCM], [DMA2 + 0x1c, 0x20008000], [DMA2 + 0x10, 0x81]);
    board.runFor("1ms");
    expect([load(DMA2) & 0x28, warningsOf(board)[0].message]).toEqual([8, expect.stringContaining("DMA cannot reach")]);
    expect(() => board.call(CCM)).toThrow("CCM, which cannot hold code");
    board.powerCycle();
    expect([...board.read(CCM, 4)]).not.toEqual([0x70, 0x47, 0x70, 0x47]);
  });

  it("does not load the state of an F2 with as much flash", () => {
    const state = { name: "f2.state", bytes: readyBoard().saveState() };
    expect(() => new Board({ part: "STM32F407VG", state })).toThrow(/STM32F207ZG.*STM32F407VG/);
  });
});

describeWith(TOOLCHAIN, "firmware for a Cortex-M4F", () => {
  const code = `#include "cortex-m4.h"
    volatile float x = 2; volatile uint32_t on = 1;
    __attribute__((noinline)) void crash(void) { x = x * x; __builtin_trap(); }
    void PendSV_Handler(void) { crash(); on++; }
    __attribute__((noinline)) float work(float a) { SCB_ICSR = 1 << 28; barrier(); return a * x; }
    __attribute__((noinline)) int outer(void) { float kept = x * 3; return work(x + 1) + kept; }
    int main(void) { if (on) SCB_CPACR = 0xF << 20; barrier(); return outer() + 1; }`;
  const imageWith = (stack) => readImage(compile({ code, flags: [...CORTEX_M4F, `-Wl,--defsym=_estack=${stack}`] }));

  it.each(["0x20010000", "0x10010000"])("is unwound through an extended frame, with its stack at %s", (stack) => {
    const board = new Board({ images: [imageWith(stack)], part: "STM32F407VG" });
    const names = board.run().stack.map((frame) => frame.function);
    expect(names.filter((name) => /^(crash|work|outer|main)$/.test(name))).toEqual(["crash", "work", "outer", "main"]);
    expect(warningsOf(board)).toEqual([]);
  });

  it("is told how to switch the FPU on", () => {
    const board = new Board({ images: [imageWith("0x20010000")], part: "STM32F401CC" });
    board.runUntil("pc:main");
    board.write("on", [0]);
    expect(board.run().message).toContain("the FPU is off. Set bits 20 to 23 of CPACR");
  });

  it("faults on an F2, where a part is proposed that holds its stack", () => {
    const board = new Board({ images: [imageWith("0x20010000")] });
    expect(board.run().message).toContain("the Cortex-M3 has no coprocessor");
    expect(board.diagnostics[0].message).toMatch(/Name its part, such as --part STM32F4\d\d\w\w, or build with/);
  });
});
