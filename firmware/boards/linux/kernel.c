/* The only way to the kernel. The virtual board links a stand-in in place of this file. */
#include "kernel.h"

const board_tick_unit kernel_tick_unit = TICKS_CYCLES;

long kernel_call(long number, const long arguments[6]) {
    return kernel_trap(number, arguments);
}
