#include "mubci_radix8.h"

#include "mubci_tuning.h"

#define SQRT_HALF 0.70710678f

#ifndef MUBCI_ARM_FPU

static inline mubci_complex sum(mubci_complex a, mubci_complex b) {
    const mubci_complex result = {a.re + b.re, a.im + b.im};
    return result;
}

static inline mubci_complex difference(mubci_complex a, mubci_complex b) {
    const mubci_complex result = {a.re - b.re, a.im - b.im};
    return result;
}

/* -i (a - b). */
static inline mubci_complex turned(mubci_complex a, mubci_complex b) {
    const mubci_complex result = {a.im - b.im, b.re - a.re};
    return result;
}

/* a times exp(-i pi / 4). */
static inline mubci_complex eighth(mubci_complex a) {
    const mubci_complex result = {(a.re + a.im) * SQRT_HALF, (a.im - a.re) * SQRT_HALF};
    return result;
}

static inline void radix4(mubci_complex a, mubci_complex b, mubci_complex c, mubci_complex d,
                          mubci_complex *y) {
    const mubci_complex even = sum(a, c), odd = sum(b, d), gap = difference(a, c), turn = turned(b, d);
    y[0] = sum(even, odd);
    y[1] = difference(even, odd);
    y[2] = sum(gap, turn);
    y[3] = difference(gap, turn);
}

static inline void butterfly(const mubci_complex *x, uint32_t stride, mubci_complex *y) {
    const mubci_complex x0 = x[0], x1 = x[stride], x2 = x[2 * stride], x3 = x[3 * stride];
    const mubci_complex x4 = x[4 * stride], x5 = x[5 * stride], x6 = x[6 * stride], x7 = x[7 * stride];
    radix4(sum(x0, x4), sum(x1, x5), sum(x2, x6), sum(x3, x7), y);
    radix4(difference(x0, x4), eighth(difference(x1, x5)), turned(x2, x6), eighth(turned(x3, x7)), y + 4);
}

void mubci_radix8_pass(mubci_complex *points, const mubci_complex *end, uint32_t count,
                       const mubci_complex *twiddles) {
    for (; points < end; points += 8 * count) {
        const mubci_complex *w = twiddles + 7;
        for (mubci_complex *x = points; x < points + count; x++) {
            mubci_complex y[8];
            butterfly(x, count, y);
            x[0] = y[0];
            for (uint32_t k = 1; k < 8; k++) {
                if (x == points) {
                    x[k * count] = y[k];
                } else {
                    x[k * count].re = y[k].re * w->re - y[k].im * w->im;
                    x[k * count].im = y[k].re * w->im + y[k].im * w->re;
                    w++;
                }
            }
        }
    }
}

void mubci_radix8_last(mubci_complex *points, uint32_t count) {
    for (; count > 0; count--, points += 8) {
        butterfly(points, 1, points);
    }
}

#else

/* The same operations on the same values. A compiler loads floats one at a time; this loads pairs and
 * bursts. The points come and go in s0-s15, s16-s30 are for work, and s31 holds sqrt(1/2). */
/* clang-format off */
#define OP(name, to, a, b) "v" #name ".f32 s" #to ", s" #a ", s" #b "\n"
/* Each complex number is a register for its real part and one for its imaginary part. */
#define SUM(tr, ti, ar, ai, br, bi) OP(add, tr, ar, br) OP(add, ti, ai, bi)
#define DIFFERENCE(tr, ti, ar, ai, br, bi) OP(sub, tr, ar, br) OP(sub, ti, ai, bi)
#define TURNED(tr, ti, ar, ai, br, bi) OP(sub, tr, ai, bi) OP(sub, ti, br, ar)
#define EIGHTH(tr, ti, ar, ai) OP(add, tr, ar, ai) OP(sub, ti, ai, ar) OP(mul, tr, tr, 31) OP(mul, ti, ti, 31)

#define BUTTERFLY \
    DIFFERENCE(16, 17, 0, 1, 8, 9)     SUM(0, 1, 0, 1, 8, 9) \
    DIFFERENCE(24, 25, 2, 3, 10, 11)   SUM(2, 3, 2, 3, 10, 11)   EIGHTH(18, 19, 24, 25) \
    TURNED(20, 21, 4, 5, 12, 13)       SUM(4, 5, 4, 5, 12, 13) \
    TURNED(24, 25, 6, 7, 14, 15)       SUM(6, 7, 6, 7, 14, 15)   EIGHTH(22, 23, 24, 25) \
    /* The sums' radix 4. */ \
    SUM(8, 9, 0, 1, 4, 5)              SUM(10, 11, 2, 3, 6, 7) \
    DIFFERENCE(12, 13, 0, 1, 4, 5)     TURNED(14, 15, 2, 3, 6, 7) \
    SUM(0, 1, 8, 9, 10, 11)            DIFFERENCE(2, 3, 8, 9, 10, 11) \
    SUM(4, 5, 12, 13, 14, 15)          DIFFERENCE(6, 7, 12, 13, 14, 15) \
    /* The differences'. */ \
    SUM(24, 25, 16, 17, 20, 21)        SUM(26, 27, 18, 19, 22, 23) \
    DIFFERENCE(16, 17, 16, 17, 20, 21) TURNED(20, 21, 18, 19, 22, 23) \
    SUM(8, 9, 24, 25, 26, 27)          DIFFERENCE(10, 11, 24, 25, 26, 27) \
    SUM(12, 13, 16, 17, 20, 21)        DIFFERENCE(14, 15, 16, 17, 20, 21)

/* Multiplies y by w in place. It overwrites s30 and w. */
#define ROTATE(yr, yi, wr, wi) \
    OP(mul, 30, yi, wi) OP(mul, wi, yr, wi) OP(mul, yr, yr, wr) OP(mul, yi, yi, wr) \
    OP(sub, yr, yr, 30) OP(add, yi, wi, yi)

#define GATHER \
    "vldr d0, [%[p0]]\n vldr d1, [%[p1]]\n vldr d2, [%[p2]]\n vldr d3, [%[p3]]\n" \
    "vldr d4, [%[p4]]\n vldr d5, [%[p5]]\n vldr d6, [%[p6]]\n vldr d7, [%[p7]]\n"
#define SCATTER \
    "vstmia %[p0]!, {d0}\n vstmia %[p1]!, {d1}\n vstmia %[p2]!, {d2}\n vstmia %[p3]!, {d3}\n" \
    "vstmia %[p4]!, {d4}\n vstmia %[p5]!, {d5}\n vstmia %[p6]!, {d6}\n vstmia %[p7]!, {d7}\n"

/* Each pointer runs up to where the next began, and the last to the next block. */
void mubci_radix8_pass(mubci_complex *points, const mubci_complex *end, uint32_t count,
                       const mubci_complex *twiddles) {
    mubci_complex *p0, *p1, *p2, *p3, *p4, *p5, *p6;
    do {
        const mubci_complex *w = twiddles + 7;
        uint32_t left = count;
        __asm__ volatile(
            "vmov s31, %[root]\n mov %[p0], %[p7]\n"
            "add %[p1], %[p0], %[left], lsl #3\n add %[p2], %[p1], %[left], lsl #3\n"
            "add %[p3], %[p2], %[left], lsl #3\n add %[p4], %[p3], %[left], lsl #3\n"
            "add %[p5], %[p4], %[left], lsl #3\n add %[p6], %[p5], %[left], lsl #3\n"
            "add %[p7], %[p6], %[left], lsl #3\n sub %[left], %[left], #1\n"
            GATHER BUTTERFLY SCATTER
            "1:" GATHER BUTTERFLY
            "vldmia %[w]!, {s16-s29}\n"
            ROTATE(2, 3, 16, 17) ROTATE(4, 5, 18, 19) ROTATE(6, 7, 20, 21) ROTATE(8, 9, 22, 23)
            ROTATE(10, 11, 24, 25) ROTATE(12, 13, 26, 27) ROTATE(14, 15, 28, 29)
            SCATTER "subs %[left], #1\n bne 1b\n"
            : [p0] "=&r"(p0), [p1] "=&r"(p1), [p2] "=&r"(p2), [p3] "=&r"(p3), [p4] "=&r"(p4),
              [p5] "=&r"(p5), [p6] "=&r"(p6), [p7] "+&r"(points), [w] "+&r"(w), [left] "+&r"(left)
            : [root] "r"(SQRT_HALF)
            : "cc", "memory", MUBCI_FPU_REGISTERS);
    } while (points < end);
}

void mubci_radix8_last(mubci_complex *points, uint32_t count) {
    __asm__ volatile(
        "vmov s31, %[root]\n"
        "1: vldmia %[p], {s0-s15}\n" BUTTERFLY "vstmia %[p]!, {s0-s15}\n"
        "subs %[count], #1\n bne 1b\n"
        : [p] "+r"(points), [count] "+r"(count)
        : [root] "r"(SQRT_HALF)
        : "cc", "memory", MUBCI_FPU_REGISTERS);
}
/* clang-format on */

#endif
