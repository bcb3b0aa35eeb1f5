import { Damage } from "../base/damage.ts";
import { type Framing, forEachLine, quoteCharacter, recordBody } from "../base/text.ts";
import { SegmentBuilder } from "./segments.ts";
import type { Segment } from "./types.ts";

const FRAMING: Framing = { prefix: 2, uncounted: 1, sum: 0xff };

const TYPES: Readonly<Record<string, { role: "header" | "data" | "count" | "end"; addressBytes: number }>> = {
  S0: { role: "header", addressBytes: 0 },
  S1: { role: "data", addressBytes: 2 },
  S2: { role: "data", addressBytes: 3 },
  S3: { role: "data", addressBytes: 4 },
  S5: { role: "count", addressBytes: 2 },
  S6: { role: "count", addressBytes: 3 },
  S7: { role: "end", addressBytes: 4 },
  S8: { role: "end", addressBytes: 3 },
  S9: { role: "end", addressBytes: 2 },
};

/** Files joined end to end are read whole. A count may stand for the end record, as srec_cat writes it. */
export function parseSRecords(text: string): Segment[] {
  const builder = new SegmentBuilder();
  const records = { inFile: 0, inBlock: 0 };
  /** A count that is not that of the records just before it has to be that of the whole file. */
  let oddCount: { count: number; line: number } | undefined;
  let ended = false;
  const lastLine = forEachLine(text, (line, number) => {
    const name = line.slice(0, 2).toUpperCase();
    if (name[0] !== "S") throw new Damage(`an S-record starts with "S", not ${quoteCharacter(line[0])}`);
    if (name.length < 2) throw new Damage("the record is truncated");
    if (!TYPES[name]) throw new Damage(`unknown record type: "S" and then ${quoteCharacter(line[1])}`);
    const { role, addressBytes } = TYPES[name];
    const body = recordBody(line, FRAMING);
    if (body.length < addressBytes) throw new Damage(`the record is too short for an ${name} record`);
    // The checksum leaves out the type, so this is how a data record with a damaged type shows.
    if (role !== "data" && role !== "header" && body.length > 4) throw new Damage(`an ${name} record holds no data`);
    const field = (bytes: Uint8Array): number => bytes.reduce((value, byte) => value * 256 + byte, 0);
    if (role === "data") {
      builder.add(field(body.subarray(0, addressBytes)), body.subarray(addressBytes));
      records.inFile++;
      records.inBlock++;
      return;
    }
    if (role === "header" && field(body.subarray(0, 2)) !== 0) throw new Damage("an S0 record's address must be 0");
    if (role === "count" && field(body) !== records.inBlock) oddCount ??= { count: field(body), line: number };
    ended = role !== "header" || (ended && records.inBlock > 0);
    records.inBlock = 0;
  });
  if (oddCount && oddCount.count !== records.inFile) {
    const { line, count } = oddCount;
    throw new Damage(`line ${line}: the count is ${count} data records, but the file has ${records.inFile}`);
  }
  if (!ended) throw new Damage(`line ${lastLine}: truncated: no end record (S7, S8 or S9) follows the data`);
  return builder.build();
}
