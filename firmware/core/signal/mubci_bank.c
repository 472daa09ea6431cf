/* A bank of bands in fixed point, each a spatial filter and a resonator with two zeros at DC.
 *
 * The strided bank takes only every `stride`-th sample, and its outputs stay as they are in between. The
 * other one is for stored models. */
#include "mubci_resonators.h"

/* Followed by the bands. */
typedef struct {
    uint32_t bands, sources;
} bank_parameters;

typedef struct {
    int32_t feedback[2]; /* -a1 and -a2. */
    uint32_t shift;      /* Brings the matrix's products to the state's scale. */
    int32_t matrix[];    /* sources x channels. */
} band;

static bool bank_plan(mubci_plan *plan) {
    const bank_parameters *bank = mubci_cursor_take(&plan->parameters, 1, sizeof *bank);
    if (bank == NULL || bank->bands > BANK_MAX_BANDS || bank->sources > MUBCI_MAX_CHANNELS) {
        return false;
    }
    for (uint32_t b = 0; b < bank->bands; b++) {
        const band *each = mubci_cursor_take(&plan->parameters, 1, sizeof *each);
        if (each == NULL || each->shift > 62 ||
            !mubci_cursor_take(&plan->parameters, bank->sources * plan->inputs, sizeof(int32_t))) {
            return false;
        }
    }
    plan->outputs = bank->bands * bank->sources;
    plan->state_bytes = mubci_bank_words(plan->inputs, plan->outputs) * (uint32_t)sizeof(int32_t);
    return true;
}

static int32_t limited(int64_t value) {
    if (value == (int32_t)value) {
        return mubci_limited((int32_t)value, MUBCI_STATE_BITS);
    }
    return (value < 0 ? -1 : 1) * (INT32_C(1) << MUBCI_STATE_BITS);
}

static bool bank_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const bank_parameters *bank = stage->parameters;
    const uint32_t channels = stage->inputs;
    int32_t *change = mubci_bank_differences(decoder, stage), *past = change + channels;
    int16_t *out = stage->output;
    const int32_t *next = (const int32_t *)(bank + 1);
    for (uint32_t b = 0; b < bank->bands; b++) {
        const band *each = (const band *)next;
        const int32_t first = each->feedback[0], second = each->feedback[1];
        const uint32_t shift = each->shift;
        next = each->matrix;
        for (uint32_t left = bank->sources; left > 0; left--, past += 2, next += channels) {
            const int64_t mixed = (int64_t)mubci_bank_mix(next, change, channels) >> shift;
            const int64_t fed = (int64_t)first * past[0] + (int64_t)second * past[1];
            /* Each shift lost a half, on average. */
            const uint64_t sum = (uint64_t)mixed + (uint64_t)(fed >> BANK_POLE_BITS) + 1;
            *out++ = mubci_bank_output(past, limited((int64_t)sum));
        }
    }
    return true;
}

const mubci_kernel mubci_bank_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_FIXED,
    .plan = bank_plan,
    .sample = bank_sample,
};

/* Its stride follows the bands, and its count of the samples to wait follows their state. */
static bool strided_bank_plan(mubci_plan *plan) {
    const uint32_t *stride = bank_plan(plan) ? mubci_cursor_take(&plan->parameters, 1, sizeof *stride) : NULL;
    plan->items = stride ? *stride : 0;
    plan->state_bytes += sizeof(uint32_t);
    return plan->items > 0;
}

static bool strided_bank_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    uint32_t *wait = (uint32_t *)stage->state + mubci_bank_words(stage->inputs, stage->output_bytes / 2);
    if (decoder->age == 1 || --*wait == 0) {
        *wait = stage->items;
        return bank_sample(decoder, stage);
    }
    return true;
}

const mubci_kernel mubci_strided_bank_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_FIXED,
    .plan = strided_bank_plan,
    .sample = strided_bank_sample,
};
