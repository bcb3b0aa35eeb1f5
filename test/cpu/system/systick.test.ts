import { describe, expect, it } from "vitest";
import { Random } from "../../../base/random.ts";
import { ICSR, PRIMASK, Rig, SYST_CSR, SYST_CVR, SYST_RVR, SYSTICK } from "./rig.ts";

const [ENABLE, TICKINT, CLKSOURCE, COUNTFLAG] = [1, 2, 4, 1 << 16];
const [PENDSTCLR, PENDSTSET] = [1 << 25, 1 << 26];

function started(reload, control) {
  const rig = new Rig();
  rig.write(SYST_RVR, reload);
  rig.write(SYST_CSR, control);
  return rig;
}

/** B3.3.1, one clock at a time. */
class Counter {
  control = 0;
  reload = 0;
  value = 0;
  flag = false;
  pending = false;

  clock(cycle) {
    if (!(this.control & ENABLE) || (!(this.control & CLKSOURCE) && cycle % 8 !== 0)) return;
    if (this.value === 0) this.value = this.reload;
    else if (--this.value === 0) {
      this.flag = true;
      this.pending ||= (this.control & TICKINT) !== 0;
    }
  }
}

describe("SysTick (B3.3)", () => {
  it.each([1, 2, 3, 4, 5])("agrees with a counter that is clocked, under random accesses (seed %i)", (seed) => {
    const rig = new Rig();
    const model = new Counter();
    const random = new Random(seed);
    const actions = [
      () => rig.write(SYST_CSR, Object.assign(model, { control: random.below(8) | random.below(2) }).control),
      () => rig.write(SYST_RVR, Object.assign(model, { reload: random.below(12) }).reload),
      () => rig.write(SYST_CVR, 77 + Object.assign(model, { value: 0, flag: false }).value),
      () => rig.write(ICSR, PENDSTCLR + Object.assign(model, { pending: false }).pending),
      () => {
        expect(rig.read(SYST_CSR)).toBe(model.control | (model.flag ? COUNTFLAG : 0));
        model.flag = false;
      },
    ];
    for (let step = 0; step < 2000; step++) {
      actions[random.below(actions.length)]();
      const cycles = random.below(40);
      for (let cycle = 1; cycle <= cycles; cycle++) model.clock(rig.clock.cycles + cycle);
      rig.wait(cycles);
      expect([rig.read(SYST_CVR), (rig.read(ICSR) & PENDSTSET) !== 0]).toEqual([model.value, model.pending]);
    }
  });

  it.each([
    [CLKSOURCE, 1],
    [0, 8],
  ])("follows a change of HCLK (CLKSOURCE %i)", (source, divider) => {
    const rig = started(15999, ENABLE | TICKINT | source);
    rig.clock.advance();
    rig.write(ICSR, 1 << 25); // PENDSTCLR
    rig.clock.setFrequency(120e6);
    rig.clock.advance();
    expect(rig.clock.seconds).toBeCloseTo(divider * (16000 / 16e6 + 16000 / 120e6), 12);
    expect(rig.service()).toBe(SYSTICK);
  });

  it("counts on past 2^32 cycles without an event for each wrap", () => {
    const rig = started(9, ENABLE | CLKSOURCE);
    rig.wait(5e9 + 3);
    expect([rig.read(SYST_CVR), rig.clock.quietCycles]).toEqual([7, Number.POSITIVE_INFINITY]);
  });

  it("shows COUNTFLAG to a read that comes before the event has fired, and keeps it through a debugger's", () => {
    const rig = started(9, ENABLE | CLKSOURCE);
    rig.clock.tick += 10;
    const reads = ["debugger", "core", "core"].map((master) => rig.bus.read(SYST_CSR, 4, master) & COUNTFLAG);
    expect(reads).toEqual([COUNTFLAG, COUNTFLAG, 0]);
  });

  it("keeps an idle core alive only if it can interrupt", () => {
    const rig = started(99, ENABLE);
    expect(rig.clock.anythingMatters()).toBe(false);
    rig.write(SYST_CSR, ENABLE | TICKINT);
    expect(rig.clock.anythingMatters()).toBe(true);
    rig.system.writeSpecial(PRIMASK, 1);
    expect(rig.clock.anythingMatters()).toBe(false);
  });

  it("schedules no more wraps once one has found its exception still pending, and keeps its phase", () => {
    const { clock, bus } = started(99, ENABLE | TICKINT | CLKSOURCE);
    const first = clock.cycles + clock.quietCycles;
    clock.advance();
    clock.advance();
    expect(clock.quietCycles).toBe(Number.POSITIVE_INFINITY);
    clock.skip(150);
    bus.write(0xe000ed04, 4, 1 << 25, "core"); // ICSR.PENDSTCLR
    expect(clock.cycles + clock.quietCycles).toBe(first + 300);
  });

  it("calls COUNTFLAG steady, and not the running counter", () => {
    const { bus } = started(99, ENABLE);
    expect([bus.isSteady(SYST_CSR), bus.isSteady(SYST_CVR)]).toEqual([true, false]);
  });
});
