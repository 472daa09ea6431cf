/* Watches each channel for a railed, flat or artefact-ridden signal, and marks the decisions whose
 * window holds one. Its input is the filtered signal, and it also reads the measured counts of the
 * channels that have no stand-in.
 *
 * It looks at every `stride`-th sample, in blocks of `looks`. A rail or too much energy counts at once,
 * and too little at the block's end. Its output is the fault and the channel, as floats. */
#include "../maths/mubci_tuning.h"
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

/* Followed by each channel's first count in the block, and then by the bits in which a later one differed. */
typedef struct {
    uint16_t wait;
    bool still; /* Whether a channel has yet to move in this block. */
    uint32_t look;
    struct {
        uint32_t remaining; /* Samples until it has left the window, as of the next look. */
        uint32_t channel;
    } faults[FAULTS];
    float energies[];
} quality_state;

static bool quality_plan(mubci_plan *plan) {
    const quality_parameters *quality = mubci_cursor_take(&plan->parameters, 1, sizeof *quality);
    plan->outputs = 2;
    plan->state_bytes = (uint32_t)(sizeof(quality_state) + plan->inputs * 3 * sizeof(int32_t));
    return quality != NULL && plan->inputs == plan->model->channels && quality->rail > 0 &&
           quality->stride >= 1 && quality->stride <= MUBCI_MAX_SAMPLES &&
           quality->settling <= MUBCI_MAX_SAMPLES &&
           mubci_cursor_take(&plan->parameters, plan->inputs, sizeof(energy_limits)) != NULL;
}

static void mark(quality_state *state, mubci_fault fault, uint32_t channel, uint32_t span) {
    state->faults[fault].remaining = span;
    state->faults[fault].channel = channel;
}

/* Adds to the energies of pairs of channels, up to the first pair that is railed or has an artefact. Returns
 * how many channels it has done. The plain form leaves them all to the loop in `look`. */
static inline uint32_t add_while_calm(const int32_t *counts, const float *values, const energy_limits *limits,
                                      uint32_t inside, float *energies, uint32_t channels) {
#ifdef MUBCI_ARM_FPU
    float *next = energies;
    uint32_t a, b;
    /* clang-format off */
    __asm__ volatile(
        "b 2f\n"
        "1: vldmia %[values]!, {s0, s1}\n vldmia %[next], {s2, s3}\n vldmia %[limits]!, {s4-s7}\n"
        "vmul.f32 s0, s0, s0\n vmul.f32 s1, s1, s1\n vadd.f32 s0, s2, s0\n vadd.f32 s1, s3, s1\n"
        "ldrd %[a], %[b], [%[counts]], #8\n add %[a], %[a], %[inside]\n add %[b], %[b], %[inside]\n"
        "cmp %[a], %[inside], lsl #1\n bhi 3f\n cmp %[b], %[inside], lsl #1\n bhi 3f\n"
        "vcmp.f32 s0, s5\n vmrs APSR_nzcv, fpscr\n bhi 3f\n"
        "vcmp.f32 s1, s7\n vmrs APSR_nzcv, fpscr\n bhi 3f\n"
        "vstmia %[next]!, {s0, s1}\n"
        "2: subs %[channels], #2\n bhs 1b\n 3:\n"
        : [counts] "+&r"(counts), [values] "+&r"(values), [limits] "+&r"(limits), [next] "+&r"(next),
          [channels] "+&r"(channels), [a] "=&r"(a), [b] "=&r"(b)
        : [inside] "r"(inside)
        : "cc", "memory", MUBCI_FPU_LOW_REGISTERS);
    /* clang-format on */
    return (uint32_t)(next - energies);
#else
    (void)counts, (void)values, (void)limits, (void)inside, (void)energies, (void)channels;
    return 0;
#endif
}

/* Each loop that marks runs backwards, so that the first channel with a fault is the one that is named. */
MUBCI_APART void look(const mubci_decoder *decoder, const mubci_stage *stage) {
    const quality_parameters *quality = stage->parameters;
    const uint32_t span = decoder->model->window + quality->settling, channels = stage->inputs;
    const uint32_t inside = (uint32_t)quality->rail - 1;
    const int32_t *counts = decoder->measured;
    const float *values = stage->input;
    quality_state *state = stage->state;
    float *energies = state->energies;
    int32_t *first = (int32_t *)(energies + channels), *moved = first + channels;

    state->wait = (uint16_t)quality->stride;
    for (uint32_t fault = MUBCI_FAULT_SETTLING; fault < FAULTS; fault++) {
        uint32_t *remaining = &state->faults[fault].remaining;
        if (*remaining != 0) {
            *remaining = decoder->age > 1 && *remaining > quality->stride ? *remaining - quality->stride : 0;
        }
    }
    if (decoder->age == 1) {
        state->look = 0;
        mark(state, MUBCI_FAULT_SETTLING, 0, span - 1);
    }
    if (state->look == 0) {
        for (uint32_t c = 0; c < channels; c++) {
            energies[c] = 0.0f;
            first[c] = counts[c];
            moved[c] = 0;
        }
        state->still = true;
    } else if (state->still) {
        bool still = false;
        for (uint32_t c = 0; c < channels; c++) {
            moved[c] |= counts[c] ^ first[c];
            still |= moved[c] == 0;
        }
        state->still = still;
    }
    const uint32_t calm = add_while_calm(counts, values, quality->limits, inside, energies, channels);
    for (uint32_t c = channels; c-- > calm;) {
        const float energy = energies[c] + values[c] * values[c];
        energies[c] = energy;
        if ((uint32_t)counts[c] + inside > 2 * inside && !mubci_does_without(decoder, c)) {
            mark(state, MUBCI_FAULT_RAILED, c, span);
        }
        if (!(energy <= quality->limits[c].most)) {
            mark(state, MUBCI_FAULT_ARTEFACT, c, span);
        }
    }
    if (++state->look == quality->looks) {
        state->look = 0;
        for (uint32_t c = channels; c-- > 0;) {
            if ((moved[c] == 0 && !mubci_does_without(decoder, c)) ||
                energies[c] < quality->limits[c].least) {
                mark(state, MUBCI_FAULT_FLAT, c, span);
            }
        }
    }
}

static bool quality_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    quality_state *state = stage->state;
    if (decoder->age == 1 || --state->wait == 0) {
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
