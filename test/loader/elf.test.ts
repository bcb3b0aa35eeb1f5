import { describe, expect, test } from "vitest";
import { Random } from "../../base/random.ts";
import { RangeMap } from "../../base/search.ts";
import { parseImage } from "../../loader/image.ts";
import { SymbolTable } from "../../symbols/symbol-table.ts";
import { elfFile, NOBITS, SAMPLE_ELF, withoutSectionTable } from "./elf-writer.ts";
import { load, noise, words } from "./records.ts";

const sample = parseImage(SAMPLE_ELF, { name: "build/sample.elf" });
const patched = (offset, ...bytes) => Buffer.from(SAMPLE_ELF).fill(Buffer.from(bytes), offset, offset + bytes.length);

describe("segments", () => {
  const contents = noise(64);

  test("as Keil writes them: RAM's first values in the flash segment, memsz past filesz, and one name repeated", () => {
    const file = elfFile(
      contents,
      [{ offset: 0, address: 0x08000000, filesz: 48, memsz: 0x1000 }],
      [
        { name: "ER_IROM1", address: 0x08000000, offset: 0, size: 40 },
        { name: "RW_IRAM1", address: 0x20000000, offset: 40, size: 8 },
        { name: "RW_IRAM1", type: NOBITS, address: 0x20000008, offset: 48, size: 0x800 },
      ],
    );
    expect(load(file).segments).toEqual([{ address: 0x08000000, bytes: contents.subarray(0, 48) }]);
  });

  test("what lies between sections, and a segment with no bytes in the file, write nothing", () => {
    const file = elfFile(
      contents,
      [
        { offset: 0, address: 0x08000000, filesz: 64 },
        { offset: 0x7000, address: 0x08004000, filesz: 0, memsz: 0x4000 },
      ],
      [
        { name: "A1 rw", offset: 0, size: 8 },
        { name: ".comment", flags: 0, offset: 8, size: 8 },
        { name: "P2 zi", type: NOBITS, offset: 16, size: 8 },
        { name: "P1 ro", offset: 32, size: 32 },
      ],
    );
    expect(load(file).segments).toEqual([
      { address: 0x08000000, bytes: contents.subarray(0, 8) },
      { address: 0x08000020, bytes: contents.subarray(32) },
    ]);
  });

  test("with no section table they are the same, and there are no symbols", () => {
    expect(load(withoutSectionTable(SAMPLE_ELF))).toMatchObject({ segments: sample.segments, symbols: [] });
  });

  test("an image survives being sent to a worker", () => {
    expect(structuredClone(sample)).toEqual(sample);
  });
});

describe("refusals", () => {
  test.each([
    ["its machine is 386", patched(18, 3)],
    ["64-bit", patched(4, 2)],
    ["big-endian", patched(5, 2)],
    ["offset 4: ", patched(4, 9)],
    ["an object file", patched(16, 1)],
    ["entries of 8 bytes", patched(42, 8)],
    ["more than the limit", patched(44, 0xff, 0xff)],
    ["truncated: segment 0", patched(52 + 18, 0x10)],
    ["nothing to load", patched(44, 0)],
  ])("%s", (cause, file) => {
    expect(() => load(file)).toThrow(cause);
  });

  test("a file cut short anywhere", () => {
    for (let length = 4; length < SAMPLE_ELF.length; length += length < 200 ? 1 : 97) {
      expect(() => load(SAMPLE_ELF.subarray(0, length))).toThrow(new RegExp(`truncated.*ends at offset ${length}$`));
    }
  });
});

describe("symbols", () => {
  const table = new SymbolTable([sample]);
  const vector = (index) => Buffer.from(sample.segments[0].bytes).readUInt32LE(4 * index);
  const withSymbols = (name, ...symbols) => ({
    ...sample,
    name,
    symbols: symbols.map(([name, address, binding = "global"]) => ({
      name,
      address,
      binding,
      size: 4,
      kind: "function",
    })),
  });

  test("a function's address has no Thumb bit, and a linker's symbol is its value", () => {
    expect(table.addressOf("Reset_Handler")).toBe(vector(1) - 1);
    expect(table.addressOf("_estack")).toBe(vector(0));
  });

  test("a place is a number, a name, or either with an offset", () => {
    const places = ["0X0800_0000", 0x08000000, "vectors", "vectors + 0x10", "vectors-4", "0x08000000+8"];
    expect(places.map((place) => table.addressOf(place) - 0x08000000)).toEqual([0, 0, 0, 16, -4, 8]);
  });

  test("a handler goes by its own name, not a weak alias", () => {
    expect(table.functionAt(vector(3) - 1).name).toBe("Default_Handler");
  });

  test("assembly with no size runs on past its labels, and code in SRAM is known there", () => {
    expect(table.describe(table.addressOf("inner_label"))).toBe("by_hand+0x2");
    expect(table.describe(table.addressOf("in_sram"))).toBe("in_sram (sample.c:21)");
    expect(table.addressOf("in_sram") >>> 28).toBe(2);
    expect(table.place(0x08100000)).toEqual({ pc: 0x08100000 });
  });

  test("names are found as the source spells them", () => {
    const names = ["crc.constprop.0", "count.1", "_ZN4Boot5Flash5eraseEj", "_ZL4tickv", "step.part.0", "step"];
    const found = new SymbolTable([withSymbols("a", ...names.map((name, index) => [name, 4 * index]))]);
    expect(["crc", "count", "Boot::Flash::erase", "tick", "step"].map((name) => found.addressOf(name))).toEqual([
      0, 4, 8, 12, 20,
    ]);
  });

  test("a miss gives the nearest names, or says that there are none to find", () => {
    expect(() => table.addressOf("mian")).toThrow('no symbol is named "mian"; did you mean main');
    expect(() => new SymbolTable([load(noise(8))]).addressOf("main")).toThrow("not stripped");
  });

  test("a name in two images is never guessed", () => {
    const two = new SymbolTable([
      withSymbols("out/boot.elf", ["main", 0x100], ["init", 0x110, "local"], ["init", 0x120]),
      withSymbols("C:\\out\\app.elf", ["main", 0x200]),
    ]);
    expect(two.addressesOf("main")).toEqual([0x100, 0x200]);
    expect(() => two.addressOf("main")).toThrow("main is ambiguous (0x00000100 in out/boot.elf, 0x00000200 in");
    expect(["boot:main", "app.elf:main", "init"].map((name) => two.addressOf(name))).toEqual([0x100, 0x200, 0x120]);
    expect(() => two.addressOf("ap.elf:main")).toThrow("did you mean app.elf");
  });

  test("overlapping ranges give what a search of all of them gives", () => {
    const random = new Random(1);
    for (let round = 0; round < 200; round++) {
      const ranges = Array.from({ length: 6 }, (_, value) => {
        const start = random.below(20);
        return { start, end: start + random.below(12), value };
      });
      const [map, addresses] = [new RangeMap(ranges), [...Array(34).keys()]];
      const byStart = ranges.toSorted((a, b) => a.start - b.start);
      const expected = addresses.map((at) => byStart.findLast(({ start, end }) => start <= at && at < end)?.value);
      expect(addresses.map((at) => map.at(at))).toEqual(expected);
    }
  });
});

describe("line tables", () => {
  /** A DWARF 2 unit whose one row puts eight bytes at `address` on line 7. */
  const unit = (file, address) => {
    const header = Buffer.from(`\x01\x01\x00\x05\x0a\0\x01\x01\x01\x01\0\0\0\0C:\\src\\\0\0${file}\0\x01\0\0\0`);
    const program = Buffer.of(0, 5, 2, ...words(address), 3, 6, 1, 2, 8, 0, 1, 1);
    const length = 6 + header.length + program.length;
    return Buffer.concat([words(length), Buffer.of(2, 0), words(header.length), header, program]);
  };
  const linesOf = (...units) => {
    const line = Buffer.concat(units);
    const sections = [
      { name: "code", address: 0x08000000, offset: 0, size: 16 },
      { name: ".debug_line", flags: 0, offset: 16, size: line.length },
    ];
    const file = elfFile(Buffer.concat([noise(16), line]), [{ offset: 0, address: 0x08000000, filesz: 16 }], sections);
    const table = new SymbolTable([load(file)]);
    return [0x08000006, 0x08000008, 0x08000010].map((address) => table.lineAt(address));
  };
  const rowIn = (file) => ({ file: `C:\\src\\${file}`, line: 7 });

  test("units may be padded to a word, as IAR pads them", () => {
    for (const file of ["a.c", "aa.c", "aaa.c", "aaaa.c"]) {
      const first = unit(file, 0x08000000);
      const found = linesOf(first, Buffer.alloc(-first.length & 3), unit("b.c", 0x08000008));
      expect(found).toEqual([rowIn(file), rowIn("b.c"), undefined]);
    }
  });

  test("a damaged unit costs only its own lines", () => {
    expect(linesOf(unit("a.c", 0x08000000).fill(9, 4, 5), unit("b.c", 0x08000008))).toEqual([
      undefined,
      rowIn("b.c"),
      undefined,
    ]);
  });

  test("a row does not run on into the next function", () => {
    const main = sample.symbols.find(({ name }) => name === "main");
    const line = { bytes: unit("a.c", main.address - 4) };
    const table = new SymbolTable([{ ...sample, debug: { ...sample.debug, line } }]);
    expect([table.lineAt(main.address - 2), table.lineAt(main.address)]).toEqual([rowIn("a.c"), undefined]);
  });

  test("a table of noise costs only the line numbers", () => {
    const table = new SymbolTable([{ ...sample, debug: { ...sample.debug, line: { bytes: noise(999) } } }]);
    expect(table.describe(table.addressOf("main") + 2)).toBe("main+0x2");
  });
});
