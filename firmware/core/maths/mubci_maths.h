/* Elementary functions that give the same bits on every CPU, which a libm does not. */
#ifndef MUBCI_MATHS_H
#define MUBCI_MATHS_H

#include <stdint.h>

/* A fused multiply-add rounds once where the twin rounds twice. GCC must also leave loops as loops, since
 * there may be no memset to call. Before 4.6 it knows neither option. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__) && __GNUC__ * 100 + __GNUC_MINOR__ >= 406
#pragma GCC optimize("fp-contract=off", "no-tree-loop-distribute-patterns")
#ifdef __mips__
#pragma GCC optimize("Os") /* A Cyton is shorter of flash than of time, and chipKIT gives -O2. */
#endif
#endif
#ifdef __FAST_MATH__
#error "mubci needs IEEE arithmetic: build it without -ffast-math and -Ofast"
#endif

/* Keeps a sum of probabilities from being zero. */
#define MUBCI_TINY 1e-30f

#define MUBCI_SQRT_2 1.41421356f

/* These give `b` if `a` is NaN. */
static inline float mubci_min(float a, float b) {
    return a < b ? a : b;
}

static inline float mubci_max(float a, float b) {
    return a > b ? a : b;
}

/* The sum of products, added in order. */
float mubci_dot(const float *a, const float *b, uint32_t count);

/* 1 / sqrt(x) for a positive, normal `x`, within 2 ulp. */
float mubci_rsqrt(float x);

/* The natural logarithm of a positive, normal `x`, within 2 ulp. */
float mubci_log(float x);

/* e to the power `x` for x <= 0, within 2 ulp; 0 below -87 and for NaN. */
float mubci_exp(float x);

#endif
