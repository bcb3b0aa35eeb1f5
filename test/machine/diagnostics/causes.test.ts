import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { Board, readImage } from "../../../index.ts";
import { DataFlow } from "../../../machine/evidence/data-flow.ts";
import { Evidence } from "../../../machine/evidence/evidence.ts";
import { IdleLoop } from "../../../machine/evidence/idle-loop.ts";
import { compile, convert, root } from "../../../toolchain/compile.ts";
import { describeWith, TOOLCHAIN } from "../../support/tools.ts";
import { at, build, linesOf, play, scene } from "./scenes.ts";

const line = (mark) => at("causes", mark);
const textOf = (entries) => entries.map(({ message }) => message).join("\n");
/** Apart from the reads of the scene. */
const evidenceIn = ({ diagnostics, remarks = [] }) =>
  [...diagnostics, ...remarks].filter(({ code, message }) => code === "last-changed" && !message.includes("0x1FFF78"));
const verdictOf = ({ stop }) => stop.message.split("\n")[0];

describeWith(TOOLCHAIN, "the cause of a failure", () => {
  describe.each(["-O2", "-O0"])("built with %s", (optimize) => {
    const elf = build("causes", { optimize, flags: ["-fno-toplevel-reorder", "-Wno-implicit-fallthrough"] });
    const app = build("causes", { optimize, origin: 0x08008000, flags: ["-DAPP"], name: "app" });
    const run = (which, options, ...more) => play([elf, scene(which), ...more], { maxTime: "5s", ...options });
    const evidence = (...args) => evidenceIn(run(...args));

    describe("who last changed it", () => {
      it("names the write and the erase, at the read", () => {
        const [note, ...others] = evidence("ERASES_WHAT_IT_WROTE");
        expect([note.severity, others]).toEqual(["note", []]);
        expect(linesOf(note)).toContain(line("checks"));
        expect(note.message).toContain("This read 0xFFFFFFFF from 0x08010000");
        expect(note.message).toContain(`from main (${line("writes")}) had written 0x00001234 there`);
        expect(note.message).toContain(`(${line("erases")}) erased all 64 KB of sector 4`);
      });

      it("names the earlier write beside a warning, as a remark of a run that passes", () => {
        const { stop, diagnostics, remarks } = run("WRITES_TWICE");
        expect([stop.exitCode, diagnostics.map(({ code }) => code)]).toEqual([0, ["program-not-erased"]]);
        expect(textOf(remarks)).toContain(
          `over the 0x00000001 at 0x08010000. put (${line("put")}) from main (${line("first")})`,
        );
      });

      it("finds the hole in the middle of what a checksum covers", () => {
        const text = textOf(evidence("SUMS_A_HOLE"));
        expect(text).toMatch(
          new RegExp(`0x08010400 to 0x080104FF.*${line("prepares")}.*nothing has written there since`),
        );
        expect(text).toContain(`(${line("fills")}) wrote them`);
      });

      it("leaves out a value that was only copied", () => {
        expect(evidence("COPIES_AND_IGNORES")).toEqual([]);
      });

      it.each([
        [
          "FLAG_OVERWRITTEN",
          `(${line("calendar")}) in boot 2 wrote 0x000032F2 there, over the 0x0000B007 that main (${line("flags")}) in boot 1`,
        ],
        [
          "MESSAGE_WIPED",
          `in boot 2 wrote 0x00000000 there, over the 0x0000B007 that main (${line("message")}) in boot 1`,
        ],
        ["READS_NOISE", "from 0x20010000"],
        ["READS_NOISE", "Nothing has written there since SRAM got power."],
        ["OVERRUNS_BUFFER", "That loop began in packet, and ran past its end."],
        ["COPIES_TOO_MUCH", "That loop began in packet, and ran past its end."],
        ["SMASHES_RETURN", `fill (${line("fill")}) from parse (${line("parse")}) wrote 0x40404040`],
        ["CLEARS_WITH_ZERO", `(${line("zero")}) then stored 0x00000000, which left it set: it takes a store of 1`],
        ["DMA_OVERRUNS", "in 3 items of 4 bytes"],
        ["DMA_OVERRUNS", "ran 4 bytes past the end of packet"],
        ["TIMES_OUT", "It waited in vain for bit 0 of TIM2_SR to be set, and TIM2_CR1.CEN is clear"],
      ])("%s: %s", (which, words) => {
        expect(textOf(evidence(which))).toContain(words);
      });

      it("shows a byte that was read and not used", () => {
        expect(textOf(evidence("DROPS_A_BYTE", { serialInput: { USART3: "x" } }))).toMatch(
          /0x00000078 from USART3_DR.*not used/,
        );
      });

      it("does not blame a wait that ended well", () => {
        const report = run("WAITS_AND_WINS");
        expect([report.stop.exitCode, evidenceIn(report)]).toEqual([1, []]);
      });

      it("does not blame a wait for being under way when a handler draws a warning", () => {
        const report = run("WARNED_IN_A_WAIT");
        expect([report.stop.exitCode, report.warnings.length, evidenceIn(report)]).toEqual([0, 1, []]);
      });

      it("sees no overrun where one instruction or straight code stores to neighbouring variables", () => {
        const report = run("STORES_NEIGHBOURS");
        expect([report.stop.exitCode, evidenceIn(report)]).toEqual([1, []]);
      });

      it("gives no one value for a range that a loop wrote", () => {
        expect(textOf(evidence("FILLS_BACKUP"))).toMatch(/RTC_BKP0R .* to 0x4000285F.* wrote them\./);
      });

      it("is the same, for far less work, when an idle loop's turns are not traced", () => {
        const followed = vi.spyOn(DataFlow.prototype, "executed");
        const find = () => {
          followed.mockClear();
          const text = textOf(evidence("TIMES_OUT_BY_TICKS"));
          return { text, instructions: followed.mock.calls.length };
        };
        const quick = find();
        const blind = vi.spyOn(IdleLoop.prototype, "executed").mockReturnValue(undefined);
        const whole = find();
        for (const spy of [followed, blind]) spy.mockRestore();
        expect(quick.text).toContain("It waited in vain for bit 0 of TIM2_SR");
        expect(quick.text).toBe(whole.text);
        expect(quick.instructions).toBeLessThan(whole.instructions / 2);
      });

      it("finds a decision that lies between two long waits", () => {
        const notes = evidence("FAILS_AFTER_LONG_WAIT", { maxTime: "400ms" });
        expect(notes.map((note) => linesOf(note)[0])).toEqual([line("late")]);
      });
    });

    describe("advice that the history contradicts is not given", () => {
      it.each([
        [
          "LOCKED_BY_HANDLER",
          `(${line("locks")}) in the SysTick handler locked FLASH_CR, and that handler broke into this write`,
        ],
        ["PG_CLEARED_BY_HANDLER", `(${line("clears")}) in the SysTick handler cleared PG. Keep handlers away`],
        ["LOCKS_TOO_SOON", `main (${line("relocks")}) locked FLASH_CR again`],
      ])("%s", (which, words) => {
        const { warnings } = run(which);
        expect(warnings.map(({ code }) => code)).toContain("stray-flash-write");
        for (const { message } of warnings) expect(message).toContain(words);
        expect(textOf(warnings)).not.toContain("wild pointer");
      });
    });

    describe("the last milliseconds", () => {
      it("are a storm when a handler does not clear its flag", () => {
        const report = run("NEVER_CLEARS_FLAG", { maxTime: "5ms" });
        expect(verdictOf(report)).toMatch(
          /^The TIM2 \(IRQ 28\) handler is entered again and again.*main program is starved/,
        );
        expect(verdictOf(report)).toContain("reads only TIM2_CNT and writes none");
        expect(report.stop.message).not.toContain("polling");
      });

      it("are a storm when requests come too fast", () => {
        expect(verdictOf(run("TICKS_TOO_FAST", { maxTime: "1ms" }))).toContain(
          "asked for every 1 µs, which is too often",
        );
      });

      it("are a healthy sleep whatever other interrupt is silent", () => {
        const { message } = run("SLEEPS_BETWEEN_TICKS", { maxTime: "100ms" }).stop;
        expect(message).toMatch(/asleep\. SysTick wakes it every 2 ms\.$/);
      });
    });

    describe("stacks", () => {
      it("a task that runs into a suspended one is the cause of the fault", () => {
        const report = run("TASK_RUNS_INTO_TASK");
        expect(report.warnings).toMatchObject([{ code: "stack-overflow", function: "use_a_page" }]);
        expect(report.warnings[0].message).toContain("suspended task lower_task, and over the exception frame");
        expect(verdictOf(report)).toMatch(/^A stack has overflowed, in use_a_page/);
      });

      it("a stack that is in flash is one warning, at the line that loaded SP", () => {
        const { warnings, withCode } = run("JUMPS_WITH_SLOT_AS_SP", { maxTime: "5ms" }, app);
        expect(withCode("handover")).toEqual(warnings);
        expect(warnings).toMatchObject([{ message: expect.stringContaining("MSP to 0x08008000, in flash") }]);
        expect(linesOf(warnings[0])).toContain(line("jump"));
      });

      it("a first word that leads to no RAM is blamed", () => {
        const flags = ["-DAPP", "-Wl,--defsym=_estack=0x20030000"];
        const report = play([build("causes", { optimize, flags })]);
        expect(report.warnings).toMatchObject([{ code: "bad-stack-pointer" }]);
        expect(verdictOf(report)).toMatch(/^The first word of the vector table at 0x08000000 set MSP to 0x20030000/);
      });

      it.each(["TASK_REUSES_STACK", "LOADS_SP_TWICE"])("%s is no mistake", (which) => {
        expect(run(which)).toMatchObject({ stop: { exitCode: 0 }, diagnostics: [] });
      });
    });

    describe("programs", () => {
      const bytes = readFileSync(convert(app, "binary"));
      const install = (which) =>
        play(
          [elf, scene(which, bytes.length & 0xff, bytes.length >> 8), { name: "app.bin", address: 0x08020000, bytes }],
          {
            symbols: [readImage(app)],
            maxTime: "5s",
          },
        );

      it("one that starts is compared with its ELF", () => {
        const end = (0x08008000 + bytes.length - 1).toString(16).toUpperCase();
        expect(install("INSTALLS_ALL")).toMatchObject({ stop: { exitCode: 0 }, diagnostics: [] });
        expect(install("INSTALLS_WHOLE_BLOCKS").warnings).toMatchObject([
          {
            code: "incomplete-image",
            message: expect.stringMatching(`64 bytes .* to 0x0${end}, in .data, are still erased`),
          },
        ]);
      });

      it("one that has erased data of its own is whole", () => {
        const code = `#include "stm32f2.h"
          static const volatile uint32_t log[4096] __attribute__((aligned(0x4000), section(".rodata.log"))) = {1};
          int main(void) {
            if (log[0] != 1) return 0;
            flash_unlock();
            flash_erase(3);
            system_reset();
          }`;
        const report = run("STARTS_APPLICATION", {}, compile({ code, optimize, origin: 0x08008000 }));
        expect(report).toMatchObject({ stop: { exitCode: 0 }, resets: 1, diagnostics: [] });
      });

      it("one that is never entered is named, with the last read of it", () => {
        const report = run("REFUSES_APPLICATION", {}, app);
        expect(report.diagnostics).toEqual([]);
        expect(report.stop.message).toContain(
          `was never entered: main (${line("refuses")}) last read its first word, 0x20010000`,
        );
      });
    });

    it("code with no symbol is unwound, and its cycles are its caller's", () => {
      const { warnings, functions } = run("CALLS_UNNAMED_CODE");
      expect(linesOf(warnings[0]).slice(1, 2)).toEqual([line("calls")]);
      expect(warnings[0].stack.at(-1).function).toBe("main");
      expect(functions.find(({ name }) => name.startsWith("clear")).instructions).toBeGreaterThan(104);
    });
  });

  describe("a main that returns", () => {
    const after = (tail) =>
      compile({
        startup: false,
        code: `int main(void) { return 2; }
          __asm(".syntax unified; .section .vectors, \\"a\\"; .word 0x20020000, Reset_Handler, NMI_Handler, HardFault_Handler; .text;"
            ".global Reset_Handler; .thumb_func; Reset_Handler: ${tail}; .size Reset_Handler, . - Reset_Handler;"
            ".global Default_Handler; Default_Handler: b Default_Handler; .size Default_Handler, . - Default_Handler;"
            ".irp name, NMI_Handler, HardFault_Handler; .weak \\\\name; .thumb_set \\\\name, Default_Handler; .endr");`,
      });

    it.each(["bl main; udf 0", "b main"])("to `%s` is the cause of the fault", (tail) => {
      const { message } = play([after(tail)]).stop;
      expect(message).toMatch(/^main returned 2, and .* has nothing after it/);
      expect(message).toContain("never returns: Default_Handler");
    });

    it("to an endless loop is said, and passes as before", () => {
      expect(play([after("bl main; b .")]).stop).toMatchObject({
        exitCode: 0,
        message: expect.stringContaining("main returned 2."),
      });
    });
  });

  describe("the second run", () => {
    const elf = build("causes", { flags: ["-fno-toplevel-reorder", "-Wno-implicit-fallthrough"] });
    const boardFor = (which) => new Board({ images: [readImage(elf), scene(which)] });
    const errorOf = (fail) => {
      try {
        fail();
      } catch (error) {
        return error;
      }
    };

    it("is not made for a run that passes, or for an error that nobody reads", () => {
      const record = vi.spyOn(Evidence.prototype, "record");
      const sound = boardFor("LOADS_SP_TWICE");
      sound.report(sound.run());
      const error = errorOf(() => boardFor("ERASES_WHAT_IT_WROTE").runUntil("output:never"));
      expect(record).not.toHaveBeenCalled();
      expect(error.message).toMatch(/\nEvidence:\n {2}last-changed at .*erased all 64 KB/s);
      expect(error.stack).toContain("erased all 64 KB");
      expect(record).toHaveBeenCalledOnce();
      record.mockRestore();
    });

    it("makes a test's calls again, with its snapshots and as their arguments were", () => {
      const board = boardFor("READS_NOISE");
      const start = board.snapshot();
      board.run();
      board.restore(start);
      const choice = scene("ERASES_WHAT_IT_WROTE");
      board.write(choice.address, choice.bytes);
      choice.bytes.fill(0xff);
      expect(textOf(board.report(board.run()).diagnostics)).toContain("erased all 64 KB");
    });

    it("is left out where a callback has had a part", () => {
      const board = boardFor("ERASES_WHAT_IT_WROTE");
      board.mapPeripheral(0x60000000, 4, { read: () => 0 });
      expect(board.report(board.run())).toMatchObject({ stop: { exitCode: 1 }, diagnostics: [] });
    });

    it("tells a replayed cut what was written before the cut, and what was torn", () => {
      const code = `#include "stm32f2.h"
        int main(void) {
          if (REG32(0x08010000) != 0xFFFFFFFF) return REG32(0x08010004) != 0;
          flash_unlock();
          flash_program(0x08010000, 1);
          flash_program(0x08010004, 0);
          return 0;
        }`;
      const args = [join(root, "dist/flashline.cjs"), "run", compile({ code }), "--cut", "2.1", "-q"];
      const { stderr } = spawnSync(process.execPath, args, { encoding: "utf8" });
      expect(stderr).toMatch(/from 0x08010004.*:6\) before the cut wrote it, and that write was cut short/);
      expect(stderr).toMatch(/0x00000001 from 0x08010000.*:5\) before the cut wrote it\./);
    });

    it("gives the command its evidence below the verdict, with --quiet too", () => {
      const folder = mkdtempSync(join(tmpdir(), "flashline-"));
      writeFileSync(join(folder, "scene.bin"), scene("ERASES_WHAT_IT_WROTE").bytes);
      const args = [
        join(root, "dist/flashline.cjs"),
        "run",
        elf,
        "scene.bin@0x1FFF7800",
        "-q",
        "--uart",
        "USART3=stdio",
      ];
      const { stderr } = spawnSync(process.execPath, args, { cwd: folder, input: "hello", encoding: "utf8" });
      rmSync(folder, { recursive: true });
      expect(stderr).toMatch(/^FAIL \(exit\): .*\n {2}\[last-changed\] main \(causes\.c:\d+\): .*erased all 64 KB/);
    });
  });
});
