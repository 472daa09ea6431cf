/* A biquad cascade of its own for each signal: scipy.signal.sosfilt.
 *
 * Parameters: the number of sections, then each signal's sections. */
#include "../runtime/mubci_kernel.h"

#define MAX_SECTIONS 64

typedef struct {
    float b0, b1, b2, a1, a2;
} cascades_section;

static bool cascades_plan(mubci_plan *plan) {
    const uint32_t *sections = mubci_cursor_take(&plan->parameters, 1, sizeof *sections);
    if (sections == NULL || *sections > MAX_SECTIONS) {
        return false;
    }
    plan->outputs = plan->inputs;
    plan->state_bytes = plan->inputs * *sections * 2 * (uint32_t)sizeof(float);
    return mubci_cursor_take(&plan->parameters, plan->inputs * *sections, sizeof(cascades_section)) != NULL;
}

static bool cascades_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const uint32_t *sections = stage->parameters;
    const cascades_section *k = (const cascades_section *)(sections + 1);
    const float *in = stage->input;
    float *out = stage->output, *delay = stage->state;
    for (uint32_t i = 0; decoder->age == 1 && i < 2 * stage->inputs * *sections; i++) {
        delay[i] = 0.0f;
    }
    for (uint32_t c = 0; c < stage->inputs; c++) {
        float x = in[c];
        for (uint32_t s = 0; s < *sections; s++, k++, delay += 2) {
            const float y = delay[0] + k->b0 * x;
            delay[0] = (delay[1] + k->b1 * x) - k->a1 * y;
            delay[1] = k->b2 * x - k->a2 * y;
            x = y;
        }
        out[c] = x;
    }
    return true;
}

const mubci_kernel mubci_cascades_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_SIGNAL,
    .plan = cascades_plan,
    .sample = cascades_sample,
};
