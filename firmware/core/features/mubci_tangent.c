/* Maps cross-spectra into the tangent space at a reference, and takes the logarithm of powers.
 *
 * Each matrix is whitened, and a ridge is added. It gives the upper triangle of its real part's matrix
 * logarithm, with a factor of sqrt(2) off the diagonal, and then its imaginary coherences. */
#include "../runtime/mubci_kernel.h"

#define MAX_BANDS 64
#define MAX_SWEEPS 12
#define SQRT_2 1.41421356f
/* An entry is left alone once its square is this share of its diagonal entries' product. */
#define NEGLIGIBLE 1e-10f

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

/* product = left * right^T. */
static void multiply(const float *left, const float *right, uint32_t n, float *product) {
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = 0; j < n; j++) {
            *product++ = mubci_dot(left + i * n, right + j * n, n);
        }
    }
}

/* One Jacobi rotation, which makes a[p][q] zero. The rows of `vectors` become the eigenvectors. */
static void rotate(float *a, float *vectors, uint32_t n, uint32_t p, uint32_t q) {
    float *row_p = a + p * n, *row_q = a + q * n, *vector_p = vectors + p * n, *vector_q = vectors + q * n;
    const float pp = row_p[p], qq = row_q[q], pq = row_p[q];
    const float half = 0.5f * (qq - pp), square = half * half + pq * pq,
                radius = square * mubci_rsqrt(square);
    const float t = pq / (half < 0.0f ? half - radius : half + radius);
    const float c = mubci_rsqrt(1.0f + t * t), s = t * c;
    for (uint32_t k = 0; k < n; k++) {
        const float x = row_p[k], y = row_q[k], u = vector_p[k], v = vector_q[k];
        row_p[k] = c * x - s * y;
        row_q[k] = s * x + c * y;
        vector_p[k] = c * u - s * v;
        vector_q[k] = s * u + c * v;
    }
    row_p[p] = pp - t * pq;
    row_q[q] = qq + t * pq;
    row_p[q] = row_q[p] = 0.0f;
    for (uint32_t k = 0; k < n; k++) {
        a[k * n + p] = row_p[k];
        a[k * n + q] = row_q[k];
    }
}

static void diagonalize(float *a, float *vectors, uint32_t n) {
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = 0; j < n; j++) {
            vectors[i * n + j] = i == j ? 1.0f : 0.0f;
        }
    }
    bool rotated = true;
    for (uint32_t sweep = 0; rotated && sweep < MAX_SWEEPS; sweep++) {
        rotated = false;
        for (uint32_t p = 0; p < n; p++) {
            for (uint32_t q = p + 1; q < n; q++) {
                if (a[p * n + q] * a[p * n + q] > NEGLIGIBLE * a[p * n + p] * a[q * n + q]) {
                    rotate(a, vectors, n, p, q);
                    rotated = true;
                }
            }
        }
    }
}

static void map_band(const tangent_parameters *tangent, const float *whiten, const float *in, float *scratch,
                     float *out) {
    const uint32_t n = tangent->sources;
    float *a = scratch, *vectors = a + n * n, *logs = vectors + n * n, *scaled = logs + n;
    multiply(whiten, in, n, vectors);
    multiply(whiten, vectors, n, a);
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
    diagonalize(a, vectors, n);
    for (uint32_t k = 0; k < n; k++) {
        logs[k] = mubci_log(mubci_max(a[k * n + k], tangent->ridge));
    }
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t k = 0; k < n; k++) {
            a[i * n + k] = vectors[k * n + i];
        }
    }
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t k = 0; k < n; k++) {
            scaled[k] = a[i * n + k] * logs[k];
        }
        for (uint32_t j = i; j < n; j++) {
            *out++ = mubci_dot(scaled, a + j * n, n) * (i == j ? 1.0f : SQRT_2);
        }
    }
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
