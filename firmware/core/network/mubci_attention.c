/* The network operators that attention and layer normalization need besides the elementwise ones. */
#include "mubci_operator.h"

/* Keeps a sum of products inside 31 bits. */
#define MAX_DEPTH 32768
#define MUBCI_MAX_SOFTMAX_VALUES 511

/* A side's matrices follow one another. Its strides are to the next row or column, and along the sum. */
typedef struct {
    uint32_t at, across, along;
    int32_t zero_point;
} matmul_side;

/* BATCH_MATMUL. */
typedef struct {
    uint32_t kind, output_at, batches, rows, columns, depth;
    matmul_side left, right;
    mubci_output_scale output;
} matmul_layer;

static bool side_plan(const mubci_network_plan *plan, const matmul_layer *layer, const matmul_side *side,
                      uint32_t lines) {
    const bool packed =
        (side->across == layer->depth && side->along == 1) || (side->across == 1 && side->along == lines);
    return packed && lines - 1 < MAX_DEPTH && mubci_is_int8(side->zero_point) &&
           mubci_tensor_fits(plan, side->at, layer->batches, lines * layer->depth);
}

bool mubci_matmul_plan(mubci_network_plan *plan) {
    const matmul_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    return layer != NULL && layer->depth - 1 < MAX_DEPTH &&
           side_plan(plan, layer, &layer->left, layer->rows) &&
           side_plan(plan, layer, &layer->right, layer->columns) && mubci_is_output_scale(&layer->output) &&
           mubci_tensor_fits(plan, layer->output_at, layer->batches, layer->rows * layer->columns);
}

/* One row of the left side times every column of the right, two at a time. */
static void multiply_row(const matmul_layer *layer, const int8_t *x, const int8_t *y, int8_t *out) {
    const matmul_side left = layer->left, right = layer->right;
    const mubci_output_scale output = layer->output;
    const uint32_t end = layer->depth * left.along;
    int32_t total = 0;
    for (uint32_t i = 0; i < end; i += left.along) {
        total += x[i] - left.zero_point;
    }
    for (uint32_t column = 0; column < layer->columns; column += 2) {
        const uint32_t other = column + 1 < layer->columns ? column + 1 : column;
        const int8_t *first = y + column * right.across, *second = y + other * right.across;
        int32_t first_sum = -total * right.zero_point, second_sum = first_sum;
        for (uint32_t i = 0, at = 0; i < end; i += left.along, at += right.along) {
            const int32_t value = x[i] - left.zero_point;
            first_sum += value * first[at];
            second_sum += value * second[at];
        }
        out[column] = mubci_to_output(&output, first_sum);
        out[other] = mubci_to_output(&output, second_sum);
    }
}

const void *mubci_matmul_run(const void *parameters, int8_t *tensors, void *work) {
    const matmul_layer *layer = parameters;
    int8_t *out = tensors + layer->output_at;
    (void)work;
    for (uint32_t b = 0; b < layer->batches; b++) {
        const int8_t *x = tensors + layer->left.at + b * layer->rows * layer->depth;
        const int8_t *y = tensors + layer->right.at + b * layer->columns * layer->depth;
        for (uint32_t row = 0; row < layer->rows; row++, out += layer->columns) {
            multiply_row(layer, x + row * layer->left.across, y, out);
        }
    }
    return layer + 1;
}

/* MEAN, over the middle axis of (outer, count, inner). The output's scale includes 1 / count. */
typedef struct {
    uint32_t kind, input_at, output_at, outer, count, inner;
    int32_t zero_point;
    mubci_output_scale output;
} mean_layer;

bool mubci_mean_plan(mubci_network_plan *plan) {
    const mean_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    return layer != NULL && layer->count - 1 < MUBCI_MAX_VALUES && layer->inner > 0 &&
           mubci_is_int8(layer->zero_point) && mubci_is_output_scale(&layer->output) &&
           mubci_tensor_fits(plan, layer->output_at, layer->outer, layer->inner) &&
           mubci_tensor_fits(plan, layer->input_at, layer->outer * layer->inner, layer->count);
}

const void *mubci_mean_run(const void *parameters, int8_t *tensors, void *work) {
    const mean_layer *layer = parameters;
    int8_t *out = tensors + layer->output_at;
    (void)work;
    for (uint32_t o = 0; o < layer->outer; o++) {
        const int8_t *in = tensors + layer->input_at + o * layer->count * layer->inner;
        for (uint32_t i = 0; i < layer->inner; i++) {
            int32_t sum = 0;
            for (uint32_t k = 0; k < layer->count; k++) {
                sum += in[k * layer->inner + i] - layer->zero_point;
            }
            *out++ = mubci_to_output(&layer->output, sum);
        }
    }
    return layer + 1;
}

/* SOFTMAX, row by row, in steps of 1/256 from -128. `odds` holds, with 31 fractional bits, the exponential
 * of each distance under a row's largest value. */
typedef struct {
    uint32_t kind, input_at, output_at, rows, count;
    int32_t odds[256];
} softmax_layer;

bool mubci_softmax_plan(mubci_network_plan *plan) {
    const softmax_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    bool valid = layer != NULL && layer->count - 1 < MUBCI_MAX_SOFTMAX_VALUES && layer->odds[0] == INT32_MAX;
    for (uint32_t i = 0; valid && i < 256; i++) {
        valid = layer->odds[i] >= 0;
    }
    /* The input is read again after outputs were written, so the two must lie apart. */
    return valid && mubci_tensor_fits(plan, layer->input_at, layer->rows, layer->count) &&
           mubci_tensor_fits(plan, layer->output_at, layer->rows, layer->count) &&
           (layer->input_at >= layer->output_at + layer->rows * layer->count ||
            layer->output_at >= layer->input_at + layer->rows * layer->count);
}

/* 1 / x for x in [1, 2), both with 31 fractional bits: three Newton steps from 48/17 - 32/17 (x / 2). */
static int32_t reciprocal(uint32_t x) {
    const int32_t half = (int32_t)(x >> 1);
    int32_t guess = 1515870810 + mubci_rescale(-1010580540, half, 0);
    for (int step = 0; step < 3; step++) {
        guess += 4 * mubci_rescale((1 << 29) - mubci_rescale(guess, half, 0), guess, 0);
    }
    return guess >= 1 << 30 ? INT32_MAX : 2 * guess;
}

const void *mubci_softmax_run(const void *parameters, int8_t *tensors, void *work) {
    const softmax_layer *layer = parameters;
    const int8_t *in = tensors + layer->input_at;
    int8_t *out = tensors + layer->output_at;
    (void)work;
    for (uint32_t row = 0; row < layer->rows; row++, in += layer->count) {
        int32_t most = INT8_MIN, shift = -(23 + 12);
        uint32_t sum = 0; /* With 19 fractional bits, and at least 1. */
        for (uint32_t i = 0; i < layer->count; i++) {
            most = in[i] > most ? in[i] : most;
        }
        for (uint32_t i = 0; i < layer->count; i++) {
            sum += ((uint32_t)layer->odds[most - in[i]] + (1u << 11)) >> 12;
        }
        for (; sum < UINT32_C(1) << 31; sum <<= 1) {
            shift++;
        }
        const int32_t share = reciprocal(sum);
        for (uint32_t i = 0; i < layer->count; i++) {
            const int32_t steps = mubci_rescale(layer->odds[most - in[i]], share, shift);
            *out++ = (int8_t)mubci_clamp(steps + INT8_MIN, INT8_MIN, INT8_MAX);
        }
    }
    return layer + 1;
}
