#ifndef MBED_H
#define MBED_H

#include <stdint.h>

namespace events {
struct EventQueue {
    int call(void (*function)());
};
} // namespace events

namespace mbed {
events::EventQueue *mbed_highprio_event_queue();

struct Watchdog {
    static Watchdog &get_instance();
    bool start(uint32_t timeout_ms);
    void kick();
};
} // namespace mbed

#endif
