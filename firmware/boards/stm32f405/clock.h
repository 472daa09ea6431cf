#ifndef CLOCK_H
#define CLOCK_H

#include <stdint.h>

typedef struct {
    uint32_t core_hz;
    uint32_t apb1_hz, apb2_hz;
} clock_rates;

/* Runs the core at 168 MHz if the PLL locks, and otherwise stays on the 16 MHz internal oscillator. */
void clock_start(void);

extern clock_rates clock;

/* Sets bits in one of RCC's enable registers, and returns when the peripherals can be used. */
void clock_enable(volatile uint32_t *enable_register, uint32_t bits);

#endif
