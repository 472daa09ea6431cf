/* The contract between a network and its operators, which work on one buffer of int8 tensors. */
#ifndef MUBCI_OPERATOR_H
#define MUBCI_OPERATOR_H

#include "../maths/mubci_tuning.h"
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

typedef struct {
    int32_t zero_point, lowest, highest;
} mubci_output_range;

static inline bool mubci_is_output_range(const mubci_output_range *range) {
    return mubci_is_int8(range->zero_point) && mubci_is_int8(range->lowest) && mubci_is_int8(range->highest);
}

/* A sum, rescaled and brought into the range. */
static inline int8_t mubci_requantize(int32_t sum, int32_t multiplier, int32_t shift,
                                      mubci_output_range range) {
#ifdef MUBCI_ARM_DSP
    /* Nearly every multiplier has bit 30 set. Doubled, it reads as 2^32 too small, which adding the sum
     * mends. */
    const int32_t doubled = (int32_t)((uint32_t)multiplier << 1);
    if (__builtin_expect((doubled & shift) < 0, 1)) {
        __asm__("smmlar %[x], %[x], %[doubled], %[x]\n"
                "add %[x], %[x], %[x], asr #31\n"
                "asr %[x], %[x], %[down]\n"
                "qadd %[x], %[x], %[centre]\n"
                "ssat %[x], #8, %[x], asr #1\n"
                : [x] "+&r"(sum)
                : [doubled] "r"(doubled), [down] "r"(~shift), [centre] "r"(2 * range.zero_point + 1));
        if (__builtin_expect(range.highest - range.lowest == UINT8_MAX, 1)) {
            return (int8_t)sum;
        }
        return (int8_t)mubci_clamp(sum, range.lowest, range.highest);
    }
#endif
    const int32_t zero = range.zero_point, value = mubci_rescale(sum, multiplier, shift);
    return (int8_t)(mubci_clamp(value, range.lowest - zero, range.highest - zero) + zero);
}

/* How an operator's sums become its int8 output. */
typedef struct {
    int32_t multiplier, shift;
    mubci_output_range range;
} mubci_output_scale;

static inline bool mubci_is_output_scale(const mubci_output_scale *to) {
    return mubci_is_scale(to->multiplier, to->shift) && mubci_is_output_range(&to->range);
}

static inline int8_t mubci_to_output(const mubci_output_scale *to, int32_t sum) {
    return mubci_requantize(sum, to->multiplier, to->shift, to->range);
}

/* The same for one of a layer's filters, which share a range. */
typedef struct {
    int32_t bias, multiplier, shift;
} mubci_filter_scale;

static inline int8_t mubci_filter_output(mubci_filter_scale by, mubci_output_range range, uint32_t sum) {
    return mubci_requantize((int32_t)(sum + (uint32_t)by.bias), by.multiplier, by.shift, range);
}

static inline bool mubci_take_filter_scales(mubci_network_plan *plan, uint32_t count) {
    const mubci_filter_scale *by = mubci_cursor_take(plan->parameters, count, sizeof *by);
    bool valid = by != NULL;
    for (uint32_t i = 0; valid && i < count; i++) {
        valid = mubci_is_scale(by[i].multiplier, by[i].shift);
    }
    return valid;
}

static inline void mubci_need_work(mubci_network_plan *plan, uint32_t bytes) {
    plan->work_bytes = plan->work_bytes < bytes ? bytes : plan->work_bytes;
}

/* A plan takes and checks an operator's parameters, whose first word is its kind. A run returns the next
 * operator. */
#define MUBCI_DECLARE_OPERATOR(kind, name)                                                                   \
    bool mubci_##name##_plan(mubci_network_plan *plan);                                                      \
    const void *mubci_##name##_run(const void *parameters, int8_t *tensors, void *work);
MUBCI_ALL_OPERATORS(MUBCI_DECLARE_OPERATOR)

/* The same for an operator of any kind. */
bool mubci_plan_operator(mubci_network_plan *plan);
const void *mubci_run_operator(const void *parameters, int8_t *tensors, void *work);

#endif
