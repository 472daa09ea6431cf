/* Gives all its signals several times over, so that each band of a filter bank has its own.
 *
 * Parameter: the number of copies. */
#include "../runtime/mubci_kernel.h"

static bool copies_plan(mubci_plan *plan) {
    const uint32_t *count = mubci_cursor_take(&plan->parameters, 1, sizeof *count);
    if (count == NULL || *count > MUBCI_MAX_CHANNELS) {
        return false;
    }
    plan->outputs = *count * plan->inputs;
    return true;
}

static bool copies_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const float *in = stage->input;
    float *out = stage->output;
    (void)decoder;
    for (uint32_t left = *(const uint32_t *)stage->parameters; left > 0; left--) {
        for (uint32_t c = 0; c < stage->inputs; c++) {
            *out++ = in[c];
        }
    }
    return true;
}

const mubci_kernel mubci_copies_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_SIGNAL,
    .plan = copies_plan,
    .sample = copies_sample,
};
