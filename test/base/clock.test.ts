import { expect, it } from "vitest";
import { Clock, StallInterrupted } from "../../base/clock.ts";
import { StateStore } from "../../base/state.ts";

function rig(hz = 1000) {
  const state = new StateStore();
  const clock = new Clock(state, hz);
  const fired = [];
  const timer = (name) => clock.timer(() => fired.push([name, clock.cycles, clock.seconds]));
  const drain = () => {
    while (clock.advance());
    return fired;
  };
  return { state, clock, timer, drain };
}

it("keeps a timer in its own unit when HCLK changes", () => {
  const { clock, timer, drain } = rig();
  timer("cycles").afterCycles(1000);
  timer("seconds").afterSeconds(1);
  clock.setFrequency(4000);
  expect(drain()).toEqual([
    ["cycles", 1000, 0.25],
    ["seconds", 4000, 1],
  ]);
});

it("fires only timers in seconds while HCLK is stopped", () => {
  const { clock, timer, drain } = rig();
  timer("cycles").afterCycles(1);
  timer("seconds").afterSeconds(2);
  clock.setFrequency(0);
  expect(drain()).toEqual([["seconds", 0, 2]]);
});

it("does not let a periodic timer drift when the core looks up late", () => {
  const { clock } = rig();
  const due = [];
  const periodic = clock.timer(() => {
    due.push(clock.cycles);
    periodic.afterCycles(100);
  });
  periodic.afterCycles(100);
  clock.tick = 317;
  clock.fireDue();
  expect([due, clock.cycles]).toEqual([[100, 200, 300], 317]);
});

it("breaks off a stall when the run must stop, having counted it so far", () => {
  const { clock } = rig();
  clock.hostTimer(() => clock.requestStop()).afterCycles(40);
  expect(() => clock.stallWhile(() => true)).toThrow(StallInterrupted);
  expect(clock.stalledCycles).toBe(40);
});

it("restores the chip's timers and leaves the host's", () => {
  const { state, clock, timer, drain } = rig();
  const [kept, later] = [timer("kept"), timer("later")];
  kept.afterCycles(5);
  const saved = state.save();
  kept.cancel();
  later.afterCycles(1);
  const host = clock.hostTimer(() => {});
  host.afterCycles(9);
  state.restore(saved);
  expect(host.active).toBe(true);
  expect(drain()).toEqual([["kept", 5, 0.005]]);
});
