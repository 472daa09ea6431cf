/* How strong and how correlated each band's sources have been of late, without keeping a window.
 *
 * Every `stride`-th sample, each product of two sources moves its running mean by 1 / 2^`shift` of the
 * way, in integers. The means are the lower triangle of each band's covariance, row by row. A decision
 * turns those on the diagonal into logarithms, and the others into correlations times sqrt(2). An item is
 * a row. Inputs after the last band's are not used. */
#include "../runtime/mubci_kernel.h"

#define UNIT_POWER (INT32_C(1) << (2 * MUBCI_FIXED_BITS))

typedef struct {
    uint32_t bands, sources;
    uint32_t stride, shift;
    float ridge; /* Added to each power. */
} rhythms_parameters;

typedef struct {
    uint32_t wait;
    int32_t means[];
} rhythms_state;

/* The means move on while a paced decision is worked out, so it turns a copy of them into its output. */
typedef union {
    int32_t mean;
    float feature;
} entry;

static uint32_t triangle(uint32_t rows) {
    return rows * (rows + 1) / 2;
}

static bool rhythms_plan(mubci_plan *plan) {
    const rhythms_parameters *rhythms = mubci_cursor_take(&plan->parameters, 1, sizeof *rhythms);
    if (rhythms == NULL || rhythms->sources == 0 || rhythms->sources > MUBCI_MAX_CHANNELS ||
        rhythms->bands > plan->inputs / rhythms->sources || rhythms->stride == 0 || rhythms->shift > 16) {
        return false;
    }
    plan->items = rhythms->bands * rhythms->sources;
    plan->outputs = rhythms->bands * triangle(rhythms->sources);
    /* After the means comes a float for each of one band's sources. */
    plan->state_bytes = (uint32_t)sizeof(rhythms_state) + (plan->outputs + rhythms->sources) * 4;
    return true;
}

/* The sources are whitened, so the identity is what they are expected to give. */
static void start_at_identity(const rhythms_parameters *rhythms, int32_t *mean) {
    for (uint32_t row = 0; row < rhythms->bands * rhythms->sources; row++) {
        for (uint32_t column = row % rhythms->sources; column > 0; column--) {
            *mean++ = 0;
        }
        *mean++ = UNIT_POWER;
    }
}

static void add_products(const rhythms_parameters *rhythms, const int16_t *band, int32_t *mean) {
    const uint32_t sources = rhythms->sources, shift = rhythms->shift;
    for (const int16_t *end = band + rhythms->bands * sources; band < end; band += sources) {
        for (const int16_t *a = band; a < band + sources; a++) {
            const int32_t held = *a;
            for (const int16_t *b = band; b <= a; b++, mean++) {
                *mean += (held * *b - *mean) >> shift;
            }
        }
    }
}

static bool rhythms_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const rhythms_parameters *rhythms = stage->parameters;
    rhythms_state *state = stage->state;
    if (decoder->age == 1) {
        start_at_identity(rhythms, state->means);
    }
    if (decoder->age == 1 || --state->wait == 0) {
        state->wait = rhythms->stride;
        add_products(rhythms, stage->input, state->means);
    }
    if (decoder->countdown == 0) {
        entry *copy = stage->output, *end = copy + stage->output_bytes / sizeof *copy;
        for (const int32_t *mean = state->means; copy < end; copy++) {
            copy->mean = *mean++;
        }
    }
    return true;
}

static void rhythms_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const rhythms_parameters *rhythms = stage->parameters;
    const uint32_t entries = triangle(rhythms->sources);
    rhythms_state *state = stage->state;
    float *scales = (float *)(state->means + rhythms->bands * entries);
    for (uint32_t item = decoder->begin; item < decoder->end; item++) {
        const uint32_t source = item % rhythms->sources;
        entry *row = (entry *)stage->output + item / rhythms->sources * entries + triangle(source);
        const float power = (float)row[source].mean * (1.0f / UNIT_POWER) + rhythms->ridge;
        scales[source] = mubci_rsqrt(power);
        const float scale = scales[source] * (MUBCI_SQRT_2 / UNIT_POWER);
        for (uint32_t other = 0; other < source; other++) {
            row[other].feature = (float)row[other].mean * scale * scales[other];
        }
        row[source].feature = mubci_log(power);
    }
}

const mubci_kernel mubci_rhythms_kernel = {
    .input_type = MUBCI_FIXED,
    .output_type = MUBCI_FLOATS,
    .plan = rhythms_plan,
    .sample = rhythms_sample,
    .decide = rhythms_decide,
    .slice = 2,
};
