/* Linux's system calls on 64-bit Arm. No C library is linked: the compiler would first have to build one,
 * which takes over a minute. Only its headers' constants and structures are used. */
#ifndef KERNEL_H
#define KERNEL_H

#include <errno.h>
#include <sys/syscall.h>

#include "board.h"

/* A failure returns its errno, negated. */
long kernel_call(long number, const long arguments[6]);
#define KERNEL(name, ...) kernel_call(SYS_##name, (const long[6]){__VA_ARGS__})

/* Whether the kernel's clock measures the time that code takes. */
extern const board_tick_unit kernel_tick_unit;

static inline long kernel_trap(long number, const long a[6]) {
    register long x8 __asm__("x8") = number;
    register long x0 __asm__("x0") = a[0], x1 __asm__("x1") = a[1], x2 __asm__("x2") = a[2];
    register long x3 __asm__("x3") = a[3], x4 __asm__("x4") = a[4], x5 __asm__("x5") = a[5];
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
    return x0;
}

#endif
