/* What the application needs from a board, besides ads1299_port.h. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "board_settings.h"
#include "link/mubci_protocol.h"

typedef struct {
    const char *name; /* The host is told its first 16 bytes. */
    uint32_t clock_hz;
    board_tick_unit tick_unit;
    uint32_t flash_bytes;      /* The firmware, without a model. */
    uint32_t static_ram_bytes; /* Everything but the arena; the stack's reserve included. */
    uint32_t stack_bytes;
    void *arena;
    uint32_t arena_bytes;
    const uint8_t *slots; /* Two, one after the other, each of whole sectors. Unused without a store. */
    uint32_t slot_bytes, sector_bytes;
    bool watchdog_fired; /* It caused the latest reset. */
} board_facts;

/* Starts the clock, the counters, the watchdog and the serial line. */
const board_facts *board_start(void);

/* A free-running counter. */
uint32_t board_ticks(void);

/* The most stack that has been in use. */
uint32_t board_stack_used_bytes(void);

/* Since reset, in steps of a few. Wraps. */
uint32_t board_milliseconds(void);

/* Unlike the ticks, they go on while the board sleeps. The interrupt may ask too. Wraps. */
uint32_t board_microseconds(void);

/* Sleeps until a byte or a sample has come since the last call, or the milliseconds have stepped. */
void board_sleep(void);

void board_hold_interrupts(bool held);

/* Unless this is called every 2.5 s, a board with a watchdog resets. */
void board_feed_watchdog(void);

/* Returns false if no byte is waiting. */
bool board_serial_read(uint8_t *byte);

/* Queues a byte. It waits only if there is no room. */
void board_serial_write(uint8_t byte);
uint32_t board_serial_room(void);

/* Marks the next byte that is queued. The second returns whether that has been handed to the line, and when.
 */
void board_serial_mark(void);
bool board_serial_mark_left(uint32_t *at_us);

/* Raises this class's pin and lowers the others. Any other label lowers them all, and the interrupt
 * may ask for that too. */
void board_show_label(uint32_t label);

#if BOARD_MODEL_STORE
/* Both stall the core and its interrupts, an erase for up to 2 s. They return whether the flash now holds
 * what it should. A write is of whole words. */
bool board_flash_erase(const uint8_t *sector);
bool board_flash_write(const uint8_t *to, const void *words, uint32_t bytes);
#endif

#endif
