/* The image's layout on the micro:bit's nRF51822. */
MEMORY {
    flash : ORIGIN = 0, LENGTH = 252K
    slots : ORIGIN = 252K, LENGTH = 4K /* outside the image, so that an upload leaves the tables alone */
    ram : ORIGIN = 0x20000000, LENGTH = 16K
}
ENTRY(reset)

table_slots = ORIGIN(slots);

SECTIONS {
    .text : {
        LONG(ORIGIN(ram) + LENGTH(ram)) /* the first vector is the stack's top */
        KEEP(*(.vectors))
        *(.text .text.* .rodata .rodata.*)
    } > flash

    .data : { *(.data .data.*) } > ram
    .bss (NOLOAD) : { bss_start = .; *(.bss .bss.* COMMON) bss_end = .; } > ram
}

ASSERT(SIZEOF(.data) == 0, "error: the start-up code gives variables no initial values")
