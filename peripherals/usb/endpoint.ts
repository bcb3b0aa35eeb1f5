import type { Register, RegisterSpec } from "../../memory/register-bank.ts";
import { keepBits } from "../shared/keep-bits.ts";
import { EPCTL, EPINT, type EPTSIZ } from "./registers.ts";

/** The core, as its endpoints see it. */
export interface EndpointOwner {
  readonly registers: Readonly<Record<string, Register>>;
  /** Sets the interrupt by the flags. */
  signal(): void;
  /** Also tells the host that it is worth asking again. */
  update(): void;
}

/** What IN and OUT endpoints have in common: a control, an interrupt and a size register. */
export abstract class Endpoint {
  private readonly names: { control: string; flags: string; size: string };

  constructor(
    protected readonly owner: EndpointOwner,
    readonly number: number,
    private readonly direction: "I" | "O",
  ) {
    const name = (part: string): string => `D${direction}EP${part}${number}`;
    this.names = { control: name("CTL"), flags: name("INT"), size: name("TSIZ") };
  }

  get control(): Register {
    return this.owner.registers[this.names.control];
  }

  get flags(): Register {
    return this.owner.registers[this.names.flags];
  }

  get size(): Register {
    return this.owner.registers[this.names.size];
  }

  get maxPacket(): number {
    return this.number === 0 ? 64 >> this.owner.registers.DIEPCTL0.field(3) : this.control.field(EPCTL.MPSIZ);
  }

  protected get base(): number {
    return (this.direction === "I" ? 0x900 : 0xb00) + 0x20 * this.number;
  }

  /** The flags that no store clears. */
  protected get liveFlags(): number {
    return 0;
  }

  specs(): Record<string, RegisterSpec> {
    const { base, names, number, owner } = this;
    const isIn = this.direction === "I";
    const settings = number === 0 ? (isIn ? 3 : 0) : EPCTL.MPSIZ | EPCTL.USBAEP | EPCTL.EPTYP;
    return {
      [names.control]: {
        offset: base,
        reset: number === 0 ? EPCTL.USBAEP : 0,
        writable: settings | EPCTL.STALL | (isIn ? EPCTL.TXFNUM : 0),
        afterWrite: ({ data, previous }) => this.controlWritten(data, previous),
      },
      [names.flags]: {
        offset: base + 0x08,
        writable: 0,
        clearedByOne: ~0,
        view: (stored) => stored | this.liveFlags,
        afterWrite: () => owner.signal(),
        steady: true,
      },
      [names.size]: { offset: base + 0x10, writable: number > 0 ? 0x7fffffff : isIn ? 0x18007f : 0x6008007f },
    };
  }

  /** What every token meets first. Nothing if the endpoint itself must answer. */
  protected screen(globalNak: boolean): "none" | "stall" | "nak" | undefined {
    const { control } = this;
    if (!control.has(EPCTL.USBAEP)) return "none";
    if (control.has(EPCTL.STALL)) return "stall";
    return globalNak || control.has(EPCTL.NAKSTS) ? "nak" : undefined;
  }

  /** Counts a field of the size register down, to no less than zero. Returns what is left. */
  protected countDown(field: EPTSIZ, amount: number): number {
    const { size } = this;
    const left = Math.max(0, size.field(field) - amount);
    size.value = (size.value & ~field) | (left * (field & -field));
    return left;
  }

  protected controlWritten(data: number, previous: number): void {
    const { control, flags } = this;
    // Only a SETUP ends endpoint 0's stall.
    if (this.number === 0 && previous & EPCTL.STALL) keepBits(control, EPCTL.STALL, previous);
    if (data & (EPCTL.SNAK | EPCTL.CNAK)) control.put(EPCTL.NAKSTS, (data & EPCTL.CNAK) === 0);
    if (this.direction === "I" && data & (EPCTL.SNAK | EPCTL.CNAK)) flags.put(EPINT.INEPNE, control.has(EPCTL.NAKSTS));
    if (data & EPCTL.EPDIS && previous & EPCTL.EPENA) {
      control.put(EPCTL.EPENA, false);
      flags.put(EPINT.EPDISD, true);
    } else if (data & EPCTL.EPENA) control.put(EPCTL.EPENA, true);
    this.owner.update();
  }
}
