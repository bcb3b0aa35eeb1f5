// Expected values are those of ST's CMSIS header and of the CAN standard.
import { describe, expect, it } from "vitest";
import { frameBits } from "../../peripherals/can/frame.ts";
import { RCC, Rig } from "./rig.ts";

const [CAN1, CAN2] = [0x40006400, 0x40006800];
const [MCR, MSR, TSR, RF0R, RF1R, IER, ESR, BTR, TI0R, RI0R, RI1R] = [0, 4, 8, 12, 16, 20, 24, 28, 0x180, 0x1b0, 0x1c0];
const [FMR, FM1R, FS1R, FFA1R, FA1R, F0R1] = [0x200, 0x204, 0x20c, 0x214, 0x21c, 0x240].map((offset) => CAN1 + offset);
/** 16 quanta of two clocks: 500 kbit/s at 16 MHz. */
const TIMING = (2 << 20) | (11 << 16) | 1;

function start(rig, base, { mcr = 0, btr = TIMING } = {}) {
  rig.write(base + MCR, 1);
  rig.write(base + BTR, btr);
  rig.write(base + MCR, mcr);
  rig.seconds(1e-4);
}

/** Both controllers on one bus. CAN2 has banks 0 to 27, each as `[wide, list, fifo, first, second]`. */
function pair({ first, second, banks = [[1, 0, 0, 0, 0]], split = 0 } = {}) {
  const rig = new Rig();
  rig.chip.links.joinCan("CAN1", "CAN2");
  rig.write(RCC.APB1ENR, 3 << 25);
  for (const [column, register] of [FS1R, FM1R, FFA1R].entries()) {
    rig.write(
      register,
      banks.reduce((bits, bank, index) => bits | (bank[column] << index), 0),
    );
  }
  for (const [index, bank] of banks.entries())
    for (const half of [0, 1]) rig.write(F0R1 + 8 * index + 4 * half, bank[3 + half]);
  rig.write(FA1R, 2 ** banks.length - 1);
  rig.write(FMR, split << 8);
  start(rig, CAN1, first);
  if (second !== null) start(rig, CAN2, second);
  return rig;
}

function send(rig, identifier, box = 0) {
  for (const [offset, value] of [
    [4, 5],
    [8, 0x44332211],
    [12, 0x55],
    [0, identifier | 1],
  ])
    rig.write(CAN1 + TI0R + 16 * box + offset, value);
}

function drain(rig, base = CAN2) {
  const identifiers = [];
  for (; rig.read(base + RF0R) & 3; rig.write(base + RF0R, 0x20)) identifiers.push(rig.read(base + RI0R) >>> 21);
  return identifiers;
}

describe("bxCAN", () => {
  it("sleeps after a reset, and joins the bus after eleven idle bits", () => {
    const rig = new Rig();
    rig.write(RCC.APB1ENR, 1 << 25);
    expect([MCR, MSR, TSR].map((offset) => rig.read(CAN1 + offset))).toEqual([0x10002, 0xc02, 0x1c000000]);
    rig.write(CAN1 + MCR, 1);
    rig.write(CAN1 + BTR, TIMING);
    rig.write(CAN1 + MCR, 0);
    rig.cycles(11 * 32 - 1);
    expect(rig.read(CAN1 + MSR) & 3).toBe(1);
    rig.cycles(1);
    expect([rig.read(CAN1 + MSR) & 3, rig.notes[0].message]).toEqual([
      0,
      expect.stringContaining("--can CAN1=tcp:PORT"),
    ]);
  });

  it("stuffs a bit after five equal ones", () => {
    // 34 zeros up to the end of the CRC need six.
    expect(frameBits({ id: 0, data: new Uint8Array(0), extended: false, remote: false })).toBe(47 + 6);
  });

  it("carries a frame, in its time, and interrupts at both ends", () => {
    const rig = pair();
    rig.write(CAN1 + IER, 1);
    rig.write(CAN2 + IER, 2);
    send(rig, (0x1234567 << 3) | 4);
    rig.seconds(106 * 2e-6);
    expect([...rig.raised]).toEqual([]);
    rig.seconds(24 * 2e-6);
    expect([[...rig.raised].sort(), rig.read(CAN1 + TSR)]).toEqual([[19, 64], 0x1c000003]);
    expect([0, 4, 8, 12].map((offset) => rig.read(CAN2 + RI0R + offset))).toEqual([0x91a2b3c, 5, 0x44332211, 0x55]);
  });

  it.each([
    ["identifier", 0, [1, 2, 3]],
    ["request", 4, [3, 1, 2]],
  ])("sends in the order of %s", (_, mcr, order) => {
    const rig = pair({ first: { mcr } });
    for (const [box, id] of [3, 1, 2].entries()) send(rig, id << 21, box);
    rig.seconds(0.001);
    expect(drain(rig)).toEqual(order);
  });

  it.each([
    ["replaces the newest", 0, [1, 2, 4]],
    ["is locked", 8, [1, 2, 3]],
  ])("overruns, and %s", (_, mcr, kept) => {
    const rig = pair({ second: { mcr } });
    for (const id of [1, 2, 3, 4]) rig.seconds(send(rig, id << 21) ?? 0.001);
    expect([rig.read(CAN2 + RF0R), drain(rig)]).toEqual([0x1b, kept]);
  });

  it("prefers a wide filter and a list, and numbers filters within each FIFO", () => {
    const banks = [
      [0, 0, 0, 0xe0000000 | (0x100 << 5), 0xffff0000],
      [0, 1, 1, 0, (0x123 << 21) | (0x200 << 5)],
      [1, 1, 0, 0, 0x124 << 21],
    ];
    const outcomes = [0x125, 0x123, 0x124, 0x300].map((id) => {
      const rig = pair({ banks });
      rig.seconds(send(rig, id << 21) ?? 0.001);
      const fifo = [RF0R, RF1R].findIndex((offset) => rig.read(CAN2 + offset) & 3);
      return fifo < 0 ? "dropped" : [fifo, rig.read(CAN2 + [RI0R, RI1R][fifo] + 4) >> 8];
    });
    expect(outcomes).toEqual([[0, 0], [1, 3], [0, 3], "dropped"]);
  });

  it.each([1 << 30, 3 << 30])("receives its own frame in loop-back mode %i, with no other node", (mode) => {
    const rig = pair({ first: { btr: TIMING | mode }, second: null, split: 14 });
    rig.seconds(send(rig, 7 << 21) ?? 0.001);
    expect([drain(rig, CAN1), rig.codes]).toEqual([[7], []]);
  });

  it("turns error-passive when nobody acknowledges, rests, and gets through when somebody does", () => {
    const rig = pair({ second: null });
    rig.seconds(send(rig, 7 << 21) ?? 0.01);
    expect([rig.read(CAN1 + ESR), rig.clock.anythingMatters()]).toEqual([(128 << 16) | 0x33, false]);
    start(rig, CAN2);
    rig.seconds(0.001);
    expect([drain(rig), rig.read(CAN1 + ESR)]).toEqual([[7], (127 << 16) | 1]);
  });

  it("gives up at once without retransmission, and when it is told to", () => {
    const once = pair({ first: { mcr: 0x10 }, second: null });
    once.seconds(send(once, 0) ?? 0.001);
    const aborted = pair({ second: null });
    aborted.seconds(send(aborted, 0) ?? 0.01);
    aborted.write(CAN1 + TSR, 0x80);
    expect([once.read(CAN1 + TSR), aborted.read(CAN1 + TSR) & 0x1c000083]).toEqual([0x1c000009, 0x1c000001]);
  });

  it("is not heard at another bit rate", () => {
    const rig = pair({ second: { btr: TIMING + 2 } });
    rig.seconds(send(rig, 0) ?? 0.01);
    expect([drain(rig), rig.notes.at(-1).message]).toEqual([[], expect.stringMatching(/500,000 .* 250,000/)]);
  });
});
