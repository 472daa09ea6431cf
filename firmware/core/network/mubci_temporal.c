/* A CONV_2D along one axis of an image with one channel, such as EEGNet's first: the same filters on every
 * electrode's line of samples.
 *
 * One long multiplication makes four products. With B = 2^21, two samples share a word as x0 + x1 B, and two
 * weights as w1 + w0 B. Their product is
 *
 *     x0 w1 + (x0 w0 + x1 w1) B + x1 w0 B^2,
 *
 * whose three fields belong to three successive outputs. */
#include "../maths/mubci_tuning.h"
#include "mubci_patches.h"

#define FIELD_BITS 21
/* The middle field has room for 64 products. */
#define CHUNK_PAIRS 32
/* The outputs that three long sums complete. They also begin the next. */
#define BLOCK 6

/* Followed by a `mubci_filter_scale` for each filter, and then by each one's `pairs` words of weights, which
 * are an even number. Lines are the image's rows, or with `interleaved` its columns. `before` samples of
 * padding precede each, and padding is the input's zero point, whose products are in the biases. */
typedef struct {
    uint32_t kind, input_at, output_at, lines, interleaved, inputs, outputs, before, pairs, filters;
    int32_t padding;
    mubci_output_range range;
} temporal_layer;

/* The first sum is for the output before the first, and goes unused. */
static uint32_t blocks_of(const temporal_layer *layer) {
    return (layer->outputs + BLOCK) / BLOCK;
}

static uint32_t line_words(const temporal_layer *layer) {
    return blocks_of(layer) * (BLOCK / 2) + layer->pairs;
}

bool mubci_temporal_plan(mubci_network_plan *plan) {
    const temporal_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    if (layer == NULL || layer->lines - 1 >= MUBCI_MAX_EXTENT || layer->inputs - 1 >= MUBCI_MAX_EXTENT ||
        layer->outputs - 1 >= MUBCI_MAX_EXTENT || layer->pairs - 1 >= MUBCI_MAX_EXTENT || layer->pairs % 2 ||
        layer->filters == 0 || !mubci_is_int8(layer->padding) || !mubci_is_output_range(&layer->range)) {
        return false;
    }
    mubci_need_work(plan, 4 * (line_words(layer) + blocks_of(layer) * BLOCK + 1));
    return mubci_tensor_fits(plan, layer->input_at, layer->lines, layer->inputs) &&
           mubci_tensor_fits(plan, layer->output_at, layer->lines * layer->outputs, layer->filters) &&
           mubci_take_filter_scales(plan, layer->filters) &&
           mubci_cursor_take(plan->parameters, layer->filters, 4 * layer->pairs) != NULL;
}

#ifdef MUBCI_ARM_DSP

/* `first` and `second` hold two successive words of samples. Afterwards, `second` and `first` hold the next.
 */
#define PAIR(first, second)                                                                                  \
    "ldr %[u], [%[w]], #4\n"                                                                                 \
    "smlal %[a], %[a_high], " first ", %[u]\n"                                                               \
    "ldr " first ", [%[x]], #4\n"                                                                            \
    "smlal %[b], %[b_high], " second ", %[u]\n"                                                              \
    "smlal %[c], %[c_high], " first ", %[u]\n"
#define TWO_PAIRS PAIR("%[p]", "%[q]") PAIR("%[q]", "%[p]")

/* Takes the lowest field off a long sum, and leaves the middle one in `low` and the highest in `high`. */
static inline int32_t split(int32_t *low, int32_t *high) {
    int32_t lowest;
    __asm__("sbfx %[lowest], %[low], #0, #21\n"
            "subs %[low], %[low], %[lowest]\n"
            "sbc %[high], %[high], %[lowest], asr #31\n"
            "lsr %[low], %[low], #21\n"
            "orr %[low], %[low], %[high], lsl #11\n"
            "sbfx %[low], %[low], #0, #21\n"
            "sub %[high], %[high], %[low], asr #11\n"
            : [lowest] "=&r"(lowest), [low] "+r"(*low), [high] "+r"(*high)
            :
            : "cc");
    return lowest;
}

static inline void accumulate(const int32_t *w, const int32_t *x, uint32_t pairs, int32_t sums[BLOCK + 1]) {
    int32_t a = 0, a_high = 0, b = 0, b_high = 0, c = 0, c_high = 0, p, q, u;
    __asm__("ldrd %[p], %[q], [%[x]], #8\n"
            "b 2f\n"
            "1:\n" TWO_PAIRS TWO_PAIRS TWO_PAIRS TWO_PAIRS "2: subs %[n], #8\n"
            "bge 1b\n"
            "adds %[n], #8\n"
            "beq 4f\n"
            "3:\n" TWO_PAIRS "subs %[n], #2\n"
            "bne 3b\n"
            "4:\n"
            : [a] "+r"(a), [a_high] "+r"(a_high), [b] "+r"(b), [b_high] "+r"(b_high), [c] "+r"(c),
              [c_high] "+r"(c_high), [w] "+r"(w), [x] "+r"(x), [n] "+r"(pairs), [p] "=&r"(p), [q] "=&r"(q),
              [u] "=&r"(u)
            :
            : "cc", "memory");
    sums[0] += split(&a, &a_high);
    sums[1] += a;
    sums[2] += split(&b, &b_high) + (a_high >> 10);
    sums[3] += b;
    sums[4] += split(&c, &c_high) + (b_high >> 10);
    sums[5] += c;
    sums[6] += c_high >> 10;
}

#else

static inline int32_t upper_of(int32_t word) {
    return (int8_t)(((uint32_t)word + (UINT32_C(1) << (FIELD_BITS - 1))) >> FIELD_BITS);
}

static void accumulate(const int32_t *w, const int32_t *x, uint32_t pairs, int32_t sums[BLOCK + 1]) {
    for (uint32_t at = 0; at < BLOCK / 2; at++) {
        int32_t lowest = 0, middle = 0, highest = 0;
        for (uint32_t i = 0; i < pairs; i++) {
            const int32_t x0 = (int8_t)x[at + i], x1 = upper_of(x[at + i]);
            const int32_t w1 = (int8_t)w[i], w0 = upper_of(w[i]);
            lowest += x0 * w1;
            middle += x0 * w0 + x1 * w1;
            highest += x1 * w0;
        }
        sums[2 * at] += lowest;
        sums[2 * at + 1] += middle;
        sums[2 * at + 2] += highest;
    }
}

#endif

static void pack_line(const temporal_layer *layer, const int8_t *in, uint32_t step, int32_t *words) {
    const uint32_t inputs = layer->inputs;
    const int32_t padding = layer->padding;
    /* In the padding before the line, `at` wraps round to beyond its end. */
    for (uint32_t left = line_words(layer), at = 0 - layer->before; left > 0; left--, at += 2) {
        const int32_t x0 = at < inputs ? in[at * step] : padding;
        const int32_t x1 = at + 1 < inputs ? in[(at + 1) * step] : padding;
        *words++ = x0 + x1 * (INT32_C(1) << FIELD_BITS);
    }
}

static void filter_line(const temporal_layer *layer, const int32_t *weights, const int32_t *line,
                        int32_t *sums) {
    const uint32_t blocks = blocks_of(layer), pairs = layer->pairs;
    for (uint32_t i = 0; i <= blocks * BLOCK; i++) {
        sums[i] = 0;
    }
    for (uint32_t done = 0; done < pairs; done += CHUNK_PAIRS) {
        const uint32_t count = pairs - done < CHUNK_PAIRS ? pairs - done : CHUNK_PAIRS;
        for (uint32_t block = 0; block < blocks; block++) {
            accumulate(weights + done, line + done + block * (BLOCK / 2), count, sums + block * BLOCK);
        }
    }
}

static void put_outputs(const temporal_layer *layer, mubci_filter_scale by, const int32_t *sums, int8_t *out,
                        uint32_t step) {
    const mubci_output_range range = layer->range;
    const int32_t *end = sums + layer->outputs;
    for (uint32_t at = 0; sums < end; at += step) {
        out[at] = mubci_filter_output(by, range, (uint32_t)*sums++);
    }
}

const void *mubci_temporal_run(const void *parameters, int8_t *tensors, void *work) {
    const temporal_layer *layer = parameters;
    const uint32_t filters = layer->filters, step = layer->interleaved ? layer->lines : 1;
    const mubci_filter_scale *scales = (const mubci_filter_scale *)(layer + 1);
    const int32_t *weights = (const int32_t *)(scales + filters);
    int32_t *words = work, *sums = words + line_words(layer);
    for (uint32_t line = 0; line < layer->lines; line++) {
        const uint32_t from = line * (layer->interleaved ? 1 : layer->inputs);
        const uint32_t to = line * (layer->interleaved ? 1 : layer->outputs) * filters;
        pack_line(layer, tensors + layer->input_at + from, step, words);
        for (uint32_t f = 0; f < filters; f++) {
            filter_line(layer, weights + f * layer->pairs, words, sums);
            int8_t *out = tensors + layer->output_at + to + f;
            put_outputs(layer, scales[f], sums + 1, out, step * filters);
        }
    }
    return weights + filters * layer->pairs;
}
