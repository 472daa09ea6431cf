#ifndef ADS1299_H
#define ADS1299_H

#include "machine.h"

/* The chips' inputs. */
enum {
    LINE_CS0 = 1, /* And the next two bits. */
    LINE_RESET = 8,
    LINE_START = 16,
    LINE_PWDN = 32,
    LINE_SCLK = 64,
    LINE_DIN = 128
};

/* Returns when the next conversion is due. */
uint64_t front_catch_up(machine *m);

void front_power_up(machine *m);

/* The lines that are driven low, and high. Any other is tied to its idle level. */
void front_lines_changed(machine *m, uint32_t low, uint32_t high);

uint8_t front_transfer(machine *m, uint8_t byte);

#endif
