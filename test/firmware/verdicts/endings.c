/* Ways to end well and badly. The first byte of OTP chooses one. */
#include "semihosting.h"
#include "stm32f2.h"

#define SCENE REG8(0x1FFF7800)
#define OPAQUE __attribute__((noinline))

volatile uint32_t errors, area[16] __attribute__((aligned(8)));
volatile struct { uint8_t flag, neighbour[3]; } packed __attribute__((aligned(4))) = {0, {1, 2, 3}};
__asm__(".set flag, packed\n.size flag, 1\n.type flag, %object\n.global flag");

OPAQUE void led(int number) { GPIO_BSRR('B') = 1 << number; }

OPAQUE void halt(void) {
  for (;;) INSTRUCTION("wfi");
}

void Error_Handler(void)
{
  INSTRUCTION("cpsid i");
  while (1) {
  }
}

/* It ends as a success does, so a compiler may share the code. */
static inline __attribute__((always_inline)) void assert_failed(void)
{
  led(3);
  halt();
}

OPAQUE void panic(int fatal) {
  errors++;
  if (fatal) halt();
}

OPAQUE void _exit(int status) {
  led(status & 7);
  for (;;) {
  }
}

/* Its test is cheap and the rest is not, so GCC splits it. */
void log_error(int code)
{
  if (!code) return;
  errors++;
  show("code", code), show("sr", FLASH_SR), show("cr", FLASH_CR), show("optcr", FLASH_OPTCR), show("acr", FLASH_ACR);
}

OPAQUE uint32_t crc(const uint8_t *bytes, int length, uint32_t polynomial) {
  uint32_t sum = ~0u;
  while (length--) {
    sum ^= *bytes++;
    for (int bit = 0; bit < 8; bit++) sum = sum >> 1 ^ (sum & 1 ? polynomial : 0);
  }
  return sum;
}

static inline __attribute__((always_inline)) uint32_t mix(uint32_t rounds)
{
  uint32_t sum = 0;
  while (rounds--) sum = sum * 31 + errors;
  return sum;
}

static inline __attribute__((always_inline)) void count_error(void)
{
  errors = 1;
}

void EXTI1_IRQHandler(void) { halt(); }
void EXTI2_IRQHandler(void) { led(2); }
void SVC_Handler(void) {}
void HardFault_Handler(void) {
  for (;;) {
  }
}
void (*volatile wild)(void) = HardFault_Handler;

static void raise_interrupt(int irq) {
  enable_interrupt(irq);
  NVIC_ISPR(irq) = 1 << irq;
  barrier();
}

int main(void) {
  if (SCENE == 1) Error_Handler();
  if (SCENE == 2) assert_failed();
  if (SCENE == 3) Error_Handler();
  if (SCENE == 4 || SCENE == 5) panic(SCENE == 4);
  if (SCENE == 6 || SCENE == 7) _exit(SCENE == 6 ? 3 : 0);
  if (SCENE == 8) raise_interrupt(6);
  if (SCENE == 9) raise_interrupt(7);
  if (SCENE == 10) SCB_SCR = 1 << 1, raise_interrupt(8);
  if (SCENE == 11) wild();
  log_error(SCENE == 12);
  log_error(SCENE == 13);
  if (SCENE == 14) {
    for (int at = 0; at < 20; at++) errors += crc((const uint8_t *)0x08000000 + at, 256, 0xEDB88320);
    errors += crc((const uint8_t *)0x08000000, SCENE, SCENE);
  }
  if (SCENE == 15) errors = mix(SCENE), errors = mix(SCENE + 2);
  if (SCENE == 16) {
    __asm volatile("msr psp, %0; movs r0, #2; msr control, r0; isb; movs r0, #0x55; svc 0; movs r0, #0; svc 0;"
                   "msr control, r0; isb" ::"r"(&area[8]) : "r0", "cc", "memory");
  }
  if (SCENE == 17) packed.flag = 1;
  if (SCENE == 18) count_error();
  if (SCENE == 19) return 0;
  led(1);
  halt();
}
