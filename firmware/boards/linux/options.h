/* The command line. */
#ifndef OPTIONS_H
#define OPTIONS_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    const char *spi;
    const char *gpio, *store; /* NULL unless they are given. */
    const char *listen;       /* NULL for a pty. */
    uint8_t address[4];
    uint16_t port;
    bool no_converter;
} program_options;

extern program_options options;

/* `words` are those after the program's name, and end with NULL. A mistake or --help ends the program. */
void options_parse(char *const *words);

#endif
