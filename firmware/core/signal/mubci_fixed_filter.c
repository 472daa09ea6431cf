/* The cascade of mubci_filter.c in integers, for a CPU with no FPU. It takes the same difference of the
 * counts, and also gives microvolts as floats.
 *
 * The sections are in direct form I, which rounds down once in each and recovers from saturation. The
 * converter shares the gain among them, so that none has a larger signal than the input. They saturate at 65
 * mV. */
#include "../maths/mubci_fixed.h"
#include "../runtime/mubci_kernel.h"

/* Bits after the point. */
#define FILTER_COUNT_BITS 7
#define FILTER_SIGNAL_BITS 14
#define FILTER_COEFFICIENT_BITS 28

#define MAX_SECTIONS 64

typedef struct {
    int32_t forward[3];
    int32_t feedback[2]; /* -a1 and -a2. */
} section;

typedef struct {
    uint32_t count;
    section sections[];
} fixed_filter_parameters;

/* A channel's state is its previous count, then the two latest values before, between and after the
 * sections. */
static uint32_t channel_words(const fixed_filter_parameters *filter) {
    return 3 + 2 * filter->count;
}

static bool fixed_filter_plan(mubci_plan *plan) {
    const fixed_filter_parameters *filter = mubci_cursor_take(&plan->parameters, 1, sizeof *filter);
    if (filter == NULL || filter->count > MAX_SECTIONS) {
        return false;
    }
    plan->outputs = plan->inputs;
    plan->state_bytes = plan->inputs * channel_words(filter) * (uint32_t)sizeof(int32_t);
    return mubci_cursor_take(&plan->parameters, filter->count, sizeof(section)) != NULL;
}

static int32_t run_cascade(const fixed_filter_parameters *filter, int32_t *past, int32_t x) {
    for (const section *k = filter->sections, *end = k + filter->count; k < end; k++, past += 2) {
        const int32_t last = past[0];
        uint64_t sum = mubci_product(k->forward[0], x);
        sum += mubci_product(k->forward[1], last);
        sum += mubci_product(k->forward[2], past[1]);
        sum += mubci_product(k->feedback[0], past[2]);
        sum += mubci_product(k->feedback[1], past[3]);
        past[0] = x;
        past[1] = last;
        x = mubci_narrowed(sum, FILTER_COEFFICIENT_BITS);
    }
    past[1] = past[0];
    past[0] = x;
    return x;
}

static bool fixed_filter_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const fixed_filter_parameters *filter = stage->parameters;
    const uint32_t words = channel_words(filter);
    int32_t *state = stage->state;
    float *out = stage->output;
    for (uint32_t c = 0; c < stage->inputs; c++, state += words) {
        const int32_t count = decoder->counts[c];
        for (uint32_t i = 0; decoder->age == 1 && i < words; i++) {
            state[i] = i == 0 ? count : 0;
        }
        const int32_t change = mubci_limited((int32_t)((uint32_t)count - (uint32_t)state[0]),
                                             MUBCI_STATE_BITS - FILTER_COUNT_BITS);
        state[0] = count;
        out[c] = mubci_from_fixed(run_cascade(filter, state + 1, change * (1 << FILTER_COUNT_BITS)),
                                  FILTER_SIGNAL_BITS);
    }
    return true;
}

const mubci_kernel mubci_fixed_filter_kernel = {
    .input_type = MUBCI_COUNTS,
    .output_type = MUBCI_SIGNAL,
    .plan = fixed_filter_plan,
    .sample = fixed_filter_sample,
};
