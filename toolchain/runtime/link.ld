/* IMAGE_ORIGIN comes from --defsym. It may lie in SRAM, below the data. */
ENTRY(Reset_Handler)

SECTIONS
{
  .text IMAGE_ORIGIN : {
    KEEP(*(.vectors))
    *(.text .text.* .rodata .rodata.*)
    . = ALIGN(4);
    __init_array_start = .;
    KEEP(*(SORT(.init_array.*) .init_array))
    __init_array_end = .;
  }
  .ARM.exidx : { *(.ARM.exidx*) }
  _etext = ALIGN(4);

  /* Start-up leaves this as it is, so it survives a reset. */
  .noinit MAX(0x20000000, _etext) (NOLOAD) : { *(.noinit) }

  .data ALIGN(8) : AT(IMAGE_ORIGIN < 0x20000000 ? _etext : ADDR(.data)) {
    _sdata = .;
    *(.ramfunc .ramfunc.* .data .data.*)
    . = ALIGN(4);
    _edata = .;
  }
  _sidata = LOADADDR(.data);

  .bss (NOLOAD) : {
    _sbss = .;
    *(.bss .bss.* COMMON)
    . = ALIGN(8);
    _ebss = .;
  }
  end = .;

  /* The top of the smallest part's SRAM. */
  PROVIDE(_estack = 0x20010000);
}
