#ifndef ADS1299_H
#define ADS1299_H

#include "machine.h"

/* Returns when the next conversion is due. */
uint64_t front_catch_up(machine *m);

void front_power_up(machine *m);
void front_pins_changed(machine *m);
uint8_t front_transfer(machine *m, uint8_t byte);

#endif
