import { PassThrough } from "node:stream";
import { buffer } from "node:stream/consumers";
import { expect, it } from "vitest";
import { OutputBuffer } from "../../cli/run/output-buffer.ts";

it("passes on single bytes, text and a write larger than itself, in order and after their sources have changed", async () => {
  const stream = new PassThrough();
  const received = buffer(stream);
  const { signal } = new AbortController();
  const output = new OutputBuffer(() => {}, stream);
  const frame = Uint8Array.of(0x61);
  output.add(frame);
  output.add(frame.fill(0x62));
  output.add("µs");
  await output.flush(signal);
  output.add("<");
  output.add(new Uint8Array(1 << 20).fill(0x78));
  output.add(">");
  await output.flush(signal);
  stream.end();
  expect(String(await received)).toBe(`abµs<${"x".repeat(1 << 20)}>`);
});
