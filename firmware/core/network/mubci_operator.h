/* The contract between a network and its operators, which work on one buffer of int8 tensors. */
#ifndef MUBCI_OPERATOR_H
#define MUBCI_OPERATOR_H

#include "../runtime/mubci_kernel.h"

typedef struct {
    mubci_cursor *parameters;
    uint32_t tensor_bytes;
    uint32_t work_bytes; /* The most that any operator needs besides the tensors. */
} mubci_network_plan;

/* Whether `rows` of `count` values from `at` lie inside the tensors. */
static inline bool mubci_tensor_fits(const mubci_network_plan *plan, uint32_t at, uint32_t rows,
                                     uint32_t count) {
    return at <= plan->tensor_bytes && (uint64_t)rows * count <= plan->tensor_bytes - at;
}

static inline bool mubci_is_int8(int32_t value) {
    return value >= INT8_MIN && value <= INT8_MAX;
}

static inline bool mubci_is_scale(int32_t multiplier, int32_t shift) {
    return multiplier >= 0 && shift >= -31 && shift <= 30;
}

/* value * multiplier * 2^(shift - 31), rounded twice as TFLite Micro does: halves go up in the
 * multiplication, and away from zero in the shift. */
static inline int32_t mubci_rescale(int32_t value, int32_t multiplier, int32_t shift) {
    if (shift >= 0) {
        value = (int32_t)((uint32_t)value << shift);
        return (int32_t)(((int64_t)value * multiplier + (INT32_C(1) << 30)) >> 31);
    }
    const int32_t product = (int32_t)(((int64_t)value * multiplier + (INT32_C(1) << 30)) >> 31);
    return (((product - (product < 0)) >> ~shift) + 1) >> 1;
}

static inline int32_t mubci_clamp(int32_t value, int32_t lowest, int32_t highest) {
    value = value < lowest ? lowest : value;
    return value > highest ? highest : value;
}

/* How an operator's sums become its int8 output. */
typedef struct {
    int32_t multiplier, shift, zero_point, lowest, highest;
} mubci_output_scale;

static inline bool mubci_is_output_scale(const mubci_output_scale *to) {
    return mubci_is_scale(to->multiplier, to->shift) && mubci_is_int8(to->zero_point) &&
           mubci_is_int8(to->lowest) && mubci_is_int8(to->highest);
}

static inline int8_t mubci_to_output(const mubci_output_scale *to, int32_t sum) {
    const int32_t zero = to->zero_point, value = mubci_rescale(sum, to->multiplier, to->shift);
    return (int8_t)(mubci_clamp(value, to->lowest - zero, to->highest - zero) + zero);
}

/* A plan takes and checks an operator's parameters, whose first word is its kind. A run returns the next
 * operator. */
#define MUBCI_DECLARE_OPERATOR(kind, name)                                                                   \
    bool mubci_##name##_plan(mubci_network_plan *plan);                                                      \
    const void *mubci_##name##_run(const void *parameters, int8_t *tensors, void *work);
MUBCI_ALL_OPERATORS(MUBCI_DECLARE_OPERATOR)

#endif
