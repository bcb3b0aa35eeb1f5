import { describe, expect, it } from "vitest";
import { Ending } from "../client.ts";
import {
  AIRCR,
  BKPT,
  C_HALT,
  C_MASKINTS,
  C_STEP,
  DEMCR,
  DHCSR,
  DWTTRAP,
  FLASH_SR,
  HALTED,
  PC,
  ProbeRig,
  S_HALT,
  S_LOCKUP,
  S_RESET_ST,
  S_RETIRE_ST,
  S_SLEEP,
  SP,
  VCATCH,
  XPSR,
} from "./rig.ts";

const [ICSR, SYST_CVR, CYCCNT, APB1_FZ, RCC_CSR] = [0xe000ed04, 0xe000e018, 0xe0001004, 0xe0042008, 0x40023874];
const [VC_STATERR, VC_BUSERR, VC_HARDERR] = [1 << 7, 1 << 8, 1 << 10];
const CODE = 0x20004000;

/** Halted in front of some instructions in SRAM. */
function before(...halfwords) {
  const rig = new ProbeRig().resetAndHalt();
  for (const [index, halfword] of halfwords.entries()) rig.target.write(CODE + 2 * index, 2, halfword);
  rig.setRegister(PC, CODE);
  rig.takeCause();
  return rig;
}

function atEnding(ending) {
  const rig = new ProbeRig().resetAndHalt().runTo("finish");
  rig.target.write(rig.at("ending"), 1, ending);
  rig.takeCause();
  rig.resume();
  return rig;
}

describe.each(["auto", "interpreter"])("halting debug with --engine %s (C1.5)", (engine) => {
  it("catches the reset, and breaks before the instruction until the comparator is off", () => {
    const rig = new ProbeRig({ engine }).resetAndHalt();
    expect([rig.halted, rig.takeCause(), rig.register(PC), rig.register(SP)]).toEqual([
      true,
      VCATCH,
      rig.at("Reset_Handler"),
      rig.read(0),
    ]);
    for (let round = 0; round < 2; round++) {
      rig.runTo("in_it_block");
      expect([rig.halted, rig.takeCause(), rig.register(PC)]).toEqual([true, BKPT, rig.at("in_it_block")]);
    }
  });

  it("halts after the store of a value, in a hot loop", () => {
    const rig = new ProbeRig({ engine }).resetAndHalt();
    // The sum of n * n + 1 for n below 1,000.
    const sum = 332_834_500;
    const comparators = [
      [0x20, rig.at("total")],
      [0x24, 2],
      [0x30, sum],
      [0x38, 0x906],
    ];
    for (const [offset, value] of comparators) rig.write(0xe0001000 + offset, value);
    rig.takeCause();
    rig.resume();
    const matched = () => (rig.read(0xe0001038) >> 24) & 1;
    expect([rig.halted, rig.takeCause(), rig.read(rig.at("total")), matched(), matched()]).toEqual([
      true,
      DWTTRAP,
      sum,
      1,
      0,
    ]);
  });
});

describe("DHCSR (C1.6.2)", () => {
  it("needs its key, and C_DEBUGEN", () => {
    const rig = new ProbeRig();
    for (const value of [3, 0xa05f0002]) rig.write(DHCSR, value);
    expect(rig.read(DHCSR) & (S_HALT | 3)).toBe(0);
    rig.control(C_HALT);
    expect([rig.read(DHCSR) & (S_HALT | 3), rig.takeCause()]).toEqual([S_HALT | 3, HALTED]);
  });

  it("tells once of a reset, and of a step", () => {
    const rig = new ProbeRig().resetAndHalt();
    expect([0, 1].map(() => rig.read(DHCSR) & S_RESET_ST)).toEqual([S_RESET_ST, 0]);
    rig.control(C_STEP);
    expect([0, 1].map(() => rig.read(DHCSR) & S_RETIRE_ST)).toEqual([S_RETIRE_ST, 0]);
  });

  it.each([
    [Ending.SLEEP, S_SLEEP],
    [Ending.LOCKUP, S_LOCKUP],
  ])("shows sleep and lockup, which a halt ends", (ending, flag) => {
    const rig = atEnding(ending);
    const state = () => rig.read(DHCSR) & (S_HALT | S_SLEEP | S_LOCKUP);
    expect(state()).toBe(flag);
    rig.control(C_HALT);
    expect(state()).toBe(S_HALT);
  });

  it("halts at a BKPT, which does not end the run", () => {
    const rig = atEnding(Ending.BKPT);
    expect([rig.takeCause(), rig.target.read(rig.register(PC), 2), rig.probed.verdict]).toEqual([
      BKPT,
      0xbe01,
      undefined,
    ]);
  });

  it("steps into a pending interrupt, unless C_MASKINTS is set", () => {
    const rig = before(0xbf00, 0xbf00);
    rig.write(ICSR, 1 << 26);
    rig.control(C_HALT | C_MASKINTS);
    rig.control(C_STEP | C_MASKINTS);
    expect([rig.register(PC), rig.takeCause()]).toEqual([CODE + 2, HALTED]);
    rig.control(C_HALT);
    rig.control(C_STEP);
    expect([rig.register(PC), rig.register(XPSR) & 0x1ff]).toEqual([rig.at("SysTick_Handler"), 15]);
  });

  it("finishes a step that an erase stalls", () => {
    const rig = new ProbeRig().resetAndHalt();
    rig.startErase(5);
    rig.control(C_STEP);
    expect([rig.halted, rig.read(FLASH_SR)]).toEqual([true, 0]);
    expect(rig.register(PC)).toBeGreaterThan(rig.at("Reset_Handler"));
  });
});

it("the register window packs the masks and CONTROL, and banks SP (C1.6.3)", () => {
  const rig = before(0xf3ef, 0x8011);
  rig.setRegister(18, 0x20001003);
  rig.setRegister(20, 0x0200a701);
  rig.control(C_STEP);
  expect([0, SP, 17, 20].map((selector) => rig.register(selector))).toEqual([
    0xa0,
    0x20001000,
    rig.read(0),
    0x0200a001,
  ]);
});

it.each([
  [VC_HARDERR, true],
  [VC_STATERR, true],
  [VC_BUSERR, false],
])("vector catch %i of an escalated UDF: %s", (bit, caught) => {
  const rig = before(0xde00);
  rig.write(DEMCR, bit);
  rig.resume();
  expect([rig.halted, rig.takeCause(), rig.read(ICSR) & 0x1ff]).toEqual([caught, caught ? VCATCH : 0, 3]);
});

it("VECTRESET reaches a halted core", () => {
  const rig = before(0xbf00);
  rig.write(DEMCR, 1);
  rig.write(AIRCR, 0x05fa0001);
  expect([rig.halted, rig.register(PC), rig.machine.power.status.resets]).toEqual([true, rig.at("Reset_Handler"), 1]);
});

it("NRST holds the chip, leaves the debug logic working, and counts as one pin reset", () => {
  const rig = new ProbeRig();
  rig.write(RCC_CSR, 1 << 24);
  rig.target.holdReset(true);
  rig.control(0);
  rig.write(DEMCR, 1);
  rig.probed.pass(1);
  expect([0, 1].map(() => rig.read(DHCSR) & (S_RESET_ST | S_HALT))).toEqual([S_RESET_ST, S_RESET_ST]);
  rig.target.holdReset(false);
  expect([rig.halted, rig.register(PC), rig.read(RCC_CSR) >>> 24, rig.machine.power.status.resets]).toEqual([
    true,
    rig.at("Reset_Handler"),
    4,
    1,
  ]);
});

describe("while the core is halted", () => {
  it("SysTick and CYCCNT stand still, and the profile does not grow", () => {
    const rig = new ProbeRig().resetAndHalt().runTo("leaf");
    const counts = () => [rig.read(SYST_CVR), rig.read(CYCCNT), rig.machine.report(rig.run.interrupt(1)).cycles];
    const [first, { seconds }] = [counts(), rig.machine.clock];
    rig.probed.pass(0.0123);
    expect(counts()).toEqual(first);
    expect(rig.machine.clock.seconds - seconds).toBeCloseTo(0.0123, 6);
  });

  const resets = (rig) => rig.machine.power.status.resets - 1;
  const RTC_ON_LSI = [
    [0x40023840, 1 << 28],
    [0x40007000, 1 << 8],
    [RCC_CSR, 1],
    [0x40023870, 0x8200],
  ];
  it.each([
    [
      "TIM2",
      0,
      [
        [0x40023840, 1],
        [0x40000000, 1],
      ],
      (rig) => rig.read(0x40000024) >> 20,
    ],
    ["the RTC", 10, RTC_ON_LSI, (rig) => rig.read(0x40002800)],
    [
      "the WWDG",
      11,
      [
        [0x40023840, 1 << 11],
        [0x40002c00, 0xff],
      ],
      resets,
    ],
    ["the IWDG", 12, [[0x40003000, 0xcccc]], resets],
  ])("%s runs on unless DBGMCU freezes it", (_, bit, setUp, progress) => {
    const rig = new ProbeRig().resetAndHalt();
    rig.write(DEMCR, 1);
    rig.write(APB1_FZ, 1 << bit);
    for (const [address, value] of setUp) rig.write(address, value);
    rig.probed.pass(3);
    expect(progress(rig)).toBe(0);
    rig.write(APB1_FZ, 0);
    rig.probed.pass(1.5);
    expect(progress(rig)).toBeGreaterThan(0);
  });

  it("a client that polls BSY sees it once, and the erase takes its 2 s of simulated time", () => {
    const rig = new ProbeRig().resetAndHalt();
    const { seconds } = rig.machine.clock;
    rig.startErase(5);
    expect([rig.read(FLASH_SR), rig.read(FLASH_SR)]).toEqual([1 << 16, 0]);
    expect(rig.machine.clock.seconds - seconds).toBeCloseTo(2, 4);
  });
});

it.each([
  ["Stop", 0, 2],
  ["Standby", 2, 4],
])("in %s the bus is reached only if DBGMCU_CR says so", (_, pdds, bit) => {
  for (const kept of [0, bit]) {
    const rig = before(0xbf30);
    for (const [address, value] of [
      [0xe0042004, kept],
      [0x40023840, 1 << 28],
      [0x40007000, pdds],
      [0xe000ed10, 4],
    ])
      rig.write(address, value);
    rig.resume();
    if (kept) expect(rig.read(DHCSR) & S_SLEEP).toBe(S_SLEEP);
    else expect(() => rig.read(DHCSR)).toThrow(/no clock/);
    rig.target.holdReset(true);
    // Standby takes the debug registers' power too.
    expect(rig.read(DHCSR) & 1).toBe(pdds && !kept ? 0 : 1);
  }
});
