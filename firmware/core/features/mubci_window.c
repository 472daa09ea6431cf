/* Keeps the latest samples of each signal, and gives them, or a summary of them, for each decision. */
#include "../runtime/mubci_kernel.h"

typedef enum {
    MUBCI_SUMMARY_SAMPLES = 0, /* Oldest first, and signal by signal within a sample. */
    MUBCI_SUMMARY_MEAN = 1,
    MUBCI_SUMMARY_POWER = 2, /* The mean square. */
    MUBCI_SUMMARY_VARIANCE = 3,
    MUBCI_SUMMARY_SHARE = 4,  /* Of all the signals' power. */
    MUBCI_SUMMARY_TRACES = 5, /* The samples, one signal after the other. */
} mubci_summary;

typedef struct {
    uint32_t length, summary;
} window_parameters;

typedef struct {
    uint32_t oldest;
    float ring[];
} window_state;

static bool gives_samples(const window_parameters *window) {
    return window->summary == MUBCI_SUMMARY_SAMPLES || window->summary == MUBCI_SUMMARY_TRACES;
}

static bool window_plan(mubci_plan *plan) {
    const window_parameters *window = mubci_cursor_take(&plan->parameters, 1, sizeof *window);
    if (window == NULL || window->length == 0 || window->summary > MUBCI_SUMMARY_TRACES ||
        (uint64_t)window->length * plan->inputs > MUBCI_MAX_ARENA_BYTES / sizeof(float)) {
        return false;
    }
    const uint32_t values = window->length * plan->inputs;
    plan->outputs = gives_samples(window) ? values : plan->inputs;
    plan->state_bytes = (uint32_t)(sizeof(window_state) + values * sizeof(float));
    return true;
}

static bool window_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const window_parameters *window = stage->parameters;
    const float *in = stage->input;
    window_state *state = stage->state;
    const uint32_t at = decoder->age == 1 ? 0 : state->oldest;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        state->ring[at * stage->inputs + c] = in[c];
    }
    state->oldest = at + 1 == window->length ? 0 : at + 1;
    return true;
}

static float summarize(const window_parameters *window, const float *signal, uint32_t stride) {
    float mean = 0.0f, squares = 0.0f;
    if (window->summary == MUBCI_SUMMARY_MEAN || window->summary == MUBCI_SUMMARY_VARIANCE) {
        for (uint32_t i = 0; i < window->length; i++) {
            mean += signal[i * stride];
        }
        mean /= (float)window->length;
    }
    if (window->summary == MUBCI_SUMMARY_MEAN) {
        return mean;
    }
    for (uint32_t i = 0; i < window->length; i++) {
        const float deviation = signal[i * stride] - mean;
        squares += deviation * deviation;
    }
    return squares / (float)window->length;
}

static void window_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const window_parameters *window = stage->parameters;
    const window_state *state = stage->state;
    float *out = stage->output, total = MUBCI_TINY;
    (void)decoder;
    if (gives_samples(window)) {
        const bool traces = window->summary == MUBCI_SUMMARY_TRACES;
        for (uint32_t i = 0, at = state->oldest; i < window->length; i++) {
            for (uint32_t c = 0; c < stage->inputs; c++) {
                out[traces ? c * window->length + i : i * stage->inputs + c] =
                    state->ring[at * stage->inputs + c];
            }
            at = at + 1 == window->length ? 0 : at + 1;
        }
        return;
    }
    for (uint32_t c = 0; c < stage->inputs; c++) {
        out[c] = summarize(window, state->ring + c, stage->inputs);
        total += out[c];
    }
    for (uint32_t c = 0; window->summary == MUBCI_SUMMARY_SHARE && c < stage->inputs; c++) {
        out[c] /= total;
    }
}

const mubci_kernel mubci_window_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_FLOATS,
    .plan = window_plan,
    .sample = window_sample,
    .decide = window_decide,
};
