/* A covariance matrix for each group of signals, as pyRiemann estimates it, without keeping the window.
 *
 * With each sample, a group's delayed signals are mixed into sources. These are followed by a 1 and, for
 * Ledoit-Wolf, by their squared length, so that this vector's products with itself hold every moment that is
 * needed. The products are summed in a new block whenever a window begins. So when a window ends, the latest
 * blocks hold exactly its samples. */
#include "../runtime/mubci_kernel.h"

#define MAX_GROUPS 128
#define MAX_MIXED 256

typedef enum {
    MUBCI_ESTIMATOR_PLAIN = 0,
    MUBCI_ESTIMATOR_OAS = 1,         /* sklearn.covariance.oas */
    MUBCI_ESTIMATOR_LEDOIT_WOLF = 2, /* sklearn.covariance.ledoit_wolf */
} mubci_estimator;

/* Followed by the delays, then each group's basis with a row for each source, then each group's scales. */
typedef struct {
    uint32_t groups, delays, longest, sources;
    uint32_t kept; /* The first sources, whose matrix is the output. */
    uint32_t estimator, centred, circular, ddof;
    float shrinkage;
} estimate_parameters;

/* Followed by a ring of the latest samples, room for a group's delayed signals and for its vector, and the
 * blocks. A block is a lower triangle for each group and, if delays are circular, its window's first samples.
 */
typedef struct {
    uint32_t latest, block; /* The latest sample's place in the ring, and the block that is filling. */
} estimate_state;

typedef struct {
    const estimate_parameters *estimate;
    const uint32_t *delays;
    const float *bases, *scales;
    uint32_t inputs, channels, mixed, width, entries, blocks, block_floats;
    uint32_t span; /* The samples of a window that have all their delayed ones within it. */
    float *ring, *delayed, *vector, *first_block;
} estimate_layout;

static uint32_t triangle(uint32_t side) {
    return side * (side + 1) / 2;
}

static void measure(estimate_layout *at, const estimate_parameters *estimate, const mubci_header *model,
                    uint32_t inputs) {
    at->estimate = estimate;
    at->inputs = inputs;
    at->channels = inputs / estimate->groups;
    at->mixed = at->channels * estimate->delays;
    at->width = estimate->sources + (estimate->estimator == MUBCI_ESTIMATOR_LEDOIT_WOLF ? 2 : 1);
    at->entries = triangle(at->width);
    at->span = model->window - estimate->longest;
    at->blocks = (at->span + model->hop - 1) / model->hop;
    at->block_floats = estimate->groups * at->entries + (estimate->circular ? estimate->longest * inputs : 0);
}

static bool estimate_plan(mubci_plan *plan) {
    const estimate_parameters *estimate = mubci_cursor_take(&plan->parameters, 1, sizeof *estimate);
    if (estimate == NULL || estimate->groups == 0 || estimate->groups > MAX_GROUPS ||
        plan->inputs % estimate->groups != 0 || estimate->delays == 0 || estimate->delays > MAX_MIXED ||
        estimate->longest >= plan->model->window || estimate->sources > MAX_MIXED ||
        estimate->kept > estimate->sources || estimate->estimator > MUBCI_ESTIMATOR_LEDOIT_WOLF) {
        return false;
    }
    estimate_layout at;
    measure(&at, estimate, plan->model, plan->inputs);
    const uint32_t *delays = mubci_cursor_take(&plan->parameters, estimate->delays, sizeof *delays);
    const uint64_t floats = (uint64_t)(estimate->longest + 1) * plan->inputs + at.mixed + at.width +
                            (uint64_t)at.blocks * at.block_floats;
    if (delays == NULL || at.mixed > MAX_MIXED || at.span > plan->model->lead + 1 ||
        estimate->ddof >= at.span || floats > MUBCI_MAX_ARENA_BYTES / sizeof(float)) {
        return false;
    }
    for (uint32_t d = 0; d < estimate->delays; d++) {
        if (delays[d] > estimate->longest) {
            return false;
        }
    }
    plan->outputs = estimate->groups * triangle(estimate->kept);
    plan->state_bytes = (uint32_t)(sizeof(estimate_state) + floats * sizeof(float));
    const uint32_t numbers = estimate->groups * (estimate->sources * at.mixed + estimate->kept);
    return mubci_cursor_take(&plan->parameters, numbers, sizeof(float)) != NULL;
}

static void locate(estimate_layout *at, const mubci_decoder *decoder, const mubci_stage *stage) {
    const estimate_parameters *estimate = stage->parameters;
    measure(at, estimate, decoder->model, stage->inputs);
    at->delays = (const uint32_t *)(estimate + 1);
    at->bases = (const float *)(at->delays + estimate->delays);
    at->scales = at->bases + estimate->groups * estimate->sources * at->mixed;
    at->ring = (float *)((estimate_state *)stage->state + 1);
    at->delayed = at->ring + (estimate->longest + 1) * at->inputs;
    at->vector = at->delayed + at->mixed;
    at->first_block = at->vector + at->width;
}

/* The signals as they were `ago` samples before the latest. */
static float *past(const estimate_layout *at, const estimate_state *state, uint32_t ago) {
    const uint32_t place = state->latest + (ago > state->latest ? at->estimate->longest + 1 : 0) - ago;
    return at->ring + place * at->inputs;
}

static void copy(const float *from, uint32_t count, float *to) {
    while (count--) {
        *to++ = *from++;
    }
}

static void clear(float *values, uint32_t count) {
    while (count--) {
        *values++ = 0.0f;
    }
}

/* Adds the products of the group's vector, which it makes from `at->delayed`. */
static void add_products(const estimate_layout *at, uint32_t group, float *block) {
    const uint32_t sources = at->estimate->sources, width = at->width;
    const float *row = at->bases + group * sources * at->mixed;
    float *vector = at->vector, *sum = block + group * at->entries;
    for (uint32_t i = 0; i < sources; i++, row += at->mixed) {
        vector[i] = mubci_dot(row, at->delayed, at->mixed);
    }
    vector[sources] = 1.0f;
    if (width > sources + 1) {
        vector[sources + 1] = mubci_dot(vector, vector, sources);
    }
    for (uint32_t i = 0; i < width; i++) {
        const float held = vector[i];
        for (const float *other = vector; other <= vector + i; other++) {
            *sum++ += held * *other;
        }
    }
}

static bool estimate_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const estimate_parameters *estimate = stage->parameters;
    estimate_state *state = stage->state;
    estimate_layout at;
    locate(&at, decoder, stage);
    if (decoder->age == 1) {
        state->latest = state->block = 0;
        clear(at.ring, (uint32_t)(at.first_block - at.ring) + at.block_floats);
    }
    state->latest = state->latest == estimate->longest ? 0 : state->latest + 1;
    copy(stage->input, at.inputs, past(&at, state, 0));

    const bool begins =
        decoder->countdown < at.span && (at.span - 1 - decoder->countdown) % decoder->model->hop == 0;
    if (begins) {
        state->block = (state->block + 1) % at.blocks;
    }
    float *block = at.first_block + state->block * at.block_floats;
    if (begins) {
        float *first = block + estimate->groups * at.entries;
        clear(block, estimate->groups * at.entries);
        for (uint32_t i = 0; estimate->circular && i < estimate->longest; i++) {
            copy(past(&at, state, estimate->longest - i), at.inputs, first + i * at.inputs);
        }
    }
    for (uint32_t group = 0; group < estimate->groups; group++) {
        for (uint32_t d = 0; d < estimate->delays; d++) {
            copy(past(&at, state, at.delays[d]) + group * at.channels, at.channels,
                 at.delayed + d * at.channels);
        }
        add_products(&at, group, block);
    }
    return true;
}

/* Adds the window's first samples, whose delays reach round to its end. */
static void add_wrapped(const estimate_layout *at, const estimate_state *state, uint32_t group,
                        float *block) {
    const float *first = block + at->estimate->groups * at->entries;
    for (uint32_t i = 0; i < at->estimate->longest; i++) {
        for (uint32_t d = 0; d < at->estimate->delays; d++) {
            const uint32_t delay = at->delays[d];
            const float *signals =
                delay <= i ? first + (i - delay) * at->inputs : past(at, state, delay - i - 1);
            copy(signals + group * at->channels, at->channels, at->delayed + d * at->channels);
        }
        add_products(at, group, block);
    }
}

/* Turns a group's sums into its covariance, and returns the share that its estimator gives to the identity.
 */
static float centre(const estimate_layout *at, float *sums, float count, float *mean_variance) {
    const uint32_t sources = at->estimate->sources;
    float *mean = sums + triangle(sources), *entry = sums;
    for (uint32_t i = 0; i < at->entries; i++) {
        sums[i] /= count;
    }
    if (!at->estimate->centred) {
        clear(mean, sources);
    }
    float trace = 0.0f, squares = 0.0f, along_mean = 0.0f;
    for (uint32_t i = 0; i < sources; i++) {
        for (uint32_t j = 0; j <= i; j++, entry++) {
            const float times = i == j ? 1.0f : 2.0f, offset = mean[i] * mean[j];
            along_mean += times * offset * *entry;
            *entry -= offset;
            squares += times * *entry * *entry;
        }
        trace += entry[-1];
    }
    *mean_variance = trace / (float)sources;

    float noise = 0.0f;
    if (at->estimate->estimator == MUBCI_ESTIMATOR_OAS) {
        noise = (squares + trace * trace) / (count + 1.0f);
    } else if (at->estimate->estimator == MUBCI_ESTIMATOR_LEDOIT_WOLF) {
        /* The mean of |x - mean|^4, from the moments of x and of |x|^2. */
        const float *with_length = mean + sources + 1, length = mubci_dot(mean, mean, sources);
        const float fourth = with_length[sources + 1] +
                             4.0f * (along_mean - mubci_dot(mean, with_length, sources)) +
                             length * (2.0f * with_length[sources] - 3.0f * length);
        noise = (fourth - squares) / count;
    }
    const float spread = squares - trace * *mean_variance;
    return !(noise > 0.0f) ? 0.0f : noise < spread ? noise / spread : 1.0f;
}

static void estimate_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const estimate_parameters *estimate = stage->parameters;
    const estimate_state *state = stage->state;
    estimate_layout at;
    locate(&at, decoder, stage);
    /* No later window has the oldest block, so the others are added to it. */
    float *total = at.first_block + (state->block + 1) % at.blocks * at.block_floats, *out = stage->output;
    for (uint32_t later = 2; later <= at.blocks; later++) {
        const float *block = at.first_block + (state->block + later) % at.blocks * at.block_floats;
        for (uint32_t i = 0, end = estimate->groups * at.entries; i < end; i++) {
            total[i] += block[i];
        }
    }
    const uint32_t count = estimate->circular ? decoder->model->window : at.span;
    const float unbiased = (float)count / (float)(count - estimate->ddof);
    for (uint32_t group = 0; group < estimate->groups; group++) {
        if (estimate->circular) {
            add_wrapped(&at, state, group, total);
        }
        const float *scales = at.scales + group * estimate->kept;
        float *matrix = total + group * at.entries, mean_variance;
        const float own = centre(&at, matrix, (float)count, &mean_variance);
        const float share = own + estimate->shrinkage * (1.0f - own);
        for (uint32_t i = 0; i < estimate->kept; i++) {
            for (uint32_t j = i; j < estimate->kept; j++) {
                const float entry = (1.0f - share) * matrix[triangle(j) + i];
                *out++ = (i == j ? entry + share * mean_variance : entry * MUBCI_SQRT_2) *
                         (unbiased * scales[i] * scales[j]);
            }
        }
    }
}

const mubci_kernel mubci_sample_covariance_kernel = {
    .input_type = MUBCI_SIGNAL,
    .output_type = MUBCI_FLOATS,
    .plan = estimate_plan,
    .sample = estimate_sample,
    .decide = estimate_decide,
};
