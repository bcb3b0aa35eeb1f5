/* Output and exit without a C library. */
#pragma once
#include <stdint.h>

enum { SYS_WRITE0 = 0x04, SYS_EXIT_EXTENDED = 0x20, ADP_STOPPED_APPLICATION_EXIT = 0x20026 };

static inline uint32_t semihost(uint32_t operation, const void *parameter) {
  register uint32_t r0 __asm("r0") = operation;
  register const void *r1 __asm("r1") = parameter;
  __asm volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
  return r0;
}

static inline void print(const char *text) { semihost(SYS_WRITE0, text); }

static inline void print_digits(uint32_t value, uint32_t base, int at_least) {
  char text[11];
  char *first = &text[10];
  *first = 0;
  for (; value != 0 || at_least > 0; value /= base, at_least--) *--first = "0123456789ABCDEF"[value % base];
  print(first);
}

static inline void print_decimal(uint32_t value) { print_digits(value, 10, 1); }

/* Eight digits in upper case. */
static inline void print_hex(uint32_t value) { print_digits(value, 16, 8); }

/* One line: name=0000002A */
static inline void show(const char *name, uint32_t value) {
  print(name);
  print("=");
  print_hex(value);
  print("\n");
}

__attribute__((noreturn)) static inline void exit_with(int code) {
  const uint32_t block[2] = {ADP_STOPPED_APPLICATION_EXIT, (uint32_t)code};
  for (;;) semihost(SYS_EXIT_EXTENDED, block);
}
