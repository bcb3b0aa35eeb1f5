import { describe, expect, it } from "vitest";
import { InputError } from "../../base/input-error.ts";
import { BusError } from "../../memory/device.ts";
import { CR, ERASED, MAIN, MER, OPTCR, OPTIONS, OTP, Rig, SR, STRT, SYSTEM, WRPERR, X32 } from "./rig.ts";

/** PM0059 Table 2. */
const SECTORS = [
  [0x08000000, 0x08003fff],
  [0x08004000, 0x08007fff],
  [0x08008000, 0x0800bfff],
  [0x0800c000, 0x0800ffff],
  [0x08010000, 0x0801ffff],
  [0x08020000, 0x0803ffff],
  [0x08040000, 0x0805ffff],
  [0x08060000, 0x0807ffff],
  [0x08080000, 0x0809ffff],
  [0x080a0000, 0x080bffff],
  [0x080c0000, 0x080dffff],
  [0x080e0000, 0x080fffff],
];

describe.each([
  [128, 5],
  [256, 6],
  [512, 8],
  [768, 10],
  [1024, 12],
])("PM0059 2.3: a part with %i KB", (kilobytes, count) => {
  const edges = SECTORS.slice(0, count).map(([first, last]) => [first, last - 3]);
  const programEdges = (rig) => {
    for (const address of edges.flat()) rig.program(address, address);
  };

  it("programs and erases both ends of each sector, and neither neighbour", () => {
    const rig = new Rig({ kilobytes }).unlock();
    for (const [sector, own] of edges.entries()) {
      programEdges(rig);
      rig.erase(sector);
      const expected = edges.flat().map((address) => (own.includes(address) ? ERASED : address));
      expect(edges.flat().map((address) => rig.read(address))).toEqual(expected);
    }
    expect(rig.flash.contents().wear).toEqual(Array(count).fill(1));
    expect(rig.reports).toEqual([]);
  });

  it("mass-erases all of them", () => {
    const rig = new Rig({ kilobytes }).unlock();
    programEdges(rig);
    rig.write(CR, MER | X32 | STRT).wait();
    expect(edges.flat().map((address) => rig.read(address))).toEqual(Array(2 * count).fill(ERASED));
  });

  it("has no further sector", () => {
    const rig = new Rig({ kilobytes }).unlock();
    expect(rig.erase(count)).toBe(0);
    expect(rig.read(SR)).toBe(WRPERR);
    expect(rig.lastMessage).toContain(`sectors 0 to ${count - 1}`);
    expect(() => rig.read(MAIN + kilobytes * 1024)).toThrow(BusError);
    expect(() => rig.write(MAIN + kilobytes * 1024, 0)).toThrow(BusError);
    expect(rig.warnings.includes("beyond-flash")).toBe(kilobytes < 1024);
  });

  it("tells its size", () => {
    expect(new Rig({ kilobytes }).read(0x1fff7a22, 2)).toBe(kilobytes);
  });
});

describe("PM0059 2.1 and 2.2: the interface", () => {
  it("has 64 instruction lines and 8 data lines in front of 1 MB of erased cells", () => {
    const { flash } = new Rig();
    expect([flash.art.instructionCache.ways, flash.art.dataCache.ways]).toEqual([64, 8]);
    const { main } = flash.contents();
    expect(main.length).toBe(65536 * 16);
    expect(main.every((byte) => byte === 0xff)).toBe(true);
  });
});

describe("PM0059 2.3: the information block", () => {
  it.each([
    ["system memory", SYSTEM, 0x1fff77ff],
    ["OTP", OTP, 0x1fff7a0f],
    ["the option bytes", OPTIONS, 0x1fffc00f],
  ])("maps %s", (_, first, last) => {
    const rig = new Rig();
    expect(() => [rig.read(first, 1), rig.read(last, 1)]).not.toThrow();
  });

  it.each([SYSTEM - 1, OPTIONS - 1, OPTIONS + 16])("has nothing at %i", (address) => {
    expect(() => new Rig().read(address, 1)).toThrow(BusError);
  });

  it("has a unique ID that does not change with the seed", () => {
    const id = new Rig({ seed: 1 }).bytes(0x1fff7a10, 12);
    expect(id).toEqual(new Rig({ seed: 2 }).bytes(0x1fff7a10, 12));
    expect(id).not.toContain(0xff);
  });
});

describe("images", () => {
  it("load with no wear and no time", () => {
    const rig = new Rig();
    rig.flash.load(MAIN + 1, Uint8Array.of(1, 2));
    rig.flash.load(OTP, Uint8Array.of(3));
    expect([rig.read(MAIN), rig.read(OTP), rig.clock.cycles]).toEqual([0xff0201ff, 0xffffff03, 0]);
    expect(rig.flash.contents().wear).toEqual(Array(12).fill(0));
  });

  it("may give option bytes without their complements", () => {
    const rig = new Rig();
    rig.flash.load(OPTIONS + 8, Uint8Array.of(0xfc, 0x0f));
    rig.flash.reset("power-on");
    expect(rig.read(OPTCR)).toBe(0x0ffcaaed);
  });

  it.each([SYSTEM, MAIN + 0xfffff, OTP + 527])("are refused at %i", (address) => {
    expect(() => new Rig().flash.load(address, new Uint8Array(2))).toThrow(InputError);
  });
});
