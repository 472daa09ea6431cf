/* Stages that treat each value of a vector alike. */
#include "../runtime/mubci_kernel.h"

/* Parameters: the floor, a float. */
static bool log_plan(mubci_plan *plan) {
    plan->outputs = plan->items = plan->inputs;
    return mubci_cursor_take(&plan->parameters, 1, sizeof(float)) != NULL;
}

static void log_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const float least = *(const float *)stage->parameters, *in = stage->input;
    float *out = stage->output;
    for (uint32_t i = decoder->begin; i < decoder->end; i++) {
        out[i] = mubci_log(mubci_max(in[i], least));
    }
}

const mubci_kernel mubci_log_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = log_plan,
    .decide = log_decide,
    .slice = 5,
};

typedef struct {
    float mean, gain;
} scaling;

/* Parameters: a scaling for each value. */
static bool scale_plan(mubci_plan *plan) {
    plan->outputs = plan->items = plan->inputs;
    return mubci_cursor_take(&plan->parameters, plan->inputs, sizeof(scaling)) != NULL;
}

static void scale_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const scaling *by = stage->parameters;
    const float *in = stage->input;
    float *out = stage->output;
    for (uint32_t i = decoder->begin; i < decoder->end; i++) {
        out[i] = (in[i] - by[i].mean) * by[i].gain;
    }
}

const mubci_kernel mubci_scale_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = scale_plan,
    .decide = scale_decide,
    .slice = 62,
};

typedef struct {
    float steps_per_unit;
    int32_t zero_point;
} quantize_parameters;

static bool quantize_plan(mubci_plan *plan) {
    const quantize_parameters *to = mubci_cursor_take(&plan->parameters, 1, sizeof *to);
    plan->outputs = plan->items = plan->inputs;
    return to != NULL && to->zero_point >= INT8_MIN && to->zero_point <= INT8_MAX;
}

/* Rounds halves away from zero and saturates. NaN becomes the lowest value. */
static void quantize_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const quantize_parameters *to = stage->parameters;
    const float lowest = (float)(INT8_MIN - to->zero_point), highest = (float)(INT8_MAX - to->zero_point);
    const float *in = stage->input;
    int8_t *out = stage->output;
    for (uint32_t i = decoder->begin; i < decoder->end; i++) {
        float steps = mubci_min(mubci_max(in[i] * to->steps_per_unit, lowest), highest);
        out[i] = (int8_t)((int32_t)(steps < 0.0f ? steps - 0.5f : steps + 0.5f) + to->zero_point);
    }
}

const mubci_kernel mubci_quantize_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_INT8S,
    .plan = quantize_plan,
    .decide = quantize_decide,
    .slice = 24,
};

typedef struct {
    float step;
    int32_t zero_point;
} dequantize_parameters;

static bool dequantize_plan(mubci_plan *plan) {
    const dequantize_parameters *from = mubci_cursor_take(&plan->parameters, 1, sizeof *from);
    plan->outputs = plan->inputs;
    return from != NULL && from->zero_point >= INT8_MIN && from->zero_point <= INT8_MAX;
}

static void dequantize_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const dequantize_parameters *from = stage->parameters;
    const int8_t *in = stage->input;
    float *out = stage->output;
    (void)decoder;
    for (uint32_t i = 0; i < stage->inputs; i++) {
        out[i] = (float)(in[i] - from->zero_point) * from->step;
    }
}

const mubci_kernel mubci_dequantize_kernel = {
    .input_type = MUBCI_INT8S,
    .output_type = MUBCI_FLOATS,
    .plan = dequantize_plan,
    .decide = dequantize_decide,
};

/* With `rest`, the last input is the logit of "not at rest", which scales the classes' probabilities. */
typedef struct {
    float gain, rest_gain;
    uint32_t rest;
} softmax_parameters;

static bool softmax_plan(mubci_plan *plan) {
    const softmax_parameters *softmax = mubci_cursor_take(&plan->parameters, 1, sizeof *softmax);
    if (softmax == NULL || softmax->rest > 1) {
        return false;
    }
    plan->outputs = plan->inputs - softmax->rest;
    return softmax->gain > 0.0f;
}

static float logistic(float x) {
    const float small = mubci_exp(x < 0.0f ? x : -x);
    return (x < 0.0f ? small : 1.0f) / (1.0f + small);
}

static void softmax_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const softmax_parameters *softmax = stage->parameters;
    const uint32_t classes = stage->inputs - softmax->rest;
    const float *in = stage->input;
    float *out = stage->output, highest = in[0], sum = MUBCI_TINY;
    (void)decoder;
    for (uint32_t i = 1; i < classes; i++) {
        highest = mubci_max(in[i], highest);
    }
    for (uint32_t i = 0; i < classes; i++) {
        out[i] = mubci_exp((in[i] - highest) * softmax->gain);
        sum += out[i];
    }
    const float share = (softmax->rest ? logistic(in[classes] * softmax->rest_gain) : 1.0f) / sum;
    for (uint32_t i = 0; i < classes; i++) {
        out[i] *= share;
    }
}

const mubci_kernel mubci_softmax_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = softmax_plan,
    .decide = softmax_decide,
};
