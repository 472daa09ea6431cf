#ifndef FLASH_H
#define FLASH_H

#include "machine.h"

uint32_t flash_read(machine *m, uint32_t offset);
void flash_write(machine *m, uint32_t offset, uint32_t value);

#endif
