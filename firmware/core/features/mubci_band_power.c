/* The mean of scipy.signal.welch(window, detrend=False) over bands of bins.
 *
 * Only one segment of signal is kept. When a segment ends, its band powers are added to the sums of
 * every coming decision whose window it belongs to, so overlapping windows share their transforms. */
#include "../maths/mubci_fft.h"

#define MAX_BANDS 64

typedef struct {
    uint32_t first, end; /* Bins. */
    float weight;        /* Turns a sum of |twice the spectrum|^2 into the mean density. */
} band;

/* Followed by the taper (`segment` floats) and the twiddles. */
typedef struct {
    uint32_t segment, step, fft_size, bands;
    band band[];
} welch_parameters;

/* Followed by the sums (pending x outputs). */
typedef struct {
    uint32_t oldest;  /* In the ring. */
    uint32_t nearest; /* The row of the sums that belongs to the next decision. */
    float ring[];     /* channels x segment. */
} welch_state;

static float *sums_of(const mubci_stage *stage, uint32_t row) {
    const welch_parameters *welch = stage->parameters;
    return ((welch_state *)stage->state)->ring + stage->inputs * (welch->segment + row * welch->bands);
}

static uint32_t common_divisor(uint32_t a, uint32_t b) {
    while (b != 0) {
        const uint32_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

/* How many decisions can have segments summed at once. */
static uint32_t pending_decisions(const mubci_header *model, const welch_parameters *welch) {
    return (model->window - welch->segment) / model->hop + 1;
}

static bool band_power_plan(mubci_plan *plan) {
    const mubci_header *model = plan->model;
    const welch_parameters *welch = mubci_cursor_take(&plan->parameters, 1, sizeof *welch);
    if (welch == NULL || welch->segment == 0 || welch->segment > model->window ||
        welch->segment > welch->fft_size || model->window - welch->segment > model->lead ||
        welch->step == 0 || welch->bands > MAX_BANDS || plan->inputs > MUBCI_MAX_CHANNELS ||
        !mubci_cursor_take(&plan->parameters, welch->bands, sizeof(band)) ||
        !mubci_cursor_take(&plan->parameters, welch->segment, sizeof(float)) ||
        !mubci_fft_take(&plan->parameters, welch->fft_size)) {
        return false;
    }
    for (uint32_t b = 0; b < welch->bands; b++) {
        if (welch->band[b].first == 0 || welch->band[b].end > welch->fft_size / 2) {
            return false;
        }
    }
    plan->items = common_divisor(model->hop, welch->step); /* Segments end a multiple of this apart. */
    plan->outputs = plan->inputs * welch->bands;
    uint32_t floats = pending_decisions(model, welch) * plan->outputs + plan->inputs * welch->segment;
    plan->state_bytes = (uint32_t)(sizeof(welch_state) + floats * sizeof(float));
    plan->scratch_bytes = (welch->fft_size + plan->outputs) * (uint32_t)sizeof(float);
    return true;
}

static void segment_powers(const welch_parameters *welch, const float *ring, uint32_t oldest, float *work,
                           float *powers) {
    const float *taper = (const float *)(welch->band + welch->bands);
    const mubci_fft fft = {welch->fft_size, (const mubci_complex *)(taper + welch->segment)};
    const mubci_ring segment = {ring, welch->segment, oldest};
    mubci_fft_run(&fft, &segment, taper, welch->segment, work);
    for (uint32_t b = 0; b < welch->bands; b++) {
        const band *wanted = &welch->band[b];
        /* A band that is the two before it together, as alpha + mu is, needs no bins of its own. */
        const bool joins = b >= 2 && wanted[-2].first == wanted->first &&
                           wanted[-2].end == wanted[-1].first && wanted[-1].end == wanted->end;
        powers[b] =
            joins ? powers[b - 2] + powers[b - 1] : mubci_fft_power(&fft, work, wanted->first, wanted->end);
    }
    for (uint32_t b = 0; b < welch->bands; b++) {
        powers[b] *= welch->band[b].weight;
    }
}

/* Adds the segment in the ring to each decision for which one ends now. */
MUBCI_APART void add_segment(const mubci_decoder *decoder, const mubci_stage *stage) {
    const welch_parameters *welch = stage->parameters;
    const uint32_t outputs = stage->inputs * welch->bands, pending = pending_decisions(decoder->model, welch);
    const uint32_t first_end = decoder->model->window - welch->segment; /* Before its decision. */
    const welch_state *state = stage->state;
    float *powers = NULL;
    uint32_t row = state->nearest;
    for (uint32_t left = decoder->countdown; left <= first_end; left += decoder->model->hop) {
        if ((first_end - left) % welch->step == 0) {
            if (powers == NULL) {
                powers = (float *)decoder->scratch + welch->fft_size;
                for (uint32_t c = 0; c < stage->inputs; c++) {
                    segment_powers(welch, state->ring + c * welch->segment, state->oldest, decoder->scratch,
                                   powers + c * welch->bands);
                }
            }
            float *sums = sums_of(stage, row);
            for (uint32_t i = 0; left == first_end && i < outputs; i++) {
                sums[i] = powers[i];
            }
            for (uint32_t i = 0; left != first_end && i < outputs; i++) {
                sums[i] += powers[i];
            }
        }
        row = row + 1 == pending ? 0 : row + 1;
    }
}

static bool band_power_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const uint32_t segment = ((const welch_parameters *)stage->parameters)->segment;
    const bool may_end = (decoder->model->window - segment - decoder->countdown) % stage->items == 0;
    welch_state *state = stage->state;
    if (decoder->age == 1) {
        state->oldest = state->nearest = 0;
    }
    state->oldest = mubci_rings_put(state->ring, segment, state->oldest, stage->input, stage->inputs);
    if (may_end) {
        add_segment(decoder, stage);
    }
    return true;
}

static void band_power_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const welch_parameters *welch = stage->parameters;
    welch_state *state = stage->state;
    const float *sums = sums_of(stage, state->nearest);
    float *powers = stage->output;
    for (uint32_t i = 0; i < stage->inputs * welch->bands; i++) {
        powers[i] = sums[i];
    }
    state->nearest = (state->nearest + 1) % pending_decisions(decoder->model, welch);
}

const mubci_kernel mubci_band_power_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_FLOATS,
    .plan = band_power_plan,
    .sample = band_power_sample,
    .decide = band_power_decide,
};
