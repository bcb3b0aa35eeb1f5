/** What execution tells the pipeline about one instruction, as bits. Zero means that it ran, in its least time. */
export const enum ExecOutcome {
  /** Its IT condition failed. */
  Skipped = 1,
  Taken = 2,
  /** It wrote EXC_RETURN to PC, so there is no target to fetch. */
  Returns = 4,
  InItBlock = 8,
  /** An interrupt suspended an LDM or STM, which does not count as executed. */
  Suspended = 0x10,

  /** Where its transfers went. The first five are on the System bus, in the order of `Slave`. */
  Sram1 = 0x20,
  Sram2 = 0x40,
  Ahb1 = 0x80,
  Ahb2 = 0x100,
  Fsmc = 0x200,
  CodeBus = 0x400,
  PrivateBus = 0x800,
  Ccm = 0x1000,
  Sram = Sram1 | Sram2,
  Ram = Sram | Ccm,
  /** None of these bits means the System bus. */
  Bus = CodeBus | PrivateBus | Ccm,
  Route = Sram | Ahb1 | Ahb2 | Fsmc | Bus,

  /** The cycles added by its operands or its alignment. */
  ExtraShift = 13,
  Extra = 0xf << ExtraShift,
  /** How many of an LDM's or STM's transfers belong to the other side of an interrupt. */
  OmittedShift = ExtraShift + 4,
  Omitted = 0xf << OmittedShift,
  /** Above this are the wait states that an APB bridge added. */
  WaitsShift = OmittedShift + 4,
}

/** Beside the outcome goes a word with two bits for each transfer, the first lowest: a `DataOutcome` plus 1, or 0. */
export const READ_BITS = 2;
export const READ_MASK = 3;

export function extraOf(outcome: number): number {
  return (outcome & ExecOutcome.Extra) >> ExecOutcome.ExtraShift;
}

/** 0 for the System bus. The CCM shares the D-Code bus with flash. */
export function busOf(route: number): number {
  return route === ExecOutcome.Ccm ? ExecOutcome.CodeBus : route & ExecOutcome.Bus;
}

/** One bit. An instruction whose transfers straddle two slaves is timed as if all went to the later one. */
export function routeOf(outcome: number): number {
  return 1 << (31 - Math.clz32((outcome & ExecOutcome.Route) | ExecOutcome.Sram1));
}
