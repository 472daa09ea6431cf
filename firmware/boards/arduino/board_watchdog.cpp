/* Arduino has no common watchdog, so this uses the core's own. With any other core there is none. */
#include <Arduino.h>
#if defined(ARDUINO_ARCH_MBED)
#include <mbed.h>
#elif defined(ARDUINO_ARCH_RENESAS)
#include <WDT.h>
#endif

extern "C" {
#include "board.h"
}
#include "board_watchdog.h"

#define WATCHDOG_MS 4000 /* The ESP32's core sets its own, of 5 s. */

#if defined(ESP32)
void watchdog_start(void) {
    enableLoopWDT();
}

void board_feed_watchdog(void) {
    feedLoopWDT();
}
#elif defined(ARDUINO_ARCH_MBED) /* On an RP2040, it defines ARDUINO_ARCH_RP2040 too. */
void watchdog_start(void) {
    mbed::Watchdog::get_instance().start(WATCHDOG_MS);
}

void board_feed_watchdog(void) {
    mbed::Watchdog::get_instance().kick();
}
#elif defined(ARDUINO_ARCH_RP2040)
void watchdog_start(void) {
    rp2040.wdt_begin(WATCHDOG_MS);
}

void board_feed_watchdog(void) {
    rp2040.wdt_reset();
}
#elif defined(ARDUINO_ARCH_RENESAS)
void watchdog_start(void) {
    WDT.begin(WATCHDOG_MS);
}

void board_feed_watchdog(void) {
    WDT.refresh();
}
#else
void watchdog_start(void) {
}

void board_feed_watchdog(void) {
}
#endif
