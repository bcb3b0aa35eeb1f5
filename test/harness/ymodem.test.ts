import { execFileSync } from "node:child_process";
import { closeSync, constants, openSync, readFileSync, readSync, writeSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { Random } from "../../base/random.ts";
import { sendYmodem } from "../../harness/links/ymodem.ts";
import { scratch, startProgram } from "../cli/flashline.ts";
import { describeWith } from "../support/tools.ts";

const [SOH, STX, EOT, ACK, NAK, CAN] = "\x01\x02\x04\x06\x15\x18";

/** rb behind two named pipes, which the sender can wait on without the event loop. */
function receiver(folder, corrupt = () => {}) {
  const [input, output] = ["in", "out"].map((name) => {
    execFileSync("mkfifo", [join(folder, name)]);
    return openSync(join(folder, name), "r+");
  });
  // A descriptor of its own, because one that is handed to a child is made blocking.
  const replies = openSync(join(folder, "out"), constants.O_RDONLY | constants.O_NONBLOCK);
  const { done } = startProgram("rb", ["--quiet"], { cwd: folder, stdio: [input, output, "pipe"] });
  const tryRead = (_count, { maxTime }) => {
    const byte = new Uint8Array(1);
    for (const end = Date.now() + maxTime * 1000; ; Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1)) {
      try {
        return byte.subarray(0, readSync(replies, byte));
      } catch (error) {
        if (error.code !== "EAGAIN") throw error;
        if (Date.now() >= end) return new Uint8Array(0);
      }
    }
  };
  const read = (count, limit) => {
    const bytes = tryRead(count, limit);
    if (bytes.length === 0) throw new Error("rb is silent");
    return bytes;
  };
  const send = (bytes) => writeSync(input, corrupt(bytes) ?? bytes);
  return { port: { send, read, tryRead }, done: done.finally(() => [input, output, replies].forEach(closeSync)) };
}

describeWith(["rb", "mkfifo"], "Ymodem, to lrzsz's rb", () => {
  async function transfer(name, size, corrupt) {
    const folder = scratch();
    const random = new Random(size);
    const bytes = Uint8Array.from({ length: size }, () => random.word());
    const { port, done } = receiver(folder, corrupt);
    sendYmodem(port, name, bytes);
    expect((await done).code).toBe(0);
    expect(Buffer.compare(readFileSync(join(folder, name)), bytes)).toBe(0);
  }

  // The last has more than 255 blocks, so their number wraps.
  it.each([0, 1024 + 128, 300 * 1024 + 129])("delivers %i bytes", (size) => transfer("app.bin", size));

  it("sends a damaged block again, and a name that needs a long header", async () => {
    let sent = 0;
    await transfer("n".repeat(200), 3072, (packet) => (++sent === 3 ? packet.with(50, ~packet[50]) : packet));
    // The header, three blocks and one repeat, EOT, and the empty header.
    expect(sent).toBe(7);
  });
});

describe("Ymodem, to other receivers", () => {
  /** Each packet draws the next reply. Returns the first byte of each. */
  function converse(greeting, replies) {
    let incoming = greeting;
    let sent = "";
    const tryRead = () => {
      const bytes = Buffer.from(incoming.slice(0, 1));
      incoming = incoming.slice(1);
      return bytes;
    };
    const read = () => (incoming ? tryRead() : expect.unreachable("silence"));
    const send = ([first]) => {
      incoming += replies[sent.length] ?? "";
      sent += String.fromCharCode(first);
    };
    sendYmodem({ send, read, tryRead }, "a", new Uint8Array(200));
    return sent;
  }
  const smooth = [`${ACK}C`, ACK, `${ACK}C`, ACK];

  it("takes no letter of a banner for a request", () => {
    expect(() => converse("(C) COPYRIGHT MCD\r\n", smooth)).toThrow("silence");
    expect(converse("(C) COPYRIGHT MCD\r\nCCC", smooth)).toBe(SOH + STX + EOT + SOH);
  });

  it("repeats an EOT that is answered with NAK", () => {
    expect(converse("C", smooth.toSpliced(2, 0, NAK))).toBe(SOH + STX + EOT + EOT + SOH);
  });

  it("lets one request cross the header, and takes a second for NAK", () => {
    expect(converse("C", smooth.with(0, `C${ACK}C`))).toBe(SOH + STX + EOT + SOH);
    expect(converse("C", ["CC", ...smooth])).toBe(SOH + SOH + STX + EOT + SOH);
  });

  it("says where the receiver gave up", () => {
    expect(() => converse("C", [`${ACK}C`, CAN + CAN])).toThrow("cancelled at block 1");
    expect(() => converse("C", Array(10).fill(NAK))).toThrow("refused the header 10 times");
    expect(() => converse("x".repeat(20_000), [])).toThrow("never asks for a file");
  });
});
