import { BusError } from "../../memory/device.ts";
import { AccessPort } from "./access-port.ts";
import type { Target } from "./target.ts";

export type Wire = "swd" | "jtag";

export const IDCODES: Readonly<Record<Wire, number>> = { swd: 0x2ba01477, jtag: 0x4ba00477 };

export const enum Dp {
  /** On SWD a write here reaches ABORT. */
  IDR = 0x0,
  CTRL_STAT = 0x4,
  SELECT = 0x8,
  RDBUFF = 0xc,
}

const ORUNDETECT = 1 << 0;
const STKERRCLR = 1 << 2;
const STICKYERR = 1 << 5;
const CDBGRSTREQ = 1 << 26;
const CDBGPWRUPREQ = 1 << 28;
const CSYSPWRUPREQ = 1 << 30;
/** Each is acknowledged in the next bit. */
const REQUESTS = CDBGRSTREQ | CDBGPWRUPREQ | CSYSPWRUPREQ;
const APBANKSEL = 0xf0;
const APSEL_SHIFT = 24;

/** The SWJ-DP (ADIv5 chapter 6), with the AHB-AP as its only access port. It never has to answer WAIT. */
export class DebugPort {
  /** An access has failed, and no other is made until this is cleared. */
  stickyError: boolean = false;
  private readonly accessPort: AccessPort;
  private control: number = 0;
  private select: number = 0;
  private lastRead: number = 0;

  constructor(
    private readonly target: Pick<Target, "attach" | "read" | "write">,
    readonly wire: Wire,
  ) {
    this.accessPort = new AccessPort(target);
  }

  read(register: number): number {
    const { control } = this;
    const swd = this.wire === "swd";
    if (register === Dp.CTRL_STAT)
      return (control | ((control & REQUESTS) << 1) | (this.stickyError ? STICKYERR : 0)) >>> 0;
    if (register === Dp.IDR) return swd ? IDCODES.swd : 0;
    // SWD has RESEND where JTAG reads SELECT, and JTAG's RDBUFF only fetches the result before it.
    if (swd) return this.lastRead;
    return register === Dp.SELECT ? this.select : 0;
  }

  write(register: number, value: number): void {
    if (register === Dp.SELECT) this.select = value >>> 0;
    else if (register === Dp.IDR && this.wire === "swd" && value & STKERRCLR) this.stickyError = false;
    else if (register === Dp.CTRL_STAT) {
      if (this.wire === "jtag" && value & STICKYERR) this.stickyError = false;
      this.control = value & (REQUESTS | ORUNDETECT);
      if (value & CDBGPWRUPREQ) this.target.attach();
    }
  }

  powerUp(): void {
    this.write(Dp.CTRL_STAT, CDBGPWRUPREQ | CSYSPWRUPREQ);
  }

  /** Points SELECT at a register of an access port. */
  choose(port: number, register: number): void {
    this.write(Dp.SELECT, (port << APSEL_SHIFT) | (register & APBANKSEL));
  }

  /** `offset` is within the bank that SELECT names. */
  readAp(offset: number): number {
    this.lastRead = this.transact(offset, (register) => this.accessPort.read(register)) ?? 0;
    return this.lastRead;
  }

  writeAp(offset: number, value: number): void {
    this.transact(offset, (register) => this.accessPort.write(register, value));
  }

  /** Access ports that are not there read as zero, which is how a debugger counts them. */
  private transact<Result>(offset: number, access: (register: number) => Result): Result | undefined {
    if (!(this.control & CDBGPWRUPREQ)) this.stickyError = true;
    if (this.stickyError || this.select >>> APSEL_SHIFT !== 0) return undefined;
    try {
      return access((this.select & APBANKSEL) | (offset & 0xc));
    } catch (error) {
      if (!(error instanceof BusError)) throw error;
      this.stickyError = true;
      return undefined;
    }
  }
}
