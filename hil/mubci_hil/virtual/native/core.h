#ifndef CORE_H
#define CORE_H

#include "machine.h"

/* Brings the peripherals up to the present. Call it before and after touching their state. */
void core_catch_up(machine *m);

#endif
