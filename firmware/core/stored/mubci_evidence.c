/* Gathers evidence that each class is being imagined, from which the decoder then takes its label.
 *
 * The features' running mean is subtracted, and what is left is scaled to a length of just under 1, so that
 * an artefact weighs no more than any other moment. Each class's weights turn that into a score, and its
 * evidence moves towards the score by the share `leak`. An item is a feature.
 *
 * The mean is meant to be that of rest, so it stands still while any evidence is above `pause`. If that
 * outlasts `patience`, it is taken for a shift of the session. */
#include "../runtime/mubci_kernel.h"

/* Times are in samples. Followed by a mubci_curve, and then by a row for each feature: its mean in
 * training, and its weight for each class. */
typedef struct {
    float prior;  /* What the training mean is worth. */
    float memory; /* The most that the running mean is worth. */
    float pause, patience;
    float floor; /* Added to the squared length. */
    float leak;
} evidence_parameters;

/* Followed by each class's score. */
typedef struct {
    float weight, paused;
    float share; /* Of the latest features in the mean. */
    float squares;
    float centre[];
} evidence_state;

static const mubci_curve *curve_of(const mubci_stage *stage) {
    return (const mubci_curve *)((const evidence_parameters *)stage->parameters + 1);
}

static const float *row_of(const mubci_decoder *decoder, const mubci_stage *stage, uint32_t feature) {
    const mubci_curve *curve = curve_of(stage);
    return (const float *)(curve->points + curve->count) + feature * (1 + decoder->model->classes);
}

static bool evidence_plan(mubci_plan *plan) {
    const evidence_parameters *evidence = mubci_cursor_take(&plan->parameters, 1, sizeof *evidence);
    const mubci_curve *curve = evidence ? mubci_cursor_take(&plan->parameters, 1, sizeof *curve) : NULL;
    plan->items = plan->inputs;
    plan->outputs = plan->model->classes;
    plan->state_bytes = (uint32_t)(sizeof(evidence_state) + (plan->inputs + plan->outputs) * sizeof(float));
    return curve != NULL && curve->count > 0 &&
           mubci_cursor_take(&plan->parameters, curve->count, sizeof *curve->points) != NULL &&
           mubci_cursor_take(&plan->parameters, plan->inputs, (1 + plan->outputs) * 4) != NULL;
}

static void evidence_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    evidence_state *state = stage->state;
    state->weight = ((const evidence_parameters *)stage->parameters)->prior;
    state->paused = 0.0f;
    for (uint32_t i = 0; i < stage->inputs; i++) {
        state->centre[i] = *row_of(decoder, stage, i);
    }
    decoder->curve = curve_of(stage);
    decoder->decision.evidence = stage->output;
}

static void begin(const mubci_decoder *decoder, const mubci_stage *stage) {
    const evidence_parameters *evidence = stage->parameters;
    evidence_state *state = stage->state;
    float *scores = state->centre + stage->inputs, *out = stage->output;
    bool high = false;
    for (uint32_t k = 0; k < decoder->model->classes; k++) {
        scores[k] = 0.0f;
        out[k] = decoder->decisions > 1 ? out[k] : 0.0f; /* A gap ends what was gathered. */
        high |= out[k] > evidence->pause;
    }
    state->paused = high ? state->paused + (float)decoder->elapsed : 0.0f;
    const float elapsed = !high || state->paused > evidence->patience ? (float)decoder->elapsed : 0.0f;
    state->weight = mubci_min(state->weight + elapsed, evidence->memory);
    state->share = elapsed / state->weight;
    state->squares = evidence->floor;
}

static void evidence_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const evidence_parameters *evidence = stage->parameters;
    const uint32_t classes = decoder->model->classes;
    const float *in = stage->input;
    evidence_state *state = stage->state;
    float *scores = state->centre + stage->inputs, *out = stage->output;
    if (decoder->begin == 0) {
        begin(decoder, stage);
    }
    const float *row = row_of(decoder, stage, decoder->begin), share = state->share;
    float squares = state->squares;
    for (uint32_t i = decoder->begin; i < decoder->end; i++, row += 1 + classes) {
        const float change = in[i] - state->centre[i];
        state->centre[i] += share * change;
        squares += change * change;
        for (uint32_t k = 0; k < classes; k++) {
            scores[k] += row[1 + k] * change;
        }
    }
    state->squares = squares;
    if (decoder->end == stage->items) {
        const float scale = mubci_rsqrt(squares);
        for (uint32_t k = 0; k < classes; k++) {
            out[k] += evidence->leak * (scores[k] * scale - out[k]);
        }
    }
}

const mubci_kernel mubci_evidence_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = evidence_plan,
    .decide = evidence_decide,
    .reset = evidence_reset,
    .slice = 8,
};
