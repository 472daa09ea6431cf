/* Each signal's autoregressive coefficients, followed sample by sample by leaky, normalized LMS. The
 * output is the coefficients themselves, and the state each signal's past, latest first. */
#include "../runtime/mubci_kernel.h"

#define MAX_ORDER 64

typedef struct {
    uint32_t order;
    float step, retention;
} autoregression_parameters;

static bool autoregression_plan(mubci_plan *plan) {
    const autoregression_parameters *lms = mubci_cursor_take(&plan->parameters, 1, sizeof *lms);
    if (lms == NULL || lms->order > MAX_ORDER) {
        return false;
    }
    plan->outputs = plan->inputs * lms->order;
    plan->state_bytes = plan->outputs * (uint32_t)sizeof(float);
    return true;
}

static bool autoregression_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const autoregression_parameters *lms = stage->parameters;
    const uint32_t order = lms->order;
    const float *in = stage->input;
    float *coefficients = stage->output, *past = stage->state;
    for (uint32_t i = 0; decoder->age == 1 && i < stage->inputs * order; i++) {
        coefficients[i] = past[i] = 0.0f;
    }
    for (uint32_t c = 0; c < stage->inputs; c++, coefficients += order, past += order) {
        const float error = in[c] - mubci_dot(coefficients, past, order);
        const float gain = lms->step * error / ((float)order + mubci_dot(past, past, order));
        for (uint32_t i = order; i-- > 0;) {
            coefficients[i] = lms->retention * coefficients[i] + gain * past[i];
            past[i] = i > 0 ? past[i - 1] : in[c];
        }
    }
    return true;
}

const mubci_kernel mubci_autoregression_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_SIGNAL,
    .plan = autoregression_plan,
    .sample = autoregression_sample,
};
