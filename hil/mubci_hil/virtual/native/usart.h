#ifndef USART_H
#define USART_H

#include "machine.h"

/* Returns when its next event is due. */
uint64_t usart_catch_up(machine *m);

bool usart_interrupts(const machine *m);
uint32_t usart_read(machine *m, uint32_t offset);
void usart_write(machine *m, uint32_t offset, uint32_t value);

#endif
