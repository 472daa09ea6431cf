/* Copies and fills, since the core has no C library. */
#ifndef MUBCI_BYTES_H
#define MUBCI_BYTES_H

#include "mubci_maths.h"
#include "mubci_tuning.h"

#if defined(MUBCI_ARM_DSP) && defined(__ARM_FEATURE_UNALIGNED)
#define MUBCI_ARM_WORDS
/* Four bytes at any address. */
typedef struct __attribute__((packed, may_alias)) {
    uint32_t bits;
} mubci_word;
#endif

/* From the first byte on, so the two may overlap if `to` comes first. */
static inline void mubci_copy(int8_t *to, const int8_t *from, uint32_t count) {
#ifdef MUBCI_ARM_WORDS
    for (; count >= 4; count -= 4, to += 4, from += 4) {
        ((mubci_word *)to)->bits = ((const mubci_word *)from)->bits;
    }
#endif
    while (count--) {
        *to++ = *from++;
    }
}

static inline void mubci_fill(int8_t *to, int32_t value, uint32_t count) {
    while (count--) {
        *to++ = (int8_t)value;
    }
}

#endif
