/* An int8 network whose outputs equal TFLite Micro's, bit for bit. Its items are its operators.
 *
 * The converter gives every tensor a place in one buffer, with the network's input at its start. A
 * reshaped tensor keeps its place, and concatenated ones lie side by side if they can: that takes no code. */
#include "../maths/mubci_bytes.h"
#include "mubci_operator.h"

/* Followed by the operators. */
typedef struct {
    uint32_t tensor_bytes, output_at, outputs, operators;
    uint32_t kinds; /* A bit for each kind of operator among them, for a build that links no others. */
} network_parameters;

typedef struct {
    uint32_t next; /* The next operator's offset in the parameters. */
} network_state;

#define OPERATOR(kind, name) [kind] = {mubci_##name##_plan, mubci_##name##_run},

static const struct {
    bool (*plan)(mubci_network_plan *plan);
    const void *(*run)(const void *parameters, int8_t *tensors, void *work);
} operators[] = {{NULL, NULL}, MUBCI_LINKED_OPERATORS(OPERATOR)};

bool mubci_plan_operator(mubci_network_plan *plan) {
    mubci_cursor ahead = *plan->parameters;
    const uint32_t *kind = mubci_cursor_take(&ahead, 1, sizeof *kind);
    return kind != NULL && *kind < sizeof operators / sizeof *operators && operators[*kind].plan != NULL &&
           operators[*kind].plan(plan);
}

const void *mubci_run_operator(const void *parameters, int8_t *tensors, void *work) {
    return operators[*(const uint32_t *)parameters].run(parameters, tensors, work);
}

static bool network_plan(mubci_plan *plan) {
    const network_parameters *network = mubci_cursor_take(&plan->parameters, 1, sizeof *network);
    if (network == NULL || network->tensor_bytes % 4 != 0 || network->tensor_bytes > MUBCI_MAX_ARENA_BYTES) {
        return false;
    }
    mubci_network_plan inner = {&plan->parameters, network->tensor_bytes, 0};
    for (uint32_t i = 0; i < network->operators; i++) {
        if (!mubci_plan_operator(&inner)) {
            return false;
        }
    }
    plan->outputs = network->outputs;
    plan->items = network->operators;
    plan->state_bytes = sizeof(network_state);
    plan->scratch_bytes = network->tensor_bytes + inner.work_bytes;
    return mubci_tensor_fits(&inner, 0, 1, plan->inputs) &&
           mubci_tensor_fits(&inner, network->output_at, 1, network->outputs);
}

static void network_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const network_parameters *network = stage->parameters;
    const uint8_t *start = stage->parameters;
    network_state *state = stage->state;
    int8_t *tensors = decoder->scratch;
    if (decoder->begin == 0) {
        mubci_copy(tensors, stage->input, stage->inputs);
        state->next = sizeof *network;
    }
    for (uint32_t i = decoder->begin; i < decoder->end; i++) {
        const uint8_t *next =
            mubci_run_operator(start + state->next, tensors, tensors + network->tensor_bytes);
        state->next = (uint32_t)(next - start);
    }
    if (decoder->end == network->operators) {
        mubci_copy(stage->output, tensors + network->output_at, network->outputs);
    }
}

const mubci_kernel mubci_network_kernel = {
    .input_type = MUBCI_INT8S,
    .output_type = MUBCI_INT8S,
    .plan = network_plan,
    .decide = network_decide,
    .slice = 1,
};
