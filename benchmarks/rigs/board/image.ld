/* Fits both of QEMU's boards: microbit (Cortex-M0) and mps2-an386 (Cortex-M4). */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 256K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 16K
}
ENTRY(reset)
SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    .data : { *(.data*) *(.bss*) *(COMMON) } > RAM
    ASSERT(SIZEOF(.data) == 0, "The image has mutable globals, which nothing initialises.")
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
