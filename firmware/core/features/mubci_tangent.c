/* Maps cross-spectra into the tangent space at a reference, and takes the logarithm of powers.
 *
 * Each matrix is whitened, and a ridge is added. It gives the upper triangle of its real part's matrix
 * logarithm, with a factor of sqrt(2) off the diagonal, and then its imaginary coherences. */
#include "../maths/mubci_symmetric.h"
#include "../runtime/mubci_kernel.h"

#define MAX_BANDS 64

/* Followed by a symmetric whitening matrix for each band. */
typedef struct {
    uint32_t sources, bands;
    float ridge, power_floor;
} tangent_parameters;

static bool tangent_plan(mubci_plan *plan) {
    const tangent_parameters *tangent = mubci_cursor_take(&plan->parameters, 1, sizeof *tangent);
    if (tangent == NULL || tangent->sources > MUBCI_MAX_CHANNELS || tangent->bands > MAX_BANDS) {
        return false;
    }
    const uint32_t entries = tangent->sources * tangent->sources;
    plan->outputs = plan->inputs;
    plan->scratch_bytes = (2 * entries + 2 * tangent->sources) * (uint32_t)sizeof(float);
    return tangent->bands * entries <= plan->inputs &&
           mubci_cursor_take(&plan->parameters, tangent->bands * entries, sizeof(float)) != NULL;
}

static void map_band(const tangent_parameters *tangent, const float *whiten, const float *in, float *scratch,
                     float *out) {
    const uint32_t n = tangent->sources;
    float *a = scratch, *vectors = a + n * n, *logs = vectors + n * n, *scaled = logs + n;
    mubci_multiply(whiten, in, n, vectors);
    mubci_multiply(whiten, vectors, n, a);
    for (uint32_t i = 0; i < n; i++) {
        a[i * n + i] = mubci_max(a[i * n + i], 0.0f) + tangent->ridge;
        scaled[i] = mubci_rsqrt(a[i * n + i]);
    }
    float *coherence = out + n * (n + 1) / 2;
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = i + 1; j < n; j++) {
            const float upper = a[i * n + j], lower = a[j * n + i];
            a[i * n + j] = a[j * n + i] = 0.5f * (upper + lower);
            *coherence++ = 0.5f * (upper - lower) * scaled[i] * scaled[j];
        }
    }
    mubci_diagonalize(a, vectors, n);
    for (uint32_t k = 0; k < n; k++) {
        logs[k] = mubci_log(mubci_max(a[k * n + k], tangent->ridge));
    }
    mubci_compose(vectors, logs, n, a, scaled, out);
}

static void tangent_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const tangent_parameters *tangent = stage->parameters;
    const float *whiten = (const float *)(tangent + 1), *in = stage->input;
    const uint32_t entries = tangent->sources * tangent->sources;
    float *out = stage->output;
    for (uint32_t b = 0; b < tangent->bands; b++) {
        map_band(tangent, whiten + b * entries, in + b * entries, decoder->scratch, out + b * entries);
    }
    for (uint32_t i = tangent->bands * entries; i < stage->inputs; i++) {
        out[i] = mubci_log(mubci_max(in[i], 0.0f) + tangent->power_floor);
    }
}

const mubci_kernel mubci_tangent_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = tangent_plan,
    .decide = tangent_decide,
};
