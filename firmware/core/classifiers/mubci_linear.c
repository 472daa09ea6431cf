/* Linear models and support vector machines, in float. An item is one output. */
#include "../runtime/mubci_kernel.h"

/* Followed, for each output, by a bias and a weight for each input. */
typedef struct {
    uint32_t outputs, relu;
} affine_parameters;

static bool affine_plan(mubci_plan *plan) {
    const affine_parameters *affine = mubci_cursor_take(&plan->parameters, 1, sizeof *affine);
    if (affine == NULL) {
        return false;
    }
    plan->outputs = plan->items = affine->outputs;
    return mubci_cursor_take(&plan->parameters, affine->outputs, (plan->inputs + 1) * 4) != NULL;
}

static void affine_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const affine_parameters *affine = stage->parameters;
    float *out = stage->output;
    for (uint32_t o = decoder->begin; o < decoder->end; o++) {
        const float *row = (const float *)(affine + 1) + o * (stage->inputs + 1);
        const float sum = row[0] + mubci_dot(row + 1, stage->input, stage->inputs);
        out[o] = affine->relu ? mubci_max(sum, 0.0f) : sum;
    }
}

const mubci_kernel mubci_affine_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = affine_plan,
    .decide = affine_decide,
    .slice = 4,
};

/* Followed by the centres. Each gives exp(-gamma * its squared distance from the input). */
typedef struct {
    uint32_t centres;
    float gamma;
} radial_parameters;

static bool radial_plan(mubci_plan *plan) {
    const radial_parameters *radial = mubci_cursor_take(&plan->parameters, 1, sizeof *radial);
    if (radial == NULL || !(radial->gamma >= 0.0f)) {
        return false;
    }
    plan->outputs = plan->items = radial->centres;
    return mubci_cursor_take(&plan->parameters, radial->centres, plan->inputs * 4) != NULL;
}

static void radial_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const radial_parameters *radial = stage->parameters;
    const float *in = stage->input;
    float *out = stage->output;
    for (uint32_t o = decoder->begin; o < decoder->end; o++) {
        const float *centre = (const float *)(radial + 1) + o * stage->inputs;
        float distance = 0.0f;
        for (uint32_t i = 0; i < stage->inputs; i++) {
            distance += (in[i] - centre[i]) * (in[i] - centre[i]);
        }
        out[o] = mubci_exp(-radial->gamma * distance);
    }
}

const mubci_kernel mubci_radial_basis_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = radial_plan,
    .decide = radial_decide,
    .slice = 8,
};
