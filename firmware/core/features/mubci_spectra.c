/* Cross-spectra and filter-bank powers of the latest window, from one transform a source and view.
 *
 * A view tapers the window's first `samples`. The output is a matrix for each band of the first view,
 * then each view's powers, source by source. A matrix holds the real part of the cross-spectrum, which
 * is symmetric, plus its imaginary part, which is antisymmetric. */
#include "../maths/mubci_fft.h"

#define MAX_PARTS 64

/* Followed by the bands, then the views. */
typedef struct {
    uint32_t samples, bands, views;
} spectra_parameters;

/* Bins, counted from the view's first. A filter is followed by a weight for each. */
typedef struct {
    uint32_t first, count;
} bin_range;

/* Followed by the taper, the twiddles, a gain for each bin, and the filters. */
typedef struct {
    uint32_t samples, fft_size, first_bin, bins, filters;
} view_header;

typedef struct {
    uint32_t oldest;
    float ring[]; /* sources x samples. */
} spectra_state;

static bool inside(const bin_range *range, const view_header *view) {
    return range != NULL && range->count <= view->bins && range->first <= view->bins - range->count;
}

static const view_header *take_view(mubci_cursor *cursor, uint32_t window) {
    const view_header *view = mubci_cursor_take(cursor, 1, sizeof *view);
    if (view == NULL || view->samples > window || view->samples > view->fft_size || view->first_bin == 0 ||
        view->bins > view->fft_size / 2 || view->first_bin > view->fft_size / 2 - view->bins ||
        view->filters > MAX_PARTS || !mubci_cursor_take(cursor, view->samples, sizeof(float)) ||
        !mubci_fft_take(cursor, view->fft_size) || !mubci_cursor_take(cursor, view->bins, sizeof(float))) {
        return NULL;
    }
    for (uint32_t f = 0; f < view->filters; f++) {
        const bin_range *filter = mubci_cursor_take(cursor, 1, sizeof *filter);
        if (!inside(filter, view) || !mubci_cursor_take(cursor, filter->count, sizeof(float))) {
            return NULL;
        }
    }
    return view;
}

static bool spectra_plan(mubci_plan *plan) {
    const spectra_parameters *spectra = mubci_cursor_take(&plan->parameters, 1, sizeof *spectra);
    if (spectra == NULL || spectra->samples == 0 || spectra->samples > MUBCI_MAX_SAMPLES ||
        spectra->bands > MAX_PARTS || spectra->views > MAX_PARTS || plan->inputs > MUBCI_MAX_CHANNELS) {
        return false;
    }
    const bin_range *bands = mubci_cursor_take(&plan->parameters, spectra->bands, sizeof *bands);
    if (bands == NULL || spectra->views == 0) {
        return false;
    }
    plan->outputs = spectra->bands * plan->inputs * plan->inputs;
    for (uint32_t v = 0; v < spectra->views; v++) {
        const view_header *view = take_view(&plan->parameters, spectra->samples);
        if (view == NULL) {
            return false;
        }
        for (uint32_t b = 0; v == 0 && b < spectra->bands; b++) {
            if (!inside(&bands[b], view)) {
                return false;
            }
        }
        plan->outputs += plan->inputs * view->filters;
        uint32_t bytes = (view->fft_size + 2 * plan->inputs * view->bins) * (uint32_t)sizeof(float);
        plan->scratch_bytes = bytes > plan->scratch_bytes ? bytes : plan->scratch_bytes;
    }
    plan->state_bytes = (uint32_t)(sizeof(spectra_state) + plan->inputs * spectra->samples * sizeof(float));
    return true;
}

static bool spectra_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const uint32_t samples = ((const spectra_parameters *)stage->parameters)->samples;
    spectra_state *state = stage->state;
    const uint32_t at = decoder->age == 1 ? 0 : state->oldest;
    state->oldest = mubci_rings_put(state->ring, samples, at, stage->input, stage->inputs);
    return true;
}

/* Fills `bins` and `powers` for one source. Returns what follows the view. */
static const void *view_run(const view_header *view, const mubci_ring *ring, float *work, mubci_complex *bins,
                            float *powers) {
    const float *taper = (const float *)(view + 1);
    const mubci_fft fft = {view->fft_size, (const mubci_complex *)(taper + view->samples)};
    const float *gains = mubci_fft_end(&fft);
    mubci_fft_run(&fft, ring, taper, view->samples, work);
    mubci_fft_bins(&fft, work, view->first_bin, view->bins, gains, bins);
    for (uint32_t b = 0; b < view->bins; b++) {
        work[b] = bins[b].re * bins[b].re + bins[b].im * bins[b].im;
    }
    const bin_range *filter = (const bin_range *)(gains + view->bins);
    for (uint32_t f = 0; f < view->filters; f++) {
        const float *weights = (const float *)(filter + 1);
        powers[f] = mubci_dot(weights, work + filter->first, filter->count);
        filter = (const bin_range *)(weights + filter->count);
    }
    return filter;
}

static void cross_spectrum(const mubci_complex *bins, uint32_t stride, uint32_t count, uint32_t sources,
                           float *matrix) {
    const float share = 1.0f / (float)count;
    for (uint32_t i = 0; i < sources; i++) {
        for (uint32_t j = i; j < sources; j++) {
            const mubci_complex *a = bins + i * stride, *b = bins + j * stride;
            float real = 0.0f, imaginary = 0.0f;
            for (uint32_t k = 0; k < count; k++) {
                real = (real + a[k].re * b[k].re) + a[k].im * b[k].im;
                imaginary = (imaginary + a[k].im * b[k].re) - a[k].re * b[k].im;
            }
            imaginary = i == j ? 0.0f : imaginary;
            matrix[i * sources + j] = (real + imaginary) * share;
            matrix[j * sources + i] = (real - imaginary) * share;
        }
    }
}

static void spectra_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const spectra_parameters *spectra = stage->parameters;
    const spectra_state *state = stage->state;
    const bin_range *bands = (const bin_range *)(spectra + 1);
    const uint32_t sources = stage->inputs;
    float *matrices = stage->output, *powers = matrices + spectra->bands * sources * sources;
    const void *next = bands + spectra->bands;
    for (uint32_t v = 0; v < spectra->views; v++) {
        const view_header *view = next;
        float *work = decoder->scratch;
        mubci_complex *bins = (mubci_complex *)(work + view->fft_size);
        for (uint32_t s = 0; s < sources; s++, powers += view->filters) {
            const mubci_ring ring = {state->ring + s * spectra->samples, spectra->samples, state->oldest};
            next = view_run(view, &ring, work, bins + s * view->bins, powers);
        }
        for (uint32_t b = 0; v == 0 && b < spectra->bands; b++) {
            cross_spectrum(bins + bands[b].first, view->bins, bands[b].count, sources,
                           matrices + b * sources * sources);
        }
    }
}

const mubci_kernel mubci_spectra_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_FLOATS,
    .plan = spectra_plan,
    .sample = spectra_sample,
    .decide = spectra_decide,
};
