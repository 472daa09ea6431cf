/* The core alone, on any of the bench's CPUs. The addresses are the emulator's, and the board's limits are
 * checked by the harness. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x1D000000, LENGTH = 16M
    RAM (rw)   : ORIGIN = 0x01000000, LENGTH = 128M
}

mailbox = 0x00100000;
EXTERN(bench_start bench_freeze bench_decision bench_output bench_output_bytes bench_ticks bench_feed)
EXTERN(mubci_decoder_reset mubci_decoder_restart mubci_decoder_align)

SECTIONS {
    .text : {
        flash_start = .;
        *(.text .text.*)
        *(.rodata .rodata.* .srodata .srodata.* .data.rel.ro .data.rel.ro.*)
        . = ALIGN(4);
    } > FLASH
    .got : {
        _gp = ALIGN(16) + 0x7FF0;
        *(.got)
        . = ALIGN(4);
        flash_end = .;
    } > FLASH

    .bss (NOLOAD) : {
        ram_start = .;
        *(.sbss .sbss.* .bss .bss.* COMMON)
        . = ALIGN(16);
        ram_end = .;
    } > RAM

    /DISCARD/ : { *(.MIPS.abiflags .reginfo .eh_frame .eh_frame_hdr .pdr .ARM.exidx .ARM.exidx.*) }
}
