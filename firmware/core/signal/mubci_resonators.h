/* What the two banks of resonators share. Every resonator has two zeros at DC, so those are applied once,
 * to the channels. */
#ifndef MUBCI_RESONATORS_H
#define MUBCI_RESONATORS_H

#include "../maths/mubci_fixed.h"
#include "../runtime/mubci_kernel.h"

/* Bits after the point. */
#define BANK_INPUT_BITS 11
#define BANK_STATE_BITS 18
#define BANK_POLE_BITS 30

#define BANK_MAX_BANDS 64

/* A bank's state is each channel's two latest values, then each channel's second difference, then each
 * output's two latest values. */
static inline uint32_t mubci_bank_words(uint32_t channels, uint32_t outputs) {
    return 3 * channels + 2 * outputs;
}

/* Takes the stage's new input, and returns the second differences. */
static inline int32_t *mubci_bank_differences(const mubci_decoder *decoder, const mubci_stage *stage) {
    const uint32_t channels = stage->inputs;
    const float *values = stage->input;
    int32_t *last = stage->state, *before = last + channels, *change = before + channels;
    if (decoder->age == 1) {
        for (uint32_t i = mubci_bank_words(channels, stage->output_bytes / sizeof(int16_t)); i-- > 0;) {
            last[i] = 0;
        }
    }
    for (uint32_t c = 0; c < channels; c++) {
        const int32_t x = mubci_to_fixed(values[c], BANK_INPUT_BITS, MUBCI_STATE_BITS - 2);
        change[c] = x - 2 * last[c] + before[c];
        before[c] = last[c];
        last[c] = x;
    }
    return change;
}

/* Clang would unroll further, which costs more than it saves with so few channels. */
#ifdef __clang__
#define MUBCI_NOT_UNROLLED _Pragma("nounroll")
#else
#define MUBCI_NOT_UNROLLED
#endif

/* A row of a spatial filter. Several products at a time let a compiler keep the sum in an accumulator. */
MUBCI_INLINE uint64_t mubci_bank_mix(const int32_t *row, const int32_t *change, uint32_t channels) {
    uint64_t sum = 0;
    MUBCI_NOT_UNROLLED
    for (; channels >= 4; channels -= 4, row += 4, change += 4) {
        sum += mubci_product(row[0], change[0]);
        sum += mubci_product(row[1], change[1]);
        sum += mubci_product(row[2], change[2]);
        sum += mubci_product(row[3], change[3]);
    }
    MUBCI_NOT_UNROLLED
    while (channels-- > 0) {
        sum += mubci_product(*row++, *change++);
    }
    return sum;
}

/* Keeps a resonator's new value, and returns it with a MUBCI_FIXED's bits after the point. */
MUBCI_INLINE int32_t mubci_bank_keep(int32_t *past, int32_t value) {
    const int32_t dropped = BANK_STATE_BITS - MUBCI_FIXED_BITS;
    past[1] = past[0];
    past[0] = value;
    return (value + (1 << (dropped - 1))) >> dropped;
}

/* The same, within a MUBCI_FIXED's limit. */
MUBCI_INLINE int16_t mubci_bank_output(int32_t *past, int32_t value) {
    const int32_t rounded = mubci_bank_keep(past, value);
    if ((uint32_t)rounded + MUBCI_FIXED_LIMIT > 2 * MUBCI_FIXED_LIMIT) {
        return rounded < 0 ? -MUBCI_FIXED_LIMIT : MUBCI_FIXED_LIMIT;
    }
    return (int16_t)rounded;
}

#endif
