/* Multiplies each value by the gain of its group. That takes a byte of flash for each value, where a mean and
 * a gain of its own take eight. */
#include "../runtime/mubci_kernel.h"

/* Followed by each value's group, a byte. */
typedef struct {
    uint32_t groups;
    float gains[];
} gains_parameters;

static bool gains_plan(mubci_plan *plan) {
    const gains_parameters *by = mubci_cursor_take(&plan->parameters, 1, sizeof *by);
    if (by == NULL || !mubci_cursor_take(&plan->parameters, by->groups, sizeof(float))) {
        return false;
    }
    const uint8_t *groups = mubci_cursor_take(&plan->parameters, plan->inputs, 1);
    uint32_t valid = 0;
    while (groups != NULL && valid < plan->inputs && groups[valid] < by->groups) {
        valid++;
    }
    plan->outputs = plan->items = plan->inputs;
    return valid == plan->inputs;
}

static void gains_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const gains_parameters *by = stage->parameters;
    const uint8_t *groups = (const uint8_t *)(by->gains + by->groups);
    const float *in = stage->input;
    float *out = stage->output;
    for (uint32_t i = decoder->begin; i < decoder->end; i++) {
        out[i] = in[i] * by->gains[groups[i]];
    }
}

const mubci_kernel mubci_gains_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = gains_plan,
    .decide = gains_decide,
    .slice = 100,
};
