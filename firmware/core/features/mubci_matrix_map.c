/* Functions of symmetric matrices, from which pyRiemann's features and distances are made.
 *
 * A matrix C comes and goes as its upper triangle, times sqrt(2) off the diagonal. Each has `maps` matrices W
 * of its own, and an item is the function of one W C W^T. */
#include "../maths/mubci_symmetric.h"
#include "../runtime/mubci_kernel.h"

#define MAX_SIDE 256
#define MAX_MAPS 128
/* These keep a flat or railed signal finite. */
#define LEAST_TRACE 1e-20f
#define MOST_TRACE 1e30f
#define LEAST_SHARE 1e-12f /* Of an eigenvalue in the trace. */
#define MOST_EXPONENT 30.0f

typedef enum {
    MUBCI_MAP_LOG_DIAGONAL = 0,
    MUBCI_MAP_LOGARITHM = 1,
    MUBCI_MAP_EXPONENTIAL = 2,
    MUBCI_MAP_CLOSENESS = 3, /* Minus the squared Riemannian distance from the identity. */
} mubci_map;

/* Followed by every W. */
typedef struct {
    uint32_t function, side, matrices, maps;
} map_parameters;

static uint32_t values_of(uint32_t function, uint32_t n) {
    return function == MUBCI_MAP_LOG_DIAGONAL ? n : function == MUBCI_MAP_CLOSENESS ? 1 : n * (n + 1) / 2;
}

static bool map_plan(mubci_plan *plan) {
    const map_parameters *map = mubci_cursor_take(&plan->parameters, 1, sizeof *map);
    if (map == NULL || map->function > MUBCI_MAP_CLOSENESS || map->side > MAX_SIDE ||
        map->matrices > MAX_MAPS || map->maps > MAX_MAPS ||
        map->matrices * values_of(MUBCI_MAP_LOGARITHM, map->side) != plan->inputs) {
        return false;
    }
    plan->items = map->matrices * map->maps;
    plan->outputs = plan->items * values_of(map->function, map->side);
    plan->scratch_bytes = 2 * map->side * (map->side + 1) * (uint32_t)sizeof(float);
    return mubci_cursor_take(&plan->parameters, plan->items * map->side * map->side, sizeof(float)) != NULL;
}

/* NaN becomes `least`. */
static float clamp(float value, float least, float most) {
    return mubci_min(mubci_max(value, least), most);
}

static float exponential(float x) {
    return x > 0.0f ? 1.0f / mubci_exp(-x) : mubci_exp(x);
}

static void map_matrix(uint32_t function, uint32_t n, const float *w, const float *in, float *scratch,
                       float *out) {
    float *a = scratch, *vectors = a + n * n, *values = vectors + n * n, *row = values + n;
    for (uint32_t i = 0; i < n; i++) {
        a[i * n + i] = *in++;
        for (uint32_t j = i + 1; j < n; j++) {
            a[i * n + j] = a[j * n + i] = *in++ * (0.5f * MUBCI_SQRT_2);
        }
    }
    mubci_multiply(w, a, n, vectors);
    mubci_multiply(w, vectors, n, a);

    /* A logarithm has eigenvalues of either sign. Adding its norm to them makes it positive definite. */
    float shift = 0.0f, trace = 0.0f;
    if (function == MUBCI_MAP_EXPONENTIAL) {
        const float squares = clamp(mubci_dot(a, a, n * n), 0.0f, MOST_TRACE) + 1.0f;
        shift = squares * mubci_rsqrt(squares);
    }
    for (uint32_t i = 0; i < n; i++) {
        trace += a[i * n + i] += shift;
    }
    /* With a trace of 1, the eigensolver's squares stay within a float's range. */
    trace = clamp(trace, LEAST_TRACE, MOST_TRACE);
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = i; j < n; j++) {
            a[i * n + j] = a[j * n + i] = clamp(a[i * n + j] / trace, i == j ? LEAST_SHARE : -1.0f, 1.0f);
        }
    }
    if (function != MUBCI_MAP_LOG_DIAGONAL) {
        mubci_diagonalize(a, vectors, n);
    }
    float *found = function == MUBCI_MAP_LOG_DIAGONAL ? out : values;
    for (uint32_t i = 0; i < n; i++) {
        const float value = clamp(a[i * n + i], LEAST_SHARE, 1.0f) * trace;
        found[i] = function == MUBCI_MAP_EXPONENTIAL
                       ? exponential(clamp(value - shift, -MOST_EXPONENT, MOST_EXPONENT))
                       : mubci_log(value);
    }
    if (function == MUBCI_MAP_CLOSENESS) {
        *out = -mubci_dot(values, values, n);
    } else if (function != MUBCI_MAP_LOG_DIAGONAL) {
        mubci_compose(vectors, values, n, a, row, out);
    }
}

static void map_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const map_parameters *map = stage->parameters;
    const uint32_t n = map->side, entries = stage->inputs / map->matrices;
    for (uint32_t item = decoder->begin; item < decoder->end; item++) {
        map_matrix(map->function, n, (const float *)(map + 1) + item * n * n,
                   (const float *)stage->input + item / map->maps * entries, decoder->scratch,
                   (float *)stage->output + item * values_of(map->function, n));
    }
}

const mubci_kernel mubci_matrix_map_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = map_plan,
    .decide = map_decide,
    .slice = 1,
};
