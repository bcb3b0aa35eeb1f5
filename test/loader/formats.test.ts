import { describe, expect, test } from "vitest";
import { crc32 } from "../../base/crc32.ts";
import { Board } from "../../index.ts";
import { checkConflicts } from "../../loader/conflicts.ts";
import { parseImage } from "../../loader/image.ts";
import { checkFileSize, MAX_FILE_BYTES, MAX_LOADED_BYTES, MAX_TEXT_BYTES } from "../../loader/limits.ts";
import { findPart } from "../../parts/parts.ts";
import {
  dfuSe,
  HEX_END,
  hexFile,
  hexRecord,
  load,
  noise,
  pieces,
  SAMPLE,
  sRecord,
  sRecordFile,
  withDfuCrc,
  words,
} from "./records.ts";

const utf16be = (text) => Buffer.from(text, "utf16le").swap16();
const segment = (address, ...bytes) => ({ address, bytes: Uint8Array.from(bytes) });
const lines = (...records) => load(records.join("\n")).segments;

const SAVED_AS = {
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "CRLF converted twice": (text) => text.replaceAll("\n", "\r\r\n"),
  "no last newline": (text) => text.trimEnd(),
  "UTF-8 with a mark": (text) => `\ufeff${text}`,
  "UTF-16LE": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "UTF-16BE": (text) => utf16be(`\ufeff${text}`),
  "UTF-16LE with no mark": (text) => Buffer.from(text, "utf16le"),
  "UTF-16BE with no mark": utf16be,
  "lower case": (text) => text.toLowerCase(),
  "blank lines": (text) => `\n\n${text.replaceAll("\n", "\n \n")}`,
  "spaces around lines": (text) => ` ${text.replaceAll("\n", " \t\n  ")}`,
  "Ctrl-Z": (text) => `${text}\x1a`,
  "padded by Xmodem": (text) => text.trimEnd() + "\x1a".repeat(1000),
  "padded with NUL": (text) => text + "\0".repeat(5000),
  "joined to itself": (text) => `\ufeff${text}\ufeff${text}`,
};

describe.each([
  { format: "intel-hex", write: hexFile, longest: 255 },
  { format: "s-record", write: sRecordFile, longest: 250 },
])("$format", ({ format, write, longest }) => {
  const clean = write(pieces(SAMPLE, 16));

  test.each(Object.keys(SAVED_AS))("%s", (variant) => {
    expect(load(SAVED_AS[variant](clean))).toMatchObject({ format, segments: SAMPLE });
  });

  test.each([1, 7, longest])("records of %i bytes, last first", (size) => {
    expect(load(write(pieces(SAMPLE, size).reverse())).segments).toEqual(SAMPLE);
  });

  test("a file cut short anywhere is refused", () => {
    for (let length = 1; length < clean.length - 1; length++) {
      expect(() => load(clean.slice(0, length)), `${length}`).toThrow(/^file: line \d+: /);
    }
  });

  test("a stray byte anywhere is refused with its line", () => {
    for (let at = 0; at < clean.length - 1; at++) {
      const line = clean.slice(0, at).split("\n").length;
      for (const stray of at < 100 ? [0, 0xff, 0x3b, 0x47] : [0x47]) {
        const damaged = Buffer.from(clean).fill(stray, at, at + 1);
        expect(() => load(damaged), `${stray} at ${at}`).toThrow(`file: line ${line}: `);
      }
    }
  });

  test("a changed digit is a bad checksum", () => {
    const damaged = clean.replace(/(?<=\n.{20})./, (digit) => (digit === "0" ? "1" : "0"));
    expect(() => load(SAVED_AS.CR(damaged))).toThrow(/line 2: bad checksum/);
  });

  test("binary junk at the start does not make it a raw binary", () => {
    expect(() => load(Buffer.concat([noise(4096), Buffer.from(`\n${clean}`)]))).toThrow("file: line 1: ");
  });

  test("two values for one address are refused", () => {
    expect(() => load(write([segment(0x08000000, 1, 2), segment(0x08000001, 3)]))).toThrow(
      /line \d: 0x08000001 is given two different values, 0x02 and 0x03/,
    );
  });

  test("it cannot be given an address, or hold nothing, or pass the last address", () => {
    expect(() => load(clean, 0x08008000)).toThrow("carry their own addresses");
    expect(() => load(write([]))).toThrow("holds nothing to load");
    expect(() => load(write([segment(0xffffffff, 1, 2)]))).toThrow("runs past the last address");
  });
});

describe("Intel HEX", () => {
  test("an offset wraps within a segment, and start addresses are ignored wherever they stand", () => {
    const start = [8, 0, 0, 1];
    const records = [hexRecord(5, 0, start), hexRecord(2, 0, [0x10, 0]), hexRecord(3, 0, start)];
    expect(lines(...records, hexRecord(0, 0xffff, [1, 2]), HEX_END, hexRecord(5, 0, start))).toEqual([
      segment(0x10000, 2),
      segment(0x1ffff, 1),
    ]);
  });

  test("unknown and misshapen records are refused, and so is a joined file that was cut short", () => {
    expect(() => lines(hexRecord(6, 0), HEX_END)).toThrow("line 1: unknown record type 0x06");
    expect(() => lines(hexRecord(4, 0, [8]), HEX_END)).toThrow("holds 2 bytes, not 1");
    expect(() => lines(hexRecord(0, 0, [1]), HEX_END, hexRecord(0, 1, [1]))).toThrow("line 3: truncated");
  });
});

describe("S-records", () => {
  const data = [sRecord(1, 0x1234, [1]), sRecord(2, 0x123456, [2])];

  test("short addresses, a header, and a count in place of the end", () => {
    expect(lines(sRecord(0, 0, [72]), ...data, sRecord(5, 2))).toEqual([segment(0x1234, 1), segment(0x123456, 2)]);
  });

  test("the header and the end may stand anywhere", () => {
    expect(lines(sRecord(9, 0), sRecord(5, 2), ...data, sRecord(0, 0, [72]))).toHaveLength(2);
  });

  test("a lost line shows in the count", () => {
    expect(() => lines(...data, sRecord(5, 3), sRecord(9, 0))).toThrow("line 3: the count is 3 data records");
  });

  test("a data record whose type was damaged is not dropped", () => {
    for (const type of "0456789") {
      const damaged = sRecord(3, 0x08000000, [1, 2]).replace("S3", `S${type}`);
      expect(() => lines(...data, damaged, sRecord(9, 0)), type).toThrow("line 3: ");
    }
  });
});

describe("DfuSe", () => {
  const file = dfuSe(pieces([SAMPLE[0]], 256), [SAMPLE[1]]);

  test("the CRC gives the catalogue's check value", () => {
    expect(crc32(Buffer.from("123456789"))).toBe(0xcbf43926);
  });

  test("every target's elements are loaded", () => {
    expect(load(file)).toMatchObject({ format: "dfuse", segments: SAMPLE });
  });

  test("damage is refused with its offset", () => {
    expect(() => load(file.subarray(0, 500))).toThrow(/truncated.*offset 500/);
    expect(() => load(file.subarray(0, -1))).toThrow(/offset \d+: truncated/);
    expect(() => load(Buffer.from(file).fill(0, 400, 404))).toThrow(`offset ${file.length - 4}: bad CRC`);
    expect(() => load(withDfuCrc(Buffer.from(file).fill(0x7f, 289, 293)))).toThrow("the element for 0x0800FF00");
  });
});

describe("raw binaries", () => {
  test("go to the start of flash, or where they are placed, whatever they are called", () => {
    const bytes = noise(100);
    expect(parseImage(bytes, { name: "app.hex" }).segments).toEqual([{ address: 0x08000000, bytes }]);
    expect(load(bytes, 0x08008001).segments).toEqual([{ address: 0x08008001, bytes }]);
  });

  test("may be blank, start like UTF-16, or carry records as data", () => {
    const updater = Buffer.concat([words(0x2002003a, 0x08000189), Buffer.from(`\n${hexFile(pieces(SAMPLE, 16))}`)]);
    for (const bytes of [Buffer.alloc(64), Buffer.alloc(64, 0xff), Buffer.of(0xff, 0xfe, ...noise(64)), updater]) {
      expect(load(bytes).format).toBe("binary");
    }
  });

  test("text is data only where the user places it", () => {
    expect(() => load("version https://git-lfs.github.com/spec/v1\n")).toThrow("neither Intel HEX nor S-records");
    expect(load("serial=0042\n", 0x080e0000).format).toBe("binary");
  });

  test("archives and empty files are refused", () => {
    expect(() => load("PK\x03\x04\x14\0\0\0")).toThrow("file: this is a zip archive");
    expect(() => load("")).toThrow("file: the file is empty");
  });
});

test("limits", () => {
  expect(() => checkFileSize("big.elf", MAX_FILE_BYTES + 1)).toThrow("big.elf: the file is larger than the limit");
  expect(() => load(Buffer.alloc(MAX_LOADED_BYTES + 1, 0xff))).toThrow("more than the limit of 4 MB");
  expect(() => load(Buffer.alloc(MAX_TEXT_BYTES + 1, `${HEX_END}\n`))).toThrow("limit of 64 MB");
  const scattered = Array.from({ length: 20_000 }, (_, index) => segment(index * 0x10000, 1));
  expect(() => load(sRecordFile(scattered))).toThrow("more than the limit of 4 MB");
});

describe("several images", () => {
  const image = (name, ...segments) => parseImage(Buffer.from(sRecordFile(segments)), { name });
  const boot = image("boot", segment(0x100, 1, 2), segment(0x200, 3, 4));

  test("may touch, interleave, and overlap where they agree", () => {
    expect(() => checkConflicts([boot, image("app", segment(0x102, 9), segment(0x1ff, 9, 3)), boot])).not.toThrow();
  });

  test("conflict at the first byte on which they differ", () => {
    const images = [boot, image("data", segment(0x300, 1)), image("app", segment(0x101, 2), segment(0x200, 3, 5))];
    expect(() => checkConflicts(images)).toThrow(/^app conflicts with boot: .* at 0x00000201$/);
  });
});

describe("UF2", () => {
  const [F2, RP2040] = [0x5d1a0a2e, 0xe48bff56];
  const block = ({ address, bytes }, { flags = 0, total = 1, family = 0 } = {}) =>
    Buffer.concat([
      words(0x0a324655, 0x9e5d5157, flags | (family ? 0x2000 : 0), address, bytes.length, 0, total, family),
      bytes,
      Buffer.alloc(476 - bytes.length),
      words(0x0ab16f30),
    ]);
  const parts = pieces(SAMPLE, 256);
  const file = Buffer.concat(parts.map((part) => block(part, { total: parts.length })));

  test("gives its blocks", () => {
    expect(load(file)).toMatchObject({ format: "uf2", segments: SAMPLE });
  });

  test("takes the blocks for the part's own family", () => {
    const [forF2, forF411] = [segment(0x08000000, 1), segment(0x08000000, 2)];
    const bytes = Buffer.concat([block(forF2, { family: F2 }), block(forF411, { family: 0x2dc309c5 })]);
    const segmentsFor = (part) => parseImage(bytes, { name: "both.uf2" }, findPart(part).family).segments;
    expect(["STM32F207ZG", "STM32F411CE"].map(segmentsFor)).toEqual([[forF2], [forF411]]);
  });

  test("leaves out comments, and other chips' blocks where ours are there too", () => {
    const [ours, theirs] = [segment(0x08000000, 1), segment(0x10000000, 2)];
    const blocks = [
      block(ours, { family: F2 }),
      block(theirs, { family: RP2040 }),
      block(theirs, { flags: 1, family: F2 }),
    ];
    expect(load(Buffer.concat(blocks)).segments).toEqual([ours]);
    expect(load(block(ours, { family: 0x12345678 })).segments).toEqual([ours]);
  });

  test("draws a warning if it is for another chip only, and none for a bootloader's own family", () => {
    const codes = (family) => {
      const bytes = block(segment(0x08000000, 1), { family });
      return new Board({ images: [{ name: "a.uf2", bytes }] }).diagnostics.map(({ code }) => code);
    };
    expect([0x57755a57, F2, 0x12345678].map(codes)).toEqual([["wrong-core"], [], []]);
  });

  test.each([
    ["cut in a block", file.subarray(0, 700), /truncated/],
    ["cut between blocks", file.subarray(0, 1024), /it has 2 of its 4 blocks/],
    [
      "made up with another family's blocks",
      Buffer.concat([F2, RP2040, RP2040].map((family) => block(parts[0], { total: 3, family }))),
      /it has 1 of its 3 blocks/,
    ],
    ["with a damaged block", Buffer.from(file).fill(0, 1020, 1024), /offset 512: .* lacks its mark/],
  ])("is refused when %s", (_, bytes, cause) => {
    expect(() => load(bytes)).toThrow(cause);
  });
});

describe("a plain DFU file", () => {
  const payload = noise(100);
  const file = withDfuCrc(Buffer.concat([payload, Buffer.from("ffff11df830400015546441000000000", "hex")]));

  test("loses its suffix", () => {
    expect(load(file, 0x08004000).segments).toEqual([{ address: 0x08004000, bytes: payload }]);
  });

  test("is refused if its CRC is wrong", () => {
    expect(() => load(Buffer.from(file).fill(0, 10, 20))).toThrow(/bad CRC/);
  });
});
