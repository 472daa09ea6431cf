/* Watches the channels together. docs/guide/sittings.md says why.
 *
 * Each block of mubci_looks.c is first asked whether it can be a head's. If so, it is asked whether most
 * channels are far stronger or weaker than in training, and a gain follows that if it lasts. Only a block
 * that passes both questions can cast doubt on a single channel. */
#include "../maths/mubci_tuning.h"
#include "mubci_looks.h"

#define GAIN_BITS 5
#define UNIT_GAIN (1 << GAIN_BITS)
#define LEAST_GAIN 4
#define MOST_GAIN 255 /* Its product with a count fits in 32 bits. */

/* By how many the blocks that are no head's have to lead: to stop commands, and to be reported. */
#define HEADLESS_SETTLING 2
#define HEADLESS_BLOCKS 3
#define LOUD_SHARE 8 /* A channel is among the loud ones with this share of the loudest one's power. */

#define ODD_RATIO 4
#define MOST_RATIO 4095
/* By how many blocks the odd ones have to lead: to stop adapting, to stop commands, and to move the gain. */
#define TREND_DOUBTED 2
#define TREND_SETTLING 4
#define TREND_FOLLOWED 8
#define TREND_AT_START 3 /* Enough to move the gain, if every block so far was odd. */

/* These follow the parameters of mubci_looks.c. The limits count in 256ths of the channels' power. */
typedef struct {
    uint32_t alike; /* With less than this that is not common to all, the reference is off. */
    uint32_t apart; /* With more surprise than this, a channel has nothing to do with the others. */
    uint32_t flush; /* Blocks until a window holds nothing of an earlier one. */
} watch_parameters;

/* This follows the state of mubci_looks.c. */
typedef struct {
    uint32_t common[2]; /* The block's sum of the squared sums of its looks, in two words. */
    uint32_t gain;
    uint32_t blocks;           /* Since the reset, as far as they matter. */
    int32_t trend;             /* The lead of odd blocks: strong ones above 0, and weak ones below. */
    uint32_t ratios, odd;      /* The sum of their doubled ratios, and their number. */
    uint32_t headless;         /* The lead of blocks that are no head's. */
    uint32_t absent, rescaled; /* Blocks for which these are still reported. */
    int32_t scaled[];
} watch_state;

static const watch_parameters *parameters_of(const mubci_stage *stage) {
    return (const watch_parameters *)((const uint8_t *)stage->parameters + stage->items);
}

static watch_state *state_of(const mubci_stage *stage) {
    return (watch_state *)(sums_of(stage) + 2 * stage->inputs);
}

static const channel_state *channels_of(const mubci_stage *stage) {
    return ((const repair_state *)stage->state)->channels;
}

static bool watch_plan(mubci_plan *plan) {
    const uint32_t bytes = plan->parameters.bytes;
    const bool valid = mubci_looks_plan(plan);
    plan->items = bytes - plan->parameters.bytes;
    plan->state_bytes += (uint32_t)sizeof(watch_state) + plan->inputs * 4;
    return valid && mubci_cursor_take(&plan->parameters, 1, sizeof(watch_parameters)) != NULL;
}

static void watch_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    watch_state *state = state_of(stage);
    mubci_looks_reset(decoder, stage);
    state->gain = UNIT_GAIN;
    state->trend = 0;
    state->blocks = state->headless = state->absent = state->rescaled = 0;
}

MUBCI_APART void scale(mubci_decoder *decoder, const mubci_stage *stage) {
    watch_state *state = state_of(stage);
    for (uint32_t c = 0; c < stage->inputs; c++) {
        state->scaled[c] = (int32_t)((uint32_t)decoder->measured[c] * state->gain) >> GAIN_BITS;
    }
    decoder->counts = state->scaled;
}

static uint64_t common_of(const watch_state *state) {
    return (uint64_t)state->common[1] << 32 | state->common[0];
}

static void add_common(const mubci_decoder *decoder, const mubci_stage *stage) {
    watch_state *state = state_of(stage);
    const int32_t *sums = (const int32_t *)sums_of(stage);
    int32_t sum = 0;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        sum += mubci_look_limited(sums[c] >> FRACTION_BITS);
    }
    for (uint32_t i = 0; i < MUBCI_MAX_WITHOUT && decoder->without[i] != MUBCI_NO_CHANNEL; i++) {
        sum -= mubci_look_limited(sums[decoder->without[i]] >> FRACTION_BITS);
    }
    const uint64_t before = ((const repair_state *)stage->state)->look ? common_of(state) : 0;
    const uint64_t common = before + (uint64_t)((int64_t)sum * sum);
    state->common[0] = (uint32_t)common;
    state->common[1] = (uint32_t)(common >> 32);
}

typedef enum {
    HEAD,
    NO_HEAD,
    DEAD_CHANNEL
} sighting;

/* From the block's sums. A noisy channel spoils the predictions of the others, so only loud ones count. */
static sighting look_for_head(const mubci_decoder *decoder, const mubci_stage *stage, uint32_t used) {
    const watch_parameters *watch = parameters_of(stage);
    const channel_state *channels = channels_of(stage);
    uint64_t total = 0;
    uint32_t loudest = 0, apart = 0;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        if (!mubci_does_without(decoder, c)) {
            if (channels[c].dead || channels[c].power == 0) {
                return DEAD_CHANNEL;
            }
            total += (uint64_t)channels[c].power * used;
            loudest = channels[c].power > loudest ? channels[c].power : loudest;
        }
    }
    for (uint32_t c = 0; c < stage->inputs; c++) {
        apart += !mubci_does_without(decoder, c) && channels[c].power >= loudest / LOUD_SHARE &&
                 channels[c].surprise > (uint64_t)channels[c].power * watch->apart >> 8;
    }
    const bool alike = total - common_of(state_of(stage)) < total * watch->alike >> 8;
    return used > 1 && (alike || 2 * apart > used) ? NO_HEAD : HEAD;
}

/* The ratio of power to training's that most channels reach or pass, on their way from the usual. */
static uint32_t level_of(const mubci_decoder *decoder, const mubci_stage *stage, uint32_t used) {
    const channel_state *channels = channels_of(stage);
    uint32_t weak = USUAL, strong = USUAL;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        const uint32_t power = channels[c].power;
        uint32_t at_most = 0, at_least = 0;
        for (uint32_t other = 0; other < stage->inputs; other++) {
            if (!mubci_does_without(decoder, other)) {
                at_most += channels[other].power <= power;
                at_least += channels[other].power >= power;
            }
        }
        weak = 2 * at_most > used && power < weak ? power : weak;
        strong = 2 * at_least > used && power > strong ? power : strong;
    }
    return weak < USUAL ? weak : strong < MOST_RATIO ? strong : MOST_RATIO;
}

/* Takes the gain that brings the odd blocks' mean ratio to the usual. */
static void move_gain(mubci_decoder *decoder, const mubci_stage *stage) {
    watch_state *state = state_of(stage);
    const uint64_t wanted = (uint64_t)(state->gain * state->gain * 2 * USUAL) * state->odd;
    uint32_t gain = LEAST_GAIN;
    while (gain < MOST_GAIN && (uint64_t)(gain * gain + gain) * state->ratios < wanted) {
        gain++;
    }
    mubci_move_offsets(decoder, stage, 1);
    state->gain = gain;
    scale(decoder, stage);
    mubci_move_offsets(decoder, stage, -1);
    state->trend = 0;
    state->rescaled = parameters_of(stage)->flush;
}

static uint32_t lead_of(const watch_state *state) {
    return (uint32_t)(state->trend < 0 ? -state->trend : state->trend);
}

/* Returns whether the block was odd. */
static bool follow_level(mubci_decoder *decoder, const mubci_stage *stage, uint32_t level) {
    watch_state *state = state_of(stage);
    const int32_t side = (level > USUAL * ODD_RATIO) - (level < USUAL / ODD_RATIO);
    if (state->trend == 0) {
        state->ratios = state->odd = 0;
    }
    if (side != 0 && side * state->trend >= 0) {
        state->trend += side;
        state->ratios += 2 * level + 1; /* A ratio is rounded down. */
        state->odd++;
    } else {
        state->trend -= (state->trend > 0) - (state->trend < 0);
    }
    if (lead_of(state) == (state->blocks == TREND_AT_START ? TREND_AT_START : TREND_FOLLOWED)) {
        move_gain(decoder, stage);
    }
    return side != 0;
}

static void end_block(mubci_decoder *decoder, const mubci_stage *stage) {
    watch_state *state = state_of(stage);
    const uint32_t used =
        stage->inputs - (decoder->without[0] != MUBCI_NO_CHANNEL) - (decoder->without[1] != MUBCI_NO_CHANNEL);
    const sighting seen = look_for_head(decoder, stage, used);
    state->blocks += state->blocks <= TREND_AT_START;
    state->absent -= state->absent > 0;
    state->rescaled -= state->rescaled > 0;
    if (seen == NO_HEAD) {
        state->headless += state->headless < HEADLESS_BLOCKS;
        if (state->headless == HEADLESS_BLOCKS || state->absent > 0) {
            state->absent = parameters_of(stage)->flush;
        }
    } else {
        state->headless -= state->headless > 0;
        mubci_looks_rate(stage);
        if (seen == DEAD_CHANNEL || !follow_level(decoder, stage, level_of(decoder, stage, used))) {
            mubci_looks_judge(decoder, stage);
        }
    }
}

MUBCI_APART void end_frame(mubci_decoder *decoder, const mubci_stage *stage) {
    add_common(decoder, stage);
    if (mubci_looks_end_frame(decoder, stage)) {
        end_block(decoder, stage);
    }
}

static bool watch_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    if (state_of(stage)->gain != UNIT_GAIN) {
        scale(decoder, stage);
    }
    if (mubci_looks_take(decoder, stage)) {
        end_frame(decoder, stage);
    }
    if (((const repair_state *)stage->state)->altered) {
        mubci_give_stand_ins(decoder, stage);
    }
    return true;
}

static void watch_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const watch_state *state = state_of(stage);
    mubci_decision *decision = &decoder->decision;
    const bool unsettled = state->headless >= HEADLESS_SETTLING || lead_of(state) >= TREND_SETTLING;
    mubci_looks_decide(decoder, stage);
    if (state->absent > 0 || state->rescaled > 0) {
        decision->fault = MUBCI_OVERRIDING | (state->absent > 0 ? MUBCI_FAULT_NO_HEAD : MUBCI_FAULT_SETTLING);
        decision->channel = 0;
    } else if (unsettled && decision->fault == MUBCI_FAULT_NONE) {
        decision->fault = MUBCI_FAULT_SETTLING;
    }
    if (state->headless > 0 || lead_of(state) >= TREND_DOUBTED) {
        decoder->unadapted = 0;
    }
}

const mubci_kernel mubci_watch_kernel = {
    .input_type = MUBCI_COUNTS,
    .output_type = MUBCI_FLOATS,
    .plan = watch_plan,
    .sample = watch_sample,
    .decide = watch_decide,
    .reset = watch_reset,
};
