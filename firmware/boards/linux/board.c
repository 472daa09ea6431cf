/* A Linux process as a board: its start, its end and its class pins. */
#include "board.h"

#include <signal.h>

#include "events.h"
#include "gpio.h"
#include "kernel.h"
#include "models.h"

#define CLASS_PINS 8

static _Alignas(8) uint8_t arena[PROFILE_ARENA_BYTES];
static long class_lines[CLASS_PINS];
static uint32_t shown = CLASS_PINS;

void board_show_label(uint32_t label) {
    if (label != shown && shown < CLASS_PINS) {
        gpio_set(class_lines[shown], false);
    }
    if (label != shown && label < CLASS_PINS) {
        gpio_set(class_lines[label], true);
    }
    shown = label;
}

/* A Raspberry Pi's pin may keep its level after the program has ended. */
static void finish(void) {
    board_show_label(CLASS_PINS);
    KERNEL(exit_group, 0);
}

/* A signal that is being ignored, as under nohup, stays ignored. */
static void finish_at_signals(void) {
    static const int endings[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    uint64_t mask = 0;
    for (size_t i = 0; i < sizeof endings / sizeof *endings; i++) {
        void (*action[4])(int); /* The kernel's structure, which begins with the handler. */
        KERNEL(rt_sigaction, endings[i], 0, (long)action, sizeof mask);
        mask |= (uint64_t)(action[0] != SIG_IGN) << (endings[i] - 1);
    }
    const long signals = KERNEL(signalfd4, -1, (long)&mask, sizeof mask);
    if (signals >= 0) {
        KERNEL(rt_sigprocmask, SIG_BLOCK, (long)&mask, 0, sizeof mask);
        events_watch(EVENT_SIGNAL, signals, finish);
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
    finish_at_signals();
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

void board_feed_watchdog(void) {
}
