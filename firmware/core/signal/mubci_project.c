/* A spatial filter on every `decimation`-th sample, starting with the first. The stages after it see
 * only those samples. */
#include "../runtime/mubci_kernel.h"

/* Followed by the matrix, a row for each output. */
typedef struct {
    uint32_t decimation, outputs;
} project_parameters;

static bool project_plan(mubci_plan *plan) {
    const project_parameters *project = mubci_cursor_take(&plan->parameters, 1, sizeof *project);
    if (project == NULL || project->outputs > MUBCI_MAX_CHANNELS) {
        return false;
    }
    plan->outputs = project->outputs;
    plan->state_bytes = sizeof(uint32_t);
    return mubci_cursor_take(&plan->parameters, project->outputs * plan->inputs, sizeof(float)) != NULL;
}

static bool project_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const project_parameters *project = stage->parameters;
    uint32_t *wait = stage->state;
    if (decoder->age > 1 && --*wait > 0) {
        return false;
    }
    *wait = project->decimation;
    const float *row = (const float *)(project + 1);
    float *out = stage->output;
    for (uint32_t o = 0; o < project->outputs; o++, row += stage->inputs) {
        out[o] = mubci_dot(row, stage->input, stage->inputs);
    }
    return true;
}

const mubci_kernel mubci_project_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_SIGNAL,
    .plan = project_plan,
    .sample = project_sample,
};
