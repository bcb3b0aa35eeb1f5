import { describe, expect, it } from "vitest";
import { BoardError, InputError, powercut, readImage } from "../../../index.ts";
import { blank, counting } from "../../devices/bench.ts";
import { boardOf, ECHO, example, NOTEBOOK } from "./boards.ts";

const SOON = { maxTime: "20ms" };

describe("the USB host", () => {
  it("enumerates, and makes control transfers of any length", () => {
    const board = boardOf(ECHO);
    board.runFor("1ms");
    expect(board.diagnostics.map(({ message }) => message).join()).toContain("--usb tcp:PORT");
    const usb = board.usb();
    expect(usb.enumerate()).toMatchObject({ vendorId: 0x1209, productId: 1 });
    expect(board.diagnostics.map(({ message }) => message).join()).not.toContain("--usb");
    for (const length of [1, 64, 65, 128, 1000]) {
      usb.control({ requestType: 0x40, request: 1, data: counting(length) });
      expect(usb.control({ requestType: 0xc0, request: 1, value: length, length: 1024 })).toEqual(counting(length));
    }
  });

  it("moves bulk packets each frame, and interrupt packets at their interval", () => {
    const board = boardOf(ECHO);
    const usb = board.usb();
    const framesFor = (endpoint) => {
      usb.write(endpoint, "ping");
      const sent = board.seconds;
      expect(new TextDecoder().decode(usb.read(endpoint))).toBe("ping");
      return Math.round(1000 * (board.seconds - sent));
    };
    expect([framesFor(1), framesFor(2), usb.tryRead(1, SOON)]).toEqual([1, 8, undefined]);
    expect(() => usb.read(1, 64, SOON)).toThrow(BoardError);
    usb.write(1, "too long");
    expect(() => usb.read(1, 4)).toThrow(/more than it was asked for/);
  });

  it("tells of a stall, a missing endpoint and a device that goes, and carries on", () => {
    const usb = boardOf(ECHO).usb();
    expect(() => usb.control({ requestType: 0xc0, request: 9, length: 1 })).toThrow("stalled, at request 0x09");
    expect(() => usb.write(3, [1])).toThrow("no bulk or interrupt endpoint 0x03");
    expect(() => usb.control({ requestType: 0x40, request: 1, length: 4 })).toThrow(InputError);
    expect(() => usb.control({ requestType: 0x40, request: 2 })).toThrow("disconnected");
    usb.unplug();
    usb.write(1, [7]);
    expect([...usb.read(1)]).toEqual([7]);
  });

  it("is in snapshots, and loses the device at a power cut", () => {
    const board = boardOf(ECHO);
    const [unused, usb] = [board.snapshot(), board.usb()];
    usb.write(1, [7]);
    const [written, seconds] = [board.snapshot(), board.seconds];
    board.powerCycle();
    expect([usb.tryRead(1, SOON), board.seconds > seconds + 0.1]).toEqual([undefined, true]);
    board.restore(written);
    expect([...usb.read(1), board.seconds < seconds + 0.002]).toEqual([7, true]);
    board.restore(unused);
    usb.write(1, [7]);
    expect(board.seconds).toBe(seconds);
  });

  it("does not enumerate on the wrong crystal, and says why", () => {
    const board = boardOf(ECHO, { hse: "12MHz" });
    expect(() => board.usb().enumerate()).toThrow("does not answer");
    expect(board.diagnostics).toContainEqual(expect.objectContaining({ code: "usb-clock", severity: "warning" }));
  });

  it("lets a campaign cut a download", () => {
    const report = powercut({
      images: ["bootloader-usb.elf", "version-1.elf"].map((name) => readImage(example(name))),
      sample: 20,
      update(board) {
        board.drive("PC13", 1);
        board.usb().enumerate();
        board.drive("PC13", 0);
        board.usb().dfuDownload(readImage(example("version-2.bin")).bytes);
        board.uart("USART3").expect("running version 2");
      },
      recover: (board) => board.uart("USART3").expect(/running version [12]/, { maxTime: "100ms" }),
    });
    // One erase, 16 KB of words, and the two of the record.
    expect(report).toMatchObject({ passed: true, cuts: 20, operations: 1 + 4096 + 2 });
  });
});

describe("the CAN node", () => {
  it("holds frames back until the chip listens, and keeps their kinds", () => {
    const can = boardOf(ECHO).can("can1");
    can.send(0x123, [1, 2, 3]);
    expect(can.receive()).toEqual({ id: 0x123, data: Uint8Array.of(1, 2, 3), extended: false, remote: false });
    can.send(0x1abcdef0, [0, 0], { remote: true });
    expect(can.receive()).toEqual({ id: 0x1abcdef0, data: new Uint8Array(2), extended: true, remote: true });
    expect(() => can.send(1, counting(9))).toThrow(InputError);
    can.setBitRate("250k");
    can.send(1);
    expect(can.tryReceive(SOON)).toBeUndefined();
  });

  it("keeps frames in a snapshot, and none through a power cut", () => {
    const board = boardOf(ECHO);
    const can = board.can("CAN1");
    can.send(1);
    board.runFor("5ms");
    can.send(2);
    const saved = board.snapshot();
    board.powerCycle();
    expect(can.tryReceive(SOON)).toBeUndefined();
    board.restore(saved);
    expect([can.receive().id, can.receive().id]).toEqual([1, 2]);
  });
});

describe("the I2C and SPI masters", () => {
  it("wait for an I2C slave, and write and read it", () => {
    const i2c = boardOf(ECHO).i2c("I2C1", { clock: "400kHz" });
    i2c.write(0x21, [5, 6, 7]);
    expect([...i2c.read(0x21, 3), ...i2c.writeRead(0x21, [9], 2), i2c.probe(0x21), i2c.probe(0x22)]).toEqual([
      5,
      6,
      7,
      9,
      6,
      true,
      false,
    ]);
    expect(() => i2c.read(0x22, 1, SOON)).toThrow(/slave 0x22 on I2C1/);
  });

  it("reach a slave of the user's own, at ten bits", () => {
    const board = boardOf(ECHO);
    const log = [];
    const unplug = board.attachI2c("I2C2", 0x2a5, {
      start: (reading) => log.push(reading),
      write: (byte) => log.push(byte) && byte !== 0xee,
      read: () => 3,
      stop: () => log.push("stop"),
    });
    const i2c = board.i2c("I2C2");
    expect([[...i2c.writeRead(0x2a5, [1], 1)], log]).toEqual([[3], [false, 1, true, "stop"]]);
    expect(() => i2c.write(0x2a5, [0xee, 0])).toThrow("refused byte 0");
    unplug();
    expect(i2c.probe(0x2a5)).toBe(false);
  });

  it("clock an SPI slave while its NSS is low", () => {
    const board = boardOf(ECHO);
    board.runFor("1ms");
    // The answer to a byte is ready only after the next has begun.
    expect([...board.spi("SPI1", { chipSelect: "PA4" }).transfer([10, 20, 30, 0])]).toEqual([0, 0, 11, 21]);
    expect([...board.spi("SPI1").transfer([1])]).toEqual([0xff]);
  });
});

describe("a device on the board", () => {
  const withNor = (bytes = blank(0x10000)) => boardOf(NOTEBOOK, { spiFlash: { "spi1, pa4": bytes } });

  it("is named when a run fails after reading only its ID", () => {
    const board = withNor();
    board.runUntil("pc:begin");
    const fail = () => board.run({ maxCycles: 1 }).message;
    const send = (...bytes) => [
      board.call("begin", [bytes[0]]),
      ...bytes.slice(1).map((b) => board.call("exchange", [b])),
    ];
    send(0x9f, 0, 0, 0);
    expect(fail()).toMatch(/JEDEC ID 0xEF4010 on SPI1,PA4.*--spi-flash SPI1,PA4,ID=FILE/);
    send(0x03, 0, 0, 0, 0);
    expect(fail()).not.toContain("JEDEC");
  });

  it("is named when a run fails without speaking to the card, but not after a power cut", () => {
    const board = boardOf(ECHO, { sd: { SDIO: new Uint8Array(1 << 16) } });
    expect(board.run({ maxTime: "1ms" }).message).toMatch(/never spoke to the SD card on SDIO.*card-detect/);
    board.powerCycle();
    expect(board.run({ maxTime: "1ms" }).message).not.toContain("SD card");
  });

  it("finishes a write through a reset, and leaves the caller's bytes alone", () => {
    const bytes = blank(0x10000);
    const board = withNor(bytes);
    for (let starts = 0; starts < 3; starts++) board.reset(void board.run());
    expect([board.output.slice(-9), [...board.device("SPI1,PA4").read(0, 3)], bytes[0]]).toEqual([
      "00000002\n",
      [0, 0, 0xff],
      0xff,
    ]);
  });

  it.each([
    ["a power cut", (board) => board.powerCycle()],
    ["a supply that fails", (board) => board.setVdd(0)],
  ])("is torn by %s, and restored by a snapshot", (_, cut) => {
    const board = withNor();
    const before = board.snapshot();
    board.run();
    cut(board);
    expect([0, 0xff]).not.toContain(board.device("SPI1,PA4").read(0, 1)[0]);
    board.restore(before);
    expect(board.device("SPI1,PA4").read(0, 1)[0]).toBe(0xff);
  });

  it.each([
    [{}, "--spi-flash SPI1,PIN=FILE"],
    [{ spiFlash: { "SPI1,PA3": blank(0x10000) } }, "Check the chip select"],
  ])("is missed with a note", (options, advice) => {
    const board = boardOf(NOTEBOOK, options);
    board.run(SOON);
    expect(board.diagnostics).toMatchObject([{ code: "nothing-there", message: expect.stringContaining(advice) }]);
  });

  it.each([
    [{ spiFlash: { "SPI1,PA4": blank(1000) } }, "pad it with 0xFF to 64 KB"],
    [{ spiFlash: { SPI1: blank(0x10000) } }, "a bus and a chip select"],
    [{ spiFlash: { "SPI1,PA4": blank(0x10000) }, sd: { "SPI1,PA04": blank(0x10000) } }, "another device is there"],
    [{ sd: { SDIO: blank(0x10001) } }, "whole 512-byte blocks"],
    [{ sd: { SDIO: "card.img" } }, "its contents are bytes"],
    [{ sdCard: {} }, "did you mean sd?"],
    [{ eeprom: { "I2C1,0xA0": blank(256) } }, "that is 0x50"],
    [{ eeprom: { "I2C1,0x50": blank(2048), "I2C1,0x53": blank(256) } }, "another device answers 0x53"],
    [{ wires: ["I2C1=CAN1"] }, "two buses of a kind"],
  ])("is refused in one line: %#", (options, cause) => {
    expect(() => boardOf(NOTEBOOK, options)).toThrow(cause);
  });
});

it("a stub makes a block keep what is written, and do nothing else", () => {
  const board = boardOf(ECHO, { stubs: ["0x40006404=1"] });
  board.runFor("1ms");
  expect([0x40006404, 0x40006408, 0x40006414].map((address) => board.readWord(address))).toEqual([1, 0, 2]);
  expect(() => board.can("CAN1")).toThrow("a stub or a mapped peripheral stands in for it");
});
