/* Every image's layout, on the CC430F5137's memory map. The two included files come with msp430mcu. */
INCLUDE memory.x
INCLUDE periph.x
ENTRY(reset)

table_slots = 0xE000; /* two of 2 KB, as docs/reference/table-format.md fixes */
stack_top = ORIGIN(ram) + LENGTH(ram);

SECTIONS {
    .text : {
        *(.text .text.*)
        . = ALIGN(2);
        SHORT(0x4303) /* a NOP, since data straight after a jump can misdirect it (erratum CPU40) */
        *(.rodata .rodata.*)
        . = ALIGN(2);
    } > rom

    .data : ALIGN(2) {
        data_start = .;
        *(.data .data.*)
        . = ALIGN(2);
        data_end = .;
    } > ram AT > rom
    data_image = LOADADDR(.data);

    .bss (NOLOAD) : ALIGN(2) {
        bss_start = .;
        *(.bss .bss.* COMMON)
        . = ALIGN(2);
        bss_end = .;
    } > ram

    .noinit (NOLOAD) : { *(.noinit) } > ram

    .vectors : { KEEP(*(.vectors)) . = ORIGIN(vectors) + LENGTH(vectors) - 2; SHORT(reset) } > vectors =0xFFFFFFFF
}

ASSERT(data_image + SIZEOF(.data) <= table_slots, "the image runs into the table slots")
