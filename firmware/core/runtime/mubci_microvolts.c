/* Microvolts to counts. A float product would be wrong by a count now and then, and the decisions would no
 * longer be the twin's. So this multiplies in integers, which is also quicker without an FPU. */
#include "mubci_kernel.h"

#define FULL_SCALE 0x7FFFFF
#define RAILED_SHARE 0.99f

/* FULL_SCALE / MUBCI_RAIL_UV with this many bits after the point, and its next 32 bits. */
#define GAIN_BITS 34
#define GAIN UINT64_C(0xB2F4FAA1AA)
#define GAIN_BELOW UINT64_C(0x987DC911)

/* A float is its mantissa, with a leading 1, times 2 to the power of its exponent less the bias. */
#define MANTISSA_BITS 23
#define EXPONENT_BIAS 150
#define SIGN 0x80000000u
#define INFINITE 0x7F800000u /* Above it is NaN. */

static uint32_t bits_of(float value) {
    const union {
        float value;
        uint32_t bits;
    } both = {value};
    return both.bits;
}

/* The nearest, for the bits of a float from 0 to MUBCI_RAIL_UV. */
static int32_t count_of(uint32_t size) {
    const uint32_t mantissa = (size & ((1u << MANTISSA_BITS) - 1)) | 1u << MANTISSA_BITS;
    const uint64_t product = mantissa * GAIN + (mantissa * GAIN_BELOW >> 32);
    /* That leaves halves of a count. The lower word has none of them. */
    const uint32_t shift = GAIN_BITS + EXPONENT_BIAS - (size >> MANTISSA_BITS) - 1 - 32;
    return shift < 32 ? (int32_t)((((uint32_t)(product >> 32) >> shift) + 1) >> 1) : 0;
}

bool mubci_decoder_push_uv(mubci_decoder *decoder, const float *samples_uv) {
    /* The bits of a positive float count up as it does. */
    const bool narrower = decoder->rail_uv > 0.0f && decoder->rail_uv < MUBCI_RAIL_UV;
    const uint32_t limit = bits_of(narrower ? RAILED_SHARE * decoder->rail_uv : MUBCI_RAIL_UV);
    int32_t counts[MUBCI_MAX_CHANNELS];
    for (uint32_t c = 0; c < decoder->model->channels; c++) {
        const uint32_t bits = bits_of(samples_uv[c]), size = bits & ~SIGN;
        const int32_t count = size < limit ? count_of(size) : FULL_SCALE;
        /* As in a converter, there is one more count below 0 than above. */
        const bool negative = (bits & SIGN) != 0 && size <= INFINITE;
        counts[c] = negative ? -count - (size > bits_of(MUBCI_RAIL_UV)) : count;
    }
    return mubci_decoder_push(decoder, counts);
}
