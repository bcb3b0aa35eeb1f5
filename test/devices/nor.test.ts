// Expected values are the W25Q datasheets'.
import { describe, expect, it } from "vitest";
import { NorFlash } from "../../devices/nor/nor-flash.ts";
import { Bench, blank, counting, ones, spi } from "./bench.ts";

function part(bytes = blank(1 << 20), id = undefined, slowest = false) {
  const bench = new Bench(bytes, slowest);
  const nor = new NorFlash(bench.config, id);
  const send = (...command) => spi(nor, command);
  return {
    bench,
    nor,
    send,
    ask: (command, count) => spi(nor, command, count),
    read: (address, count) => spi(nor, [3, address >> 16, (address >> 8) & 255, address & 255], count),
    status: () => spi(nor, [5], 1)[0],
    write(...command) {
      send(6);
      send(...command);
      bench.seconds(50);
    },
  };
}

describe("a NOR flash", () => {
  it("names itself by its size, or as it is told", () => {
    const { ask } = part(blank(8 << 20));
    expect([ask([0x9f], 3), ask([0x90, 0, 0, 0], 2), ask([0xab, 0, 0, 0], 1)]).toEqual([
      [0xef, 0x40, 0x17],
      [0xef, 0x16],
      [0x16],
    ]);
    expect(String.fromCharCode(...ask([0x5a, 0, 0, 0, 0], 4))).toBe("SFDP");
    expect(ask([0x5a, 0, 0, 0x14, 0], 4)).toEqual([0xff, 0xff, 0xff, 0x03]);
    expect(part(undefined, 0x20bb16).ask([0x9f], 3)).toEqual([0x20, 0xbb, 0x16]);
  });

  it("reads on past its end, and skips a byte in a fast read", () => {
    const { read, ask } = part(counting(0x10000));
    expect([read(0xffff, 3), ask([0x0b, 0, 0, 5, 0], 2)]).toEqual([
      [0xfe, 0, 1],
      [5, 6],
    ]);
  });

  it("needs a Write Enable for each write", () => {
    const { send, write, read, status, bench } = part();
    send(2, 0, 0, 0, 0x11);
    write(2, 0, 0, 1, 0x22);
    send(2, 0, 0, 2, 0x33);
    expect([read(0, 3), status()]).toEqual([[0xff, 0x22, 0xff], 0]);
    expect(bench.notes).toEqual([expect.stringContaining("Write Enable"), expect.stringContaining("Write Enable")]);
  });

  it("only clears bits, and wraps within a page", () => {
    const { write, read, bench } = part();
    write(2, 0, 1, 0xfe, 0x0f, 2, 3);
    write(2, 0, 1, 0xfe, 0xf5);
    expect([read(0x1fe, 3), read(0x100, 2)]).toEqual([
      [0x05, 2, 0xff],
      [3, 0xff],
    ]);
    expect(bench.notes).toEqual([
      expect.stringContaining("wrapped"),
      expect.stringContaining("0 into a 1 at 0x0001FE"),
    ]);
  });

  it.each([
    [0x20, 0x11000, 0x1000, 0.045, false],
    [0x20, 0x11000, 0x1000, 0.4, true],
    [0x52, 0x10000, 0x8000, 0.12, false],
    [0xd8, 0x10000, 0x10000, 0.15, false],
  ])("erases with %i, and hears only status reads meanwhile", (code, first, bytes, seconds, slowest) => {
    const { send, read, status, bench } = part(new Uint8Array(1 << 20), undefined, slowest);
    send(6);
    send(code, 1, 0x12, 0x34);
    bench.seconds(0.99 * seconds);
    expect([status(), read(0, 1)]).toEqual([3, [0xff]]);
    bench.seconds(0.02 * seconds);
    expect([status(), read(first - 1, 2), read(first + bytes - 1, 2)]).toEqual([0, [0, 0xff], [0xff, 0]]);
  });

  it("ignores an erase whose address is cut short", () => {
    const { write, read } = part(new Uint8Array(0x10000));
    write(0x20, 0, 0);
    expect(read(0, 1)).toEqual([0]);
  });

  it.each([
    ["the upper 256 KB", [0x04, 0], 0xfc0000, 0xfbffff],
    ["the lower 512 KB", [0x28, 0], 0x07ffff, 0x080000],
    ["the upper 4 KB", [0x44, 0], 0xfff000, 0xffefff],
    ["all but the upper 256 KB", [0x04, 0x40], 0xfbffff, 0xfc0000],
  ])("protects %s of 16 MB, through a power cut", (_, bits, inside, outside) => {
    const { nor, write, read } = part(blank(16 << 20));
    write(1, ...bits);
    nor.losePower();
    for (const at of [inside, outside]) write(2, at >> 16, (at >> 8) & 255, at & 255, 0);
    expect([...read(inside, 1), ...read(outside, 1)]).toEqual([0xff, 0]);
  });

  it("forgets a volatile status, and its sleep, without power", () => {
    const { nor, send, ask, status } = part();
    send(0x50);
    send(1, 0x1c);
    expect(status()).toBe(0x1c);
    send(0xb9);
    expect(ask([0x9f], 3)).toEqual(ones(3));
    nor.losePower();
    expect(status()).toBe(0);
  });

  it("reaches past 16 MB with four bytes of address", () => {
    const { write, send, ask } = part({ size: 32 << 20, pages: new Map() });
    write(0x21, 1, 0, 0, 0);
    write(0x12, 1, 0, 0, 0, 0x5a);
    send(0xb7);
    expect(ask([3, 1, 0, 0, 0], 2)).toEqual([0x5a, 0xff]);
  });

  it("is torn by a power cut, in the range being written and nowhere else", () => {
    const { nor, send, read, status } = part();
    send(6);
    send(2, 0, 0, 1, ...new Uint8Array(16));
    nor.losePower();
    const left = read(0, 18);
    expect([left[0], left[17], status()]).toEqual([0xff, 0xff, 0]);
    expect(left.slice(1, 17)).not.toEqual(ones(16));
    expect(left.slice(1, 17)).not.toEqual([...new Uint8Array(16)]);
  });

  it("tells of reads and writes, and shares unchanged pages between snapshots", () => {
    const { nor, write, read, bench } = part();
    const heard = [];
    nor.medium.listen({
      ended: ({ kind, offset, bytes, pc }, outcome) => heard.push([kind, offset, bytes, pc, outcome]),
    });
    write(2, 0, 0, 4, 1, 2);
    const [saved, before] = [bench.state.save(), nor.medium.changes()];
    write(2, 0, 0x10, 0, 3);
    expect(nor.medium.changes().get(0)).toBe(before.get(0));
    bench.state.restore(saved);
    nor.medium.reading.add((offset, length) => heard.push([offset, length]));
    expect(read(0x1000, 1)).toEqual([0xff]);
    expect(heard).toEqual([
      ["program", 4, 2, 0x08000100, "done"],
      ["program", 0x1000, 1, 0x08000100, "done"],
      [0x1000, 1],
    ]);
  });
});
