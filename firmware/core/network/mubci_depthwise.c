/* DEPTHWISE_CONV_2D: each channel has `copies` filters of its own. */
#include "../maths/mubci_bytes.h"
#include "mubci_patches.h"

#define GROUP 4

/* Followed, for every four channels and each of their copies, by four `mubci_filter_scale`s and then by a
 * `tap` for each place in a patch. The last group ends at the last channel, and so may overlap the one
 * before. Padding is the input's zero point, whose products are in the biases. */
typedef struct {
    uint32_t kind;
    mubci_sweep sweep;
    uint32_t copies;
    int32_t padding;
    mubci_output_range range;
} depthwise_layer;

/* The weights of the group's first and third channel, and of its second and fourth. */
typedef struct {
    int16_t even[2], odd[2];
} tap;

bool mubci_depthwise_plan(mubci_network_plan *plan) {
    const depthwise_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    if (layer == NULL || layer->sweep.channels < GROUP || layer->copies > MUBCI_MAX_EXTENT ||
        !mubci_sweep_plan(plan, &layer->sweep, layer->sweep.channels * layer->copies) ||
        !mubci_is_output_range(&layer->range)) {
        return false;
    }
    const uint32_t taps = layer->sweep.down.taps * layer->sweep.across.taps;
    for (uint32_t left = (layer->sweep.channels + GROUP - 1) / GROUP * layer->copies; left > 0; left--) {
        if (!mubci_take_filter_scales(plan, GROUP) ||
            !mubci_cursor_take(plan->parameters, taps, sizeof(tap))) {
            return false;
        }
    }
    mubci_need_work(plan, mubci_patch_size(&layer->sweep));
    return true;
}

#ifdef MUBCI_ARM_WORDS

#define TAP                                                                                                  \
    "ldrd %[even], %[odd], [%[w]], #8\n"                                                                     \
    "ldr %[bytes], [%[x]]\n"                                                                                 \
    "add %[x], %[step]\n"                                                                                    \
    "sxtb16 %[pair], %[bytes]\n"                                                                             \
    "sxtb16 %[bytes], %[bytes], ror #8\n"                                                                    \
    "smlabb %[a], %[pair], %[even], %[a]\n"                                                                  \
    "smlabb %[b], %[bytes], %[odd], %[b]\n"                                                                  \
    "smlatt %[c], %[pair], %[even], %[c]\n"                                                                  \
    "smlatt %[d], %[bytes], %[odd], %[d]\n"

static inline void accumulate(const tap *w, const int8_t *x, uint32_t step, uint32_t taps,
                              uint32_t sums[GROUP]) {
    uint32_t a = 0, b = 0, c = 0, d = 0, even, odd, bytes, pair;
    __asm__("lsrs %[bytes], %[n], #1\n"
            "bcs 2f\n"
            "1:\n" TAP "2:\n" TAP "subs %[n], #2\n"
            "bgt 1b\n"
            : [a] "+r"(a), [b] "+r"(b), [c] "+r"(c), [d] "+r"(d), [w] "+r"(w), [x] "+r"(x), [n] "+r"(taps),
              [even] "=&r"(even), [odd] "=&r"(odd), [bytes] "=&r"(bytes), [pair] "=&r"(pair)
            : [step] "r"(step)
            : "cc", "memory");
    sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;
}

#else

static inline void accumulate(const tap *w, const int8_t *x, uint32_t step, uint32_t taps,
                              uint32_t sums[GROUP]) {
    sums[0] = sums[1] = sums[2] = sums[3] = 0;
    for (uint32_t t = 0; t < taps; t++) {
        sums[0] += (uint32_t)(x[t * step] * w[t].even[0]);
        sums[1] += (uint32_t)(x[t * step + 1] * w[t].odd[0]);
        sums[2] += (uint32_t)(x[t * step + 2] * w[t].even[1]);
        sums[3] += (uint32_t)(x[t * step + 3] * w[t].odd[1]);
    }
}

#endif

static const void *run_position(const depthwise_layer *layer, const int8_t *patch, int8_t *out) {
    const uint32_t channels = layer->sweep.channels, copies = layer->copies;
    const uint32_t taps = layer->sweep.down.taps * layer->sweep.across.taps;
    const mubci_output_range range = layer->range;
    const mubci_filter_scale *by = (const mubci_filter_scale *)(layer + 1);
    for (uint32_t group = 0; group < channels; group += GROUP) {
        const uint32_t first = group + GROUP > channels ? channels - GROUP : group;
        for (int8_t *to = out + first * copies, *end = to + copies; to < end; to++) {
            const tap *weights = (const tap *)(by + GROUP);
            uint32_t sums[GROUP];
            accumulate(weights, patch + first, channels, taps, sums);
            to[0] = mubci_filter_output(by[0], range, sums[0]);
            to[copies] = mubci_filter_output(by[1], range, sums[1]);
            to[2 * copies] = mubci_filter_output(by[2], range, sums[2]);
            to[3 * copies] = mubci_filter_output(by[3], range, sums[3]);
            by = (const mubci_filter_scale *)(weights + taps);
        }
    }
    return by;
}

const void *mubci_depthwise_run(const void *parameters, int8_t *tensors, void *work) {
    const depthwise_layer *layer = parameters;
    const mubci_sweep *sweep = &layer->sweep;
    const void *next = NULL;
    int8_t *out = tensors + sweep->output_at;
    for (uint32_t row = 0; row < sweep->down.outputs; row++) {
        for (uint32_t column = 0; column < sweep->across.outputs; column++) {
            next = run_position(layer, mubci_patch(sweep, tensors, row, column, layer->padding, work), out);
            out += sweep->channels * layer->copies;
        }
    }
    return next;
}
