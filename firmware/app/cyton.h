/* The OpenBCI Cyton's ASCII commands. See docs/internals/protocol.md. */
#ifndef CYTON_H
#define CYTON_H

#include <stdint.h>

/* The one command that is no ASCII. A Cyton's dongle answers it, and the code that follows. */
#define CYTON_RADIO 0xF0

/* Takes a byte that belongs to no frame. */
void cyton_take(uint8_t byte);

/* Gives up on a command that has been left unfinished for a second. */
void cyton_poll(void);

#endif
