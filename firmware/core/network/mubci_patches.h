/* For operators that slide a patch over an image of (height, width, channels). */
#ifndef MUBCI_PATCHES_H
#define MUBCI_PATCHES_H

#include "mubci_operator.h"

/* Keeps every position inside 31 bits. */
#define MUBCI_MAX_EXTENT 16384

/* Output i sees `taps` inputs, `dilation` apart, from i * stride - padding on. */
typedef struct {
    uint32_t inputs, outputs, taps, stride, dilation, padding;
} mubci_slide;

typedef struct {
    uint32_t input_at, output_at, channels;
    mubci_slide down, across;
} mubci_sweep;

/* Checks a sweep that writes `outputs` values at each position. A patch has at most MUBCI_MAX_VALUES. */
bool mubci_sweep_plan(const mubci_network_plan *plan, const mubci_sweep *sweep, uint32_t outputs);

static inline uint32_t mubci_patch_size(const mubci_sweep *sweep) {
    return sweep->down.taps * sweep->across.taps * sweep->channels;
}

/* The patch of one output position as (height, width, channels), with `fill` in the padding. It is copied
 * to `spare`, unless it lies in one piece already. */
const int8_t *mubci_patch(const mubci_sweep *sweep, const int8_t *tensors, uint32_t row, uint32_t column,
                          int32_t fill, int8_t *spare);

/* The inputs that one output sees without the padding, along an axis with no dilation. */
typedef struct {
    uint32_t first, count;
} mubci_span;

static inline mubci_span mubci_span_of(const mubci_slide *slide, uint32_t output) {
    const int32_t start = (int32_t)(output * slide->stride - slide->padding), end = (int32_t)slide->inputs;
    const int32_t first = mubci_clamp(start, 0, end),
                  last = mubci_clamp(start + (int32_t)slide->taps, 0, end);
    const mubci_span span = {(uint32_t)first, (uint32_t)(last - first)};
    return span;
}

#endif
