/* The few registers of the chip that most test programs need. */
#pragma once
#include "cortex-m3.h"
#include "interrupts.h"

#define FLASH_ACR REG32(0x40023C00)
#define FLASH_KEYR REG32(0x40023C04)
#define FLASH_OPTKEYR REG32(0x40023C08)
#define FLASH_SR REG32(0x40023C0C)
#define FLASH_CR REG32(0x40023C10)
#define FLASH_OPTCR REG32(0x40023C14)

#define FLASH_KEY1 0x45670123u
#define FLASH_KEY2 0xCDEF89ABu
#define FLASH_CR_SNB(sector) ((sector) << 3)
#define FLASH_CR_LOCK 0x80000000u
enum { FLASH_ACR_PRFTEN = 1 << 8, FLASH_ACR_ICEN = 1 << 9, FLASH_ACR_DCEN = 1 << 10, FLASH_SR_BSY = 1 << 16 };
enum { FLASH_CR_PG = 1, FLASH_CR_SER = 2, FLASH_CR_PSIZE_X32 = 2 << 8, FLASH_CR_STRT = 1 << 16 };

#define RCC_CR REG32(0x40023800)
#define RCC_PLLCFGR REG32(0x40023804)
#define RCC_CFGR REG32(0x40023808)
#define RCC_AHB1ENR REG32(0x40023830)
#define RCC_APB1ENR REG32(0x40023840)
#define RCC_APB2ENR REG32(0x40023844)
#define RCC_CSR REG32(0x40023874)

/* The port is a letter: GPIO_ODR('B'). */
#define GPIO_REGISTER(port, offset) REG32(0x40020000 + ((port) - 'A') * 0x400 + (offset))
#define GPIO_MODER(port) GPIO_REGISTER(port, 0x00)
#define GPIO_IDR(port) GPIO_REGISTER(port, 0x10)
#define GPIO_ODR(port) GPIO_REGISTER(port, 0x14)
#define GPIO_BSRR(port) GPIO_REGISTER(port, 0x18)

enum { USART1 = 0x40011000, USART2 = 0x40004400, USART3 = 0x40004800 };
#define USART_SR(usart) REG32((usart) + 0x00)
#define USART_DR(usart) REG32((usart) + 0x04)
#define USART_BRR(usart) REG32((usart) + 0x08)
#define USART_CR1(usart) REG32((usart) + 0x0C)
enum { USART_SR_RXNE = 1 << 5, USART_SR_TC = 1 << 6, USART_SR_TXE = 1 << 7 };
enum { USART_CR1_RE = 1 << 2, USART_CR1_TE = 1 << 3, USART_CR1_UE = 1 << 13 };

static inline void flash_wait(void) {
  while (FLASH_SR & FLASH_SR_BSY) {
  }
}

static inline void flash_unlock(void) {
  FLASH_KEYR = FLASH_KEY1;
  FLASH_KEYR = FLASH_KEY2;
}

static inline void flash_erase(uint32_t sector) {
  FLASH_CR = FLASH_CR_PSIZE_X32 | FLASH_CR_SER | FLASH_CR_SNB(sector);
  FLASH_CR |= FLASH_CR_STRT;
  flash_wait();
  FLASH_CR = 0;
}

static inline void flash_program(uint32_t address, uint32_t word) {
  FLASH_CR = FLASH_CR_PSIZE_X32 | FLASH_CR_PG;
  REG32(address) = word;
  flash_wait();
  FLASH_CR = 0;
}

/* HCLK at 120 MHz from the HSI, with three wait states and the whole ART on. APB1 is at 30 MHz and APB2 at 60. */
static inline void run_at_120_mhz(void) {
  enum { PLLON = 1 << 24, PLLRDY = 1 << 25, SW_PLL = 2, SWS = 3 << 2, PPRE1_4 = 5 << 10, PPRE2_2 = 4 << 13 };
  enum { PLLM = 16, PLLN = 240, PLLQ = 5 };
  RCC_PLLCFGR = PLLM | PLLN << 6 | PLLQ << 24;
  RCC_CR |= PLLON;
  while (!(RCC_CR & PLLRDY)) {
  }
  FLASH_ACR = 3 | FLASH_ACR_PRFTEN | FLASH_ACR_ICEN | FLASH_ACR_DCEN;
  RCC_CFGR = PPRE1_4 | PPRE2_2 | SW_PLL;
  while ((RCC_CFGR & SWS) != SW_PLL << 2) {
  }
}
