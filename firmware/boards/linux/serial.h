/* The line to the host: a pty, or a TCP port. */
#ifndef SERIAL_H
#define SERIAL_H

/* Also prints the line's name. */
void serial_open(void);

#endif
