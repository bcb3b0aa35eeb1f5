// What the command does as a process: signals, pipes, and the state file on disk.
import { once } from "node:events";
import { existsSync, lstatSync, readdirSync, readFileSync, symlinkSync, watch, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { Random } from "../../base/random.ts";
import { decodeState } from "../../machine/state-file.ts";
import { command, flashline, scratch, startFlashline, startProgram } from "./flashline.ts";
import { readJson, scene } from "./scenes.ts";

const FOREVER = ["--max-time", "1000h"];

describe("--state", () => {
  it("carries flash from run to run, with or without the image, and inspect reads it", async () => {
    const state = join(scratch(), "chip.state");
    const [image, ...stubs] = scene("count-boots");
    expect((await flashline(["run", image, ...stubs, "--state", state])).stdout).toBe("boots=00000001\n");
    expect((await flashline(["run", image, ...stubs, "--state", state])).stdout).toBe("boots=00000002\n");
    expect((await flashline(["run", ...stubs, "--state", state])).stdout).toBe("boots=00000003\n");
    expect(await flashline(["inspect", state])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("0x08008000"),
    });
  });

  it("keeps a link a link, and leaves no other file", async () => {
    const cwd = scratch();
    await flashline(["run", ...scene("count-boots"), "--state", "real"], { cwd });
    symlinkSync("real", join(cwd, "link"));
    await flashline(["run", ...scene("count-boots"), "--state", "link"], { cwd });
    expect(lstatSync(join(cwd, "link")).isSymbolicLink()).toBe(true);
    expect((await flashline(["run", ...scene("count-boots"), "--state", "real"], { cwd })).stdout).toContain("03");
    expect(readdirSync(cwd)).toEqual(["link", "real"]);
  });

  it("is not changed by a campaign, or by the command that replays one of its cuts", async () => {
    const cwd = scratch();
    const args = [...scene("count-boots"), "--state", "my chip.state"];
    await flashline(["run", ...args], { cwd });
    const before = readFileSync(join(cwd, "my chip.state"));
    const { stderr } = await flashline(["powercut", ...args, "--fail-on", "output:boots=00000003"], { cwd });
    const [, replay] = /flashline (run .*--cut \S+)/.exec(stderr);
    const { done } = startProgram("sh", ["-c", `"$0" "$1" ${replay}`, process.execPath, command], { cwd });
    expect(await done).toMatchObject({ code: 1, stderr: expect.stringContaining("FAIL (fail-on)") });
    expect(readFileSync(join(cwd, "my chip.state")).equals(before)).toBe(true);
  });

  it("refuses a corrupt file, and leaves it as it is", async () => {
    const state = join(scratch(), "chip.state");
    await flashline(["run", ...scene("count-boots"), "--state", state]);
    const damaged = readFileSync(state);
    damaged[damaged.length >> 1] ^= 1;
    writeFileSync(state, damaged);
    expect((await flashline(["run", ...scene("count-boots"), "--state", state])).code).toBe(2);
    expect(readFileSync(state).equals(damaged)).toBe(true);
  });

  it("is whole after the process is killed at any moment of saving it", async () => {
    const cwd = scratch();
    const args = ["run", ...scene("count-boots"), "--state", "chip.state"];
    await flashline(args, { cwd });
    const random = new Random(1);
    let killed = 0;
    for (let round = 0; round < Number(process.env.KILLS ?? 8); round++) {
      const { child, done } = startFlashline(args, { cwd });
      // The check for a writable folder leaves an empty file, so the first change of contents is the saving itself.
      const watcher = watch(cwd, (event) => {
        if (event !== "change") return;
        watcher.close();
        for (const until = performance.now() + random.below(2000) / 1000; performance.now() < until; );
        child.kill("SIGKILL");
      });
      if ((await done).signal === "SIGKILL") killed++;
      watcher.close();
      expect(decodeState(readFileSync(join(cwd, "chip.state")), "chip.state").part.name).toBe("STM32F207ZG");
    }
    expect(killed).toBeGreaterThan(0);
  });
});

describe("signals", () => {
  it.each([
    ["SIGINT", 130],
    ["SIGTERM", 143],
  ])("%s ends the run with %i, and the state and reports are still written", async (signal, exitCode) => {
    const cwd = scratch();
    const outputs = ["--state", "chip.state", "--json", "report.json", "--html", "report.html"];
    const { child, done, waitFor } = startFlashline(["run", ...scene("count-boots", 1), ...FOREVER, ...outputs], {
      cwd,
    });
    await waitFor(/boots/, "stdout");
    child.kill(signal);
    expect((await done).code).toBe(exitCode);
    expect(readJson(join(cwd, "report.json")).stop).toMatchObject({ reason: "interrupted", exitCode });
    expect(readFileSync(join(cwd, "report.html"), "utf8")).toContain("boots=00000001");
    expect((await flashline(["run", ...scene("count-boots"), ...outputs], { cwd })).stdout).toBe("boots=00000002\n");
  });
});

describe("firmware that prints forever", () => {
  it("ends quietly when the reader goes, and saves the state", async () => {
    const state = join(scratch(), "chip.state");
    const { child, done } = startFlashline(["run", ...scene("flood"), ...FOREVER, "--state", state]);
    await once(child.stdout, "data");
    child.stdout.destroy();
    expect(await done).toMatchObject({ code: 141, stderr: "" });
    expect(existsSync(state)).toBe(true);
  });

  it("waits for a reader that has stalled, instead of hoarding output", async () => {
    const cwd = scratch();
    const { child, done } = startFlashline(["run", ...scene("flood"), ...FOREVER, "--json", "report.json"], { cwd });
    await once(child.stdout, "data");
    child.stdout.pause();
    await sleep(1000);
    child.kill("SIGINT");
    child.stdout.resume();
    const { code, stdout } = await done;
    expect(code).toBe(130);
    expect(stdout.length).toBeLessThan(2 << 20);
  });

  it("stops at its limit with every line whole", async () => {
    const { code, stdout } = await flashline(["run", ...scene("flood"), "--max-cycles", "100k"]);
    expect(code).toBe(124);
    expect(stdout.length).toBeGreaterThan(200_000);
    expect(new Set(stdout.trimEnd().split("\n")).size).toBe(1);
  });
});
