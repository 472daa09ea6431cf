/* The interrupts, from the most urgent. Reading three chips outlasts a byte on the serial line. */
#ifndef INTERRUPTS_H
#define INTERRUPTS_H

void serial_handler(void);
void tick_handler(void);
void data_ready_handler(void);

/* The first two keep priority 0. The chip has four bits of it, at the top of the byte. */
#define DATA_READY_PRIORITY 0x80

#endif
