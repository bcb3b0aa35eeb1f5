/* The core's registers and special instructions, by the names of the ARMv7-M manual. */
#pragma once
#include <stdint.h>

#define REG8(address) (*(volatile uint8_t *)(address))
#define REG16(address) (*(volatile uint16_t *)(address))
#define REG32(address) (*(volatile uint32_t *)(address))

/* Code that start-up copies to SRAM, and data that it leaves as it is. */
#define RAMFUNC __attribute__((section(".ramfunc"), noinline, long_call))
#define NOINIT __attribute__((section(".noinit")))

#define ITM_PORT0 REG8(0xE0000000)
#define DWT_CTRL REG32(0xE0001000)
#define DWT_CYCCNT REG32(0xE0001004)
#define SYST_CSR REG32(0xE000E010)
#define SYST_RVR REG32(0xE000E014)
#define SYST_CVR REG32(0xE000E018)
#define NVIC_ISER(irq) REG32(0xE000E100 + (irq) / 32 * 4)
#define NVIC_ICER(irq) REG32(0xE000E180 + (irq) / 32 * 4)
#define NVIC_ISPR(irq) REG32(0xE000E200 + (irq) / 32 * 4)
#define NVIC_ICPR(irq) REG32(0xE000E280 + (irq) / 32 * 4)
#define NVIC_IABR(irq) REG32(0xE000E300 + (irq) / 32 * 4)
#define NVIC_IPR(irq) REG8(0xE000E400 + (irq))
#define NVIC_STIR REG32(0xE000EF00)
#define SCB_ICSR REG32(0xE000ED04)
#define SCB_VTOR REG32(0xE000ED08)
#define SCB_AIRCR REG32(0xE000ED0C)
#define SCB_SCR REG32(0xE000ED10)
#define SCB_CCR REG32(0xE000ED14)
#define SCB_SHPR(exception) REG8(0xE000ED14 + (exception))
#define SCB_SHCSR REG32(0xE000ED24)
#define SCB_CFSR REG32(0xE000ED28)
#define SCB_HFSR REG32(0xE000ED2C)
#define SCB_MMFAR REG32(0xE000ED34)
#define SCB_BFAR REG32(0xE000ED38)
#define MPU_CTRL REG32(0xE000ED94)
#define MPU_RNR REG32(0xE000ED98)
#define MPU_RBAR REG32(0xE000ED9C)
#define MPU_RASR REG32(0xE000EDA0)
#define DEMCR REG32(0xE000EDFC)

enum { SYST_ENABLE = 1, SYST_TICKINT = 2, SYST_CLKSOURCE = 4, SYST_COUNTFLAG = 1 << 16 };
enum { AIRCR_VECTKEY = 0x05FA0000, AIRCR_SYSRESETREQ = 4, DEMCR_TRCENA = 1 << 24 };

#define INSTRUCTION(text) __asm volatile(text ::: "memory")
#define MSR(name, value) __asm volatile("msr " #name ", %0\n isb" ::"r"(value) : "memory")
#define MRS(name)                                        \
  ({                                                     \
    uint32_t value_;                                     \
    __asm volatile("mrs %0, " #name : "=r"(value_));     \
    value_;                                              \
  })

static inline void barrier(void) { INSTRUCTION("dsb\n isb"); }

static inline void enable_interrupt(int irq) { NVIC_ISER(irq) = 1u << (irq % 32); }

static inline void start_systick(uint32_t cycles) {
  SYST_RVR = cycles - 1;
  SYST_CVR = 0;
  SYST_CSR = SYST_ENABLE | SYST_TICKINT | SYST_CLKSOURCE;
}

static inline void start_cycle_counter(void) {
  DEMCR |= DEMCR_TRCENA;
  DWT_CTRL |= 1;
}

__attribute__((noreturn)) static inline void system_reset(void) {
  SCB_AIRCR = AIRCR_VECTKEY | AIRCR_SYSRESETREQ;
  for (;;) barrier();
}
