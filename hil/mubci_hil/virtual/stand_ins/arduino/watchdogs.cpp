/* Each Arduino core's watchdog. */
#include "watchdogs.h"

#include "Arduino.h"
#include "WDT.h"
#include "mbed.h"

extern "C" {
#include "rig.h"
}

static uint64_t timeout_ns, fed_ns;

static void feed() {
    rig_require(timeout_ns > 0, "a watchdog was fed before it was started");
    fed_ns = rig_now_ns();
}

static bool start(uint32_t timeout_ms, uint32_t longest_ms) {
    rig_require(timeout_ms > 0 && timeout_ms <= longest_ms, "a watchdog cannot wait that long");
    timeout_ns = 1000000ull * timeout_ms;
    feed();
    return true;
}

void watchdogs_check() {
    if (timeout_ns > 0 && rig_now_ns() - fed_ns > timeout_ns) {
        rig_reset();
    }
}

#if defined(ESP32)
void enableLoopWDT() {
    start(5000, 5000);
}

void feedLoopWDT() {
    feed();
}
#elif defined(ARDUINO_ARCH_MBED)
mbed::Watchdog &mbed::Watchdog::get_instance() {
    static Watchdog watchdog;
    return watchdog;
}

bool mbed::Watchdog::start(uint32_t timeout_ms) {
    return ::start(timeout_ms, 8300);
}

void mbed::Watchdog::kick() {
    feed();
}
#elif defined(ARDUINO_ARCH_RP2040)
RP2040 rp2040;

void RP2040::wdt_begin(uint32_t delay_ms) {
    start(delay_ms, 8300);
}

void RP2040::wdt_reset() {
    feed();
}
#else
WDTimer WDT;

int WDTimer::begin(uint32_t timeout_ms) {
    return start(timeout_ms, 5592);
}

void WDTimer::refresh() {
    feed();
}
#endif
