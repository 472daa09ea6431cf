#include "signals.h"

#include <signal.h>
#include <sys/time.h>

#include "kernel.h"
#include "mubci.h"

#define HUNG_MS 500
#define FEED_MS 100
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* The kernel's own structure, which is not the C library's. */
typedef struct {
    void (*handler)(int);
    uint64_t flags, restorer, mask;
} kernel_action;

static void lower_pins(int signal) {
    (void)signal;
    board_show_label(MUBCI_IDLE);
}

static void finish(int signal) {
    lower_pins(signal);
    KERNEL(exit_group, 0);
}

static void suspend(int signal) {
    lower_pins(signal);
    KERNEL(kill, KERNEL(getpid, 0), SIGSTOP);
}

/* SA_RESETHAND has put the usual action back, so the program ends as it would have. */
static void crash(int signal) {
    lower_pins(signal);
    KERNEL(kill, KERNEL(getpid, 0), signal);
}

static void handle(int signal, void (*handler)(int)) {
    const kernel_action action = {handler, SA_RESTART | (handler == crash ? SA_RESETHAND : 0), 0, 0};
    KERNEL(rt_sigaction, signal, (long)&action, 0, sizeof action.mask);
}

/* A signal that is being ignored, as under nohup, stays ignored. */
static void handle_unless_ignored(int signal, void (*handler)(int)) {
    kernel_action before;
    KERNEL(rt_sigaction, signal, 0, (long)&before, sizeof before.mask);
    if (before.handler != SIG_IGN) {
        handle(signal, handler);
    }
}

void signals_open(void) {
    static const int endings[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    static const int crashes[] = {SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGPIPE, SIGSEGV};
    for (size_t i = 0; i < COUNT(endings); i++) {
        handle_unless_ignored(endings[i], finish);
    }
    for (size_t i = 0; i < COUNT(crashes); i++) {
        handle_unless_ignored(crashes[i], crash);
    }
    handle_unless_ignored(SIGTSTP, suspend);
    handle(SIGALRM, lower_pins);
}

/* The program is not ended, since it may only be waiting for the disk. If it goes on, it finds a gap. */
void board_feed_watchdog(void) {
    static uint32_t fed_ms;
    static const struct itimerval patience = {{.tv_usec = 1000 * HUNG_MS}, {.tv_usec = 1000 * HUNG_MS}};
    if (board_milliseconds() - fed_ms >= FEED_MS) {
        fed_ms = board_milliseconds();
        KERNEL(setitimer, ITIMER_REAL, (long)&patience);
    }
}
