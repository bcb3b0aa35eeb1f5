import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { InputError } from "../../base/input-error.ts";
import { tornCells } from "../../memory/tear.ts";
import * as pm from "./rig.ts";

const { CR, ERASED, LEVEL_0, LEVEL_1, LEVEL_2, OPTCR, OPTSTRT, PG, Rig, SECTOR_1, SER, SR, STRT, snb, X32 } = pm;

const ones = (bytes) => bytes.reduce((sum, byte) => sum + byte.toString(2).replaceAll("0", "").length, 0);

describe("PM0059 2.5: an interrupted operation", () => {
  it("moves only bits that a program clears, and at first some but not all of them", () => {
    const word = fc.uint8Array({ minLength: 4, maxLength: 4 });
    const property = fc.property(word, word, fc.integer(), fc.nat(12), (before, data, seed, index) => {
      const after = before.map((byte, at) => byte & data[at]);
      const torn = tornCells("program", SECTOR_1, before, after, { seed, index });
      expect(torn.map((byte, at) => (byte & before[at]) | after[at])).toEqual(torn);
      if (index > 0 || ones(before) - ones(after) < 2) return;
      expect(ones(torn)).toBeLessThan(ones(before));
      expect(ones(torn)).toBeGreaterThan(ones(after));
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });

  it.each([[[]], [[0xfe]], [[0xfc]], [[0, 0, 0, 0]]])(
    "leaves a first torn erase neither old nor blank (%j)",
    (data) => {
      const blank = new Uint8Array(64).fill(0xff);
      const before = blank.slice();
      before.set(data);
      for (let seed = 0; seed < 50; seed++) {
        const torn = tornCells("erase", SECTOR_1, before, blank, { seed, index: 0 });
        expect(torn).not.toEqual(before);
        expect(torn).not.toEqual(blank);
      }
    },
  );

  it("gives an erase every shape within six tears, the same for the same seed", () => {
    const before = new Uint8Array(1024).fill(0x0f);
    const tear = (seed, index) =>
      tornCells("erase", SECTOR_1, before, new Uint8Array(1024).fill(0xff), { seed, index });
    const counts = [0, 1, 2, 3, 4, 5].map((index) => ones(tear(1, index))).sort((a, b) => a - b);
    const about = (bits) => expect.closeTo(bits, -3);
    expect(counts).toEqual([about(2048), 4096, 4097, about(6144), 8191, 8192]);
    expect(tear(1, 0)).toEqual(tear(1, 0));
    expect(tear(1, 0)).not.toEqual(tear(2, 0));
  });

  it.each([
    ["program", (rig) => rig.write(CR, PG | X32).write(SECTOR_1 + 4, 0), 4],
    ["erase", (rig) => rig.write(CR, SER | snb(1) | STRT), 0],
  ])("is torn by a reset, and undone by a cut before it (%s)", (_, start, offset) => {
    const rig = new Rig().unlock();
    rig.program(SECTOR_1, 0);
    const before = rig.flash.cells.image();
    const outcomes = [];
    rig.flash.listen({ ended: (_, outcome) => outcomes.push(outcome) });
    start(rig).flash.cutPower("before");
    expect(rig.flash.cells.image().equals(before)).toBe(true);
    start(rig).flash.reset("system");
    expect([0, ERASED]).not.toContain(rig.read(SECTOR_1 + offset));
    expect([rig.read(SR), rig.clock.advance(), outcomes]).toEqual([0, false, ["cancelled", "torn"]]);
  });

  it.each([
    [LEVEL_0, 1],
    [LEVEL_2, 2],
  ])("of the option bytes (%i) comes back at RDP level %i", (optcr, rdpLevel) => {
    for (let index = 0; index < 6; index++) {
      const { flash } = new Rig()
        .withOptions(optcr)
        .unlockOptions()
        .write(OPTCR, LEVEL_0 | OPTSTRT);
      flash.cutPower({ seed: 1, index });
      flash.reset("power-on");
      expect(flash.options.rdpLevel).toBe(rdpLevel);
    }
  });

  it("never lifts read protection before the erase is complete", () => {
    const { flash } = new Rig({ kilobytes: 128 })
      .withOptions(LEVEL_1)
      .unlockOptions()
      .write(OPTCR, LEVEL_0 | OPTSTRT);
    flash.reset("power-on");
    expect(flash.options.rdpLevel).toBe(1);
  });
});

describe("snapshots", () => {
  const action = fc.oneof(
    fc.tuple(fc.nat(0x1fff), fc.integer()).map(
      ([word, value]) =>
        (rig) =>
          rig.write(CR, PG | X32).write(pm.MAIN + 4 * word, value),
    ),
    fc.nat(1).map((sector) => (rig) => rig.write(CR, SER | snb(sector) | STRT)),
    fc.nat(0x1fff).map((word) => (rig) => rig.load(pm.MAIN + 4 * word)),
    fc.nat(0xfff).map((bits) => (rig) => rig.writeOptions(0xaaec | (bits << 16))),
    fc.constant((rig) => {
      rig.flash.reset("system");
      rig.unlock().write(pm.ACR, pm.DCEN);
    }),
  );
  const observe = (rig) => {
    const registers = [pm.ACR, SR, CR, OPTCR].map((address) => rig.read(address));
    const { main, ...rest } = rig.flash.contents();
    return [registers, rig.wait(), Buffer.from(main.buffer, 0, 0x8000).toString("hex"), rest];
  };

  it("bring back everything, in any order and in the middle of an operation", () => {
    const rig = new Rig({ kilobytes: 128 }).unlock();
    const start = rig.state.save();
    const property = fc.property(fc.array(action, { maxLength: 12 }), (actions) => {
      rig.state.restore(start);
      const moments = actions.map((act) => {
        act(rig);
        return [rig.state.save(), observe(rig)];
      });
      for (const [saved, seen] of [...moments, ...moments.toReversed()]) {
        rig.state.restore(saved);
        expect(observe(rig)).toEqual(seen);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it("share unchanged pages, and announce only the words that a restore changes", () => {
    const rig = new Rig().unlock();
    const [saved, before] = [rig.state.save(), rig.flash.cells.image()];
    rig.program(SECTOR_1 + 8, 0);
    expect(rig.flash.cells.image().pages.filter((page, index) => page !== before.pages[index]).length).toBe(1);
    const announced = [];
    rig.flash.art.onCodeChanged = (...range) => announced.push(range);
    rig.state.restore(saved);
    expect(announced).toEqual([[0x4008, 4]]);
  });

  it("tell equal non-volatile states from different ones, however they came about", () => {
    const image = (...values) => {
      const rig = new Rig().unlock();
      for (const value of values) value === "erase" ? rig.erase(1) : rig.program(SECTOR_1, value);
      return rig.flash.cells.image();
    };
    expect([image(3, 6).equals(image(2)), image(3, 6).hash]).toEqual([true, image(2).hash]);
    expect(image(3).equals(image(2))).toBe(false);
    expect(image("erase").equals(image())).toBe(false);
  });
});

describe("injected faults", () => {
  it("hold a stuck bit through erase and program, with no flag", () => {
    const rig = new Rig().unlock();
    rig.flash.injectFault({ kind: "stuck-bit", address: SECTOR_1, bit: 17, value: 1 });
    rig.flash.injectFault({ kind: "stuck-bit", address: SECTOR_1, bit: 0, value: 0 });
    rig.program(SECTOR_1, 0);
    expect(rig.read(SECTOR_1)).toBe(1 << 17);
    rig.erase(1);
    expect([rig.read(SECTOR_1), rig.read(SR)]).toEqual([0xfffffffe, 0]);
  });

  it("leave bits at 0 when a worn sector is erased, until a snapshot undoes the fault", () => {
    const rig = new Rig().unlock();
    const saved = rig.state.save();
    const zeros = () => 8 * 0x4000 - ones(rig.bytes(SECTOR_1, 0x4000));
    rig.flash.injectFault({ kind: "worn-sector", sector: 1 });
    expect(zeros()).toBe(0);
    rig.erase(1);
    expect([zeros(), rig.warnings]).toEqual([16, ["flash-wear"]]);
    rig.state.restore(saved);
    rig.erase(1);
    expect(zeros()).toBe(0);
  });

  it.each([
    { kind: "worn-sector", sector: 12 },
    { kind: "stuck-bit", address: 0x20000000, bit: 0, value: 0 },
    { kind: "stuck-bit", address: SECTOR_1, bit: 32, value: 0 },
  ])("refuse %j", (fault) => {
    expect(() => new Rig().flash.injectFault(fault)).toThrow(InputError);
  });
});
