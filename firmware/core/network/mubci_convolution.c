/* Network operators that slide a patch over an image of (height, width, channels). */
#include "mubci_dense.h"
#include "mubci_operator.h"

/* Keeps every position inside 31 bits. */
#define MAX_EXTENT 16384

/* Output i sees `taps` inputs, `dilation` apart, from i * stride - padding on. */
typedef struct {
    uint32_t inputs, outputs, taps, stride, dilation, padding;
} patch_axis;

typedef struct {
    uint32_t input_at, output_at, channels;
    patch_axis down, across;
} patch_sweep;

static bool axis_plan(const patch_axis *axis) {
    return axis->inputs - 1 < MAX_EXTENT && axis->outputs - 1 < MAX_EXTENT && axis->taps - 1 < MAX_EXTENT &&
           axis->stride < MAX_EXTENT && axis->dilation < MAX_EXTENT && axis->padding < MAX_EXTENT;
}

static bool sweep_plan(const mubci_network_plan *plan, const patch_sweep *sweep, uint32_t outputs) {
    return axis_plan(&sweep->down) && axis_plan(&sweep->across) && sweep->channels > 0 && outputs > 0 &&
           (uint64_t)sweep->down.taps * sweep->across.taps * sweep->channels <= MUBCI_MAX_VALUES &&
           mubci_tensor_fits(plan, sweep->input_at, sweep->down.inputs * sweep->across.inputs,
                             sweep->channels) &&
           mubci_tensor_fits(plan, sweep->output_at, sweep->down.outputs * sweep->across.outputs, outputs);
}

/* The channels at one tap of one output position, or NULL in the padding. */
static inline const int8_t *pixel_at(const patch_sweep *sweep, const int8_t *tensors, uint32_t row,
                                     uint32_t column, uint32_t tap_row, uint32_t tap_column) {
    const patch_axis *down = &sweep->down, *across = &sweep->across;
    const uint32_t y = row * down->stride + tap_row * down->dilation - down->padding;
    const uint32_t x = column * across->stride + tap_column * across->dilation - across->padding;
    const bool inside = y < down->inputs && x < across->inputs;
    return inside ? tensors + sweep->input_at + (y * across->inputs + x) * sweep->channels : NULL;
}

/* CONV_2D. Followed by a dense operator, which turns the patch at `patch_at` into `filters` values at
 * `result_at`. Padding is the input's zero point. */
typedef struct {
    uint32_t kind;
    patch_sweep sweep;
    uint32_t filters, patch_at, result_at;
    int32_t padding;
} convolution_layer;

bool mubci_convolution_plan(mubci_network_plan *plan) {
    const convolution_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    return layer != NULL && sweep_plan(plan, &layer->sweep, layer->filters) &&
           mubci_tensor_fits(plan, layer->patch_at, layer->sweep.down.taps * layer->sweep.across.taps,
                             layer->sweep.channels) &&
           mubci_tensor_fits(plan, layer->result_at, 1, layer->filters) && mubci_dense_plan(plan);
}

const void *mubci_convolution_run(const void *parameters, int8_t *tensors, void *work) {
    const convolution_layer *layer = parameters;
    const patch_sweep sweep = layer->sweep;
    const int8_t padding = (int8_t)layer->padding;
    const void *next = NULL;
    int8_t *out = tensors + sweep.output_at;
    for (uint32_t row = 0; row < sweep.down.outputs; row++) {
        for (uint32_t column = 0; column < sweep.across.outputs; column++) {
            int8_t *patch = tensors + layer->patch_at;
            for (uint32_t i = 0; i < sweep.down.taps; i++) {
                for (uint32_t j = 0; j < sweep.across.taps; j++) {
                    const int8_t *pixel = pixel_at(&sweep, tensors, row, column, i, j);
                    for (uint32_t c = 0; c < sweep.channels; c++) {
                        *patch++ = pixel ? pixel[c] : padding;
                    }
                }
            }
            next = mubci_dense_run(layer + 1, tensors, work);
            for (uint32_t f = 0; f < layer->filters; f++) {
                *out++ = tensors[layer->result_at + f];
            }
        }
    }
    return next;
}

/* MAX_POOL_2D and AVERAGE_POOL_2D. Padding does not count. */
typedef struct {
    uint32_t kind;
    patch_sweep sweep;
    uint32_t averages;
    int32_t lowest, highest;
} pool_layer;

bool mubci_pool_plan(mubci_network_plan *plan) {
    const pool_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    return layer != NULL && sweep_plan(plan, &layer->sweep, layer->sweep.channels);
}

static int32_t pool_one(const pool_layer *layer, const int8_t *tensors, uint32_t row, uint32_t column,
                        uint32_t channel) {
    int32_t sum = 0, count = 0, most = INT8_MIN;
    for (uint32_t i = 0; i < layer->sweep.down.taps; i++) {
        for (uint32_t j = 0; j < layer->sweep.across.taps; j++) {
            const int8_t *pixel = pixel_at(&layer->sweep, tensors, row, column, i, j);
            if (pixel != NULL) {
                most = pixel[channel] > most ? pixel[channel] : most;
                sum += pixel[channel];
                count++;
            }
        }
    }
    return layer->averages && count > 0 ? (sum + (sum > 0 ? count : -count) / 2) / count : most;
}

const void *mubci_pool_run(const void *parameters, int8_t *tensors, void *work) {
    const pool_layer *layer = parameters;
    int8_t *out = tensors + layer->sweep.output_at;
    (void)work;
    for (uint32_t row = 0; row < layer->sweep.down.outputs; row++) {
        for (uint32_t column = 0; column < layer->sweep.across.outputs; column++) {
            for (uint32_t c = 0; c < layer->sweep.channels; c++) {
                const int32_t value = pool_one(layer, tensors, row, column, c);
                *out++ = (int8_t)mubci_clamp(value, layer->lowest, layer->highest);
            }
        }
    }
    return layer + 1;
}
