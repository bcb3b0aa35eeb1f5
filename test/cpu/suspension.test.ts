// ARMv7-M B1.5.10, and the Cortex-M3 TRM on ACTLR.DISMCYCINT.
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { Board } from "../../index.ts";
import { compile } from "../../toolchain/compile.ts";
import { describeWith, TOOLCHAIN } from "../support/tools.ts";

const [DATA, DEVICE] = [0x20004000, 0x60000000];
const SUBJECTS = {
  load: "ldmia r0!, {r4-r11}",
  store: "stmia r0!, {r4-r11}",
  push: "push {r4-r11}; pop {r4-r11}",
  in_block: "it eq; ldmiaeq r0!, {r4-r11}",
  own_base: "ldmia r0, {r0, r4-r10}",
};

// Each subject pends PendSV, which comes two cycles later, and leaves its registers in `after`.
const subjects = Object.entries(SUBJECTS).map(
  ([name, body]) => `.global ${name}; .thumb_func; ${name}: push {r4-r11, lr}
    .irp n, 4, 5, 6, 7, 8, 9, 10, 11; mov r\\n, #\\n; .endr
    ldr r2, =0xe000ed04; mov r3, #1 << 28; cmp r0, r0; isb; str r3, [r2]
    ${name}_at: ${body}
    ldr r2, =after; stmia r2, {r0, r4-r11}; pop {r4-r11, pc}; .ltorg`,
);
const code = `#include "cortex-m3.h"
  uint32_t after[9], frame[8], frame_address, entered, divert;
  asm(${JSON.stringify([".syntax unified; .text", ...subjects].join("\n"))});
  __attribute__((used)) void note(uint32_t *stacked) {
    for (int word = 0; word < 8; word++) frame[word] = stacked[word];
    frame_address = (uint32_t)stacked;
    stacked[6] += divert;
  }
  __attribute__((naked)) void PendSV_Handler(void) { asm("mov r0, sp; b note"); }
  int main(void) { for (;;); }`;

function run(name, address = DATA, prepare = (_board) => {}) {
  const board = new Board({
    images: [{ name: "ici.elf", bytes: readFileSync(compile({ code, flags: ["-Wl,--no-gc-sections"] })) }],
  });
  board.run();
  board.write(DATA, new Uint8Array(Uint32Array.of(100, 101, 102, 103, 104, 105, 106, 107).buffer));
  prepare(board);
  board.call(name, [address]);
  const words = (place, count) => [...new Uint32Array(board.read(place, 4 * count).slice().buffer)];
  const frame = words("frame", 8);
  const at = frame[6] - (board.addressOf(`${name}_at`) & ~1);
  return { board, words, after: words("after", 9), frame, at, ici: (frame[7] >>> 10) & 0x3f };
}

const LOADED = [DATA + 32, 100, 101, 102, 103, 104, 105, 106, 107];

describeWith([TOOLCHAIN], "an interrupt during an LDM or STM", () => {
  it("suspends it, with the next register in ICI and the base as it was", () => {
    const { at, ici, frame, after } = run("load");
    expect({ at, next: ici >> 2, base: frame[0] }).toEqual({ at: 0, next: 5, base: DATA });
    expect(after).toEqual(LOADED);
  });

  it.each(["load", "store"])("makes no %s twice", (name) => {
    const offsets = [];
    const note = (offset) => offsets.push(offset);
    const { at } = run(name, DEVICE, (board) => board.mapPeripheral(DEVICE, 32, { read: note, write: note }));
    expect({ at, offsets }).toEqual({ at: 0, offsets: [0, 4, 8, 12, 16, 20, 24, 28] });
  });

  it("puts its frame below all that a PUSH stores", () => {
    const [pushing, loading] = [run("push"), run("load")];
    expect(pushing.at).toBe(0);
    expect(loading.words("frame_address", 1)[0] - pushing.words("frame_address", 1)[0]).toBe(32);
    expect(pushing.after.slice(1)).toEqual([4, 5, 6, 7, 8, 9, 10, 11]);
  });

  it("starts it again in an IT block, or once it has loaded its base", () => {
    expect(run("in_block").after).toEqual(LOADED);
    expect(run("own_base")).toMatchObject({ at: 0, ici: 0, after: [100, 101, 102, 103, 104, 105, 106, 107, 11] });
  });

  it("waits for the end when ACTLR.DISMCYCINT is set", () => {
    const { at, ici } = run("load", DATA, (board) => board.write(0xe000e008, Uint8Array.of(1, 0, 0, 0)));
    expect({ at, ici }).toEqual({ at: 4, ici: 0 });
  });

  it("counts the instruction once", () => {
    const count = (prepare) => run("load", DATA, prepare).board.report().instructions;
    expect(count()).toBe(count((board) => board.write(0xe000e008, Uint8Array.of(1, 0, 0, 0))));
  });

  it("faults if the handler returns elsewhere and leaves ICI set", () => {
    expect(() => run("load", DATA, (board) => board.write("divert", Uint8Array.of(4, 0, 0, 0)))).toThrow(
      /INVSTATE.*ICI/s,
    );
  });
});
