#include "events.h"

#include <poll.h>
#include <time.h>

#include "kernel.h"

#define TICK_MS 10

static struct {
    long file;
    void (*handler)(void);
} sources[EVENT_SOURCES];
static bool handled; /* Since the last sleep. */

void events_watch(event_source source, long file, void (*handler)(void)) {
    sources[source].file = file;
    sources[source].handler = handler;
}

static void wait_ms(long milliseconds) {
    struct pollfd files[EVENT_SOURCES];
    struct timespec patience = {.tv_nsec = milliseconds * 1000000};
    for (uint32_t i = 0; i < EVENT_SOURCES; i++) {
        files[i] = (struct pollfd){sources[i].handler ? (int)sources[i].file : -1, POLLIN, 0};
    }
    KERNEL(ppoll, (long)files, EVENT_SOURCES, (long)&patience);
    for (uint32_t i = 0; i < EVENT_SOURCES; i++) {
        if (files[i].revents != 0 && sources[i].handler != NULL) {
            sources[i].handler();
            handled = true;
        }
    }
}

void events_poll(void) {
    wait_ms(0);
}

void board_sleep(void) {
    if (!handled) {
        wait_ms(TICK_MS);
    }
    handled = false;
}

uint64_t events_nanoseconds(void) {
    struct timespec now;
    KERNEL(clock_gettime, CLOCK_MONOTONIC, (long)&now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

uint32_t board_ticks(void) {
    return (uint32_t)events_nanoseconds();
}

uint32_t board_microseconds(void) {
    return (uint32_t)(events_nanoseconds() / 1000);
}

uint32_t board_milliseconds(void) {
    static uint64_t start;
    const uint64_t now = events_nanoseconds();
    start = start ? start : now;
    return (uint32_t)((now - start) / 1000000);
}
