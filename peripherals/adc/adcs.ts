import type { ChipContext } from "../../base/chip-context.ts";
import { Lazy } from "../../base/lazy.ts";
import { blocksOf, namesOf } from "../../parts/blocks.ts";
import type { DmaRequests } from "../dma/requests.ts";
import type { TriggerListener } from "../tim/triggers.ts";
import { LazyPeripheral } from "../wiring/lazy-peripheral.ts";
import type { Socket, Wiring } from "../wiring/wiring.ts";
import { Adc } from "./adc.ts";
import { AdcCommon } from "./common.ts";
import { type AnalogBoard, AnalogInputs } from "./inputs.ts";
import { CR2_OFFSET, GROUPS, type Group } from "./registers.ts";

/** In EXTEN and JEXTEN. */
const [RISING, FALLING] = [1, 2];

/** A source is a timer or EXTI, and then a channel or a line. A timer's channel 0 is its TRGO. */
interface Source {
  readonly block: string;
  readonly number: number;
}

/** The chip's ADCs, each built when it is first used, with their inputs and their triggers. */
export class Adcs implements TriggerListener {
  private readonly lazyInputs: Lazy<AnalogInputs>;
  private readonly common: Lazy<AdcCommon>;
  private readonly converters: readonly Lazy<Adc>[];
  /** By EXTSEL or JEXTSEL. Nothing until an ADC has had a trigger. */
  private sources: Readonly<Record<Group, readonly Source[]>> | undefined = undefined;

  /** `timersChanged` has the timers ask again what is `wanted`. */
  constructor(wiring: Wiring, dma: DmaRequests, board: AnalogBoard, timersChanged: () => void) {
    const { context, part } = wiring;
    const { analog } = part;
    const [{ name }] = blocksOf(part, "ADC common");
    const triggersChanged = (): void => {
      this.sources ??= { regular: parse(analog.triggers.regular), injected: parse(analog.triggers.injected) };
      timersChanged();
    };
    this.lazyInputs = new Lazy(context, ({ state }) => new AnalogInputs(state, analog, board));
    this.common = new Lazy(context, (own) => {
      return new AdcCommon(own, dma.connect(name, "CDR"), () => this.converters.map(({ built }) => built));
    });
    // Any ADC's clock serves it.
    wiring.addUngated(name, new LazyPeripheral(name, this.common));
    const build = (own: ChipContext, { block, gate, lines: [line] }: Socket<"ADC">): Adc => {
      const index = namesOf(part, "ADC").indexOf(block.name);
      const shared = { common: this.common.part, inputs: this.inputs, analog, supply: board.supply, triggersChanged };
      return new Adc(own, block, { ...shared, index, gate, line, request: dma.connect(block.name, "DR") });
    };
    // ST's LL driver reads ADON of all three before it changes what they share.
    const converters = wiring.addLazily("ADC", build, CR2_OFFSET);
    this.converters = Object.values(converters);
  }

  get inputs(): AnalogInputs {
    return this.lazyInputs.part;
  }

  wanted(timer: string): number {
    let outputs = 0;
    if (this.sources) this.eachListener(timer, (number) => (outputs |= 1 << number));
    return outputs;
  }

  matters(timer: string): boolean {
    let heard = false;
    this.eachListener(timer, (_, adc) => (heard ||= adc.isHeard));
    return heard;
  }

  /** A timer's output counts as a pulse, so either edge will do. */
  fired(timer: string, outputs: number): void {
    this.eachListener(timer, (number, adc, group) => outputs & (1 << number) && this.trigger(adc, group));
  }

  extiEdge(line: number, rising: boolean): void {
    if (!this.sources) return;
    this.eachListener("EXTI", (number, adc, group) => {
      if (number === line && adc.triggerEdges(group) & (rising ? RISING : FALLING)) this.trigger(adc, group);
    });
  }

  private trigger(adc: Adc, group: Group): void {
    const index = this.converters.findIndex(({ built }) => built === adc);
    if (adc.gate.enabled) this.common.part.trigger(index, group);
  }

  private eachListener(block: string, visit: (number: number, adc: Adc, group: Group) => unknown): void {
    for (const { built: adc } of this.converters) {
      if (!adc) continue;
      for (const group of GROUPS) {
        if (adc.triggerEdges(group) === 0) continue;
        const source = this.sources?.[group][adc.triggerSource(group)];
        if (source?.block === block) visit(source.number, adc, group);
      }
    }
  }
}

function parse(list: string): Source[] {
  return list.split(" ").map((source) => {
    const [block, output] = source.split("_");
    return { block, number: Number(output.replace(/\D/g, "")) };
  });
}
