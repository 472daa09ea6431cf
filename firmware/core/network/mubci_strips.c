/* Runs a few operators on one strip of their input after another, so that the large tensors between them
 * never exist whole. */
#include "../maths/mubci_bytes.h"
#include "mubci_operator.h"

#define STRIPS_KIND(kind, name) KIND_OF_##name = kind,
enum {
    MUBCI_ALL_OPERATORS(STRIPS_KIND)
};

/* A tensor at `at` has `rows` of `length` bytes, and a strip at `strip_at` has `width` of each. */
typedef struct {
    uint32_t at, rows, length, strip_at, width;
} strips_side;

/* Followed by the operators, whose tensors are the `room_bytes` from `room_at` on. A strip's place is among
 * those. The input's strips start `step` bytes apart, the first at `before` bytes ahead of a row, and what
 * lies outside a row is `padding`. The output's strips lie side by side. */
typedef struct {
    uint32_t kind, operators, room_at, room_bytes;
    strips_side input, output;
    uint32_t step, before;
    int32_t padding;
} strips_layer;

static bool side_plan(const mubci_network_plan *plan, const mubci_network_plan *room,
                      const strips_side *side) {
    return side->rows > 0 && side->length > 0 && side->width > 0 &&
           mubci_tensor_fits(plan, side->at, side->rows, side->length) &&
           mubci_tensor_fits(room, side->strip_at, side->rows, side->width);
}

bool mubci_strips_plan(mubci_network_plan *plan) {
    const strips_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    if (layer == NULL || !mubci_tensor_fits(plan, layer->room_at, 1, layer->room_bytes)) {
        return false;
    }
    mubci_network_plan room = {plan->parameters, layer->room_bytes, plan->work_bytes};
    for (uint32_t i = 0; i < layer->operators; i++) {
        mubci_cursor ahead = *plan->parameters;
        const uint32_t *kind = mubci_cursor_take(&ahead, 1, sizeof *kind);
        /* Strips within strips could use up the stack. */
        if (kind == NULL || *kind == KIND_OF_strips || !mubci_plan_operator(&room)) {
            return false;
        }
    }
    plan->work_bytes = room.work_bytes;
    return side_plan(plan, &room, &layer->input) && side_plan(plan, &room, &layer->output) &&
           layer->step <= layer->input.length && layer->before <= MUBCI_MAX_ARENA_BYTES;
}

static uint32_t within(int64_t value, uint32_t most) {
    return value < 0 ? 0 : value > most ? most : (uint32_t)value;
}

static void take_strip(const strips_layer *layer, const int8_t *tensors, int64_t start, int8_t *room) {
    const strips_side *side = &layer->input;
    const uint32_t first = within(start, side->length), ahead = within(-start, side->width);
    const uint32_t count = within(start + side->width, side->length) - first;
    for (uint32_t row = 0; row < side->rows; row++) {
        int8_t *to = room + side->strip_at + row * side->width;
        mubci_fill(to, layer->padding, ahead);
        mubci_copy(to + ahead, tensors + side->at + row * side->length + first, count);
        mubci_fill(to + ahead + count, layer->padding, side->width - ahead - count);
    }
}

const void *mubci_strips_run(const void *parameters, int8_t *tensors, void *work) {
    const strips_layer *layer = parameters;
    const strips_side *side = &layer->output;
    const void *next = NULL;
    int8_t *room = tensors + layer->room_at;
    int64_t start = -(int64_t)layer->before;
    for (uint32_t done = 0; done < side->length; done += side->width, start += layer->step) {
        take_strip(layer, tensors, start, room);
        next = layer + 1;
        for (uint32_t i = 0; i < layer->operators; i++) {
            next = mubci_run_operator(next, room, work);
        }
        for (uint32_t row = 0; row < side->rows; row++) {
            mubci_copy(tensors + side->at + row * side->length + done,
                       room + side->strip_at + row * side->width, within(side->length - done, side->width));
        }
    }
    return next;
}
