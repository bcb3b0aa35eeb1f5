// The blocks of the STM32F4's lines, as differences from the F217's. Addresses, bits and interrupts are those of ST's CMSIS
// headers, and DMA routes those of RM0090 Tables 42 and 43.

import { type Block, type BlockOf, on, row } from "./blocks.ts";
import { F2_BLOCKS, F2_INTERRUPTS } from "./stm32f2-blocks.ts";

/** By IRQ number. A line has the first of them, with gaps where it lacks a block. */
export const F4_INTERRUPTS: readonly string[] = [
  ...F2_INTERRUPTS,
  ..."FPU UART7 UART8 SPI4 SPI5 SPI6 SAI1 LTDC LTDC_ER DMA2D".split(" "),
];

/** What any line has. */
export const F4_BLOCKS: readonly Block[] = [
  ...F2_BLOCKS,
  row("SPI", "SPI4", 0x40013400, on("APB2", 13), "SPI4", { dma: { RX: "2.0.4 2.3.5", TX: "2.1.4 2.4.5" } }),
  row("SPI", "SPI5", 0x40015000, on("APB2", 20), "SPI5", { dma: { RX: "2.3.2 2.5.7", TX: "2.4.2 2.6.7" } }),
  row("SPI", "SPI6", 0x40015400, on("APB2", 21), "SPI6", { dma: { RX: "2.6.1", TX: "2.5.1" } }),
  row("USART", "UART7", 0x40007800, on("APB1", 30), "UART7", { dma: { RX: "1.3.5", TX: "1.1.5" } }),
  row("USART", "UART8", 0x40007c00, on("APB1", 31), "UART8", { dma: { RX: "1.6.5", TX: "1.0.5" } }),
  row("GPIO", "GPIOJ", 0x40022400, on("AHB1", 9)),
  row("GPIO", "GPIOK", 0x40022800, on("AHB1", 10)),
  row("other", "SAI1", 0x40015800, on("APB2", 22), "SAI1"),
  row("other", "LTDC", 0x40016800, on("APB2", 26), "LTDC LTDC_ER"),
  row("other", "DMA2D", 0x4002b000, on("AHB1", 23), "DMA2D", { bytes: 0xc00 }),
  row("other", "I2S2ext", 0x40003400),
  row("other", "I2S3ext", 0x40004000),
];

const names = (list: string): string[] => list.split(" ");

const ONLY_ON_F429 = "SPI6 UART7 UART8 GPIOJ GPIOK SAI1 LTDC DMA2D";

/** By line, what its die lacks of those. */
export const NOT_ON_F405: readonly string[] = names(`SPI4 SPI5 ${ONLY_ON_F429}`);
export const NOT_ON_F411: readonly string[] = names(
  "GPIOF GPIOG GPIOI BKPSRAM RNG USART3 UART4 UART5 TIM6 TIM7 TIM8 TIM12 TIM13 TIM14 OTG_HS CAN1 CAN2 DAC ADC2 ADC3 " +
    `ETH DCMI CRYP HASH FSMC ${ONLY_ON_F429}`,
);
export const NOT_ON_F401: readonly string[] = [...NOT_ON_F411, "SPI5"];

/** The routes that the F401 adds, and those that the F411 adds to them, as ST's CubeMX lists them. */
export const F401_ROUTES: Routes = { I2C3: { RX: "1.1.1", TX: "1.5.6" } };
export const F411_ROUTES: Routes = {
  ...F401_ROUTES,
  I2C1: { TX: "1.1.0" },
  USART2: { RX: "1.7.6" },
  SPI1: { TX: "2.2.2" },
  SPI4: { RX: "2.4.4" },
  SPI5: { TX: "2.5.5" },
};

export type Routes = Readonly<Record<string, Readonly<Record<string, string>>>>;

export function withRoutes(block: Block, routes: Routes): Block {
  const added = Object.entries(routes[block.name] ?? {}).map(([request, more]) => [
    request,
    `${block.dma?.[request]} ${more}`,
  ]);
  return added.length === 0 ? block : { ...block, dma: { ...block.dma, ...Object.fromEntries(added) } };
}

/** All lines but the F405's have the temperature sensor on VBAT's channel, where VBAT comes first. */
export function withSharedSensor(block: Block, keepsChannel16: boolean): Block {
  if (block.name !== "ADC1") return block;
  const inputs = (block as BlockOf<"ADC">).inputs.replace(
    "TEMP VREFINT VBAT",
    `${keepsChannel16 ? "TEMP" : "-"} VREFINT VBAT/TEMP`,
  );
  return { ...block, inputs } as Block;
}
