import { describe, expect, it } from "vitest";
import { Board } from "../../index.ts";
import { boardFor, readyBoard, warningsOf, words } from "./firmware.ts";

/** RCC_CSR's top byte. Every reset from inside the chip also pulls NRST. */
const [BOR, PIN, POR, SOFTWARE, IWDG, WWDG, LOW_POWER] = [2, 4, 8, 16, 32, 64, 128];
/** Bits of FLASH_OPTCR. */
const [BOR_LEV, WDG_SW, NRST_STDBY] = [0x0c, 0x20, 0x80];
const MARK = 0x600df00d;

function withOptionsCleared(mask) {
  const board = readyBoard();
  board.call("clear_options", [mask]);
  return { name: "state", bytes: board.saveState() };
}

describe("resets", () => {
  it("flags a power-on, and then the NRST pin", () => {
    const board = boardFor("reset_flags");
    expect(board.run().exitCode).toBe(BOR | PIN | POR);
    board.reset();
    expect(board.run().exitCode).toBe(PIN);
    board.powerCycle();
    expect(board.run().exitCode).toBe(BOR | PIN | POR);
    expect(board.report().resets).toBe(2);
  });

  it.each([
    ["resets_itself", SOFTWARE],
    ["starves_iwdg", IWDG],
    ["starves_wwdg", WWDG],
  ])("%s finds its flag, and SRAM as it left it", (program, flag) => {
    const board = boardFor(program);
    expect(board.run().exitCode).toBe(flag | PIN);
    expect(board.readWord("survivor")).toBe(MARK);
    expect(warningsOf(board)).toEqual([]);
  });

  it("starts the hardware watchdog, which bites after 4096 x 4 LSI cycles", () => {
    const board = boardFor("spins", { state: withOptionsCleared(WDG_SW) });
    board.runUntil("pc:spins");
    board.runUntil("pc:Reset_Handler");
    expect(board.seconds).toBeCloseTo((4096 * 4) / 32e3, 3);
  });

  it("names the watchdog that keeps resetting the chip", () => {
    const board = boardFor("spins", { state: withOptionsCleared(WDG_SW) });
    expect(board.run({ maxTime: "2s" }).message).toContain("3 times; the last was an IWDG reset");
  });

  it("ends a reset loop at its limit, and says so", () => {
    const stop = boardFor("resets_for_ever").run({ maxTime: "10ms" });
    expect(stop).toMatchObject({ reason: "limit", exitCode: 124 });
    expect(stop.message).toMatch(/reset \d{3} times; the last was a software reset/);
  });

  it("tears an erase that it interrupts", () => {
    const board = boardFor("erases_the_spare_sector", { images: [words(0x0800c000, 0, 0, 0, 0, 0, 0, 0, 0)] });
    board.runFor("100ms");
    board.reset();
    const bytes = board.read(0x0800c000, 32);
    expect([bytes.every((byte) => byte === 0), bytes.every((byte) => byte === 0xff)]).toEqual([false, false]);
  });
});

describe("Standby", () => {
  it("ends on the wake-up pin, in a reset that has lost SRAM", () => {
    const board = boardFor("stands_by", { pins: ["PA0=1@3s"] });
    expect(board.run()).toMatchObject({ reason: "exit", exitCode: 1 });
    expect(board.seconds).toBeCloseTo(3, 2);
    expect(board.readWord("survivor")).not.toBe(MARK);
  });

  it("is idle when nothing can end it", () => {
    expect(boardFor("stands_by").run()).toMatchObject({ reason: "idle", message: expect.stringContaining("Standby") });
  });

  it("is a reset instead when nRST_STDBY is 0", () => {
    expect(boardFor("stands_by", { state: withOptionsCleared(NRST_STDBY) }).run().exitCode).toBe(LOW_POWER | PIN);
  });
});

describe("the supply", () => {
  it("leaves seeded noise in SRAM at each power-on", () => {
    const noise = (seed) => boardFor("spins", { seed }).read(0x20001000, 4096);
    expect(new Set(noise(1)).size).toBe(256);
    expect(noise(1)).toEqual(noise(1));
    expect(noise(2)).not.toEqual(noise(1));

    const board = boardFor("resets_itself");
    board.run();
    board.powerCycle();
    expect(board.readWord("survivor")).not.toBe(MARK);
  });

  it("holds the chip from BOR level 3's falling 2.83 V until its rising 2.92 V, and keeps SRAM", () => {
    const board = boardFor("resets_itself", { state: withOptionsCleared(BOR_LEV) });
    board.run();
    board.setVdd(2.84);
    expect(board.call("leaf")).toBe(2);
    board.setVdd(2.82);
    board.setVdd(2.91);
    expect(board.run().message).toMatch(/in reset, with VDD at 2.91 V/);
    board.setVdd(2.93);
    expect(board.run().exitCode).toBe(BOR | PIN);
    expect(board.readWord("survivor")).toBe(MARK);
    expect(warningsOf(board)).toEqual([]);
  });

  it("is a power cut below 1.7 V", () => {
    const board = boardFor("reset_flags");
    board.run();
    board.writeWord("survivor", MARK);
    board.setVdd("1.6V");
    board.setVdd("3.3V");
    expect(board.run().exitCode).toBe(BOR | PIN | POR);
    expect(board.readWord("survivor")).not.toBe(MARK);
  });

  it("never starts a chip whose BOR level is above it, which is no pass", () => {
    const board = boardFor("exits_with_7", { state: withOptionsCleared(BOR_LEV), vdd: 2.5 });
    expect(board.run()).toMatchObject({ reason: "idle", exitCode: 1 });
    expect(warningsOf(board)).toMatchObject([{ code: "held-in-reset" }]);
    expect(board.report().instructions).toBe(0);
  });
});

describe("the boot pins", () => {
  // SP, the reset vector, and then `bkpt #5`.
  const inSram = words(0x20000000, 0x20001000, 0x20000009, 0xbe05);

  it("put SRAM at address 0", () => {
    const board = new Board({ boot: "sram", images: [inSram] });
    expect(board.run()).toMatchObject({ reason: "breakpoint", pc: 0x20000008 });
    expect(board.readWord(4)).toBe(0x20000009);
  });

  it("are sampled at each reset", () => {
    const board = boardFor("exits_with_7");
    board.run();
    board.write(0x20000000, inSram.bytes);
    board.reset({ boot: "sram" });
    expect(board.run().reason).toBe("breakpoint");
    board.reset({ boot: "flash" });
    expect(board.run().exitCode).toBe(7);
  });
});

describe.each(["auto", "interpreter"])("a wild PC, on the %s engine", (engine) => {
  const [STACK, EXTERNAL, BRANCH_TO_ITSELF] = [0x20001000, 0x7a5bf124, 0xe7fe];
  const startingAt = (pc) => {
    const handler = 0x08000011;
    return new Board({ engine, images: [words(0x08000000, STACK, pc | 1, handler, handler, BRANCH_TO_ITSELF)] });
  };

  it("faults at once in external memory that holds no code, and quotes no instruction", () => {
    const stop = startingAt(EXTERNAL).run({ maxTime: "1ms" });
    expect(stop).toMatchObject({ reason: "fault", pc: EXTERNAL });
    expect(stop.message).toMatch(/^BusFault \(IBUSERR\) at 0x7A5BF124: .*FSMC/);
  });

  it("runs code that was written to external memory", () => {
    const board = startingAt(EXTERNAL);
    board.writeWord(EXTERNAL, BRANCH_TO_ITSELF);
    expect(board.run({ maxTime: "1ms" })).toMatchObject({ reason: "idle", pc: EXTERNAL });
  });

  it("says what leads to the address of all ones", () => {
    const board = startingAt(EXTERNAL);
    // ldr pc, [pc]
    board.write(EXTERNAL, new Uint8Array(Uint32Array.of(0xf000f8df, 0xffffffff).buffer));
    expect(board.run().message).toContain("An erased vector or pointer");
  });

  it("says who called a null pointer", () => {
    const { message } = boardFor("calls_null", { engine }).run();
    expect(message).toMatch(/^UsageFault \(INVSTATE\) at 0x00000000.* A null pointer.* called from calls_null \(/);
  });
});
