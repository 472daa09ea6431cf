/* Stands where a network would, and has the decoder's `run_network` compute it. */
#include "../runtime/mubci_kernel.h"

typedef struct {
    uint32_t network, outputs;
    uint32_t crc; /* Of the `.tflite` file, so that the image still tells which model this is. */
} hook_parameters;

static bool hook_plan(mubci_plan *plan) {
    const hook_parameters *hook = mubci_cursor_take(&plan->parameters, 1, sizeof *hook);
    plan->outputs = hook ? hook->outputs : 0;
    return hook != NULL;
}

static void hook_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const hook_parameters *hook = stage->parameters;
    const mubci_network_hook run = decoder->run_network;
    if (run == NULL || !run(decoder->network_context, hook->network, stage->input, stage->inputs,
                            stage->output, hook->outputs)) {
        decoder->decision.fault = MUBCI_FAULT_NO_NETWORK;
        decoder->decision.channel = 0;
        decoder->elapsed = 0;
    }
}

const mubci_kernel mubci_hook_kernel = {
    .input_type = MUBCI_INT8S,
    .output_type = MUBCI_INT8S,
    .plan = hook_plan,
    .decide = hook_decide,
};
