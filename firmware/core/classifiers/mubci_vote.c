/* Stages that bring several classifiers' answers together. */
#include "../runtime/mubci_kernel.h"

/* Puts earlier stages' outputs end to end. Parameters: how many, then each one's position plus 1. */
static bool join_plan(mubci_plan *plan) {
    const uint32_t *count = mubci_cursor_take(&plan->parameters, 1, sizeof *count);
    const uint32_t *parts = count ? mubci_cursor_take(&plan->parameters, *count, sizeof *parts) : NULL;
    if (parts == NULL || *count > MUBCI_MAX_STAGES) {
        return false;
    }
    for (uint32_t i = 0; i < *count; i++) {
        if (parts[i] > plan->position || plan->types[parts[i]] != MUBCI_FLOATS) {
            return false;
        }
        plan->outputs += plan->counts[parts[i]];
    }
    return true;
}

static void join_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const uint32_t *count = stage->parameters, *parts = count + 1;
    float *out = stage->output;
    for (uint32_t i = 0; i < *count; i++) {
        const mubci_stage *part = &decoder->stages[parts[i] - 1];
        for (uint32_t value = 0; value < part->output_bytes / sizeof(float); value++) {
            *out++ = ((const float *)part->output)[value];
        }
    }
}

const mubci_kernel mubci_join_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = join_plan,
    .decide = join_decide,
};

/* Each member's logits in, each class's share of the vote out. A member spreads `softness` of its weight
 * by its probabilities, and gives the rest to its best class. Followed by the weights. An item is a member.
 */
typedef struct {
    uint32_t members;
    float softness;
} vote_parameters;

static bool vote_plan(mubci_plan *plan) {
    const vote_parameters *vote = mubci_cursor_take(&plan->parameters, 1, sizeof *vote);
    if (vote == NULL || vote->members == 0 || plan->inputs % vote->members != 0) {
        return false;
    }
    plan->outputs = plan->inputs / vote->members;
    plan->items = vote->members;
    plan->scratch_bytes = plan->outputs * (uint32_t)sizeof(float);
    return mubci_cursor_take(&plan->parameters, vote->members, sizeof(float)) != NULL;
}

static void vote_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const vote_parameters *vote = stage->parameters;
    const uint32_t classes = stage->inputs / vote->members;
    const float *weights = (const float *)(vote + 1);
    float *shares = stage->output, *odds = decoder->scratch;
    for (uint32_t m = decoder->begin; m < decoder->end; m++) {
        const float *logits = (const float *)stage->input + m * classes;
        uint32_t best = 0;
        float sum = MUBCI_TINY;
        for (uint32_t c = 1; c < classes; c++) {
            best = logits[c] > logits[best] ? c : best;
        }
        for (uint32_t c = 0; c < classes; c++) {
            odds[c] = vote->softness > 0.0f ? mubci_exp(logits[c] - logits[best]) : 0.0f;
            sum += odds[c];
        }
        for (uint32_t c = 0; c < classes; c++) {
            const float ballot = vote->softness * odds[c] / sum + (c == best ? 1.0f - vote->softness : 0.0f);
            shares[c] = (m == 0 ? 0.0f : shares[c]) + weights[m] * ballot;
        }
    }
}

const mubci_kernel mubci_vote_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = vote_plan,
    .decide = vote_decide,
    .slice = 4,
};

/* A margin for each pair of classes in, each class's wins out, as in scikit-learn's SVC. */
typedef struct {
    uint32_t classes, break_ties;
} duels_parameters;

static bool duels_plan(mubci_plan *plan) {
    const duels_parameters *duels = mubci_cursor_take(&plan->parameters, 1, sizeof *duels);
    if (duels == NULL || duels->classes > MUBCI_MAX_CLASSES) {
        return false;
    }
    plan->outputs = duels->classes;
    plan->scratch_bytes = duels->classes * (uint32_t)sizeof(float);
    return plan->inputs == duels->classes * (duels->classes - 1) / 2;
}

static void duels_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const duels_parameters *duels = stage->parameters;
    const float *margin = stage->input;
    float *wins = stage->output, *sums = decoder->scratch;
    for (uint32_t c = 0; c < duels->classes; c++) {
        wins[c] = sums[c] = 0.0f;
    }
    for (uint32_t first = 0; first < duels->classes; first++) {
        for (uint32_t second = first + 1; second < duels->classes; second++, margin++) {
            wins[*margin > 0.0f ? first : second] += 1.0f;
            sums[first] += *margin;
            sums[second] -= *margin;
        }
    }
    for (uint32_t c = 0; duels->break_ties && c < duels->classes; c++) {
        wins[c] += sums[c] / (3.0f * (mubci_max(sums[c], -sums[c]) + 1.0f));
    }
}

const mubci_kernel mubci_duels_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = duels_plan,
    .decide = duels_decide,
};
