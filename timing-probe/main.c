/* Times a few kernels on any STM32F2, for `flashline timing-probe` to read. It needs no crystal, and VDD of 2.1 V or more. */
#include "stm32f2.h"

#define FLASH_KILOBYTES REG16(0x1FFF7A22)
#define GPIO_AFRH(port) GPIO_REGISTER(port, 0x24)

enum { ICRST = 1 << 11, DCRST = 1 << 12, PPRE1_4 = 5 << 10, PPRE2_2 = 4 << 13, USART3EN = 1 << 18, USART3_FUNCTION = 7 };
enum { SLOW = 7, PREFETCH = SLOW | FLASH_ACR_PRFTEN, CACHE = SLOW | FLASH_ACR_ICEN, BOTH = PREFETCH | CACHE };
enum { FLASH_A = 0x08000000, FLASH_B = 0x08000040, SRAM1 = 0x20008000, SRAM2 = 0x2001C000 };
enum { GPIOC_IDR = 0x40020810, IWDG_SR = 0x4000300C, EXTI_IMR = 0x40013C00 };

typedef uint32_t Kernel(uint32_t a, uint32_t b);
Kernel hops, loads_in_prefetch, loads_in_cached_code, misses_from_cached_code, stride, slow_lines, slow_and_fast_lines;
Kernel narrow_taken, narrow_not_taken, wide_taken, spaced_loads, close_loads, stores_and_loads, it_after_muls;
Kernel supervisor_calls, code_in_sram;

/* A kernel runs twice from empty caches, with one value of FLASH_ACR each time. The second run counts. */
static const struct {
  const char *name;
  Kernel *kernel;
  uint32_t first_acr, acr, a, b;
} tests[] = {
    {"hops", hops, PREFETCH, PREFETCH},
    {"loads-in-prefetch", loads_in_prefetch, PREFETCH, PREFETCH, FLASH_A, FLASH_B},
    {"loads-in-cached-code", loads_in_cached_code, CACHE, BOTH, FLASH_A, FLASH_B},
    {"misses-from-cached-code", misses_from_cached_code, CACHE, BOTH},
    {"stride-64", stride, CACHE, CACHE, 64, 40},
    {"stride-128", stride, CACHE, CACHE, 128, 16},
    {"stride-256", stride, CACHE, CACHE, 256, 6},
    {"after-timely-prefetch", slow_lines, BOTH, CACHE},
    {"slow-and-fast-lines", slow_and_fast_lines, PREFETCH, PREFETCH},
    {"narrow-taken", narrow_taken, SLOW, SLOW},
    {"narrow-not-taken", narrow_not_taken, SLOW, SLOW},
    {"wide-taken", wide_taken, SLOW, SLOW},
    {"data-line", close_loads, CACHE, CACHE, FLASH_A},
    {"gpio-loads", spaced_loads, 0, 0, GPIOC_IDR},
    {"sram2-loads", spaced_loads, 0, 0, SRAM2},
    {"sram2-stores-and-loads", stores_and_loads, 0, 0, SRAM2},
    {"apb1-close-loads", close_loads, 0, 0, IWDG_SR},
    {"apb1-spaced-loads", spaced_loads, 0, 0, IWDG_SR},
    {"apb2-spaced-loads", spaced_loads, 0, 0, EXTI_IMR},
    {"it-after-muls", it_after_muls, 0, 0},
    {"supervisor-calls", supervisor_calls, 0, 0},
    {"code-in-sram", code_in_sram, 0, 0, SRAM1},
};

/* At the start of SRAM, where a debugger can read it on a board that has no serial port. */
NOINIT static char text[1024];
static char *end = text;

static void append(const char *word) {
  while (*word) *end++ = *word++;
  *end = 0;
}

static void append_line(const char *name, uint32_t value) {
  char digits[11] = {0}, *first = digits + 10;
  do *--first = '0' + value % 10;
  while (value /= 10);
  append(name);
  append(" ");
  append(first);
  append("\r\n");
}

static void measure(void) {
  uint32_t sum = 0;
  append("\r\n");
  append_line("flashline-timing-probe", 1);
  for (uint32_t index = 0; index < sizeof tests / sizeof *tests; index++) {
    const typeof(*tests) *test = &tests[index];
    /* Some smaller parts have nothing at that address. */
    if (test->a == SRAM2 && FLASH_KILOBYTES < 512) continue;
    FLASH_ACR = SLOW;
    FLASH_ACR = SLOW | ICRST | DCRST;
    FLASH_ACR = test->first_acr;
    test->kernel(test->a, test->b);
    FLASH_ACR = test->acr;
    const uint32_t cycles = test->kernel(test->a, test->b);
    append_line(test->name, cycles);
    sum += cycles;
  }
  append_line("sum", sum);
}

static void connect(char port, uint32_t pin) {
  GPIO_AFRH(port) |= USART3_FUNCTION << 4 * (pin - 8);
  GPIO_MODER(port) |= 2u << 2 * pin;
}

int main(void) {
  RCC_AHB1ENR |= 1 << ('C' - 'A') | 1 << ('D' - 'A');
  RCC_APB1ENR |= USART3EN;
  RCC_CFGR = PPRE1_4 | PPRE2_2;
  start_cycle_counter();
  measure();

  RCC_CFGR = 0;
  connect('C', 10);
  connect('D', 8);
  USART_BRR(USART3) = (16000000 + 115200 / 2) / 115200;
  USART_CR1(USART3) = USART_CR1_UE | USART_CR1_TE;
  for (;;) {
    for (const char *letter = text; *letter; letter++) {
      while (!(USART_SR(USART3) & USART_SR_TXE)) {
      }
      USART_DR(USART3) = *letter;
    }
    for (const uint32_t start = DWT_CYCCNT; DWT_CYCCNT - start < 2 * 16000000;) {
    }
  }
}
