/* A bank of bands in fixed point, each a spatial filter and a resonator with two zeros at DC. */
#include "../runtime/mubci_kernel.h"

/* Bits after the point. */
#define BANK_INPUT_BITS 11
#define BANK_STATE_BITS 18
#define BANK_POLE_BITS 30

#define MAX_BANDS 64
#define INPUT_LIMIT 268435456.0f /* 2^28 */
#define STATE_LIMIT (INT32_C(1) << 30)

/* Followed by the bands. */
typedef struct {
    uint32_t bands, sources;
} bank_parameters;

typedef struct {
    int32_t feedback[2]; /* -a1 and -a2. */
    uint32_t shift;      /* Brings the matrix's products to the state's scale. */
    int32_t matrix[];    /* sources x channels. */
} band;

/* The state is each channel's two latest values and its second difference, since all resonators share
 * their zeros, and then each output's two latest values. */
static bool bank_plan(mubci_plan *plan) {
    const bank_parameters *bank = mubci_cursor_take(&plan->parameters, 1, sizeof *bank);
    if (bank == NULL || bank->bands > MAX_BANDS || bank->sources > MUBCI_MAX_CHANNELS) {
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
    plan->state_bytes = (3 * plan->inputs + 2 * plan->outputs) * (uint32_t)sizeof(int32_t);
    return true;
}

static int32_t limited(int64_t value, int32_t limit) {
    return value > limit ? limit : value < -limit ? -limit : (int32_t)value;
}

static bool bank_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const bank_parameters *bank = stage->parameters;
    const uint32_t channels = stage->inputs, dropped = BANK_STATE_BITS - MUBCI_FIXED_BITS;
    const float *values = stage->input;
    int32_t *last = stage->state, *before = last + channels, *change = before + channels;
    int32_t *past = change + channels;
    int16_t *out = stage->output;

    for (uint32_t i = 0; decoder->age == 1 && i < 3 * channels + 2 * bank->bands * bank->sources; i++) {
        last[i] = 0;
    }
    for (uint32_t c = 0; c < channels; c++) {
        const float scaled = values[c] * (1 << BANK_INPUT_BITS);
        const int32_t x = (int32_t)mubci_min(mubci_max(scaled, -INPUT_LIMIT), INPUT_LIMIT);
        change[c] = x - 2 * last[c] + before[c];
        before[c] = last[c];
        last[c] = x;
    }
    const int32_t *next = (const int32_t *)(bank + 1);
    for (uint32_t b = 0; b < bank->bands; b++) {
        const band *each = (const band *)next;
        next = each->matrix;
        for (uint32_t s = 0; s < bank->sources; s++, past += 2) {
            uint64_t sum = 0;
            for (uint32_t c = 0; c < channels; c++) {
                sum += (uint64_t)((int64_t)*next++ * change[c]);
            }
            const int64_t fed = (int64_t)each->feedback[0] * past[0] + (int64_t)each->feedback[1] * past[1];
            sum = (uint64_t)((int64_t)sum >> each->shift) + (uint64_t)(fed >> BANK_POLE_BITS);
            past[1] = past[0];
            past[0] = limited((int64_t)(sum + 1), STATE_LIMIT); /* Each shift lost a half, on average. */
            *out++ = (int16_t)limited((past[0] + (1 << (dropped - 1))) >> dropped, MUBCI_FIXED_LIMIT);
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
