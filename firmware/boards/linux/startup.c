/* From the kernel's entry to the application. */
#include "acquisition.h"
#include "app.h"
#include "options.h"
#include "serial.h"
#include "signals.h"
#include "text.h"

/* The stack holds the number of words on the command line, and then the words. */
__asm__(".text\n.global _start\n_start: mov x0, sp\n b run");

_Noreturn void run(char *const *stack) {
    options_parse(stack + 2);
    app_open();
    signals_open();
    if (acquisition_chips() == 0 && !options.no_converter) {
        text_notice(TEXT("warning: no ADS1299 answers on ", options.spi, " yet. Is the shield powered?"));
    }
    serial_open();
    for (;;) {
        app_step();
    }
}
