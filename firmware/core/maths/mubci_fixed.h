/* Fixed-point arithmetic for the kernels that run on every sample, on a CPU that may have no FPU. */
#ifndef MUBCI_FIXED_H
#define MUBCI_FIXED_H

#include "mubci_maths.h"

/* A filter's state stays within this either side of 0, so that two values can be added. */
#define MUBCI_STATE_BITS 30

/* These are a few instructions in an inner loop, where -Os would call them. */
#ifdef __GNUC__
#define MUBCI_INLINE __attribute__((always_inline)) static inline
#else
#define MUBCI_INLINE static inline
#endif

typedef union {
    float value;
    uint32_t bits;
} mubci_float_bits;

/* A sum of these is unsigned, so that it wraps whatever an image holds. */
MUBCI_INLINE uint64_t mubci_product(int32_t a, int32_t b) {
    return (uint64_t)((int64_t)a * b);
}

/* The nearest value from -2^`bits` to 2^`bits`. */
MUBCI_INLINE int32_t mubci_limited(int32_t value, uint32_t bits) {
    const uint32_t limit = UINT32_C(1) << bits;
    return (uint32_t)value + limit <= 2 * limit ? value : value < 0 ? -(int32_t)limit : (int32_t)limit;
}

/* `sum` / 2^`shift`, rounded down and limited to a state's range. `shift` is from 2 to 31. */
MUBCI_INLINE int32_t mubci_narrowed(uint64_t sum, uint32_t shift) {
    const int32_t high = (int32_t)(sum >> 32), limit = INT32_C(1) << MUBCI_STATE_BITS;
    const uint32_t high_limit = UINT32_C(1) << (MUBCI_STATE_BITS + shift - 32);
    if ((uint32_t)high + high_limit >= 2 * high_limit) {
        return high < 0 ? -limit : limit;
    }
    return (int32_t)((uint32_t)high << (32 - shift) | (uint32_t)sum >> shift);
}

/* `value` * 2^`fraction`, rounded towards 0 and limited to 2^`bits`, with NaN as the lowest. */
MUBCI_INLINE int32_t mubci_to_fixed(float value, uint32_t fraction, uint32_t bits) {
    const mubci_float_bits x = {value};
    const uint32_t size = x.bits & 0x7FFFFFFFu;
    const int32_t top = (int32_t)(size >> 23) - 127 + (int32_t)fraction; /* The result's highest bit. */
    int32_t whole = top < 0 ? 0 : INT32_C(1) << bits;
    if ((uint32_t)top < bits) {
        whole = (int32_t)((size << 8 | 0x80000000u) >> (31 - top));
    }
    return x.bits > 0x7F800000u ? -whole : whole;
}

/* `value` / 2^`fraction`. */
MUBCI_INLINE float mubci_from_fixed(int32_t value, uint32_t fraction) {
    mubci_float_bits x = {(float)value};
    x.bits -= value ? fraction << 23 : 0;
    return x.value;
}

#endif
