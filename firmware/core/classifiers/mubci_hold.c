/* Tells the decoder for how many decisions a command may last. It is a stage, so that firmware which would
 * not keep to the limit refuses the model. Its output is always 0. */
#include "../runtime/mubci_kernel.h"

static bool hold_plan(mubci_plan *plan) {
    plan->outputs = 1;
    return mubci_cursor_take(&plan->parameters, 1, sizeof(uint32_t)) != NULL;
}

static void hold_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    decoder->max_hold = *(const uint32_t *)stage->parameters;
}

const mubci_kernel mubci_hold_kernel = {
    .input_type = MUBCI_COUNTS,
    .output_type = MUBCI_FLOATS,
    .plan = hold_plan,
    .reset = hold_reset,
};
