/* An image is measured and never run, so it has no start-up code: only the `call_*` functions and
   what they reach. */
ENTRY(board_panic)

SECTIONS
{
  .board 0x1000 : { KEEP(*(.board)) }
  .text : { KEEP(*(.text.call_*)) *(.text .text.*) }
  .rodata : { *(.rodata .rodata.*) }
  .data 0x20000000 : { *(.data .data.*) }
  .bss : { KEEP(*(.bss.STATE)) *(.bss .bss.*) }
  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab.*) }
}
