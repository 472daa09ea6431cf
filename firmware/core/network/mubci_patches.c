#include "mubci_patches.h"
#include "../maths/mubci_bytes.h"

static bool slide_plan(const mubci_slide *slide) {
    return slide->inputs - 1 < MUBCI_MAX_EXTENT && slide->outputs - 1 < MUBCI_MAX_EXTENT &&
           slide->taps - 1 < MUBCI_MAX_EXTENT && slide->stride < MUBCI_MAX_EXTENT &&
           slide->dilation < MUBCI_MAX_EXTENT && slide->padding < MUBCI_MAX_EXTENT;
}

bool mubci_sweep_plan(const mubci_network_plan *plan, const mubci_sweep *sweep, uint32_t outputs) {
    const mubci_slide *down = &sweep->down, *across = &sweep->across;
    return slide_plan(down) && slide_plan(across) && sweep->channels > 0 && outputs > 0 &&
           (uint64_t)down->taps * across->taps * sweep->channels <= MUBCI_MAX_VALUES &&
           mubci_tensor_fits(plan, sweep->input_at, down->inputs * across->inputs, sweep->channels) &&
           mubci_tensor_fits(plan, sweep->output_at, down->outputs * across->outputs, outputs);
}

static bool is_inside(const mubci_slide *slide, uint32_t first) {
    return first < slide->inputs && first + (slide->taps - 1) * slide->dilation < slide->inputs;
}

const int8_t *mubci_patch(const mubci_sweep *sweep, const int8_t *tensors, uint32_t row, uint32_t column,
                          int32_t fill, int8_t *spare) {
    const mubci_slide *down = &sweep->down, *across = &sweep->across;
    const uint32_t channels = sweep->channels, line = across->inputs * channels;
    /* In the padding before the image, these wrap round to beyond its end. */
    const uint32_t top = row * down->stride - down->padding, left = column * across->stride - across->padding;
    const int8_t *in = tensors + sweep->input_at;
    int8_t *to = spare;
    if (across->dilation == 1 && is_inside(across, left) && is_inside(down, top)) {
        const uint32_t run = across->taps * channels, step = down->dilation * line;
        in += top * line + left * channels;
        if (down->taps == 1 || run == step) {
            return in;
        }
        for (uint32_t i = down->taps, at = 0; i > 0; i--, at += step, to += run) {
            mubci_copy(to, in + at, run);
        }
        return spare;
    }
    for (uint32_t i = 0, y = top; i < down->taps; i++, y += down->dilation) {
        for (uint32_t j = 0, x = left; j < across->taps; j++, x += across->dilation, to += channels) {
            if (y < down->inputs && x < across->inputs) {
                mubci_copy(to, in + y * line + x * channels, channels);
            } else {
                mubci_fill(to, fill, channels);
            }
        }
    }
    return spare;
}
