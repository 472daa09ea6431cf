/* Correlations and log powers over a window, without keeping the window.
 *
 * Products are summed in integers for each hop, four samples at a time, and a decision weighs the latest
 * hops' sums. The sums are the matrices' entries above the diagonal, then every signal's square. */
#include "../maths/mubci_tuning.h"
#include "../runtime/mubci_kernel.h"

#define COVARIANCE_BATCH 4
#define COVARIANCE_WEIGHT_BITS 15
#define MAX_VIEWS 8

typedef struct {
    uint32_t sources, matrices, blocks, views;
    uint32_t shift; /* Of each batch's sum. */
    int32_t ridge;
    float unit;        /* The mean square that a sum of 1 stands for. */
    int32_t weights[]; /* views x blocks, the oldest first. */
} covariance_parameters;

typedef union {
    int16_t samples[COVARIANCE_BATCH];
    int32_t pairs[2];
} batch;

/* Followed by a batch for each signal, then by `blocks` + 1 rows of sums: one fills while a paced
 * decision reads the others. */
typedef struct {
    uint32_t row, closed; /* The row that is filling, and the latest whole one. */
    uint32_t batched, open;
} covariance_state;

static uint32_t pair_count(const covariance_parameters *covariance) {
    return covariance->matrices * (covariance->sources * (covariance->sources - 1) / 2);
}

static bool covariance_plan(mubci_plan *plan) {
    const covariance_parameters *covariance = mubci_cursor_take(&plan->parameters, 1, sizeof *covariance);
    if (covariance == NULL || covariance->sources == 0 || covariance->sources > MUBCI_MAX_CHANNELS ||
        covariance->matrices > plan->inputs / covariance->sources || covariance->blocks == 0 ||
        covariance->blocks > (plan->model->lead + 1) / plan->model->hop || covariance->views > MAX_VIEWS ||
        covariance->shift > 31 || covariance->views == 0) {
        return false;
    }
    const uint64_t sums = (uint64_t)(covariance->blocks + 1) * (pair_count(covariance) + plan->inputs);
    plan->outputs = plan->items = pair_count(covariance) + covariance->views * plan->inputs;
    plan->state_bytes = (uint32_t)(sizeof(covariance_state) + plan->inputs * sizeof(batch) + sums * 4);
    return sums < MUBCI_MAX_ARENA_BYTES &&
           mubci_cursor_take(&plan->parameters, covariance->views * covariance->blocks, sizeof(int32_t)) !=
               NULL;
}

static void covariance_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    covariance_state *state = stage->state;
    (void)decoder;
    state->row = state->closed = 0;
}

static uint32_t *row_of(const mubci_stage *stage, uint32_t row) {
    batch *batches = (batch *)((covariance_state *)stage->state + 1);
    return (uint32_t *)(batches + stage->inputs) + row * (pair_count(stage->parameters) + stage->inputs);
}

static inline int32_t dot(const batch *a, const batch *b) {
#ifdef MUBCI_ARM_DSP
    int32_t sum;
    __asm__("smuad %0, %1, %2\n smlad %0, %3, %4, %0"
            : "=&r"(sum)
            : "r"(a->pairs[0]), "r"(b->pairs[0]), "r"(a->pairs[1]), "r"(b->pairs[1]));
    return sum;
#else
    return (a->samples[0] * b->samples[0] + a->samples[1] * b->samples[1]) +
           (a->samples[2] * b->samples[2] + a->samples[3] * b->samples[3]);
#endif
}

static void add_batches(const mubci_stage *stage, const batch *batches, uint32_t *sums) {
    const covariance_parameters *covariance = stage->parameters;
    const uint32_t shift = covariance->shift, sources = covariance->sources;
    for (const batch *group = batches; group < batches + covariance->matrices * sources; group += sources) {
        for (const batch *a = group; a < group + sources; a++) {
            const batch held = *a;
            for (const batch *b = a + 1; b < group + sources; b++) {
                *sums++ += (uint32_t)(dot(&held, b) >> shift);
            }
        }
    }
    for (const batch *a = batches, *end = batches + stage->inputs; a < end; a++) {
        *sums++ += (uint32_t)(dot(a, a) >> shift);
    }
}

static bool covariance_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const covariance_parameters *covariance = stage->parameters;
    const uint32_t signals = stage->inputs, left = decoder->countdown % decoder->model->hop;
    const int16_t *values = stage->input;
    covariance_state *state = stage->state;
    batch *batches = (batch *)(state + 1);

    if (left == decoder->model->hop - 1) {
        state->row = state->row == covariance->blocks ? 0 : state->row + 1;
        state->batched = 0;
        state->open = 1;
        for (uint32_t *sum = row_of(stage, state->row), *end = row_of(stage, state->row + 1); sum < end;
             sum++) {
            *sum = 0;
        }
    } else if (decoder->age == 1 || !state->open) {
        state->open = 0;
        return true;
    }
    const uint32_t at = state->batched++;
    for (uint32_t i = 0; i < signals; i++) {
        batches[i].samples[at] = values[i];
    }
    for (; left == 0 && state->batched < COVARIANCE_BATCH; state->batched++) {
        for (uint32_t i = 0; i < signals; i++) {
            batches[i].samples[state->batched] = 0;
        }
    }
    if (state->batched == COVARIANCE_BATCH) {
        state->batched = 0;
        add_batches(stage, batches, row_of(stage, state->row));
    }
    if (left == 0) {
        state->closed = state->row;
        state->open = 0;
    }
    return true;
}

/* One of the sums over the window, plus `extra`. */
static float weighed(const mubci_stage *stage, uint32_t view, uint32_t entry, int32_t extra) {
    const covariance_parameters *covariance = stage->parameters;
    const int32_t *weights = covariance->weights + view * covariance->blocks;
    const uint32_t *sums = row_of(stage, 0) + entry, stride = pair_count(covariance) + stage->inputs;
    uint32_t row = ((const covariance_state *)stage->state)->closed;
    uint64_t total = 0;
    for (uint32_t block = covariance->blocks; block-- > 0; row = row == 0 ? covariance->blocks : row - 1) {
        total += (uint64_t)((int64_t)weights[block] * (int32_t)sums[row * stride]);
    }
    return (float)(int32_t)((uint32_t)(total >> COVARIANCE_WEIGHT_BITS) + (uint32_t)extra);
}

static void covariance_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const covariance_parameters *covariance = stage->parameters;
    const uint32_t pairs = pair_count(covariance), sources = covariance->sources;
    float *out = stage->output;
    uint32_t item = 0;
    for (uint32_t i = 0; i < covariance->matrices * sources && decoder->begin < pairs; i++) {
        for (uint32_t j = i + 1, end = (i / sources + 1) * sources; j < end; j++, item++) {
            if (item >= decoder->begin && item < decoder->end) {
                const float squares = weighed(stage, 0, pairs + i, covariance->ridge) *
                                      weighed(stage, 0, pairs + j, covariance->ridge);
                out[item] = weighed(stage, 0, item, 0) * mubci_rsqrt(squares);
            }
        }
    }
    for (item = decoder->begin > pairs ? decoder->begin : pairs; item < decoder->end; item++) {
        const uint32_t view = (item - pairs) / stage->inputs, signal = (item - pairs) % stage->inputs;
        out[item] = mubci_log(weighed(stage, view, pairs + signal, covariance->ridge) * covariance->unit);
    }
}

const mubci_kernel mubci_covariance_kernel = {
    .input_type = MUBCI_FIXED,
    .output_type = MUBCI_FLOATS,
    .plan = covariance_plan,
    .sample = covariance_sample,
    .decide = covariance_decide,
    .reset = covariance_reset,
    .slice = 6,
};
