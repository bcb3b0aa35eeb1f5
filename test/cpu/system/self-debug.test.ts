import { expect, it } from "vitest";
import { Board, readImage } from "../../../index.ts";
import { compile } from "../../../toolchain/compile.ts";
import { describeWith, TOOLCHAIN } from "../../support/tools.ts";

// Each line has a result, the count of debug events and their DFSR: 1 a step, 2 a breakpoint, 4 a watchpoint.
// `sum_of_calls` adds a function's result, 1, to a literal, 3, a thousand times.
const EXPECTED = `plain 4000 0 0
no key 4000 0 0
code 5000 0 0
code changed 8000 0 0
literal 35000 0 0
no monitor 7 1 2
HFSR 2 0 0
breakpoint 10000 1000 2
off 4000 0 0
no TRCENA 0 0 0
write 1 500 4
masked 1 0 0
read 1995 1 4
null pointer 1 1 4
value 501 1 4
value 502 0 0
pc 4000 1000 4
cycles 1000 1 4
steps 6 4 3
`;

describeWith(TOOLCHAIN, "firmware that uses the FPB, the DWT and DebugMonitor (C1.5, C1.8, C1.11)", () => {
  const boardWith = (engine) =>
    new Board({ images: [readImage(compile({ sources: ["test/firmware/debug/self-debug.c"] }))], engine });

  it("patches, breaks, watches and steps, in the same cycles under both engines", () => {
    const [auto, interpreter] = ["auto", "interpreter"].map((engine) => {
      const board = boardWith(engine);
      const stop = board.run();
      expect([board.output, stop.exitCode, board.diagnostics]).toEqual([EXPECTED, 0, []]);
      return board.report();
    });
    expect(auto).toEqual(interpreter);
  });

  it.each(["code changed", "breakpoint", "write", "pc"])("a snapshot at %s holds the comparators", (line) => {
    const board = boardWith("auto");
    board.run({ until: `output:${line}` });
    const snapshot = board.snapshot();
    const [first, second] = [0, 1].map(() => {
      board.restore(snapshot);
      board.run();
      return board.report();
    });
    expect([second, second.stop.exitCode]).toEqual([first, 0]);
  });
});
