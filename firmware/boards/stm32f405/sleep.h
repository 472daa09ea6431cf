/* sleep.c also implements board_sleep and board_hold_interrupts, which board.h declares. */
#ifndef SLEEP_H
#define SLEEP_H

#include <stdbool.h>

/* A handler sets this to end board_sleep. */
extern volatile bool main_has_work;

#endif
