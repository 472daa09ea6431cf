/* The bank of mubci_bank.c, for bands whose spatial filters differ only in their gain. Each group of such
 * bands mixes the channels once. */
#include "mubci_resonators.h"

/* Followed by the groups. */
typedef struct {
    uint32_t groups, sources;
} shared_bank_parameters;

/* Followed by its matrix, sources x channels, and then by a resonator for each band. */
typedef struct {
    uint32_t bands;
    uint32_t shift; /* Brings the matrix's products to the state's scale. */
} group;

typedef struct {
    int32_t gain;
    int32_t feedback[2]; /* -a1 and -a2. */
} resonator;

static bool shared_bank_plan(mubci_plan *plan) {
    const shared_bank_parameters *bank = mubci_cursor_take(&plan->parameters, 1, sizeof *bank);
    if (bank == NULL || bank->groups > BANK_MAX_BANDS || bank->sources > MUBCI_MAX_CHANNELS) {
        return false;
    }
    for (uint32_t g = 0; g < bank->groups; g++) {
        const group *each = mubci_cursor_take(&plan->parameters, 1, sizeof *each);
        if (each == NULL || each->bands > BANK_MAX_BANDS || each->shift < 2 || each->shift > 31 ||
            !mubci_cursor_take(&plan->parameters, bank->sources * plan->inputs, sizeof(int32_t)) ||
            !mubci_cursor_take(&plan->parameters, each->bands, sizeof(resonator))) {
            return false;
        }
        plan->outputs += each->bands * bank->sources;
    }
    plan->state_bytes = mubci_bank_words(plan->inputs, plan->outputs) * (uint32_t)sizeof(int32_t);
    return true;
}

/* One look at the sum's high word nearly always shows that neither the state nor the output needs a limit. */
MUBCI_INLINE int16_t output_of(int32_t *past, uint64_t sum) {
    const uint32_t usual = MUBCI_FIXED_LIMIT << (BANK_STATE_BITS - MUBCI_FIXED_BITS + BANK_POLE_BITS - 32);
    if ((uint32_t)(sum >> 32) + usual < 2 * usual) {
        return (int16_t)mubci_bank_keep(past, (int32_t)(sum >> BANK_POLE_BITS));
    }
    return mubci_bank_output(past, mubci_narrowed(sum, BANK_POLE_BITS));
}

static bool shared_bank_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const shared_bank_parameters *bank = stage->parameters;
    const uint32_t channels = stage->inputs, sources = bank->sources;
    int32_t *change = mubci_bank_differences(decoder, stage), *past = change + channels;
    int16_t *outputs = stage->output;
    const group *each = (const group *)(bank + 1);
    for (uint32_t g = 0; g < bank->groups; g++) {
        const int32_t *row = (const int32_t *)(each + 1);
        const resonator *first = (const resonator *)(row + sources * channels), *end = first + each->bands;
        for (uint32_t s = 0; s < sources; s++, row += channels) {
            const int32_t source = mubci_narrowed(mubci_bank_mix(row, change, channels), each->shift);
            int16_t *out = outputs + s;
            for (const resonator *k = first; k < end; k++, past += 2, out += sources) {
                uint64_t sum = mubci_product(k->gain, source);
                sum += mubci_product(k->feedback[0], past[0]);
                sum += mubci_product(k->feedback[1], past[1]);
                *out = output_of(past, sum);
            }
        }
        outputs += each->bands * sources;
        each = (const group *)end;
    }
    return true;
}

const mubci_kernel mubci_shared_bank_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_FIXED,
    .plan = shared_bank_plan,
    .sample = shared_bank_sample,
};
