const streams = (dma: number, ...numbers: number[]): string => numbers.map((n) => `DMA${dma}_Stream${n}`).join(" ");
const can = (number: number): string => ["TX", "RX0", "RX1", "SCE"].map((line) => `CAN${number}_${line}`).join(" ");

/** By IRQ number, as CMSIS names their handlers. */
export const INTERRUPT_NAMES: readonly string[] = [
  "WWDG PVD TAMP_STAMP RTC_WKUP FLASH RCC EXTI0 EXTI1 EXTI2 EXTI3 EXTI4",
  `${streams(1, 0, 1, 2, 3, 4, 5, 6)} ADC ${can(1)} EXTI9_5`,
  "TIM1_BRK_TIM9 TIM1_UP_TIM10 TIM1_TRG_COM_TIM11 TIM1_CC TIM2 TIM3 TIM4",
  "I2C1_EV I2C1_ER I2C2_EV I2C2_ER SPI1 SPI2 USART1 USART2 USART3 EXTI15_10 RTC_Alarm OTG_FS_WKUP",
  `TIM8_BRK_TIM12 TIM8_UP_TIM13 TIM8_TRG_COM_TIM14 TIM8_CC ${streams(1, 7)} FSMC SDIO TIM5 SPI3 UART4 UART5`,
  `TIM6_DAC TIM7 ${streams(2, 0, 1, 2, 3, 4)} ETH ETH_WKUP ${can(2)} OTG_FS ${streams(2, 5, 6, 7)} USART6`,
  "I2C3_EV I2C3_ER OTG_HS_EP1_OUT OTG_HS_EP1_IN OTG_HS_WKUP OTG_HS DCMI CRYP HASH_RNG",
].flatMap((row) => row.split(" "));
