/* Two more ways than mubci_vector.c's to round values to int8 for a network. */
#include "../maths/mubci_bytes.h"
#include "../runtime/mubci_kernel.h"

/* With `divides`, `factor` is a step's size, and the result is that of TFLite Micro's QUANTIZE. Without, it
 * is the steps in a unit, and the result is that of the stage `quantize`. They differ at some halves. */
typedef struct {
    float factor;
    int32_t zero_point;
    uint32_t divides;
} rounding;

static bool take_rounding(mubci_plan *plan) {
    const rounding *to = mubci_cursor_take(&plan->parameters, 1, sizeof *to);
    return to != NULL && to->zero_point >= INT8_MIN && to->zero_point <= INT8_MAX;
}

/* Rounds halves away from zero and saturates. NaN becomes the lowest value. */
static void round_each(const rounding *to, const float *in, uint32_t count, int8_t *out, uint32_t step) {
    const rounding by = *to;
    const float lowest = (float)(INT8_MIN - by.zero_point), highest = (float)(INT8_MAX - by.zero_point);
    /* The float before 0.5 is the one that rounds every value right. */
    const float half = by.divides ? 0x1.fffffep-2f : 0.5f;
    for (uint32_t i = 0; i < count; i++) {
        const float steps =
            mubci_min(mubci_max(by.divides ? in[i] / by.factor : in[i] * by.factor, lowest), highest);
        out[i * step] = (int8_t)((int32_t)(steps < 0.0f ? steps - half : steps + half) + by.zero_point);
    }
}

/* Parameters: a rounding. */
static bool round_plan(mubci_plan *plan) {
    plan->outputs = plan->items = plan->inputs;
    return take_rounding(plan);
}

static void round_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const uint32_t first = decoder->begin;
    round_each(stage->parameters, (const float *)stage->input + first, decoder->end - first,
               (int8_t *)stage->output + first, 1);
}

const mubci_kernel mubci_round_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_INT8S,
    .plan = round_plan,
    .decide = round_decide,
    .slice = 16,
};

/* The latest `length` samples, each rounded as it arrives, oldest first. With `traces` one signal follows the
 * other, and without, one sample does. The output is the window's only copy. New samples wait beside it, in
 * the same order, and move in for each decision, or when more than a hop of them come. */
typedef struct {
    rounding to;
    uint32_t length, traces;
} window_parameters;

typedef struct {
    uint32_t count;
    int8_t samples[];
} waiting_samples;

static uint32_t most_waiting(const mubci_header *model, const window_parameters *window) {
    return model->hop < window->length ? model->hop : window->length;
}

static bool int8_window_plan(mubci_plan *plan) {
    const window_parameters *window = (const window_parameters *)plan->parameters.next;
    if (!take_rounding(plan) || mubci_cursor_take(&plan->parameters, 2, sizeof(uint32_t)) == NULL ||
        window->length > plan->model->window) {
        return false;
    }
    plan->outputs = window->length * plan->inputs;
    plan->state_bytes = (uint32_t)sizeof(waiting_samples) + most_waiting(plan->model, window) * plan->inputs;
    return true;
}

static void move_in(mubci_decoder *decoder, const mubci_stage *stage) {
    const window_parameters *window = stage->parameters;
    waiting_samples *waiting = stage->state;
    const uint32_t lines = window->traces ? stage->inputs : 1, width = stage->inputs / lines;
    const uint32_t length = window->length * width, fresh = waiting->count * width;
    const uint32_t room = most_waiting(decoder->model, window) * width;
    for (uint32_t line = 0; line < lines; line++) {
        int8_t *out = (int8_t *)stage->output + line * length;
        mubci_copy(out, out + fresh, length - fresh);
        mubci_copy(out + length - fresh, waiting->samples + line * room, fresh);
    }
    waiting->count = 0;
}

static void int8_window_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    (void)decoder;
    ((waiting_samples *)stage->state)->count = 0;
}

static bool int8_window_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const window_parameters *window = stage->parameters;
    waiting_samples *waiting = stage->state;
    const uint32_t room = most_waiting(decoder->model, window);
    if (waiting->count == room) {
        move_in(decoder, stage);
    }
    int8_t *first = waiting->samples + waiting->count++ * (window->traces ? 1 : stage->inputs);
    round_each(&window->to, stage->input, stage->inputs, first, window->traces ? room : 1);
    return true;
}

const mubci_kernel mubci_int8_window_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_INT8S,
    .plan = int8_window_plan,
    .sample = int8_window_sample,
    .decide = move_in,
    .reset = int8_window_reset,
};
