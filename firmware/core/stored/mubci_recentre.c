/* Subtracts the features' running mean, which follows a session without any label.
 *
 * A held command would look like a shift of the session, and fade away. So the mean stands still while
 * one class prevails, unless that outlasts `patience`: then it is taken for a shift. */
#include "../runtime/mubci_kernel.h"

/* Times are in samples. */
typedef struct {
    float prior;  /* What the training mean is worth. */
    float memory; /* The most that the running mean is worth. */
    float patience;
    float smoothing;  /* A new decision's share of the classes' recent probabilities. */
    float usual;      /* Where they start. */
    float prevailing; /* A recent probability above this is a held class. */
    float mean[];
} recentre_parameters;

/* Followed by each class's recent probability. */
typedef struct {
    float weight, held;
    float share; /* Of the latest features in the mean. */
    float centre[];
} recentre_state;

static bool recentre_plan(mubci_plan *plan) {
    plan->outputs = plan->items = plan->inputs;
    plan->state_bytes =
        (uint32_t)(sizeof(recentre_state) + (plan->inputs + plan->model->classes) * sizeof(float));
    return mubci_cursor_take(&plan->parameters, 1, sizeof(recentre_parameters)) != NULL &&
           mubci_cursor_take(&plan->parameters, plan->inputs, sizeof(float)) != NULL;
}

static void recentre_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    const recentre_parameters *recentre = stage->parameters;
    recentre_state *state = stage->state;
    state->weight = recentre->prior;
    state->held = 0.0f;
    for (uint32_t i = 0; i < stage->inputs; i++) {
        state->centre[i] = recentre->mean[i];
    }
    for (uint32_t k = 0; k < decoder->model->classes; k++) {
        state->centre[stage->inputs + k] = recentre->usual;
    }
}

static void recentre_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const recentre_state *state = stage->state;
    const float *in = stage->input;
    float *out = stage->output;
    for (uint32_t i = decoder->begin; i < decoder->end; i++) {
        out[i] = in[i] - state->centre[i];
    }
}

static float next_share(mubci_decoder *decoder, const mubci_stage *stage) {
    const recentre_parameters *recentre = stage->parameters;
    const float *probabilities = decoder->decision.probabilities;
    const float elapsed = (float)decoder->elapsed;
    recentre_state *state = stage->state;
    float *recent = state->centre + stage->inputs;
    bool prevails = false;
    for (uint32_t k = 0; k < decoder->model->classes; k++) {
        recent[k] += recentre->smoothing * (probabilities[k] - recent[k]);
        prevails |= recent[k] > recentre->prevailing;
    }
    if (prevails) {
        state->held = mubci_min(state->held + elapsed, recentre->memory);
        if (state->held < recentre->patience) {
            return 0.0f;
        }
    } else {
        state->held -= mubci_min(state->held, elapsed);
    }
    state->weight = mubci_min(state->weight + elapsed, recentre->memory);
    return elapsed / state->weight;
}

static void recentre_adapt(mubci_decoder *decoder, const mubci_stage *stage) {
    recentre_state *state = stage->state;
    const float *in = stage->input;
    if (decoder->begin == 0) {
        state->share = next_share(decoder, stage);
    }
    const float share = state->share;
    for (uint32_t i = decoder->begin; i < decoder->end; i++) {
        state->centre[i] += share * (in[i] - state->centre[i]);
    }
}

const mubci_kernel mubci_recentre_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = recentre_plan,
    .decide = recentre_decide,
    .adapt = recentre_adapt,
    .reset = recentre_reset,
    .slice = 31,
};
