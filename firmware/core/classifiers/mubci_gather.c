/* Gathers evidence that each class is being imagined, from which the decoder then takes its label.
 *
 * The centred features are scaled to a length of just under 1, so that an artefact weighs no more than any
 * other moment. Each class's weights turn them into a score, and a running mean moves towards the score by
 * the share `leak`. The scores' changes from one decision to the next measure the sitting's noise, with no
 * labels, and the evidence is the means in units of that noise. An item is a feature. */
#include "../runtime/mubci_kernel.h"

/* Followed by a mubci_curve, and then by each feature's weight for each class. */
typedef struct {
    float floor; /* Added to the squared length. */
    float leak;
    float prior, memory; /* In decisions: what the first noise is worth, and the most that any is. */
    float unit;          /* The variance of the means at rest, when the noise is 1 as in training. */
    float margin;
} gather_parameters;

/* Followed by each class's last score, and then by its running mean. */
typedef struct {
    float noise, worth;
    float squares;
    float scores[];
} gather_state;

#define FIRST_NOISE 2.0f /* Twice training's, since the mean of a new sitting is not known yet. */
#define LEAST_NOISE 0.0625f

static const mubci_curve *curve_of(const mubci_stage *stage) {
    return (const mubci_curve *)((const gather_parameters *)stage->parameters + 1);
}

static bool gather_plan(mubci_plan *plan) {
    const gather_parameters *gather = mubci_cursor_take(&plan->parameters, 1, sizeof *gather);
    const mubci_curve *curve = gather ? mubci_cursor_take(&plan->parameters, 1, sizeof *curve) : NULL;
    plan->items = plan->inputs;
    plan->outputs = plan->model->classes;
    plan->state_bytes = (uint32_t)sizeof(gather_state) + plan->outputs * 12;
    return curve != NULL && curve->count > 0 &&
           mubci_cursor_take(&plan->parameters, curve->count, sizeof *curve->points) != NULL &&
           mubci_cursor_take(&plan->parameters, plan->inputs, plan->outputs * 4) != NULL;
}

static void gather_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    const gather_parameters *gather = stage->parameters;
    gather_state *state = stage->state;
    state->noise = FIRST_NOISE;
    state->worth = gather->prior;
    decoder->curve = curve_of(stage);
    decoder->margin = gather->margin;
    decoder->decision.evidence = stage->output;
}

static void finish(const mubci_decoder *decoder, const mubci_stage *stage) {
    const gather_parameters *gather = stage->parameters;
    const uint32_t classes = decoder->model->classes;
    gather_state *state = stage->state;
    float *before = state->scores + classes, *means = before + classes, *out = stage->output;
    const float scale = mubci_rsqrt(state->squares), unit = mubci_rsqrt(gather->unit * state->noise);
    const bool goes_on = decoder->decisions > 1; /* A gap ends what was gathered. */
    float changes = 0.0f;
    for (uint32_t k = 0; k < classes; k++) {
        const float score = state->scores[k] * scale, change = score - (goes_on ? before[k] : 0.0f);
        const float mean = goes_on ? means[k] : 0.0f;
        changes += change * change;
        before[k] = score;
        means[k] = mean + gather->leak * (score - mean);
        out[k] = means[k] * unit;
    }
    if (decoder->elapsed > 0) {
        state->worth = mubci_min(state->worth + 1.0f, gather->memory);
        const float noise = state->noise + (changes / (float)classes - state->noise) / state->worth;
        state->noise = mubci_max(noise, LEAST_NOISE);
    }
}

static void gather_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const uint32_t classes = decoder->model->classes;
    const mubci_curve *curve = curve_of(stage);
    const float *in = stage->input;
    const float *weight = (const float *)(curve->points + curve->count) + decoder->begin * classes;
    gather_state *state = stage->state;
    if (decoder->begin == 0) {
        state->squares = ((const gather_parameters *)stage->parameters)->floor;
        for (uint32_t k = 0; k < classes; k++) {
            state->scores[k] = 0.0f;
        }
    }
    for (uint32_t i = decoder->begin; i < decoder->end; i++) {
        const float feature = in[i];
        state->squares += feature * feature;
        for (uint32_t k = 0; k < classes; k++) {
            state->scores[k] += *weight++ * feature;
        }
    }
    if (decoder->end == stage->items) {
        finish(decoder, stage);
    }
}

const mubci_kernel mubci_gather_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = gather_plan,
    .decide = gather_decide,
    .reset = gather_reset,
    .slice = 10,
};
