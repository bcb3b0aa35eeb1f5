/* An update with no bootloader. Version 1 copies the image at STAGED into the bank that it does not run from, and turns
   BFB2 round. Each version prints its number and FB_MODE, and then sums a table, which is wrong if it is not whole.
   With SPLITS it is for a part with 1 MB, and first sets DB1M if that is clear. */
#include "semihosting.h"
#include "stm32f2.h"

#define SYSCFG_MEMRMP REG32(0x40013800)

#ifdef SPLITS
enum { OTHER_BANK = 0x08080000, STAGED = 0x08060000 };
#else
enum { OTHER_BANK = 0x08100000, STAGED = 0x080E0000 };
#endif
enum { IMAGE_BYTES = 2048, FB_MODE = 1 << 8, BFB2 = 1 << 4, DB1M = 1 << 30 };

__attribute__((used)) static const uint32_t table[64] = {[0 ... 63] = VERSION};

void SysTick_Handler(void) {}

static void toggle_option(uint32_t bit) {
  REG32(0x40023C08) = 0x08192A3B;
  REG32(0x40023C08) = 0x4C5D6E7F;
  REG32(0x40023C14) ^= bit;
  REG32(0x40023C14) |= 2;
  flash_wait();
}

static _Noreturn void reset(void) {
  SCB_AIRCR = AIRCR_VECTKEY | AIRCR_SYSRESETREQ;
  for (;;) {
  }
}

int main(void) {
#ifndef LEAVES_VTOR
  SCB_VTOR = 0x08000000;
#endif
  RCC_APB2ENR |= 1 << 14;
  const uint32_t swapped = SYSCFG_MEMRMP & FB_MODE;
  start_systick(160000);
  if (VERSION == 2) {
    uint32_t sum = 0;
    for (uint32_t index = 0; index < 64 * 100; index++) sum += ((const volatile uint32_t *)table)[index % 64];
    INSTRUCTION("wfi");
    show("FB_MODE", swapped);
    show("sum", sum);
    return 0;
  }
  flash_unlock();
#ifdef SPLITS
  if (!(REG32(0x40023C14) & DB1M)) {
    toggle_option(DB1M);
    reset();
  }
#endif
#ifdef CHOOSES_FIRST
  if (!(REG32(0x40023C14) & BFB2)) toggle_option(BFB2);
#endif
#ifdef CACHES
  FLASH_ACR = FLASH_ACR_DCEN;
#endif
  flash_erase(swapped ? 0 : 16);
  for (uint32_t at = 0; at < IMAGE_BYTES; at += 4) flash_program(OTHER_BANK + at, REG32(STAGED + at));
#ifndef CHOOSES_FIRST
  toggle_option(BFB2);
#endif
  reset();
}
