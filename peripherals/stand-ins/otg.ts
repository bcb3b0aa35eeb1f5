import { type Size, sizeMask } from "../../base/bytes.ts";
import type { ChipContext } from "../../memory/device.ts";
import { type RegisterNames, Unmodelled } from "./unmodelled.ts";

const GUSBCFG = 0x0c;
const GRSTCTL = 0x10;
const GINTSTS = 0x14;
const FHMOD = 1 << 29;
const AHBIDL = 1 << 31;
const TXFNUM = 0x1f << 6;
const CMOD = 1;

const NAMES: RegisterNames = [
  [0, "GOTGCTL GOTGINT GAHBCFG GUSBCFG GRSTCTL GINTSTS GINTMSK GRXSTSR GRXSTSP GRXFSIZ DIEPTXF0 HNPTXSTS"],
  [0x038, "GCCFG CID"],
  [0x100, "HPTXFSIZ DIEPTXF1 DIEPTXF2 DIEPTXF3"],
  [0x400, "HCFG HFIR HFNUM"],
  [0x410, "HPTXSTS HAINT HAINTMSK"],
  [0x440, "HPRT"],
  [0x800, "DCFG DCTL DSTS"],
  [0x810, "DIEPMSK DOEPMSK DAINT DAINTMSK"],
  [0xe00, "PCGCCTL"],
];

/** A USB core with no cable. Its resets and FIFO flushes end at once, and it takes the mode that it is forced into. */
export class Otg extends Unmodelled {
  constructor(context: ChipContext, name: string) {
    super(context, name, NAMES);
  }

  override peek(offset: number, size: Size): number {
    return ((this.word(offset & ~3) >>> (8 * (offset & 3))) & sizeMask(size)) >>> 0;
  }

  private word(offset: number): number {
    if (offset === GRSTCTL) return AHBIDL | (super.peek(offset, 4) & TXFNUM);
    if (offset === GINTSTS) return super.peek(GUSBCFG, 4) & FHMOD ? CMOD : 0;
    return super.peek(offset, 4);
  }
}
