/* The clock, and the one place where the program waits. Handlers take the place of interrupts. */
#ifndef EVENTS_H
#define EVENTS_H

#include <stdint.h>

typedef enum {
    EVENT_DATA_READY,
    EVENT_BYTES,
    EVENT_CALLER,
    EVENT_SOURCES
} event_source;

/* From now on, calls `handler` when `file` can be read. NULL ends that. */
void events_watch(event_source source, long file, void (*handler)(void));

/* Calls the handlers that are due, without waiting. events.c also implements board_sleep, which waits. */
void events_poll(void);

uint64_t events_nanoseconds(void);

#endif
