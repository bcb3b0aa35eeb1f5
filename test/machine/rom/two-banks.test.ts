// Expected values are those of AN2606 and AN3155, and the names that dfu-util lists on an STM32F429.
import { describe, expect, it } from "vitest";
import { Board, readImage } from "../../../index.ts";
import { compile } from "../../../toolchain/compile.ts";
import { describeWith, TOOLCHAIN } from "../../support/tools.ts";
import { words } from "../firmware.ts";
import { ACK, checked, ERASE, Host, NACK } from "./host.ts";

const part = "STM32F429ZI";
const [BANK_1, BANK_2, BANK_2_OPTIONS] = [0x08000000, 0x08100000, 0x1ffec000];
const DB1M = { name: "db1m.bin", address: 0x1fffc008, bytes: Uint8Array.of(0xff, 0x4f) };

describe("the ROM of a part with two banks", () => {
  it.each([
    [part, [], [0xff, 0xfe], BANK_2, [ACK, 0xff, 2]],
    [part, [], [0xff, 0xfd], BANK_2, [ACK, 1, 0xff]],
    [part, [], [0xff, 0xfc], BANK_2, [NACK, 1, 2]],
    [part, [], [0, 0, 0, 12], BANK_2, [ACK, 1, 0xff]],
    ["STM32F429ZG", [], [0xff, 0xfd], 0x08080000, [NACK, 1, 2]],
    ["STM32F429ZG", [DB1M], [0xff, 0xfd], 0x08080000, [ACK, 1, 0xff]],
    ["STM32F429ZG", [DB1M], [0, 0, 0, 8], 0x08080000, [NACK, 1, 2]],
    ["STM32F429ZG", [DB1M], [0, 0, 0, 12], 0x08080000, [ACK, 1, 0xff]],
  ])("erases what is asked for: case %#", (part, options, request, second, expected) => {
    const host = new Host({ part, images: [words(BANK_1, 1), words(second, 2), ...options] }).open();
    const answer = host.command(ERASE, checked(request));
    expect([answer, ...host.read(BANK_1, 1), ...host.read(second, 1)]).toEqual(expected);
  });

  it("reads and writes bank 2's option bytes", () => {
    const host = new Host({ part, images: [words(BANK_2, 2)] }).open();
    const bytes = host.read(BANK_2_OPTIONS, 16).with(8, 0xfe);
    expect([host.write(BANK_2_OPTIONS, bytes), host.open().erase(12), host.read(BANK_2, 1)]).toEqual([ACK, ACK, [2]]);
    expect(host.board.report().flash.optionChanges).toEqual(["write protection from none to sector 12"]);
  });

  it("names both banks to a DFU host, and writes across them", () => {
    const usb = new Board({ part, boot: "system" }).usb();
    usb.enumerate();
    expect([usb.string(4), usb.string(5)]).toEqual([
      "@Internal Flash  /0x08000000/04*016Kg,01*064Kg,07*128Kg,04*016Kg,01*064Kg,07*128Kg",
      "@Option Bytes  /0x1FFFC000/01*016 e/0x1FFEC000/01*016 e",
    ]);
    const bytes = Uint8Array.of(1, 2, 3, 4, 5, 6, 7, 8);
    usb.dfuDownload(bytes, { address: BANK_2 - 4, leave: false });
    expect(usb.dfuUpload(8, { address: BANK_2 - 4 })).toEqual(bytes);
  });
});

describeWith(TOOLCHAIN, "a jump to that ROM", () => {
  const code = `#include "stm32f2.h"
    __attribute__((section(".noinit"))) uint32_t mark;
    int main(void) {
      if (mark == 0xB007) return 0;
      mark = 0xB007;
      RCC_APB2ENR |= 1 << 14;
      REG32(0x40013800) = MEM_MODE;
      ((void (*)(void))REG32(0x1FFF0004))();
    }`;
  const imagesFor = (mode) => [readImage(compile({ code, flags: [`-DMEM_MODE=${mode}`] }))];

  it.each(["auto", "interpreter"])("comes back to the program unless system memory is mapped at 0: %s", (engine) => {
    const board = new Board({ part, engine, images: imagesFor(0) });
    expect([board.run().reason, board.diagnostics]).toMatchObject([
      "exit",
      [{ code: "handover", severity: "warning", function: "main", message: expect.stringContaining("MEM_MODE") }],
    ]);
    expect(new Host({ part, engine, images: imagesFor(1), boot: "flash" }).open().warnings).toEqual([]);
  });
});
