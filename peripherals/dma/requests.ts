import type { StateStore } from "../../base/state.ts";

/** A peripheral's call for one transfer. Serving it lowers it. */
export interface DmaRequest {
  set(level: boolean): void;
  /** Whether an enabled stream has selected it. */
  readonly heard: boolean;
  /** That stream's NDTR, or 0. */
  readonly itemsLeft: number;
  /** The item being moved is the last. It ends a stream that leaves the flow to the peripheral. */
  end(): void;
}

/** A stream, as its requests see it. */
export interface DmaListener {
  /** The channel that it serves now, or -1. */
  readonly activeChannel: number;
  readonly itemsLeft: number;
  requestRaised(): void;
  flowEnded(): void;
}

export const STREAMS = 8;
const CHANNELS = 8;

/** Each request's routes as "controller.stream.channel" (RM0090 Table 43 for DMA1, RM0033 Table 23 for DMA2). */
const ROUTES: Readonly<Record<string, string>> = {
  USART1_RX: "2.2.4 2.5.4",
  USART1_TX: "2.7.4",
  USART2_RX: "1.5.4",
  USART2_TX: "1.6.4",
  USART3_RX: "1.1.4",
  USART3_TX: "1.3.4 1.4.7",
  UART4_RX: "1.2.4",
  UART4_TX: "1.4.4",
  UART5_RX: "1.0.4",
  UART5_TX: "1.7.4",
  USART6_RX: "2.1.5 2.2.5",
  USART6_TX: "2.6.5 2.7.5",
  SPI1_RX: "2.0.3 2.2.3",
  SPI1_TX: "2.3.3 2.5.3",
  SPI2_RX: "1.3.0",
  SPI2_TX: "1.4.0",
  SPI3_RX: "1.0.0 1.2.0",
  SPI3_TX: "1.5.0 1.7.0",
  I2C1_RX: "1.0.1 1.5.1",
  I2C1_TX: "1.6.1 1.7.1",
  I2C2_RX: "1.2.7 1.3.7",
  I2C2_TX: "1.7.7",
  I2C3_RX: "1.2.3",
  I2C3_TX: "1.4.3",
  SDIO: "2.3.4 2.6.4",
  TIM1_UP: "2.5.6",
  TIM1_CH1: "2.1.6 2.3.6 2.6.0",
  TIM1_CH2: "2.2.6 2.6.0",
  TIM1_CH3: "2.6.6 2.6.0",
  TIM1_CH4: "2.4.6",
  TIM2_UP: "1.1.3 1.7.3",
  TIM2_CH1: "1.5.3",
  TIM2_CH2: "1.6.3",
  TIM2_CH3: "1.1.3",
  TIM2_CH4: "1.6.3 1.7.3",
  TIM3_UP: "1.2.5",
  TIM3_CH1: "1.4.5",
  TIM3_CH2: "1.5.5",
  TIM3_CH3: "1.7.5",
  TIM3_CH4: "1.2.5",
  TIM4_UP: "1.6.2",
  TIM4_CH1: "1.0.2",
  TIM4_CH2: "1.3.2",
  TIM4_CH3: "1.7.2",
  TIM5_UP: "1.0.6 1.6.6",
  TIM5_CH1: "1.2.6",
  TIM5_CH2: "1.4.6",
  TIM5_CH3: "1.0.6",
  TIM5_CH4: "1.1.6 1.3.6",
  TIM6_UP: "1.1.7",
  TIM7_UP: "1.2.1 1.4.1",
  TIM8_UP: "2.1.7",
  TIM8_CH1: "2.2.7 2.2.0",
  TIM8_CH2: "2.3.7 2.2.0",
  TIM8_CH3: "2.4.7 2.2.0",
  TIM8_CH4: "2.7.7",
};

/** The wires from the peripherals to the sixteen streams, of which DMA1's come first. */
export class DmaRequests {
  readonly streams: DmaListener[] = [];
  private readonly levels: Uint8Array;
  /** The requests on each channel of each stream, as indices into `levels`. */
  private readonly wired: number[][] = Array.from({ length: 2 * STREAMS * CHANNELS }, () => []);
  private count: number = 0;

  constructor(state: StateStore) {
    this.levels = state.array(new Uint8Array(Object.keys(ROUTES).length));
  }

  /** Wires up a request such as `USART3_RX`. One that the chip does not route leads nowhere. */
  connect(name: string): DmaRequest {
    if (!(name in ROUTES)) return { set: (): void => {}, heard: false, itemsLeft: 0, end: (): void => {} };
    const { levels, streams } = this;
    const index = this.count++;
    const routes = ROUTES[name].split(" ").map((route) => {
      const [controller, stream, channel] = route.split(".").map(Number);
      return { stream: (controller - 1) * STREAMS + stream, channel };
    });
    for (const { stream, channel } of routes) this.wired[stream * CHANNELS + channel].push(index);
    const hearer = (): DmaListener | undefined =>
      streams[routes.find(({ stream, channel }) => streams[stream].activeChannel === channel)?.stream ?? -1];
    return {
      set(level: boolean): void {
        levels[index] = Number(level);
        if (!level) return;
        for (const { stream, channel } of routes) {
          if (streams[stream].activeChannel === channel) streams[stream].requestRaised();
        }
      },
      get heard(): boolean {
        return hearer() !== undefined;
      },
      get itemsLeft(): number {
        return hearer()?.itemsLeft ?? 0;
      },
      end: (): void => hearer()?.flowEnded(),
    };
  }

  isRaised(stream: number, channel: number): boolean {
    return this.wired[stream * CHANNELS + channel].some((index) => this.levels[index] !== 0);
  }

  acknowledge(stream: number, channel: number): void {
    for (const index of this.wired[stream * CHANNELS + channel]) this.levels[index] = 0;
  }
}
