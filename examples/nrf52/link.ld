ENTRY(on_reset)
SECTIONS {
    .text origin : { KEEP(*(.vectors)) *(.text*) *(.rodata*) . = ALIGN(4); }
    data_image = .;
    .data 0x20000000 : AT(data_image) { data_start = .; *(.data*) . = ALIGN(4); data_end = .; }
    .bss : { *(.bss*) . = ALIGN(4); bss_end = .; }
    stack_top = 0x20004000;
}
