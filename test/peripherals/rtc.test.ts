import { describe, expect, it } from "vitest";
import { nextDay } from "../../peripherals/rtc/calendar.ts";
import { EXTI, PWR, RCC, Rig } from "./rig.ts";

const [TR, DR, CR, ISR, , WUTR, , ALRMAR, , WPR] = Array.from({ length: 10 }, (_, n) => 0x40002800 + 4 * n);
const [RSF, INITF, INIT, ALRAF, WUTF] = [5, 6, 7, 8, 10].map((bit) => 1 << bit);

function running(time = 0, date = 0x2101, cr = 0) {
  const rig = new Rig();
  rig.unlockBackupDomain();
  rig.write(RCC.BDCR, 0x8101);
  rig.seconds(3);
  rig.write(WPR, 0xca);
  rig.write(WPR, 0x53);
  rig.write(ISR, ~0);
  rig.seconds(0.001);
  expect(rig.read(ISR) & (INITF | RSF)).toBe(INITF);
  rig.write(CR, cr);
  rig.write(TR, time);
  rig.write(DR, date);
  rig.clear(ISR, INIT);
  return rig;
}

describe("RTC (RM0033 22)", () => {
  it("has the manual's reset values, and no handshake without a clock", () => {
    const rig = new Rig();
    expect([TR, DR, ISR, ISR + 4, WUTR].map((at) => rig.read(at))).toEqual([0, 0x2101, 7, 0x7f00ff, 0xffff]);
    rig.unlockBackupDomain();
    for (const key of [0xca, 0x53]) rig.write(WPR, key);
    rig.write(ISR, INIT);
    rig.seconds(1);
    expect(rig.read(ISR) & INITF).toBe(0);
  });

  it("is locked by a wrong key, and takes a time only while initialising", () => {
    const rig = running();
    rig.write(TR, 0x30);
    rig.write(WPR, 0xff);
    rig.write(CR, 0x40);
    rig.write(ISR, INIT);
    expect([rig.read(TR), rig.read(CR), rig.read(ISR) & INIT]).toEqual([0, 0, 0]);
  });

  it.each([
    ["the year's end", 0, 0x235959, 0x23f231, 0x000000, 0x242101],
    ["noon on the 12-hour clock", 0x40, 0x115959, 0x242101, 0x520000, 0x242101],
    ["midnight on the 12-hour clock", 0x40, 0x515959, 0x242101, 0x120000, 0x244102],
  ])("counts through %s, and through a reset", (_, cr, time, date, ...after) => {
    const rig = running(time, date, cr);
    rig.seconds(0.99);
    rig.reset("software");
    expect([rig.read(ISR) & RSF, rig.read(TR), rig.read(DR)]).toEqual([0, 0, 0x2101]);
    rig.seconds(0.001);
    expect([rig.read(ISR) & RSF, rig.read(TR), rig.read(DR)]).toEqual([RSF, time, date]);
    rig.seconds(0.02);
    expect([rig.read(ISR) & RSF, rig.read(TR), rig.read(DR)]).toEqual([RSF, ...after]);
  });

  it("takes FMT only while initialising, and WUCKSEL only with the wake-up timer off (RM0090 26.6.3)", () => {
    const rig = running();
    rig.write(CR, 0x4d1);
    rig.write(CR, 0x402);
    expect(rig.read(CR)).toBe(0x401);
    rig.write(CR, 0xd1);
    expect(rig.read(CR)).toBe(1);
  });

  it.each([
    ["adds an hour", 1 << 16, 0x013000, 0x023000],
    ["subtracts an hour", 1 << 17, 0x013000, 0x003000],
    ["subtracts none from hour 0", 1 << 17, 0x003000, 0x003000],
  ])("%s (RM0090 26.6.3)", (_, command, before, after) => {
    const rig = running(before);
    rig.write(CR, command);
    rig.seconds(1.5);
    expect(rig.read(TR)).toBe(after + 1);
  });

  it("agrees with the host's calendar for a century", () => {
    const bcd = (value) => Number.parseInt(String(value), 16);
    const encode = (day) =>
      (bcd(day.getUTCFullYear() % 100) << 16) |
      ((day.getUTCDay() || 7) << 13) |
      (bcd(day.getUTCMonth() + 1) << 8) |
      bcd(day.getUTCDate());
    const days = Array.from({ length: 36526 }, (_, index) => encode(new Date(Date.UTC(2000, 0, 1 + index))));
    expect(days.slice(0, -1).map(nextDay)).toEqual(days.slice(1));
  });

  it("holds the date from a read of the time", () => {
    const rig = running(0x235959, 0x242101);
    rig.read(TR);
    rig.seconds(2);
    expect([rig.read(DR), rig.read(DR)]).toEqual([0x242101, 0x244102]);
  });

  it("raises an alarm through EXTI line 17, and matters only then", () => {
    const rig = running();
    rig.write(ALRMAR, 0x80808005);
    rig.write(CR, 0x1100);
    rig.seconds(4.9);
    expect([rig.read(ISR) & (ALRAF | 1), rig.clock.anythingMatters()]).toEqual([0, false]);
    rig.write(EXTI.IMR, 1 << 17);
    rig.write(EXTI.RTSR, 1 << 17);
    rig.enabledIrqs.add(41);
    expect(rig.clock.anythingMatters()).toBe(true);
    rig.seconds(0.2);
    expect([rig.read(ISR) & ALRAF, [...rig.raised]]).toEqual([ALRAF, [41]]);
  });

  it.each([
    [0, 2047, 1],
    [3, 8191, 0.5],
    [4, 2, 3],
  ])("ends Standby by the wake-up timer with WUCKSEL %i", (source, count, seconds) => {
    const rig = running();
    const start = rig.clock.seconds;
    rig.write(WUTR, count);
    rig.write(CR, 0x4400 | source);
    rig.write(PWR.CR, 2);
    rig.chip.deepSleep(true);
    expect(rig.clock.anythingMatters()).toBe(true);
    rig.seconds(seconds + 0.1);
    expect(rig.resets).toMatchObject([{ cause: "standby", seconds: expect.closeTo(start + seconds, 4) }]);
    expect(rig.read(ISR) & WUTF).toBe(WUTF);
  });
});
