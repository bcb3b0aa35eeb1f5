/* Firmware that debugs itself with the FPB, the DWT and DebugMonitor. Each loop is long enough to be translated. */
#include "cortex-m3.h"
#include "semihosting.h"

#define NOINLINE __attribute__((noipa))
#define SCB_DFSR REG32(0xE000ED30)
#define FP_CTRL REG32(0xE0002000)
#define FP_REMAP REG32(0xE0002004)
#define FP_COMP(n) REG32(0xE0002008 + 4 * (n))
#define DWT_COMP(n) REG32(0xE0001020 + 16 * (n))
#define DWT_MASK(n) REG32(0xE0001024 + 16 * (n))
#define DWT_FUNCTION(n) REG32(0xE0001028 + 16 * (n))
#define CODE(function) ((uint32_t)(function) & ~1u)

enum { MON_EN = 1 << 16, MON_STEP = 1 << 18, ROUNDS = 1000, LOWER_HALF = 1 << 30 };
enum { ON_PC = 4, ON_READ, ON_WRITE, CYCMATCH = 1 << 7, DATAVMATCH = 1 << 8, HALFWORD = 1 << 10, MATCHED = 1 << 24 };

volatile uint32_t events, causes, stopped_at, steps_left, hard_fault, entered_at;
volatile uint32_t watched[4] __attribute__((aligned(16)));
volatile uint32_t remapped[8] __attribute__((aligned(32)));

/* Each of these is one word of code. */
__attribute__((naked, aligned(4))) NOINLINE uint32_t one(void) { __asm("movs r0, #1\n bx lr"); }
__attribute__((naked, aligned(4))) NOINLINE uint32_t two(void) { __asm("movs r0, #2\n bx lr"); }
const volatile uint32_t literal __attribute__((section(".rodata.literal"))) = 3;

/* A breakpoint is answered as a patch would be: the function returns 7. A BKPT is skipped. */
__attribute__((used)) void monitor(uint32_t *frame) {
  const uint32_t cause = SCB_DFSR;
  entered_at = DWT_CYCCNT;
  SCB_DFSR = cause;
  causes |= cause;
  events++;
  stopped_at = frame[6];
  hard_fault |= SCB_HFSR;
  if (cause & 2 && frame[6] == CODE(one)) {
    frame[0] = 7;
    frame[6] = frame[5] & ~1u;
  } else if (cause & 2) frame[6] += 2;
  if (steps_left > 0 && steps_left-- > 1) DEMCR |= MON_STEP;
  else DEMCR &= ~MON_STEP;
}

__attribute__((naked)) void DebugMon_Handler(void) { __asm("mov r0, sp\n b monitor"); }
__attribute__((naked)) void HardFault_Handler(void) { __asm("mov r0, sp\n b monitor"); }

NOINLINE uint32_t sum_of_calls(void) {
  uint32_t sum = 0;
  for (int round = 0; round < ROUNDS; round++) sum += one() + literal;
  return sum;
}

/* Returns where it has got to before its four NOPs. */
__attribute__((naked)) NOINLINE uint32_t break_then_nops(void) {
  __asm("bkpt 1\n 1: nop\n nop\n nop\n nop\n ldr r0, =1b\n bx lr");
}

NOINLINE void fill(void) {
  for (uint32_t round = 0; round < ROUNDS; round++) watched[round % 4] = round;
}

NOINLINE void tell(const char *what, uint32_t value) {
  print(what);
  const uint32_t values[] = {value, events, causes};
  for (int index = 0; index < 3; index++) print(" "), print_decimal(values[index]);
  print("\n");
  events = causes = 0;
}

static void patch(void) {
  tell("plain", sum_of_calls());
  FP_REMAP = (uint32_t)remapped;
  remapped[2] = REG32(CODE(two));
  FP_COMP(2) = CODE(one) | 1;
  FP_CTRL = 1;
  tell("no key", sum_of_calls());
  FP_CTRL = 3;
  tell("code", sum_of_calls());
  remapped[2] += 3;
  tell("code changed", sum_of_calls());
  remapped[6] = 30;
  FP_COMP(6) = (uint32_t)&literal | 1;
  tell("literal", sum_of_calls());
  FP_COMP(6) = 0;
  FP_COMP(2) = LOWER_HALF | CODE(one) | 1;
  tell("no monitor", one());
  tell("HFSR", hard_fault >> 30);
  DEMCR |= MON_EN;
  tell("breakpoint", sum_of_calls());
  FP_CTRL = 2;
  tell("off", sum_of_calls());
}

static void watch(void) {
  DWT_COMP(3) = (uint32_t)&watched[2];
  DWT_MASK(3) = 3;
  DWT_FUNCTION(3) = ON_WRITE;
  fill();
  tell("no TRCENA", (DWT_FUNCTION(3) & MATCHED) != 0);
  DEMCR |= DEMCR_TRCENA;
  fill();
  tell("write", (DWT_FUNCTION(3) & MATCHED) != 0);
  INSTRUCTION("cpsid i");
  fill();
  INSTRUCTION("cpsie i");
  tell("masked", (DWT_FUNCTION(3) & MATCHED) != 0);
  DWT_FUNCTION(3) = ON_READ;
  fill();
  tell("read", watched[1] + watched[2] + (DWT_FUNCTION(0) & MATCHED));
  DWT_COMP(3) = 0;
  DWT_MASK(3) = 10;
  tell("null pointer", REG32(0x08000004) == REG32(4));

  DWT_FUNCTION(3) = 0;
  DWT_COMP(3) = (uint32_t)&watched[1];
  DWT_MASK(3) = 2;
  for (uint32_t value = 501; value <= 502; value++) {
    DWT_COMP(1) = value * 0x10001;
    DWT_FUNCTION(1) = ON_WRITE | DATAVMATCH | HALFWORD | 3 << 12 | 3 << 16;
    fill();
    tell("value", value);
  }
  DWT_FUNCTION(1) = 0;

  DWT_COMP(2) = CODE(one);
  DWT_FUNCTION(2) = ON_PC;
  tell("pc", sum_of_calls());
  DWT_FUNCTION(2) = 0;

  DWT_COMP(0) = 100000;
  DWT_FUNCTION(0) = ON_PC | CYCMATCH;
  DWT_CTRL |= 1;
  while (!events) {
  }
  DWT_FUNCTION(0) = 0;
  tell("cycles", entered_at / 100);
}

int main(void) {
  patch();
  watch();
  steps_left = 4;
  const uint32_t first_nop = break_then_nops();
  tell("steps", stopped_at - first_nop);
  return 0;
}
