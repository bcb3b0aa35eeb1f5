import { Damage } from "../base/damage.ts";
import { hex } from "../base/format.ts";
import { type Framing, forEachLine, quoteCharacter, recordBody } from "../base/text.ts";
import { SegmentBuilder } from "./segments.ts";
import type { Segment } from "./types.ts";

const FRAMING: Framing = { prefix: 1, uncounted: 5, sum: 0 };
const SEGMENT_BYTES = 0x10000;

const enum RecordType {
  Data,
  EndOfFile,
  ExtendedSegmentAddress,
  StartSegmentAddress,
  ExtendedLinearAddress,
  StartLinearAddress,
}

/** By record type. */
const DATA_BYTES: readonly (number | undefined)[] = [undefined, 0, 2, 4, 2, 4];

/** Files joined end to end are read whole. Start addresses are ignored: the chip boots from its vector table. */
export function parseIntelHex(text: string): Segment[] {
  const builder = new SegmentBuilder();
  let base = 0;
  let segmented = false;
  let ended = false;
  const lastLine = forEachLine(text, (line) => {
    if (line[0] !== ":") throw new Damage(`an Intel HEX record starts with ":", not ${quoteCharacter(line[0])}`);
    const body = recordBody(line, FRAMING);
    const [offset, type, data] = [body.readUInt16BE(0), body[2], body.subarray(3)];
    if (type > RecordType.StartLinearAddress) throw new Damage(`unknown record type ${hex(type, 2)}`);
    if (data.length !== (DATA_BYTES[type] ?? data.length)) {
      throw new Damage(`a record of type ${hex(type, 2)} holds ${DATA_BYTES[type]} bytes, not ${data.length}`);
    }
    if (type === RecordType.Data) {
      // An offset wraps within a segment, but carries into a linear address.
      const beforeWrap = segmented ? SEGMENT_BYTES - offset : data.length;
      builder.add(base + offset, data.subarray(0, beforeWrap));
      builder.add(base, data.subarray(beforeWrap));
      ended = false;
    } else if (type === RecordType.EndOfFile) {
      [base, segmented, ended] = [0, false, true];
    } else if (type === RecordType.ExtendedSegmentAddress || type === RecordType.ExtendedLinearAddress) {
      segmented = type === RecordType.ExtendedSegmentAddress;
      base = data.readUInt16BE(0) * (segmented ? 16 : SEGMENT_BYTES);
    }
  });
  if (!ended) throw new Damage(`line ${lastLine}: truncated: no end-of-file record (:00000001FF) follows the data`);
  return builder.build();
}
