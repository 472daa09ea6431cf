/* Subtracts the features' running mean, which follows a sitting without any label.
 *
 * The drift is a short running mean of what is left. Noise averages out of it, and a lasting shift does not.
 * So the larger its share of what is left, the less the mean is worth, and the faster that moves. An item is
 * a feature. */
#include "../runtime/mubci_kernel.h"

/* Times are in samples. */
typedef struct {
    uint32_t stride;     /* The drift is kept for every so many features. */
    float prior;         /* What the training mean is worth. */
    float least, memory; /* The range of what the running mean is worth. */
    float trusted;       /* While it is worth less, the decoder is settling. */
    float span;          /* The most that one decision is worth. */
    float recent;        /* The drift's time constant. */
    float usual;         /* The squared length of what was left in training, of the features with a drift. */
    float limit;         /* The drift's share at which the mean is worth nothing. */
    float mean[];
} follow_parameters;

/* Followed by the drift. */
typedef struct {
    uint32_t without; /* The channels with stand-ins, as one number. */
    float worth;
    float spread;            /* The squared length of what is left, averaged as the drift is. */
    float share, forgetting; /* Of the latest features: in the mean, and in the drift. */
    float squares, drifted;
    float centre[];
} follow_state;

static bool follow_plan(mubci_plan *plan) {
    const follow_parameters *follow = mubci_cursor_take(&plan->parameters, 1, sizeof *follow);
    if (follow == NULL || follow->stride == 0) {
        return false;
    }
    plan->outputs = plan->items = plan->inputs;
    plan->state_bytes =
        (uint32_t)sizeof(follow_state) + (plan->inputs + plan->inputs / follow->stride + 1) * 4;
    return mubci_cursor_take(&plan->parameters, plan->inputs, sizeof(float)) != NULL;
}

static void follow_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    const follow_parameters *follow = stage->parameters;
    follow_state *state = stage->state;
    (void)decoder;
    state->without = 0;
    state->worth = follow->prior;
    state->spread = follow->usual;
    for (uint32_t i = 0; i < stage->inputs; i++) {
        state->centre[i] = follow->mean[i];
        state->centre[stage->inputs + i / follow->stride] = 0.0f;
    }
}

static void follow_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const follow_state *state = stage->state;
    const float *in = stage->input;
    float *out = stage->output;
    for (uint32_t i = decoder->begin; i < decoder->end; i++) {
        out[i] = in[i] - state->centre[i];
    }
    if (decoder->decision.fault == MUBCI_FAULT_NONE &&
        state->worth < ((const follow_parameters *)stage->parameters)->trusted) {
        decoder->decision.fault = MUBCI_FAULT_SETTLING;
    }
}

static void follow_adapt(mubci_decoder *decoder, const mubci_stage *stage) {
    const follow_parameters *follow = stage->parameters;
    const float *left = stage->output;
    follow_state *state = stage->state;
    if (decoder->begin == 0) {
        const uint32_t without = decoder->decision.without[0] << 8 | decoder->decision.without[1];
        const float step = mubci_min((float)decoder->elapsed, follow->span);
        if (without != state->without) { /* A stand-in that comes or goes is a shift. */
            state->worth = mubci_min(state->worth, follow->prior);
            state->without = without;
        }
        state->worth += step;
        state->share = step / state->worth;
        state->forgetting = step / (step + follow->recent);
        state->squares = state->drifted = 0.0f;
    }
    for (uint32_t i = decoder->begin; i < decoder->end; i++) {
        state->centre[i] += state->share * left[i];
        if (i % follow->stride == 0) {
            float *drift = state->centre + stage->inputs + i / follow->stride;
            *drift += state->forgetting * (left[i] - *drift);
            state->drifted += *drift * *drift;
            state->squares += left[i] * left[i];
        }
    }
    if (decoder->end == stage->items) {
        state->spread += state->forgetting * (state->squares - state->spread);
        const float whole = follow->limit * (state->spread + 0.25f * follow->usual);
        const float kept = mubci_max(1.0f - state->drifted / whole, 0.0f);
        state->worth = mubci_min(state->worth, mubci_max(follow->memory * kept * kept, follow->least));
    }
}

const mubci_kernel mubci_follow_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = follow_plan,
    .decide = follow_decide,
    .adapt = follow_adapt,
    .reset = follow_reset,
    .slice = 18,
};
