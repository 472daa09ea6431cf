/* Watches each channel for a railed, flat or artefact-ridden signal, and marks the decisions whose
 * window holds one. Its input is the filtered signal, and it also reads the measured counts of the
 * channels that have no stand-in.
 *
 * It looks at every `stride`-th sample, in blocks of `looks`. A rail or too much energy counts at once,
 * and too little at the block's end. Its output is the fault and the channel, as floats. */
#include "../runtime/mubci_kernel.h"

#define FAULTS (MUBCI_FAULT_RAILED + 1)

typedef struct {
    float least, most; /* A block's sum of squares. */
} energy_limits;

typedef struct {
    uint32_t stride, looks;
    uint32_t settling; /* Samples for which the filter remembers a fault or a restart. */
    int32_t rail;
    energy_limits limits[];
} quality_parameters;

typedef struct {
    float energy;
    int32_t first;
    int32_t moved;
} channel_block;

typedef struct {
    uint32_t wait, look;
    struct {
        uint32_t remaining; /* Samples until it has left the window, as of the next look. */
        uint32_t channel;
    } faults[FAULTS];
    channel_block blocks[];
} quality_state;

static bool quality_plan(mubci_plan *plan) {
    const quality_parameters *quality = mubci_cursor_take(&plan->parameters, 1, sizeof *quality);
    plan->outputs = 2;
    plan->state_bytes = (uint32_t)(sizeof(quality_state) + plan->inputs * sizeof(channel_block));
    return quality != NULL && plan->inputs == plan->model->channels && quality->rail > 0 &&
           quality->stride >= 1 && quality->stride <= MUBCI_MAX_SAMPLES &&
           quality->settling <= MUBCI_MAX_SAMPLES &&
           mubci_cursor_take(&plan->parameters, plan->inputs, sizeof(energy_limits)) != NULL;
}

static void mark(quality_state *state, mubci_fault fault, uint32_t channel, uint32_t span) {
    state->faults[fault].remaining = span;
    state->faults[fault].channel = channel;
}

/* Each loop runs backwards, so that the first channel with a fault is the one that is named. */
static void look(const mubci_decoder *decoder, const mubci_stage *stage) {
    const quality_parameters *quality = stage->parameters;
    const uint32_t span = decoder->model->window + quality->settling, channels = stage->inputs;
    const uint32_t inside = (uint32_t)quality->rail - 1;
    const int32_t *counts = decoder->measured;
    const float *values = stage->input;
    quality_state *state = stage->state;

    for (uint32_t fault = MUBCI_FAULT_SETTLING; fault < FAULTS; fault++) {
        uint32_t *remaining = &state->faults[fault].remaining;
        *remaining = decoder->age > 1 && *remaining > quality->stride ? *remaining - quality->stride : 0;
    }
    if (decoder->age == 1) {
        state->look = 0;
        mark(state, MUBCI_FAULT_SETTLING, 0, span - 1);
    }
    if (state->look == 0) {
        for (uint32_t c = 0; c < channels; c++) {
            state->blocks[c].energy = 0.0f;
            state->blocks[c].first = counts[c];
            state->blocks[c].moved = 0;
        }
    }
    for (uint32_t c = channels; c-- > 0;) {
        channel_block *block = &state->blocks[c];
        const int32_t count = counts[c];
        const float energy = block->energy + values[c] * values[c];
        block->energy = energy;
        block->moved |= count ^ block->first;
        if ((uint32_t)count + inside > 2 * inside && !mubci_does_without(decoder, c)) {
            mark(state, MUBCI_FAULT_RAILED, c, span);
        }
        if (!(energy <= quality->limits[c].most)) {
            mark(state, MUBCI_FAULT_ARTEFACT, c, span);
        }
    }
    if (++state->look == quality->looks) {
        state->look = 0;
        for (uint32_t c = channels; c-- > 0;) {
            if ((state->blocks[c].moved == 0 && !mubci_does_without(decoder, c)) ||
                state->blocks[c].energy < quality->limits[c].least) {
                mark(state, MUBCI_FAULT_FLAT, c, span);
            }
        }
    }
}

static bool quality_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    quality_state *state = stage->state;
    if (decoder->age == 1 || --state->wait == 0) {
        state->wait = ((const quality_parameters *)stage->parameters)->stride;
        look(decoder, stage);
    }
    return true;
}

static void quality_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const quality_parameters *quality = stage->parameters;
    const quality_state *state = stage->state;
    float *out = stage->output;
    for (uint32_t fault = MUBCI_FAULT_SETTLING; fault < FAULTS; fault++) {
        if (fault >= decoder->decision.fault &&
            state->faults[fault].remaining > quality->stride - state->wait) {
            decoder->decision.fault = fault;
            decoder->decision.channel = state->faults[fault].channel;
        }
    }
    out[0] = (float)decoder->decision.fault;
    out[1] = (float)decoder->decision.channel;
}

const mubci_kernel mubci_quality_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_FLOATS,
    .plan = quality_plan,
    .sample = quality_sample,
    .decide = quality_decide,
};
