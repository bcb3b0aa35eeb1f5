/* Failures whose cause lies in an earlier line, handler or boot. With APP it is the program that some of them start. */
#include <string.h>

#include "scene.h"

#define BACKUP REG32(0x40002850)
#define TIM2(offset) REG32(0x40000000 + (offset))
#define STAGED 0x08020000u

#ifdef APP
volatile uint32_t settings[64] = {[63] = 9600};
int main(void) { return settings[63] == 9600 ? 0 : 3; }
#else

enum Scene {
  ERASES_WHAT_IT_WROTE, WRITES_TWICE, SUMS_A_HOLE, COPIES_AND_IGNORES, LOCKED_BY_HANDLER, PG_CLEARED_BY_HANDLER,
  LOCKS_TOO_SOON, FLAG_OVERWRITTEN, MESSAGE_WIPED, READS_NOISE, OVERRUNS_BUFFER, SMASHES_RETURN, TIMES_OUT, WAITS_AND_WINS,
  CLEARS_WITH_ZERO, DROPS_A_BYTE, DMA_OVERRUNS, FAILS_AFTER_LONG_WAIT, NEVER_CLEARS_FLAG, TICKS_TOO_FAST, SLEEPS_BETWEEN_TICKS, TASK_RUNS_INTO_TASK, TASK_REUSES_STACK,
  STARTS_APPLICATION, JUMPS_WITH_SLOT_AS_SP, LOADS_SP_TWICE, INSTALLS_WHOLE_BLOCKS, INSTALLS_ALL, REFUSES_APPLICATION, CALLS_UNNAMED_CODE,
  STORES_NEIGHBOURS, COPIES_TOO_MUCH, WARNED_IN_A_WAIT, FILLS_BACKUP, TIMES_OUT_BY_TICKS,
};

static volatile uint32_t ticks, message, sink;
static uint32_t pool[512] __attribute__((aligned(8))), *saved[2], running;
static volatile uint8_t packet[8] __attribute__((section(".data.packet"), aligned(4)));
static volatile uint32_t mode __attribute__((section(".data.packet")));

APART static void put(uint32_t address, uint32_t word) { flash_program(address, word); /* @put */ }

static int is_first_boot(void) { return !(RCC_CSR & 1 << 28); }

void SysTick_Handler(void) {
  ticks++;
  if (SCENE(0) == LOCKED_BY_HANDLER) FLASH_CR = FLASH_CR_LOCK; /* @locks */
  if (SCENE(0) == PG_CLEARED_BY_HANDLER) FLASH_CR = 0; /* @clears */
  if (SCENE(0) == WARNED_IN_A_WAIT) REG32(0x08010000) = 0;
}

void TIM2_IRQHandler(void) { sink = TIM2(0x24); }

__attribute__((used)) uint32_t *next_task(uint32_t *sp) {
  if (sp) saved[running] = sp, running ^= 1;
  return saved[running];
}

__attribute__((naked)) void SVC_Handler(void) {
  __asm volatile("mrs r0, psp; cbz r0, 1f; stmdb r0!, {r4-r11}; 1: bl next_task; ldmia r0!, {r4-r11}; msr psp, r0; mvn lr, #2; bx lr");
}

static void yield(void) { __asm volatile("svc 0" ::: "memory"); }

APART static void use_a_page(void) {
  volatile uint32_t page[160];
  for (int i = 0; i < 160; i++) page[i] = 0;
  sink = page[0];
}

static void lower_task(void) {
  yield();
  exit_with(0);
}

static void upper_task(void) {
  use_a_page();
  if (SCENE(0) == TASK_REUSES_STACK) exit_with(0);
  yield();
}

static uint32_t *task(uint32_t *top, void (*entry)(void)) {
  top[-1] = 1 << 24;
  top[-2] = (uint32_t)entry & ~1;
  return top - 16;
}

APART static void fill(volatile uint8_t *to, int length) {
  while (length--) *to++ = 0x40; /* @fill */
}

static void store_neighbours(volatile uint32_t *to);

APART static void parse(void) {
  volatile uint8_t line[8];
  fill(line, 24); /* @parse */
  sink = line[0];
}

static int wait_for_timer(void) {
  for (int tries = 0; !(TIM2(0x10) & 1); tries++) { /* @poll */
    if (tries == 200) return 1;
  }
  return 0;
}

static void jump(uint32_t sp) {
  SCB_VTOR = APPLICATION;
  __asm volatile("msr msp, %0; bx %1" ::"r"(sp), "r"(REG32(APPLICATION + 4))); /* @jump */
}

static void install(uint32_t bytes) {
  flash_unlock();
  flash_erase(2);
  for (uint32_t at = 0; at < bytes; at += 4) put(APPLICATION + at, REG32(STAGED + at));
  FLASH_CR = FLASH_CR_LOCK;
  jump(REG32(APPLICATION));
}

__asm(".section .text.unnamed, \"ax\"; .thumb; .balign 2; .Lunnamed: push {r4, lr}; movs r4, #50; 1: subs r4, #1; bne 1b; str r0, [r0]; pop {r4, pc}; .text");

APART static void clear(uint32_t *to) {
  register uint32_t *r0 __asm("r0") = to;
  __asm volatile("bl .Lunnamed" ::"r"(r0) : "lr", "cc", "memory"); /* @calls */
}

int main(void) {
  const uint32_t staged_bytes = SCENE(1) | SCENE(2) << 8;
  uint32_t sum = 0;
  switch (SCENE(0)) {
  case ERASES_WHAT_IT_WROTE:
    flash_unlock();
    put(0x08010000, 0x1234); /* @writes */
    flash_erase(4); /* @erases */
    return REG32(0x08010000) != 0x1234; /* @checks */
  case WRITES_TWICE:
    flash_unlock();
    put(0x08010000, 1); /* @first */
    put(0x08010000, 2);
    return 0;
  case SUMS_A_HOLE:
    flash_unlock();
    flash_erase(4); /* @prepares */
    for (uint32_t at = 0; at < 0x8000; at += 4) {
      if (at < 0x400 || at >= 0x500) put(0x08010000 + at, 1); /* @fills */
    }
    for (uint32_t at = 0; at < 0x8000; at += 4) sum += REG32(0x08010000 + at);
    return sum != 0x2000;
  case COPIES_AND_IGNORES:
    sink = REG32(0x08010000);
    return 1;
  case LOCKED_BY_HANDLER:
  case PG_CLEARED_BY_HANDLER:
    flash_unlock();
    FLASH_CR = FLASH_CR_PSIZE_X32 | FLASH_CR_PG;
    start_systick(2000);
    for (uint32_t at = 0; at < 128; at += 4) REG32(0x08010000 + at) = at, flash_wait();
    return 0;
  case LOCKS_TOO_SOON:
    flash_unlock();
    put(0x08010000, 1);
    FLASH_CR = FLASH_CR_LOCK; /* @relocks */
    put(0x08010004, 2);
    return 0;
  case FLAG_OVERWRITTEN:
    RCC_APB1ENR |= 1 << 28;
    REG32(0x40007000) |= 1 << 8;
    if (is_first_boot()) {
      BACKUP = 0xB007; /* @flags */
      system_reset();
    }
    BACKUP = 0x32F2; /* @calendar */
    return BACKUP != 0xB007;
  case MESSAGE_WIPED:
    if (!is_first_boot()) return message != 0xB007;
    message = 0xB007; /* @message */
    system_reset();
  case READS_NOISE:
    return REG32(0x20010000) != 0;
  case OVERRUNS_BUFFER:
    fill(packet, 12);
    return mode != 0;
  case STORES_NEIGHBOURS:
    for (int turn = 0; turn < 3; turn++) __asm volatile("strd %1, %1, [%0, #4]" ::"r"(packet), "r"(7) : "memory");
    if (mode != 7) return 0;
    store_neighbours((volatile uint32_t *)packet);
    return mode != 0;
  case COPIES_TOO_MUCH:
    memcpy((void *)packet, "twelve bytes", 12 + sink);
    return mode != 0;
  case WARNED_IN_A_WAIT:
    start_systick(2000);
    RCC_APB1ENR |= 1;
    TIM2(0x2C) = 3000;
    TIM2(0) = 1;
    while (!(TIM2(0x10) & 1)) {
    }
    return 0;
  case TIMES_OUT_BY_TICKS:
    start_systick(16000);
    RCC_APB1ENR |= 1;
    while (!(TIM2(0x10) & 1)) {
      if (ticks == 5) exit_with(1);
    }
    return 0;
  case FILLS_BACKUP:
    RCC_APB1ENR |= 1 << 28;
    REG32(0x40007000) |= 1 << 8;
    for (uint32_t i = 0; i < 4 + sink; i++) (&BACKUP)[i] = i + 1;
    for (uint32_t i = 0; i < 4 + sink; i++) {
      if ((&BACKUP)[i] == 9) return 0;
    }
    return 1;
  case SMASHES_RETURN:
    parse();
    return 0;
  case TIMES_OUT:
  case WAITS_AND_WINS:
    RCC_APB1ENR |= 1;
    TIM2(0x2C) = 500;
    TIM2(0) = SCENE(0) == WAITS_AND_WINS;
    return 1 + wait_for_timer();
  case CLEARS_WITH_ZERO:
    REG32(0x08010000) = 0;
    if (FLASH_SR & 1 << 7) FLASH_SR = 0; /* @zero */
    if (FLASH_SR & 1 << 7) exit_with(1);
    return 0;
  case DROPS_A_BYTE:
    start_receiver();
    while (!(USART_SR(USART3) & 1 << 5)) {
    }
    (void)USART_DR(USART3);
    sink = ticks + message;
    return 1;
  case DMA_OVERRUNS:
    RCC_AHB1ENR |= 1 << 22;
    REG32(0x40026418) = (uint32_t)pool, REG32(0x4002641C) = (uint32_t)packet, REG32(0x40026414) = 3;
    REG32(0x40026410) = 2 << 13 | 2 << 11 | 3 << 9 | 2 << 6 | 1;
    while (REG32(0x40026410) & 1) {
    }
    return packet[0] != 1;
  case FAILS_AFTER_LONG_WAIT:
    start_systick(16000);
    while (ticks < 300) sink++;
    if (REG32(0x08010000) != 0xC0DE) { /* @late */
      for (;;) sink++;
    }
    return 0;
  case NEVER_CLEARS_FLAG:
    RCC_APB1ENR |= 1;
    TIM2(0x2C) = 5000;
    TIM2(0x0C) = TIM2(0) = 1;
    enable_interrupt(28);
    for (;;) sink++;
  case TICKS_TOO_FAST:
    start_systick(16);
    for (;;) sink++;
  case SLEEPS_BETWEEN_TICKS:
    enable_interrupt(39);
    start_systick(32000);
    for (;;) __asm volatile("wfi");
  case TASK_RUNS_INTO_TASK:
  case TASK_REUSES_STACK:
    saved[0] = task(pool + 256, lower_task);
    saved[1] = task(pool + 384, upper_task);
    __asm volatile("msr psp, %0" ::"r"(0));
    yield();
    return 1;
  case STARTS_APPLICATION:
    jump(REG32(APPLICATION));
  case JUMPS_WITH_SLOT_AS_SP:
    jump(APPLICATION);
  case LOADS_SP_TWICE:
    __asm volatile("mov r0, sp; msr msp, %0; msr msp, r0" ::"r"(APPLICATION) : "r0");
    return 0;
  case INSTALLS_WHOLE_BLOCKS:
    install(staged_bytes - 64);
  case INSTALLS_ALL:
    install(staged_bytes);
  case REFUSES_APPLICATION:
    if ((REG32(APPLICATION) & 0xFFFF0000) == 0x10000000) jump(REG32(APPLICATION)); /* @refuses */
    for (;;) {
    }
  case CALLS_UNNAMED_CODE:
    clear(0);
    return 0;
  }
  return 0;
}

/* Straight code of a library's. It comes last, because it renames the file. */
#line 1 "Middlewares/neighbours.c"
APART static void store_neighbours(volatile uint32_t *to) { to[0] = 1, to[1] = 2, to[2] = 3; }
#endif
