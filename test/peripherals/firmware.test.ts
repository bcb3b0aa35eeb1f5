import { expect, it } from "vitest";
import { Board, readImage } from "../../index.ts";
import { compile } from "../../toolchain/compile.ts";
import { describeWith, TOOLCHAIN } from "../support/tools.ts";

describeWith(TOOLCHAIN, "peripherals under firmware", () => {
  it.each(["auto", "interpreter"])("takes a block from a USART into flash by DMA, on the %s engine", (engine) => {
    const elf = compile({ sources: ["test/firmware/peripherals/dma-to-flash.c"] });
    const board = new Board({ images: [readImage(elf)], engine });
    const block = Uint8Array.from({ length: 64 }, (_, index) => 3 * index);
    board.uart("USART3").send(block);
    expect(board.run()).toMatchObject({ reason: "exit", exitCode: 0 });
    expect(board.read(0x08020000, 64)).toEqual(block);
    expect([board.output, board.diagnostics]).toEqual(["received\nprogramming\ndone\n", []]);
  });
});
