/* Network operators that move values, or compute each output from one or two of them. */
#include "mubci_operator.h"

#define MUBCI_WALK_AXES 5

typedef struct {
    uint32_t at, strides[MUBCI_WALK_AXES];
} tensor_view;

/* Two views of the same shape. A stride of 0 broadcasts. */
typedef struct {
    uint32_t sizes[MUBCI_WALK_AXES];
    tensor_view views[2];
} tensor_walk;

/* The number of values, or 0 if a view leaves the tensors. */
static uint32_t walk_plan(const mubci_network_plan *plan, const tensor_walk *walk) {
    uint64_t count = 1, first = walk->views[0].at, second = walk->views[1].at;
    for (uint32_t axis = 0; axis < MUBCI_WALK_AXES; axis++) {
        count *= walk->sizes[axis];
        if (count == 0 || count > plan->tensor_bytes) {
            return 0;
        }
        first += (uint64_t)(walk->sizes[axis] - 1) * walk->views[0].strides[axis];
        second += (uint64_t)(walk->sizes[axis] - 1) * walk->views[1].strides[axis];
    }
    return first < plan->tensor_bytes && second < plan->tensor_bytes ? (uint32_t)count : 0;
}

/* Finds where a run along the last axis starts in each view. False once `row` is past the last. */
static bool walk_row(const tensor_walk *walk, uint32_t row, uint32_t at[2]) {
    at[0] = walk->views[0].at;
    at[1] = walk->views[1].at;
    for (uint32_t axis = MUBCI_WALK_AXES - 1; axis-- > 0; row /= walk->sizes[axis]) {
        at[0] += row % walk->sizes[axis] * walk->views[0].strides[axis];
        at[1] += row % walk->sizes[axis] * walk->views[1].strides[axis];
    }
    return row == 0;
}

/* Copies the first view to the second: TRANSPOSE, PAD and CONCATENATION. */
typedef struct {
    uint32_t kind;
    tensor_walk walk;
} arrange_layer;

bool mubci_arrange_plan(mubci_network_plan *plan) {
    const arrange_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    return layer != NULL && walk_plan(plan, &layer->walk) > 0;
}

const void *mubci_arrange_run(const void *parameters, int8_t *tensors, void *work) {
    const arrange_layer *layer = parameters;
    const tensor_walk *walk = &layer->walk;
    const uint32_t last = MUBCI_WALK_AXES - 1, count = walk->sizes[last];
    const uint32_t from = walk->views[0].strides[last], to = walk->views[1].strides[last];
    (void)work;
    for (uint32_t row = 0, at[2]; walk_row(walk, row, at); row++) {
        for (uint32_t i = 0; i < count; i++) {
            tensors[at[1] + i * to] = tensors[at[0] + i * from];
        }
    }
    return layer + 1;
}

typedef enum {
    MUBCI_BINARY_ADD = 0,
    MUBCI_BINARY_SUB = 1,
    MUBCI_BINARY_SQUARED_DIFFERENCE = 2,
    MUBCI_BINARY_MUL = 3,
    MUBCI_BINARY_MINIMUM = 4,
    MUBCI_BINARY_MAXIMUM = 5,
} mubci_binary;

typedef struct {
    int32_t zero_point, multiplier, shift;
} binary_side;

/* In ADD, SUB and SQUARED_DIFFERENCE, both sides are first brought to one finer scale. */
typedef struct {
    uint32_t kind, binary, output_at;
    tensor_walk walk;
    binary_side sides[2];
    mubci_output_scale output;
} binary_layer;

bool mubci_binary_plan(mubci_network_plan *plan) {
    const binary_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    if (layer == NULL || layer->binary > MUBCI_BINARY_MAXIMUM || !mubci_is_output_scale(&layer->output)) {
        return false;
    }
    for (const binary_side *side = layer->sides; side < layer->sides + 2; side++) {
        if (!mubci_is_int8(side->zero_point) || !mubci_is_scale(side->multiplier, side->shift) ||
            side->shift > 0) {
            return false;
        }
    }
    const uint32_t count = walk_plan(plan, &layer->walk);
    return count > 0 && mubci_tensor_fits(plan, layer->output_at, 1, count);
}

static int32_t combine(const binary_layer *layer, int32_t first, int32_t second) {
    if (layer->binary == MUBCI_BINARY_MUL) {
        return first * second;
    }
    if (layer->binary >= MUBCI_BINARY_MINIMUM) {
        return (first < second) == (layer->binary == MUBCI_BINARY_MINIMUM) ? first : second;
    }
    const bool squares = layer->binary == MUBCI_BINARY_SQUARED_DIFFERENCE;
    const int32_t finer = squares ? 1 << 7 : 1 << 20;
    first = mubci_rescale(first * finer, layer->sides[0].multiplier, layer->sides[0].shift);
    second = mubci_rescale(second * finer, layer->sides[1].multiplier, layer->sides[1].shift);
    const int32_t sum = layer->binary == MUBCI_BINARY_ADD ? first + second : first - second;
    return squares ? (int32_t)((uint32_t)sum * (uint32_t)sum) : sum;
}

const void *mubci_binary_run(const void *parameters, int8_t *tensors, void *work) {
    const binary_layer *layer = parameters;
    const tensor_walk *walk = &layer->walk;
    const uint32_t last = MUBCI_WALK_AXES - 1;
    int8_t *out = tensors + layer->output_at;
    (void)work;
    for (uint32_t row = 0, at[2]; walk_row(walk, row, at); row++) {
        for (uint32_t i = 0; i < walk->sizes[last]; i++) {
            const int32_t first = tensors[at[0] + i * walk->views[0].strides[last]];
            const int32_t second = tensors[at[1] + i * walk->views[1].strides[last]];
            const int32_t value =
                combine(layer, first - layer->sides[0].zero_point, second - layer->sides[1].zero_point);
            *out++ = mubci_to_output(&layer->output, value);
        }
    }
    return layer + 1;
}

/* Any function of one value. The table starts with its result for -128. */
typedef struct {
    uint32_t kind, input_at, output_at, count;
    int8_t table[256];
} table_layer;

bool mubci_table_plan(mubci_network_plan *plan) {
    const table_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    return layer != NULL && mubci_tensor_fits(plan, layer->input_at, 1, layer->count) &&
           mubci_tensor_fits(plan, layer->output_at, 1, layer->count);
}

const void *mubci_table_run(const void *parameters, int8_t *tensors, void *work) {
    const table_layer *layer = parameters;
    const int8_t *in = tensors + layer->input_at, *table = layer->table + 128;
    (void)work;
    for (int8_t *out = tensors + layer->output_at, *end = out + layer->count; out < end; out++) {
        *out = table[*in++];
    }
    return layer + 1;
}

/* Followed by the values, which it puts among the tensors. */
typedef struct {
    uint32_t kind, output_at, count;
} constant_layer;

bool mubci_constant_plan(mubci_network_plan *plan) {
    const constant_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    return layer != NULL && mubci_tensor_fits(plan, layer->output_at, 1, layer->count) &&
           mubci_cursor_take(plan->parameters, layer->count, 1) != NULL;
}

const void *mubci_constant_run(const void *parameters, int8_t *tensors, void *work) {
    const constant_layer *layer = parameters;
    const int8_t *values = (const int8_t *)(layer + 1);
    (void)work;
    for (uint32_t i = 0; i < layer->count; i++) {
        tensors[layer->output_at + i] = values[i];
    }
    return values + (layer->count + 3) / 4 * 4;
}
