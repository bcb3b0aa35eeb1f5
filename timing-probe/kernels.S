/* Each kernel is `uint32_t kernel(uint32_t a, uint32_t b)`, and returns the cycles of its body. A line is 16 bytes. */
  .syntax unified
  .thumb

  /* Leaves r0 and r1 to the body, with r2 / r3 a division of 12 cycles, and the flags at "not equal". */
  .macro kernel name, section=.text
  .section \section\().\name, "ax"
  .balign 16
  .global \name
  .thumb_func
\name:
  push {r4-r7, lr}
  movw r6, #0x1004 /* DWT_CYCCNT */
  movt r6, #0xe000
  mvn r2, #0
  movs r3, #1
  b 9f
  .balign 16
9:
  udiv r4, r2, r3 /* Lets any prefetch end. */
  udiv r4, r2, r3
  ldr r7, [r6]
  b 9f
  .balign 16
9:
  .endm

  .macro end
  ldr r0, [r6]
  subs r0, r7
  pop {r4-r7, pc}
  .endm

  /* Leaves the next line out. */
  .macro hop branch=b
  \branch 8f
  .balign 16
  .space 16
8:
  .endm

  /* Each branch misses while the line after it is being prefetched. */
  kernel hops
  .rept 32
  hop
  .endr
  end

  /* Each load, from the flash at r0 and r1 by turns, misses while the line after it is being prefetched. */
  kernel loads_in_prefetch
  .rept 8
  .irp base, r0, r1
  ldr r4, [\base]
  udiv r4, r2, r3
  hop "cbnz r3,"
  .endr
  .endr
  end

  /* The same, in lines that are cached, as is the line after each. */
  kernel loads_in_cached_code
  .rept 8
  .irp base, r0, r1
  ldr r4, [\base]
  udiv r4, r2, r3
  cbnz r3, 1f
  .balign 16
1:
  udiv r4, r2, r3
  cbnz r3, 1f
  .balign 16
1:
  .endr
  .endr
  end

  /* Branches from a cached line, whose next is cached too, to more lines than the cache holds. */
  kernel misses_from_cached_code
  ldr r5, =3f + 1
  ldr r1, =1f + 1
  b 2f
  .ltorg
  .balign 16
1:
  bx r5
  .balign 16
2:
  udiv r4, r2, r3
  bx r1
  .balign 16
  .space 16
3:
  .rept 72
  adds r5, #32
  b.w 2b
  .balign 16
  .space 16
  .endr
  end

  /* Visits r1 lines that lie r0 bytes apart, by their addresses on the stack. */
  kernel stride
  ldr r5, =2f + 1
  push {r5}
  ldr r5, =1f + 1
3:
  push {r5}
  add r5, r0
  subs r1, #1
  bne 3b
  ldr r7, [r6]
  pop {pc}
  .ltorg
  .balign 16
1:
  .rept 160
  pop {pc}
  .balign 16
  .endr
2:
  end

  /* Each prefetch is in time. Without prefetch, a line that is not cached has to be waited for. */
  kernel slow_lines
  .rept 32
  udiv r4, r2, r3
  .rept 3
  add.w r4, r4, #1
  .endr
  .endr
  end

  /* A line that was prefetched in time, and then one that has to be waited for. */
  kernel slow_and_fast_lines
  .rept 32
  udiv r4, r2, r3
  udiv r4, r2, r3
  .rept 10
  add.w r4, r4, #1
  .endr
  .endr
  end

  kernel narrow_taken
  .rept 16
  movs r4, #1
  hop bne.n
  .endr
  end

  kernel narrow_not_taken
  .rept 16
  movs r4, #1
  beq.n 1f
  .rept 14
  adds r4, #1
  .endr
1:
  .endr
  end

  kernel wide_taken
  .rept 16
  movs.w r4, #1
  hop bne.w
  .endr
  end

  /* Loads from r0, with the bus idle between them. */
  kernel spaced_loads
  .rept 32
  ldr r4, [r0]
  adds r4, #1
  .endr
  end

  kernel close_loads
  .rept 32
  ldr r4, [r0]
  .endr
  end

  kernel stores_and_loads
  .rept 32
  str r4, [r0]
  ldr r4, [r0]
  .endr
  end

  kernel it_after_muls
  .rept 32
  muls r3, r3
  it ne
  addne r4, #1
  .endr
  end

  kernel supervisor_calls
  .rept 32
  svc #0
  .endr
  end

  .global SVC_Handler
  .balign 4
  .thumb_func
SVC_Handler:
  bx lr

  kernel code_in_sram, .ramfunc
  .rept 16
  add.w r4, r4, #1
  str.w r4, [r0]
  .endr
  end
