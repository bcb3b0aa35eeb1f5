import { describe, expect, it } from "vitest";
import { StallInterrupted } from "../../../base/clock.ts";
import { Reg } from "../../../cpu/registers.ts";
import { AIRCR, CCR, CONTROL, handlerOf, ISER, MAIN, Rig, STACK, VTOR } from "./rig.ts";

function interrupted(prepare = () => {}) {
  const rig = new Rig();
  rig.interrupt(0);
  prepare(rig);
  rig.pend(0);
  rig.service();
  return rig;
}

describe("exception entry and return (B1.5.6, B1.5.8)", () => {
  it("stacks R0-R3, R12, LR, PC and xPSR, and restores them with ITSTATE", () => {
    const xpsr = 0xab001c00;
    const rig = interrupted(({ r, system }) => {
      for (let index = 0; index < 13; index++) r[index] = 100 + index;
      r[Reg.LR] = 114;
      system.xpsr = xpsr;
    });
    const frame = Array.from({ length: 8 }, (_, slot) => rig.read(rig.sp + 4 * slot));
    expect(frame).toEqual([100, 101, 102, 103, 112, 114, MAIN, xpsr]);
    expect([rig.pc, rig.lr, rig.r[Reg.ITSTATE]]).toEqual([handlerOf(16), 0xfffffff9, 0]);
    rig.r.fill(0, 0, 13);
    rig.leave();
    expect([...rig.r.subarray(0, 16), rig.system.xpsr]).toEqual([
      100,
      101,
      102,
      103,
      0,
      0,
      0,
      0,
      0,
      0,
      0,
      0,
      112,
      STACK,
      114,
      MAIN,
      xpsr,
    ]);
  });

  it("keeps bit 9 of a realigned frame out of IPSR", () => {
    const rig = interrupted((rig) => rig.setPriority(16, 0x80));
    rig.r[Reg.SP] -= 4;
    rig.interrupt(1);
    rig.pend(1);
    rig.service();
    expect([rig.sp, rig.read(rig.sp + 28) & 0x3ff]).toEqual([STACK - 72, 0x210]);
    expect(rig.leave()).toBe(16);
    expect([rig.sp, rig.system.xpsr & 0x3ff]).toEqual([STACK - 36, 16]);
  });

  it("does not realign once STKALIGN, which r2p0 resets to 1, is cleared", () => {
    const rig = interrupted((rig) => {
      expect(rig.read(CCR)).toBe(0x200);
      rig.write(CCR, 0);
      rig.r[Reg.SP] -= 4;
    });
    expect(rig.sp).toBe(STACK - 36);
  });

  it("runs a handler privileged on the main stack, whatever Thread mode uses", () => {
    const rig = interrupted(({ system }) => {
      system.writeSpecial(9, 0x20004000);
      system.writeSpecial(CONTROL, 3);
    });
    expect([rig.lr, rig.sp, rig.system.readSpecial(9), rig.system.privileged]).toEqual([
      0xfffffffd,
      STACK,
      0x20003fe0,
      true,
    ]);
    rig.leave();
    expect([rig.sp, rig.system.readSpecial(CONTROL), rig.system.privileged]).toEqual([0x20004000, 3, false]);
  });

  it("tells the core when a frame overwrites code in SRAM", () => {
    const changed = [];
    interrupted(({ bus }) => {
      bus.ram.marks[(STACK - 0x20000000 - 8) >> 4] = 1;
      bus.ram.onCodeChanged = (address) => changed.push(address);
    });
    expect(changed).toContain(STACK - 8);
  });

  it("takes vectors from VTOR, and the wrong one, with a warning, where its alignment is too small", () => {
    const rig = new Rig();
    rig.write(VTOR, 0xe00010ff);
    expect(rig.system.vtor).toBe(0x20001080);
    // IRQ 16's offset is 0x80, a bit that VTOR has set already.
    for (const [irq, vector] of [
      [15, 0x200010fc],
      [16, 0x20001080],
    ]) {
      expect(rig.diagnostics).toEqual([]);
      rig.write(vector, 0x08005001 + 2 * irq);
      rig.interrupt(irq);
      rig.pend(irq);
      rig.service();
      expect(rig.pc).toBe(0x08005000 + 2 * irq);
      rig.leave();
    }
    expect(rig.diagnostics).toEqual(["vector-table-alignment"]);
  });

  it("stops in a stalled vector fetch, and carries on from a snapshot of that without stacking again", () => {
    const rig = new Rig();
    rig.interrupt(0).set(true);
    rig.flashBusy = true;
    rig.clock.requestStop();
    expect(() => rig.service()).toThrow(StallInterrupted);
    const saved = rig.state.save();
    rig.flashBusy = false;
    for (let time = 0; time < 2; time++) {
      rig.state.restore(saved);
      expect([rig.service(), rig.sp, rig.steps]).toEqual([16, STACK - 32, ["stack"]]);
    }
  });

  it("finishes a return whose chained vector fetch is stopped", () => {
    const rig = interrupted();
    rig.pend(0);
    rig.flashBusy = true;
    rig.clock.requestStop();
    rig.leave();
    rig.flashBusy = false;
    expect([rig.service(), rig.pc, rig.leave(), rig.sp]).toEqual([16, handlerOf(16), 0, STACK]);
  });
});

describe("resets (B3.2.6)", () => {
  it("asks the chip for SYSRESETREQ only with the key", () => {
    const rig = new Rig();
    rig.write(AIRCR, 0x704);
    expect([rig.calls, rig.read(AIRCR)]).toEqual([[], 0xfa050000]);
    rig.write(AIRCR, 0x05fa0004);
    expect(rig.calls).toEqual(["reset"]);
  });

  it("restarts the core alone on VECTRESET", () => {
    const rig = interrupted();
    rig.write(AIRCR, 0x05fa0001);
    expect([rig.service(), rig.pc, rig.sp, rig.read(ISER), rig.calls]).toEqual([0, MAIN, STACK, 0, []]);
  });
});
