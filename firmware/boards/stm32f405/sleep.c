/* Holding interrupts, and sleeping until one brings work. It depends on no other part of the board. */
#include "sleep.h"

#include "board.h"

volatile bool main_has_work;

void board_hold_interrupts(bool held) {
    if (held) {
        __asm__ volatile("cpsid i" ::: "memory");
    } else {
        __asm__ volatile("cpsie i\n isb" ::: "memory");
    }
}

void board_sleep(void) {
    /* A pending interrupt ends the sleep even while it is held, so one that comes now is not missed. */
    while (!main_has_work) {
        board_hold_interrupts(true);
        if (!main_has_work) {
            __asm__ volatile("dsb\n wfi" ::: "memory");
        }
        board_hold_interrupts(false);
    }
    main_has_work = false;
}
