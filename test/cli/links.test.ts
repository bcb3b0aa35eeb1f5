import { once } from "node:events";
import { chmodSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { Board } from "../../index.ts";
import { blank, counting } from "../devices/bench.ts";
import { ECHO, example, NOTEBOOK } from "../harness/links/boards.ts";
import { importing, submit } from "../harness/links/clients.ts";
import { describeWith, PYTHON } from "../support/tools.ts";
import { flashline, root, scratch, startFlashline, startProgram } from "./flashline.ts";

const TICKER = join(root, "test/firmware/rom/ticker.bin");

function fileOf(bytes, name = "device.bin") {
  const path = join(scratch(), name);
  writeFileSync(path, bytes);
  return path;
}

async function serve(...args) {
  const chip = startFlashline(["run", ...args]);
  const [, port] = await chip.waitFor(/127\.0\.0\.1:(\d+)/);
  return { ...chip, port };
}

describe("device files", () => {
  const run = (path, ...more) => flashline(["run", NOTEBOOK, "--spi-flash", `SPI1,PA4=${path}`, ...more]);

  it("change only with --write-back, which finishes the last write", async () => {
    const path = fileOf(blank(0x10000));
    expect((await run(path)).stdout).toBe("starts=00000000\n");
    expect((await run(path, "--write-back")).stdout).toBe("starts=00000000\n");
    expect(readFileSync(path).equals(blank(0x10000).fill(0, 0, 1))).toBe(true);
  });

  it("may be a sparse card of 300 MB, which is left alone if nothing wrote to it", async () => {
    const path = fileOf("boot");
    truncateSync(path, 300 << 20);
    const before = statSync(path).ino;
    expect((await run(fileOf(blank(0x10000)), "--sd", `SDIO=${path}`, "--write-back")).code).toBe(0);
    expect(statSync(path).ino).toBe(before);
  });

  it("reach the workers of a sweep", async () => {
    const fixed = ["--latency", "0", "--prefetch", "on", "--icache", "on", "--max-time", "10ms"];
    expect(
      (await flashline(["sweep", NOTEBOOK, "--spi-flash", `SPI1,PA4=${fileOf(blank(0x10000))}`, ...fixed])).code,
    ).toBe(0);
  });

  const readOnly = fileOf(blank(256));
  chmodSync(readOnly, 0o444);
  it.concurrent.each([
    [["--spi-flash", `SPI1,PA4=${readOnly}`], /device\.bin on SPI1,PA4: it holds 256 bytes/],
    [["--eeprom", `I2C1,0x50=${readOnly}`, "--write-back"], /back: it is read-only/],
    [["--eeprom", `I2C1,0x50=${readOnly}`, "--json", readOnly], /cannot write/],
    [["--sd", "card.img"], /such as SDIO=FILE/],
    [["--sd", "SDIO=missing.img"], /no such file/],
    [["--write-back"], /needs --spi-flash/],
    [["--usb", "3240"], /is not tcp:PORT/],
    [["--can", "CAN3=tcp:0"], /use CAN1, CAN2/],
  ])("and ports are refused in one line: %#", async (flags, cause) => {
    const { code, stderr } = await flashline(["run", NOTEBOOK, ...flags]);
    expect([code, stderr.trimEnd().split("\n")]).toEqual([2, [expect.stringMatching(cause)]]);
  });
});

it("the servers refuse a port in use, and outlive clients that babble or vanish", async () => {
  const chip = await serve(ECHO, "--usb", "tcp:0");
  const second = await flashline(["run", ECHO, "--can", `CAN1=tcp:${chip.port}`]);
  expect([second.code, second.stderr]).toEqual([2, expect.stringContaining("the port is in use")]);
  const client = (bytes) => {
    const socket = connect(Number(chip.port), "127.0.0.1").on("error", () => {});
    socket.write(bytes);
    return socket;
  };
  await once(client("GET / HTTP/1.1\r\n\r\n").resume(), "close");
  const vanishing = client(Buffer.concat([importing(), submit(1, 0x81, 64), submit(2, 1, 9)]));
  await once(vanishing, "data");
  await once(vanishing.resume().end(), "close");
  const [reply] = await once(client(importing()), "data");
  chip.child.kill("SIGTERM");
  expect([reply.readUInt32BE(4), await chip.done]).toMatchObject([
    0,
    { code: 143, stderr: expect.stringContaining("Dropped the USB/IP") },
  ]);
});

describeWith(["dfu-util", "umockdev-wrapper", "gir1.2-umockdev-1.0"], "dfu-util", () => {
  async function dfuUtil({ port }, ...flags) {
    const args = [PYTHON, "examples/usbip/with-usbip.py", port, "dfu-util", ...flags];
    const { code, stdout, stderr } = await startProgram("umockdev-wrapper", args).done;
    return { code, output: stdout + stderr };
  }
  const succeeded = (text) => ({ code: 0, output: expect.stringMatching(text) });

  it.concurrent("lists the ROM, downloads, uploads the same bytes, and starts a program", async () => {
    const chip = await serve("--boot", "system", "--usb", "tcp:0");
    const [sent, back] = [fileOf(counting(20000)), join(scratch(), "back.bin")];
    expect(await dfuUtil(chip, "-l")).toEqual(
      succeeded(/0483:df11.*alt=0, name="@Internal Flash {2}\/0x08000000\/04\*016Kg/),
    );
    expect(await dfuUtil(chip, "-a0", "-s", "0x08004000", "-D", sent)).toEqual(succeeded(/downloaded successfully/));
    expect(await dfuUtil(chip, "-a0", "-s", "0x08004000:20000", "-U", back)).toEqual(succeeded(/Upload done/));
    expect(readFileSync(back).equals(readFileSync(sent))).toBe(true);
    expect(await dfuUtil(chip, "-a0", "-s", "0x08000000:leave", "-D", TICKER)).toEqual(succeeded(/dfuMANIFEST/));
    expect(await chip.done).toMatchObject({ code: 0, stdout: expect.stringContaining("ticked") });
  });

  it.concurrent("lifts read protection, which erases the chip", async () => {
    const locked = new Board();
    locked.write(0x08000000, "secret");
    locked.write(0x1fffc001, [0x55]);
    const chip = await serve("--boot", "system", "--usb", "tcp:0", "--state", fileOf(locked.saveState(), "chip.state"));
    const [refused, back] = ["refused.bin", "back.bin"].map((name) => join(scratch(), name));
    expect((await dfuUtil(chip, "-a0", "-s", "0x08000000:6", "-U", refused)).code).not.toBe(0);
    expect(await dfuUtil(chip, "-a0", "-s", ":unprotect:force", "-D", TICKER)).toEqual(
      succeeded(/erases flash and resets/),
    );
    // On a busy machine the chip may still be erasing, and then reset under the first tries.
    for (let tries = 0; (await dfuUtil(chip, "-a0", "-s", "0x08000000:6", "-U", back)).code !== 0; tries++) {
      expect(tries).toBeLessThan(20);
      rmSync(back, { force: true });
    }
    expect([...readFileSync(back)]).toEqual([...blank(6)]);
    chip.child.kill("SIGTERM");
  });

  it.concurrent("has a helper with which a transfer times out, and ends when the device goes", async () => {
    const chip = await serve(ECHO, "--usb", "tcp:0");
    const command = [PYTHON, "test/firmware/links/bulk-reader.py"];
    const reader = startProgram("umockdev-wrapper", [PYTHON, "examples/usbip/with-usbip.py", chip.port, ...command]);
    await reader.waitFor(/waiting/);
    chip.child.kill("SIGTERM");
    expect((await reader.done).stdout).toBe("TIMEOUT\nSUCCESS\nSUCCESS\nhello\nNO_DEVICE\n");
  });

  it.concurrent("updates the example's own USB bootloader", async () => {
    const images = [example("bootloader-usb.elf"), example("version-1.elf")];
    const chip = await serve(
      ...images,
      "--pin",
      "PC13=1",
      "--pin",
      "PC13=0@10ms",
      "--usb",
      "tcp:0",
      "--until",
      "output:version 2",
    );
    expect(await dfuUtil(chip, "-D", example("version-2.bin"))).toEqual(succeeded(/Done!/));
    expect(await chip.done).toMatchObject({ code: 0, stdout: expect.stringContaining("update complete") });
  });
});

describeWith(["python3-can"], "python-can", () => {
  it.concurrent("writes and reads flash through the ROM, and starts the program", async () => {
    const chip = await serve("--boot", "system", "--can", "CAN2=tcp:0");
    const flasher = await startProgram(PYTHON, ["test/firmware/links/can-flasher.py", chip.port, TICKER]).done;
    expect(flasher).toMatchObject({ code: 0, stdout: "equal\n" });
    expect(await chip.done).toMatchObject({ code: 0, stdout: expect.stringContaining("ticked") });
  });
});
