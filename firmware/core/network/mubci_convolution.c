/* Convolutions of any shape, and pooling. */
#include "mubci_dense.h"
#include "mubci_patches.h"

/* CONV_2D. Followed by a dense operator, which turns a patch into `filters` values. `patch_at` has room for
 * a patch, and padding is the input's zero point. Only the firmware of mubci 0.1 reads `result_at`. */
typedef struct {
    uint32_t kind;
    mubci_sweep sweep;
    uint32_t filters, patch_at, result_at;
    int32_t padding;
} convolution_layer;

bool mubci_convolution_plan(mubci_network_plan *plan) {
    const convolution_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    if (layer == NULL || !mubci_sweep_plan(plan, &layer->sweep, layer->filters) || !mubci_dense_plan(plan)) {
        return false;
    }
    const mubci_dense_layer *dense = (const mubci_dense_layer *)(layer + 1);
    return dense->inputs == mubci_patch_size(&layer->sweep) && dense->outputs == layer->filters &&
           mubci_tensor_fits(plan, layer->patch_at, 1, dense->inputs);
}

const void *mubci_convolution_run(const void *parameters, int8_t *tensors, void *work) {
    const convolution_layer *layer = parameters;
    const mubci_sweep *sweep = &layer->sweep;
    const void *next = NULL;
    int8_t *out = tensors + sweep->output_at, *spare = tensors + layer->patch_at;
    for (uint32_t row = 0; row < sweep->down.outputs; row++) {
        for (uint32_t column = 0; column < sweep->across.outputs; column++, out += layer->filters) {
            const int8_t *patch = mubci_patch(sweep, tensors, row, column, layer->padding, spare);
            next = mubci_dense_apply((const mubci_dense_layer *)(layer + 1), patch, out, work);
        }
    }
    return next;
}

/* MAX_POOL_2D and AVERAGE_POOL_2D. Padding does not count. */
typedef struct {
    uint32_t kind;
    mubci_sweep sweep;
    uint32_t averages;
    int32_t lowest, highest;
} pool_layer;

bool mubci_pool_plan(mubci_network_plan *plan) {
    const pool_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    return layer != NULL && mubci_sweep_plan(plan, &layer->sweep, layer->sweep.channels);
}

/* `runs` of `count` values, of which there is at least one. */
typedef struct {
    uint32_t runs, between, count, step;
} pool_shape;

static inline int32_t mean_of(const int8_t *in, pool_shape shape) {
    const int32_t count = (int32_t)(shape.runs * shape.count);
    int32_t sum = 0;
    for (uint32_t run = 0; run < shape.runs; run++) {
        for (uint32_t left = shape.count, at = run * shape.between; left > 0; left--, at += shape.step) {
            sum += in[at];
        }
    }
    return (sum + (sum > 0 ? count : -count) / 2) / count;
}

static inline int32_t largest_of(const int8_t *in, pool_shape shape) {
    int32_t most = INT8_MIN;
    for (uint32_t run = 0; run < shape.runs; run++) {
        for (uint32_t left = shape.count, at = run * shape.between; left > 0; left--, at += shape.step) {
            most = in[at] > most ? in[at] : most;
        }
    }
    return most;
}

const void *mubci_pool_run(const void *parameters, int8_t *tensors, void *work) {
    const pool_layer *layer = parameters;
    const mubci_sweep *sweep = &layer->sweep;
    const uint32_t channels = sweep->channels, line = sweep->across.inputs * channels;
    int8_t *out = tensors + sweep->output_at;
    (void)work;
    for (uint32_t row = 0; row < sweep->down.outputs; row++) {
        const mubci_span rows = mubci_span_of(&sweep->down, row);
        for (uint32_t column = 0; column < sweep->across.outputs; column++) {
            const mubci_span columns = mubci_span_of(&sweep->across, column);
            const bool tall = rows.count > columns.count; /* The longer side is the inner loop. */
            const pool_shape shape = {tall ? columns.count : rows.count, tall ? channels : line,
                                      tall ? rows.count : columns.count, tall ? line : channels};
            const uint32_t at = sweep->input_at + rows.first * line + columns.first * channels;
            for (uint32_t c = 0; c < channels; c++) {
                int32_t value = INT8_MIN;
                if (shape.runs > 0) {
                    value = layer->averages ? mean_of(tensors + at + c, shape)
                                            : largest_of(tensors + at + c, shape);
                }
                *out++ = (int8_t)mubci_clamp(value, layer->lowest, layer->highest);
            }
        }
    }
    return layer + 1;
}
