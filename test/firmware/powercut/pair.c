/*
 * Keeps a word and its complement, and hangs at every boot if they disagree. Of the seven cuts in its two programs, only the first
 * and the last leave a device that works. With ON_REQUEST it stores only when a host calls `save`; LOCKED forgets the keys.
 */
#include "stm32f2.h"

enum { PAIR = 0x08004000, SETTING = 0x5EED1234 };

__attribute__((noinline, used)) void save(void) {
#ifndef LOCKED
  flash_unlock();
#endif
  flash_program(PAIR, SETTING);
  flash_program(PAIR + 4, ~SETTING);
}

__attribute__((noinline)) void sulk(void) {
  for (;;) __asm__ volatile("nop");
}

__attribute__((noinline)) void work(void) {
  for (;;) __asm__ volatile("wfi");
}

static void say(const char *text) {
  RCC_APB1ENR |= 1 << 18;
  USART_BRR(USART3) = 139;
  USART_CR1(USART3) = USART_CR1_UE | USART_CR1_TE;
  for (; *text; text++) {
    while (!(USART_SR(USART3) & USART_SR_TXE)) {
    }
    USART_DR(USART3) = *text;
  }
}

int main(void) {
  int is_blank = REG32(PAIR) == 0xFFFFFFFF;
  if (!is_blank && REG32(PAIR) != ~REG32(PAIR + 4)) sulk();
#ifndef ON_REQUEST
  if (is_blank) save();
#endif
  say("ready\n");
  work();
}
