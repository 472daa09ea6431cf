/* Log powers, correlations and lags over a window, without keeping the window.
 *
 * Products are summed in integers over each hop, which makes a block. A finished block is kept at 16 bits
 * a sum, and a decision weighs the latest blocks. A block holds every signal's square, and then two sums
 * for each pair of sources a and b in a matrix: of a b, and of a b' - a' b, where ' is the sample before.
 *
 * A decision's items are each matrix source's scale, then each signal's log power, then each pair. */
#include "../maths/mubci_fixed.h"
#include "../runtime/mubci_kernel.h"

#define COHERENCE_WEIGHT_BITS 15

/* A kept sum is a signed mantissa, and then two bits that say how many steps were dropped from it. */
#define MANTISSA_BITS 14
#define ALWAYS_DROPPED 6
#define STEP_BITS 4

typedef struct {
    uint32_t sources, matrices, blocks;
    uint32_t shift; /* Of each product. */
    int32_t ridge;
    float unit;        /* The mean square that a sum of 1 stands for. */
    int32_t weights[]; /* One for each block, the oldest first. */
} coherence_parameters;

/* Followed by the open block's sums, a scale and the previous sample of each matrix source, and the kept
 * blocks. */
typedef struct {
    uint32_t oldest; /* The kept block that the open one will replace. */
    uint32_t open;
} coherence_state;

typedef struct {
    uint32_t *sums;
    float *scales;
    int16_t *previous, *kept;
} coherence_arrays;

static uint32_t matrix_sources(const coherence_parameters *coherence) {
    return coherence->matrices * coherence->sources;
}

static uint32_t sum_count(const mubci_stage *stage) {
    return stage->output_bytes / sizeof(float);
}

static coherence_arrays arrays_of(const mubci_stage *stage) {
    coherence_arrays arrays;
    arrays.sums = (uint32_t *)((coherence_state *)stage->state + 1);
    arrays.scales = (float *)(arrays.sums + sum_count(stage));
    arrays.previous = (int16_t *)(arrays.scales + matrix_sources(stage->parameters));
    arrays.kept = arrays.previous + matrix_sources(stage->parameters);
    return arrays;
}

static bool coherence_plan(mubci_plan *plan) {
    const coherence_parameters *coherence = mubci_cursor_take(&plan->parameters, 1, sizeof *coherence);
    if (coherence == NULL || coherence->sources == 0 || coherence->sources > MUBCI_MAX_CHANNELS ||
        coherence->matrices > plan->inputs / coherence->sources || coherence->blocks == 0 ||
        coherence->blocks > (plan->model->lead + 1) / plan->model->hop || coherence->shift > 31) {
        return false;
    }
    const uint32_t sources = matrix_sources(coherence), pairs = sources * (coherence->sources - 1) / 2;
    plan->outputs = plan->inputs + 2 * pairs;
    plan->items = sources + plan->inputs + pairs;
    /* The limits on the outputs and the blocks keep this inside 32 bits. */
    plan->state_bytes =
        (uint32_t)sizeof(coherence_state) + 6 * sources + plan->outputs * (4 + 2 * coherence->blocks);
    return mubci_cursor_take(&plan->parameters, coherence->blocks, sizeof(int32_t)) != NULL;
}

static void coherence_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    coherence_state *state = stage->state;
    (void)decoder;
    state->oldest = 0;
}

static void keep(const uint32_t *sums, int16_t *kept, uint32_t count) {
    const uint32_t limit = 1 << (MANTISSA_BITS - 1);
    for (const uint32_t *end = sums + count; sums < end; sums++) {
        int32_t mantissa = (int32_t)*sums >> ALWAYS_DROPPED, steps = 0;
        for (; (uint32_t)mantissa + limit >= 2 * limit; steps++) {
            mantissa >>= STEP_BITS;
        }
        *kept++ = (int16_t)(4 * mantissa + steps);
    }
}

/* The middle of the range of sums that are kept as this. */
static int32_t restored(int32_t kept) {
    return (kept >> 1 | 1) * (INT32_C(1) << (ALWAYS_DROPPED - 1 + STEP_BITS * (kept & 3)));
}

static void add_products(const mubci_stage *stage, uint32_t *sums, const int16_t *previous) {
    const coherence_parameters *coherence = stage->parameters;
    const uint32_t shift = coherence->shift, sources = coherence->sources;
    const int16_t *values = stage->input;
    for (const int16_t *a = values, *end = a + stage->inputs; a != end; a++) {
        *sums++ += (uint32_t)(*a * *a >> shift);
    }
    for (uint32_t m = 0; m < coherence->matrices; m++, values += sources, previous += sources) {
        for (uint32_t row = 1; row < sources; row++) {
            const int32_t a = values[row], a_before = previous[row];
            const int16_t *b = values, *b_before = previous;
            do {
                sums[0] += (uint32_t)(a * *b >> shift);
                sums[1] += (uint32_t)((a * *b_before++ - a_before * *b) >> shift);
                sums += 2;
            } while (++b != values + row);
        }
    }
}

static bool coherence_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const coherence_parameters *coherence = stage->parameters;
    const uint32_t hop = decoder->model->hop, left = decoder->countdown % hop, count = sum_count(stage);
    const coherence_arrays arrays = arrays_of(stage);
    const int16_t *values = stage->input, *previous = arrays.previous;
    coherence_state *state = stage->state;

    if (left == hop - 1) {
        state->open = 1;
        previous = values; /* A block owes nothing to the samples before it. */
        for (uint32_t i = 0; i < count; i++) {
            arrays.sums[i] = hop / 2; /* Each shift loses a half, on average. */
        }
    } else if (decoder->age == 1 || !state->open) {
        state->open = 0;
        return true;
    }
    add_products(stage, arrays.sums, previous);
    for (uint32_t i = matrix_sources(coherence); i-- > 0;) {
        arrays.previous[i] = values[i];
    }
    if (left == 0) {
        keep(arrays.sums, arrays.kept + state->oldest * count, count);
        state->oldest = (state->oldest + 1) % coherence->blocks;
        state->open = 0;
    }
    return true;
}

/* One of the sums over the window, plus `extra`. */
static float weighed(const mubci_stage *stage, const int16_t *kept, int32_t extra) {
    const coherence_parameters *coherence = stage->parameters;
    const uint32_t count = sum_count(stage), blocks = coherence->blocks;
    uint32_t block = ((const coherence_state *)stage->state)->oldest;
    uint64_t total = 0;
    for (uint32_t age = 0; age < blocks; age++, block = block + 1 == blocks ? 0 : block + 1) {
        total += mubci_product(coherence->weights[age], restored(kept[block * count]));
    }
    return (float)(int32_t)((uint32_t)(total >> COHERENCE_WEIGHT_BITS) + (uint32_t)extra);
}

static void decide_pair(const mubci_stage *stage, const coherence_arrays *arrays, uint32_t pair) {
    const uint32_t sources = ((const coherence_parameters *)stage->parameters)->sources;
    const uint32_t pairs = sources * (sources - 1) / 2, at = stage->inputs + 2 * pair;
    const float *scales = arrays->scales + pair / pairs * sources;
    float *out = stage->output;
    uint32_t row = 1, column = pair % pairs;
    while (column >= row) {
        column -= row++;
    }
    const float scale = scales[row] * scales[column];
    out[at] = weighed(stage, arrays->kept + at, 0) * scale;
    out[at + 1] = weighed(stage, arrays->kept + at + 1, 0) * scale;
}

static void coherence_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const coherence_parameters *coherence = stage->parameters;
    const uint32_t sources = matrix_sources(coherence);
    const coherence_arrays arrays = arrays_of(stage);
    float *out = stage->output;
    for (uint32_t item = decoder->begin; item < decoder->end; item++) {
        const uint32_t signal = item - sources;
        if (item < sources) {
            arrays.scales[item] = mubci_rsqrt(weighed(stage, arrays.kept + item, coherence->ridge));
        } else if (signal < stage->inputs) {
            out[signal] = mubci_log(weighed(stage, arrays.kept + signal, coherence->ridge) * coherence->unit);
        } else {
            decide_pair(stage, &arrays, signal - stage->inputs);
        }
    }
}

const mubci_kernel mubci_coherence_kernel = {
    .input_type = MUBCI_FIXED,
    .output_type = MUBCI_FLOATS,
    .plan = coherence_plan,
    .sample = coherence_sample,
    .decide = coherence_decide,
    .reset = coherence_reset,
    .slice = 5,
};
