#ifndef MBED_H
#define MBED_H

namespace events {
struct EventQueue {
    int call(void (*function)());
};
} // namespace events

namespace mbed {
events::EventQueue *mbed_highprio_event_queue();
}

#endif
