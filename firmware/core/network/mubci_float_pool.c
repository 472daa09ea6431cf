/* A pool that the network computes in float32, as ShallowConvNet does for its squares.
 *
 * What comes between DEQUANTIZE and the pool is a table. What comes after, up to QUANTIZE, never falls as its
 * input rises, so it is a list of thresholds. */
#include "mubci_patches.h"

/* `values` starts with that of -128. The output is -128, and one more for each threshold that is reached. */
typedef struct {
    uint32_t kind;
    mubci_sweep sweep;
    uint32_t averages;
    float values[256], thresholds[255];
} float_pool_layer;

bool mubci_float_pool_plan(mubci_network_plan *plan) {
    const float_pool_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    return layer != NULL && mubci_sweep_plan(plan, &layer->sweep, layer->sweep.channels);
}

/* The sum is in TFLite Micro's order. */
static float pool(const float_pool_layer *layer, const int8_t *in, mubci_span rows, mubci_span columns) {
    const uint32_t step = layer->sweep.channels, line = layer->sweep.across.inputs * step;
    const float *values = layer->values + 128;
    float sum = 0.0f, most = -0x1.fffffep127f;
    for (uint32_t row = rows.first; row < rows.first + rows.count; row++) {
        uint32_t at = row * line + columns.first * step;
        const uint32_t end = at + columns.count * step;
        for (; layer->averages && at < end; at += step) {
            sum += values[in[at]];
        }
        for (; at < end; at += step) {
            most = mubci_max(values[in[at]], most);
        }
    }
    return layer->averages ? sum / (float)(rows.count * columns.count) : most;
}

static int8_t quantize(const float_pool_layer *layer, float value) {
    int32_t reached = 0;
    for (int32_t more = 128; more > 0; more /= 2) {
        reached += value >= layer->thresholds[reached + more - 1] ? more : 0;
    }
    return (int8_t)(reached + INT8_MIN);
}

const void *mubci_float_pool_run(const void *parameters, int8_t *tensors, void *work) {
    const float_pool_layer *layer = parameters;
    const mubci_sweep *sweep = &layer->sweep;
    int8_t *out = tensors + sweep->output_at;
    (void)work;
    for (uint32_t row = 0; row < sweep->down.outputs; row++) {
        const mubci_span rows = mubci_span_of(&sweep->down, row);
        for (uint32_t column = 0; column < sweep->across.outputs; column++) {
            const mubci_span columns = mubci_span_of(&sweep->across, column);
            for (uint32_t c = 0; c < sweep->channels; c++) {
                *out++ = quantize(layer, pool(layer, tensors + sweep->input_at + c, rows, columns));
            }
        }
    }
    return layer + 1;
}
