/* A Linux process as a board: its start and its class pins. */
#include "board.h"

#include "gpio.h"
#include "kernel.h"
#include "models.h"

#define CLASS_PINS 8

static _Alignas(8) uint8_t arena[PROFILE_ARENA_BYTES];
static long class_lines[CLASS_PINS];

/* It keeps no state, since a signal's handler may call it at any time. */
void board_show_label(uint32_t label) {
    for (uint32_t i = 0; i < CLASS_PINS; i++) {
        if (i != label) {
            gpio_set(class_lines[i], false);
        }
    }
    if (label < CLASS_PINS) {
        gpio_set(class_lines[label], true);
    }
}

const board_facts *board_start(void) {
    static const uint8_t pins[CLASS_PINS] = PROFILE_CLASSES;
    static board_facts facts = {
        .name = PROFILE_NAME,
        .clock_hz = 1000000000, /* The ticks are nanoseconds. */
        .arena = arena,
        .arena_bytes = sizeof arena,
    };
    facts.tick_unit = kernel_tick_unit;
    models_open(&facts);
    for (uint32_t i = 0; i < CLASS_PINS; i++) {
        class_lines[i] = gpio_output(pins[i]);
    }
    return &facts;
}

uint32_t board_stack_used_bytes(void) {
    return 0;
}

/* Handlers run only where the program waits. */
void board_hold_interrupts(bool held) {
    (void)held;
}
