import type { ChipContext } from "../../base/chip-context.ts";
import type { Timer } from "../../base/clock.ts";
import type { InterruptLine, Master } from "../../memory/device.ts";
import { BY_STORING_0, type Condition, type Flag, FlagTable, flag, given, isSet } from "../../memory/flags.ts";
import type { Register, RegisterBank, RegisterSpec, RegisterWrite } from "../../memory/register-bank.ts";
import type { BlockOf } from "../../parts/blocks.ts";
import type { AnalogDescription } from "../../parts/part.ts";
import type { DmaRequest } from "../dma/requests.ts";
import { ApbRegisters } from "../shared/apb-registers.ts";
import type { Peripheral, RatedClock } from "../shared/peripheral.ts";
import { enforce, type RuleChecker } from "../shared/rules.ts";
import type { AdcCommon, Converter } from "./common.ts";
import type { AnalogInputs } from "./inputs.ts";
import { CR1, CR2, CR2_OFFSET, GROUPS, type Group, SR } from "./registers.ts";
import { adcRules, type Converting } from "./rules.ts";
import { plainRegisters, Sequence } from "./sequence.ts";

export interface AdcWiring {
  /** Its place among the ADCs, from 0. */
  readonly index: number;
  readonly gate: RatedClock;
  readonly line: InterruptLine;
  readonly request: DmaRequest;
  readonly common: AdcCommon;
  readonly inputs: AnalogInputs;
  readonly analog: AnalogDescription;
  readonly supply: { readonly vdd: number };
  readonly triggersChanged: () => void;
}

/** `left` counts the conversions that a trigger has started and that are still to end. */
const AT_REST = { rank: 0, left: 0, checked: false };

const AT_RESET = {
  converting: undefined as Group | undefined,
  /** The cycle from which it has converted one channel again and again with no events, since none would show. */
  repeatsFrom: undefined as number | undefined,
  poweredAt: 0,
  awaitsDma: false,
  /** The DMA has made its last transfer, and DDS is clear. */
  dmaEnded: false,
};

/** One analog-to-digital converter (RM0090 chapter 13). It takes an input's value as the conversion ends. */
export class Adc implements Peripheral, Converter, Converting {
  readonly device: RegisterBank;
  readonly registers: Readonly<Record<string, Register>>;
  readonly gate: RatedClock;
  readonly analog: AnalogDescription;
  /** By channel. */
  private readonly inputNames: readonly string[];
  private readonly sequence: Sequence;
  private readonly done: Timer;
  private readonly rules: RuleChecker<Converting, "start">;
  private readonly groups: Readonly<Record<Group, typeof AT_REST>>;
  private readonly now: typeof AT_RESET;

  constructor(
    private readonly context: ChipContext,
    block: BlockOf<"ADC">,
    private readonly wiring: AdcWiring,
  ) {
    const { clock, state } = context;
    const setting = (offset: number, writable: number, group?: Group): RegisterSpec => ({
      offset,
      writable,
      afterWrite: ({ previous, data }) => this.settingsChanged(previous === data ? undefined : group),
    });
    this.device = new ApbRegisters<string>(block.name, state, {
      SR: { offset: 0x00, writable: 0, clearedByZero: 0x3f, afterWrite: () => this.update() },
      CR1: setting(0x04, 0x07c0ffff),
      CR2: { offset: CR2_OFFSET, writable: 0x3f3f0f03, afterWrite: (write) => this.controlWritten(write) },
      SMPR1: setting(0x0c, 0x07ffffff),
      SMPR2: setting(0x10, 0x3fffffff),
      SQR1: setting(0x2c, 0x00ffffff, "regular"),
      SQR2: setting(0x30, 0x3fffffff, "regular"),
      SQR3: setting(0x34, 0x3fffffff, "regular"),
      JSQR: setting(0x38, 0x003fffff, "injected"),
      DR: {
        offset: 0x4c,
        role: "data",
        writable: 0,
        view: (stored) => this.latest(stored),
        afterRead: (by) => this.dataRead(by),
      },
      ...plainRegisters(),
    });
    ({ gate: this.gate, analog: this.analog } = wiring);
    this.registers = this.device.registers;
    this.inputNames = block.inputs.split(" ");
    this.sequence = new Sequence(this.registers);
    this.done = clock.timer(
      () => this.finish(),
      () => !this.registers.CR2.has(CR2.CONT) || this.isHeard,
    );
    this.groups = { regular: state.fields({ ...AT_REST }), injected: state.fields({ ...AT_REST }) };
    this.now = state.fields({ ...AT_RESET });
    this.rules = enforce<Converting, "start">(context, this.device, adcRules(), this);
    this.device.answers = new FlagTable(context.diagnostics, () => this.flags());
  }

  get vdd(): number {
    return this.wiring.supply.vdd;
  }

  get hz(): number {
    return this.context.clock.hz / this.divider;
  }

  get secondsOn(): number {
    return this.context.clock.seconds - this.now.poweredAt;
  }

  get sampled(): Converting["sampled"] {
    const { sequence, hz } = this;
    const group = this.now.converting ?? "regular";
    return Array.from({ length: sequence.length(group) }, (_, rank) => {
      const channel = sequence.channel(group, rank);
      const input = this.inputOn(channel);
      const isOff = this.wiring.common.isSwitchedOff(input);
      return { channel, input, isOff, seconds: sequence.samplingClocks(channel) / hz };
    });
  }

  get isTriggeredSlave(): boolean {
    const { common, index } = this.wiring;
    return index > 0 && GROUPS.some((group) => common.cooperation(index, group) && this.triggerEdges(group) !== 0);
  }

  get sharedInput(): string | undefined {
    return this.wiring.common.sharedInput(this.wiring.index, this.now.converting ?? "regular");
  }

  inputsOf(group: Group): (string | undefined)[] {
    const { sequence } = this;
    return Array.from({ length: sequence.length(group) }, (_, rank) => this.inputOn(sequence.channel(group, rank)));
  }

  get samplingClocks(): number {
    return this.sequence.samplingClocks(this.sequence.channel("regular", 0));
  }

  /** Whether a conversion could wake the core, or change memory. */
  get isHeard(): boolean {
    const { line, request, common, index } = this.wiring;
    const interrupts = this.registers.CR1.has(CR1.EOCIE | CR1.JEOCIE | CR1.AWDIE | CR1.OVRIE) && line.canInterrupt();
    return interrupts || request.isSelected || common.collects(index);
  }

  /** EXTEN or JEXTEN; 0 unless it is listening. */
  triggerEdges(group: Group): number {
    const { CR2: cr2 } = this.registers;
    return cr2.has(CR2.ADON) ? cr2.field(group === "regular" ? CR2.EXTEN : CR2.JEXTEN) : 0;
  }

  triggerSource(group: Group): number {
    return this.registers.CR2.field(group === "regular" ? CR2.EXTSEL : CR2.JEXTSEL);
  }

  reset(): void {
    this.device.reset();
    this.powerDown();
    Object.assign(this.now, AT_RESET);
    this.update();
  }

  clockChanged(): void {
    this.settingsChanged();
  }

  /** An injected group interrupts a regular conversion, which is then made again. */
  begin(group: Group, delay: number): void {
    const { CR2: cr2, SR: sr } = this.registers;
    const progress = this.groups[group];
    if (!cr2.has(CR2.ADON) || progress.left > 0 || (group === "regular" && sr.has(SR.OVR))) return;
    progress.left = this.sequence.burst(group);
    if (this.now.converting !== "injected") this.convertNext(delay);
  }

  collected(): void {
    this.registers.SR.put(SR.EOC, false);
    this.now.awaitsDma = false;
    this.update();
  }

  /** A group whose sequence has `changed` starts again (RM0090 13.3.3). */
  settingsChanged(changed?: Group): void {
    for (const group of GROUPS) this.groups[group].checked = false;
    if (changed) this.groups[changed].rank = 0;
    if (changed && changed === this.now.converting) this.convertNext(0);
    this.update();
  }

  private inputOn(channel: number): string | undefined {
    return this.wiring.common.connected(this.inputNames[channel]);
  }

  /** HCLK cycles to one of ADCCLK. */
  private get divider(): number {
    return this.gate.divider * this.wiring.common.prescaler;
  }

  private controlWritten({ data, previous }: RegisterWrite): void {
    const { CR2: cr2 } = this.registers;
    const { now, wiring } = this;
    if (!cr2.has(CR2.DMA)) Object.assign(now, { awaitsDma: false, dmaEnded: false });
    if (data & (CR2.SWSTART | CR2.JSWSTART) && !(previous & cr2.value & CR2.ADON)) {
      this.discarded("start", "ignored a start, because ADON was not yet set. Set ADON in a store of its own first");
    }
    if (!cr2.has(CR2.ADON)) this.powerDown();
    else if (!(previous & CR2.ADON)) now.poweredAt = this.context.clock.seconds;
    else {
      if (data & CR2.SWSTART) wiring.common.trigger(wiring.index, "regular");
      if (data & CR2.JSWSTART) wiring.common.trigger(wiring.index, "injected");
    }
    if (cr2.value !== previous) this.settingsChanged();
    if ((cr2.value | previous) & (CR2.EXTEN | CR2.JEXTEN)) wiring.triggersChanged();
  }

  private discarded(kind: string, what: string): void {
    const { name } = this.device;
    this.context.diagnostics.discarded(`${name} ${kind}`, () => `${name} ${what}.`);
  }

  private flags(): Flag[] {
    const { SR: sr, CR1: cr1, CR2: cr2 } = this.registers;
    const on = isSet(cr2, CR2.ADON, "ADON");
    const started = (group: Group, start: string): Condition =>
      given(this.groups[group].left > 0 || this.triggerEdges(group) !== 0, `no conversion is under way: set ${start}`);
    const regular = [
      on,
      given(!sr.has(SR.OVR), "OVR is set, which stops regular conversions"),
      started("regular", "SWSTART"),
      given(!this.wiring.request.isSelected, "the DMA reads each result, which clears it"),
    ];
    const row = (bit: SR, enable: CR1, name: string, rises: Condition[], clearedBy = BY_STORING_0): Flag =>
      flag(sr, bit, name, { rises, enables: [isSet(cr1, enable, `${name}IE`)], clearedBy });
    return [
      row(SR.EOC, CR1.EOCIE, "EOC", regular, "a read of DR"),
      row(SR.JEOC, CR1.JEOCIE, "JEOC", cr1.has(CR1.JAUTO) ? [on] : [on, started("injected", "JSWSTART")]),
      row(SR.AWD, CR1.AWDIE, "AWD", [on, isSet(cr1, CR1.AWDEN | CR1.JAWDEN, "AWDEN")]),
      row(SR.OVR, CR1.OVRIE, "OVR", [on]),
      flag(sr, SR.STRT | SR.JSTRT, "STRT", { rises: [on] }),
    ];
  }

  private powerDown(): void {
    for (const group of GROUPS) Object.assign(this.groups[group], AT_REST);
    this.convertNext(0);
  }

  /** After `delay` cycles of ADCCLK, and in no fewer than `least`. */
  private convertNext(delay: number, least: number = 0): void {
    const { groups, sequence, now } = this;
    const group = groups.injected.left > 0 ? "injected" : groups.regular.left > 0 ? "regular" : undefined;
    now.converting = group;
    now.repeatsFrom = undefined;
    if (!group) {
      this.done.cancel();
      return;
    }
    if (!groups[group].checked) this.checkStart(group);
    this.registers.SR.put(group === "regular" ? SR.STRT : SR.JSTRT, true);
    const clocks = sequence.clocks(sequence.channel(group, groups[group].rank));
    this.done.afterCycles((delay + Math.max(clocks, least)) * this.divider);
  }

  private checkStart(group: Group): void {
    this.groups[group].checked = true;
    this.rules.check("start");
    for (const { input } of this.sampled) {
      if (!input || !this.wiring.inputs.isOpen(input)) continue;
      const message = `${this.device.name} converts ${input}, which is at 0 V. Give it a voltage with --analog ${input}=VOLTS.`;
      this.context.diagnostics.reportOnce("remark", "nothing-there", `analog ${input}`, message);
    }
  }

  private measure(channel: number): number {
    const { common, inputs } = this.wiring;
    const input = this.inputOn(channel);
    return input && !common.isSwitchedOff(input) ? this.sequence.code(inputs.level(input)) : 0;
  }

  private finish(): void {
    const { groups, sequence, now, wiring } = this;
    const { SR: sr, CR1: cr1, CR2: cr2 } = this.registers;
    const group = now.converting ?? "regular";
    const progress = groups[group];
    const { rank } = progress;
    const channel = sequence.channel(group, rank);
    const code = this.measure(channel);
    const isLast = rank + 1 >= sequence.length(group);
    const value = sequence.aligned(group, rank, code);
    progress.rank = isLast ? 0 : rank + 1;
    progress.left = isLast ? 0 : progress.left - 1;
    if (sequence.tripsWatchdog(group, channel, code)) sr.put(SR.AWD, true);
    if (group === "injected") {
      this.registers[`JDR${rank + 1}`].value = value;
      if (isLast) sr.put(SR.JEOC, true);
    } else if (!this.deliver(value, isLast)) {
      sr.put(SR.OVR, true);
      const reader = cr2.has(CR2.DMA) || wiring.common.collects(wiring.index) ? "DMA" : "firmware";
      this.discarded(
        "overrun",
        `lost a result of channel ${channel}, and stopped with OVR: the ${reader} had not read the one before`,
      );
      Object.assign(progress, { rank: 0, left: 0 });
    } else if (isLast) {
      if (cr1.has(CR1.JAUTO)) groups.injected.left = Number.POSITIVE_INFINITY;
      if (cr2.has(CR2.CONT) && !cr1.has(CR1.DISCEN)) progress.left = Number.POSITIVE_INFINITY;
    }
    if (!this.gate.enabled) this.powerDown();
    this.convertNext(0, wiring.common.period(wiring.index));
    this.update();
    if (!this.repeatsUnseen) return;
    this.done.cancel();
    now.repeatsFrom = this.context.clock.cycles;
  }

  /** False if the result before it is still to be read, where that counts as an overrun (RM0090 13.8). */
  private deliver(value: number, isLast: boolean): boolean {
    const { SR: sr, CR1: cr1, CR2: cr2, DR } = this.registers;
    const { common, index } = this.wiring;
    const { now } = this;
    if (common.collects(index)) {
      if (!common.collect(index, value)) return false;
    } else if (cr2.has(CR2.DMA)) {
      if (now.awaitsDma) return false;
      now.awaitsDma = !now.dmaEnded;
    } else if (cr2.has(CR2.EOCS) && sr.has(SR.EOC)) return false;
    DR.value = value;
    if (isLast || cr2.has(CR2.EOCS) || cr1.has(CR1.DISCEN)) sr.put(SR.EOC, true);
    return true;
  }

  /** Whether more conversions would only put the input's value in DR again. */
  private get repeatsUnseen(): boolean {
    const { CR1: cr1, CR2: cr2, SR: sr } = this.registers;
    const { common, index } = this.wiring;
    if ((cr2.value & (CR2.CONT | CR2.DMA | CR2.EOCS)) !== CR2.CONT || cr1.has(CR1.AWDEN | CR1.JAUTO)) return false;
    const isAlone = this.sequence.length("regular") === 1 && !common.cooperation(index, "regular");
    return isAlone && this.now.converting === "regular" && sr.has(SR.EOC);
  }

  private latest(stored: number): number {
    const { sequence } = this;
    if (this.now.repeatsFrom === undefined) return stored;
    return sequence.aligned("regular", 0, this.measure(sequence.channel("regular", 0)));
  }

  private dataRead(master: Master): void {
    if (master === "dma" && this.wiring.request.itemsLeft === 0) this.now.dmaEnded = !this.registers.CR2.has(CR2.DDS);
    this.collected();
  }

  private update(): void {
    const { SR: sr, CR1: cr1, DR } = this.registers;
    const { now, wiring, sequence } = this;
    if (now.repeatsFrom !== undefined) {
      const period = sequence.clocks(sequence.channel("regular", 0)) * this.divider;
      DR.value = this.latest(DR.value);
      this.done.afterCycles(period - ((this.context.clock.cycles - now.repeatsFrom) % period));
      now.repeatsFrom = undefined;
    }
    wiring.line.set(
      (sr.has(SR.EOC) && cr1.has(CR1.EOCIE)) ||
        (sr.has(SR.JEOC) && cr1.has(CR1.JEOCIE)) ||
        (sr.has(SR.AWD) && cr1.has(CR1.AWDIE)) ||
        (sr.has(SR.OVR) && cr1.has(CR1.OVRIE)),
    );
    wiring.request.set(now.awaitsDma);
  }
}
