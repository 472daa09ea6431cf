/* The header's pins, through the GPIO character device of Linux 5.10 and later. */
#ifndef GPIO_H
#define GPIO_H

#include <stdbool.h>
#include <stdint.h>

/* Each returns the line's file, which is negative for PROFILE_NO_PIN and with --no-converter. */
long gpio_output(uint32_t pin); /* It starts low. */
long gpio_falling_edges(uint32_t pin);

void gpio_set(long line, bool level);

/* How many edges there have been since the line was opened, or `before` if there is no new one. */
uint32_t gpio_count_edges(long line, uint32_t before);

#endif
