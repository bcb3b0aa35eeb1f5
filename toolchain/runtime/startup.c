/* The vector table and the way to main(), whose result is the exit code. VTOR and the clocks are left as they are. */
#include <stdint.h>

#include "interrupts.h"
#include "semihosting.h"

typedef void (*Handler)(void);

extern uint32_t _estack[], _sidata[], _sdata[], _edata[], _sbss[], _ebss[];
extern Handler __init_array_start[], __init_array_end[];
int main(void);

#ifdef RDIMON
void exit(int status);
void initialise_monitor_handles(void);
void _fini(void) {}
#endif

void Reset_Handler(void) {
  /* Volatile, or the compiler would bring in memcpy and memset for these two loops. */
  const uint32_t *from = _sidata;
  for (volatile uint32_t *to = _sdata; to < _edata;) *to++ = *from++;
  for (volatile uint32_t *to = _sbss; to < _ebss;) *to++ = 0;
  for (Handler *constructor = __init_array_start; constructor < __init_array_end;) (*constructor++)();
#ifdef RDIMON
  initialise_monitor_handles();
  exit(main());
#else
  exit_with(main());
#endif
}

void Default_Handler(void) {
  for (;;) {
  }
}

#define WEAK(name) void name(void) __attribute__((weak, alias("Default_Handler")));
#define WEAK_INTERRUPT(name) WEAK(name##_IRQHandler)
#define INTERRUPT_VECTOR(name) name##_IRQHandler,

WEAK(NMI_Handler)
WEAK(HardFault_Handler)
WEAK(MemManage_Handler)
WEAK(BusFault_Handler)
WEAK(UsageFault_Handler)
WEAK(SVC_Handler)
WEAK(DebugMon_Handler)
WEAK(PendSV_Handler)
WEAK(SysTick_Handler)
INTERRUPTS(WEAK_INTERRUPT)

__attribute__((section(".vectors"), used)) const Handler vectors[16 + INTERRUPT_COUNT] = {
    (Handler)_estack,
    Reset_Handler,
    NMI_Handler,
    HardFault_Handler,
    MemManage_Handler,
    BusFault_Handler,
    UsageFault_Handler,
    [11] = SVC_Handler,
    DebugMon_Handler,
    [14] = PendSV_Handler,
    SysTick_Handler,
    INTERRUPTS(INTERRUPT_VECTOR)
};
