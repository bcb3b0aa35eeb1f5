// Writers for the formats, from their specifications. `oracles.test.ts` has the same formats from other tools.
import { crc32 } from "../../base/crc32.ts";
import { Random } from "../../base/random.ts";
import { parseImage } from "../../loader/image.ts";

const sum = (bytes) => bytes.reduce((total, byte) => total + byte, 0);
const digits = (bytes) => Buffer.from(bytes).toString("hex").toUpperCase();
const bigEndian = (value, size) => Array.from({ length: size }, (_, at) => value >>> (8 * (size - 1 - at)));

export function hexRecord(type, offset, data = []) {
  const bytes = [data.length, ...bigEndian(offset, 2), type, ...data];
  return `:${digits([...bytes, -sum(bytes)])}`;
}

export const HEX_END = hexRecord(1, 0);

export function sRecord(type, address, data = []) {
  const body = [...bigEndian(address, [2, 2, 3, 4, 2, 2, 3, 4, 3, 2][type]), ...data];
  return `S${type}${digits([body.length + 1, ...body, ~(body.length + 1 + sum(body))])}`;
}

export function words(...values) {
  return Buffer.from(Uint32Array.from(values).buffer);
}

export function dfuSe(...targets) {
  const body = Buffer.concat(
    targets.flatMap((segments) => {
      const elements = Buffer.concat(segments.flatMap(({ address, bytes }) => [words(address, bytes.length), bytes]));
      return [Buffer.from("Target"), Buffer.alloc(260), words(elements.length, segments.length), elements];
    }),
  );
  const prefix = [Buffer.from("DfuSe\x01"), words(11 + body.length), Buffer.of(targets.length)];
  return withDfuCrc(Buffer.concat([...prefix, body, Buffer.from("ffff11df83041a015546441000000000", "hex")]));
}

export function withDfuCrc(file) {
  return Buffer.concat([file.subarray(0, -4), words(~crc32(file.subarray(0, -4)))]);
}

export function noise(length, seed = 1) {
  const random = new Random(seed);
  return Uint8Array.from({ length }, () => random.word());
}

/** Data that crosses a 64 KB boundary, and some in OTP. */
export const SAMPLE = [
  { address: 0x0800ff00, bytes: noise(600) },
  { address: 0x1fff7800, bytes: noise(5, 2) },
];

export function pieces(segments, size) {
  return segments.flatMap(({ address, bytes }) =>
    Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) => ({
      address: address + index * size,
      bytes: bytes.subarray(index * size, (index + 1) * size),
    })),
  );
}

export function hexFile(records) {
  const lines = records.flatMap(({ address, bytes }) => [
    hexRecord(4, 0, bigEndian(address >>> 16, 2)),
    hexRecord(0, address, bytes),
  ]);
  return `${[...lines, HEX_END].join("\n")}\n`;
}

export function sRecordFile(records) {
  return `${[...records.map(({ address, bytes }) => sRecord(3, address, bytes)), sRecord(7, 0x08000001)].join("\n")}\n`;
}

export function load(contents, address = undefined) {
  return parseImage(Buffer.from(contents), { name: "file", address });
}
