/* A pin's number counts on from PA0, 16 to a port. The profile says which pin does what, and an output
 * may be PROFILE_NO_PIN. */
#ifndef PINS_H
#define PINS_H

#include <stdint.h>

#define PORT_OF(pin) ((pin) / 16)
#define BIT_OF(pin) ((pin) % 16)

typedef enum {
    PULL_NONE,
    PULL_UP,
    PULL_DOWN
} pin_pull;

void pin_input(uint32_t pin, pin_pull pull);
void pin_output(uint32_t pin, uint32_t level);
void pin_alternate(uint32_t pin, uint32_t function, pin_pull pull);
void pin_set(uint32_t pin, uint32_t level);

#endif
