/* docs/guide/electrodes.md says why a channel is judged as it is here.
 *
 * Each `frame` samples give one look at every channel, through a short band-pass filter. Each block of looks
 * gives a channel's power, and its surprise: the power of its distance from its prediction. Both count in
 * 32nds of what was usual in training. A block in which a channel is railed, has no power, or is by far the
 * most surprising adds to its doubt, and any other block takes from it.
 *
 * It is all in integers, so it is cheap without an FPU. */
#include "mubci_looks.h"

#define MAX_FRAME 128
#define RATIO_LIMIT 65535 /* The product of two fits in 32 bits. */

#define DOUBT_DEAD 3
#define DOUBT_NOISY 2
#define DOUBT_FAILED 6

bool mubci_looks_plan(mubci_plan *plan) {
    const uint32_t channels = plan->inputs;
    const repair_parameters *repair = mubci_cursor_take(&plan->parameters, 1, sizeof *repair);
    if (repair == NULL || repair->frame == 0 || repair->frame > MAX_FRAME || repair->frame % 2 != 0 ||
        repair->room > MUBCI_MAX_WITHOUT || repair->rail <= 0 ||
        !mubci_cursor_take(&plan->parameters, repair->frame, sizeof(int16_t))) {
        return false;
    }
    const channel_model *models = mubci_cursor_take(&plan->parameters, channels, sizeof *models);
    for (uint32_t c = 0; models != NULL && c < channels; c++) {
        if (models[c].power == 0 || models[c].surprise == 0) {
            return false;
        }
    }
    plan->outputs = MUBCI_MAX_WITHOUT;
    plan->state_bytes = (uint32_t)(sizeof(repair_state) + channels * (sizeof(channel_state) + 8));
    return plan->position == 0 && models != NULL &&
           mubci_cursor_take(&plan->parameters, channels * channels, sizeof(int16_t)) != NULL;
}

void mubci_looks_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    repair_state *state = stage->state;
    (void)decoder;
    state->spoiled = MUBCI_NO_CHANNEL;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        state->channels[c].doubt = 0;
        state->channels[c].failed = false;
    }
}

/* Ends a channel's look, and returns it. */
static inline int32_t add_power(channel_state *channel, int32_t sum, int32_t count, uint32_t inside) {
    const int32_t look = mubci_look_limited(sum >> FRACTION_BITS);
    channel->power += (uint32_t)(look * look);
    if ((uint32_t)count + inside > 2 * inside) {
        channel->dead = true;
    }
    return look;
}

static inline void add_surprise(channel_state *channel, int32_t distance) {
    distance = mubci_look_limited(distance);
    channel->surprise += (uint32_t)(distance * distance);
}

static void look(const mubci_decoder *decoder, const mubci_stage *stage, uint32_t inside) {
    channel_state *channels = ((repair_state *)stage->state)->channels;
    int32_t *looks = (int32_t *)sums_of(stage), *mended = looks + stage->inputs;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        mended[c] = looks[c] = add_power(&channels[c], looks[c], decoder->measured[c], inside);
    }
    mubci_predict(decoder, stage, mended);
    for (uint32_t c = 0; c < stage->inputs; c++) {
        const int64_t distance = looks[c] - (mubci_weighted(stage, c, mended) >> FRACTION_BITS);
        add_surprise(&channels[c], distance == (int32_t)distance ? (int32_t)distance : LOOK_LIMIT);
        looks[c] = 0;
    }
}

#ifdef MUBCI_ARM_DSP

/* `look`, for an even number of channels and no stand-ins. All values then fit in 16 bits and every row of
 * weights starts on a word, so one instruction makes two products. Two rows share each load of values. */
MUBCI_APART void look_in_pairs(const int32_t *measured, const mubci_stage *stage, uint32_t inside) {
    const uint32_t count = stage->inputs;
    const int16_t *weights = weights_of(stage, 0);
    channel_state *const channels = ((repair_state *)stage->state)->channels, *channel = channels;
    int32_t *sums = (int32_t *)sums_of(stage), *const pairs = sums + count, *pair = pairs;
    do {
        const int32_t first = add_power(channel, sums[0], measured[0], inside);
        const int32_t second = add_power(channel + 1, sums[1], measured[1], inside);
        *pair++ = (int32_t)((uint32_t)second << 16 | (uint16_t)first);
        sums[0] = sums[1] = 0;
        channel += 2, sums += 2, measured += 2;
    } while (sums < pairs);
    for (channel = channels, pair = pairs; channel < channels + count; channel += 2) {
        const int32_t *values = pairs;
        const int16_t *upper = weights;
        uint32_t a = 0, a_high = 0, b = 0, b_high = 0, left = count, v, v2, w, w2;
        weights += count;
        /* clang-format off */
        __asm__(
            "lsrs %[left], %[left], #2\n bcc 1f\n"
            "ldr %[v], [%[values]], #4\n ldr %[w], [%[upper]], #4\n ldr %[w2], [%[lower]], #4\n"
            "smlald %[a], %[a_high], %[w], %[v]\n smlald %[b], %[b_high], %[w2], %[v]\n beq 2f\n"
            "1: ldrd %[v], %[v2], [%[values]], #8\n ldrd %[w], %[w2], [%[upper]], #8\n"
            "smlald %[a], %[a_high], %[w], %[v]\n smlald %[a], %[a_high], %[w2], %[v2]\n"
            "ldrd %[w], %[w2], [%[lower]], #8\n"
            "smlald %[b], %[b_high], %[w], %[v]\n smlald %[b], %[b_high], %[w2], %[v2]\n"
            "subs %[left], #1\n bne 1b\n 2:\n"
            : [a] "+&r"(a), [a_high] "+&r"(a_high), [b] "+&r"(b), [b_high] "+&r"(b_high), [left] "+&r"(left),
              [values] "+&r"(values), [upper] "+&r"(upper), [lower] "+&r"(weights), [v] "=&r"(v),
              [v2] "=&r"(v2), [w] "=&r"(w), [w2] "=&r"(w2)
            :
            : "cc", "memory");
        /* clang-format on */
        const int32_t looks = *pair++;
        add_surprise(channel,
                     (int16_t)looks - (int32_t)(a >> FRACTION_BITS | a_high << (32 - FRACTION_BITS)));
        add_surprise(channel + 1,
                     (looks >> 16) - (int32_t)(b >> FRACTION_BITS | b_high << (32 - FRACTION_BITS)));
    }
}

#endif

static uint32_t ratio(uint32_t sum, uint32_t unit) {
    return sum / unit < RATIO_LIMIT ? sum / unit : RATIO_LIMIT;
}

void mubci_looks_rate(const mubci_stage *stage) {
    channel_state *channels = ((repair_state *)stage->state)->channels;
    const channel_model *models = models_of(stage->parameters);
    for (uint32_t c = 0; c < stage->inputs; c++) {
        channels[c].power = ratio(channels[c].power, models[c].power);
        channels[c].surprise = ratio(channels[c].surprise, models[c].surprise);
    }
}

/* The usual rises with the median channel's power, so that a lively day or a clenched jaw is no failure. */
static bool surprises(const mubci_stage *stage, uint32_t channel, uint32_t times) {
    const channel_state *channels = ((const repair_state *)stage->state)->channels;
    const uint32_t surprise = channels[channel].surprise;
    uint32_t calmer = 0;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        calmer += times * channels[c].power < surprise;
    }
    return surprise > times * USUAL && 2 * calmer >= stage->inputs;
}

static void move_doubts(const mubci_decoder *decoder, const mubci_stage *stage) {
    const repair_parameters *repair = stage->parameters;
    repair_state *state = stage->state;
    uint32_t worst = MUBCI_NO_CHANNEL, most = 0;
    bool any_dead = false;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        channel_state *channel = &state->channels[c];
        channel->dead |= channel->power == 0;
        if (!mubci_does_without(decoder, c)) {
            any_dead |= channel->dead;
            const uint32_t blame = channel->surprise * channel->power;
            worst = blame > most || worst == MUBCI_NO_CHANNEL ? c : worst;
            most = blame > most ? blame : most;
        }
    }
    /* A failure spoils its neighbours' predictions too, but not their power. Only the worst is blamed. */
    worst = any_dead ? MUBCI_NO_CHANNEL : worst;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        channel_state *channel = &state->channels[c];
        const bool noisy = (c == worst || mubci_does_without(decoder, c)) &&
                           surprises(stage, c, channel->failed ? repair->clean : repair->noisy);
        const int32_t doubt = channel->doubt + (channel->dead ? DOUBT_DEAD : noisy ? DOUBT_NOISY : -1);
        channel->doubt = (uint8_t)(doubt < 0 ? 0 : doubt > DOUBT_FAILED ? DOUBT_FAILED : doubt);
        channel->failed = channel->failed ? doubt > 0 : doubt >= DOUBT_FAILED;
    }
    state->spoiled = worst != MUBCI_NO_CHANNEL && state->channels[worst].failed &&
                             surprises(stage, worst, repair->spoiling)
                         ? (uint8_t)worst
                         : MUBCI_NO_CHANNEL;
}

/* The failed channels that it can do without, in rising order. If there are more than it has room for, the
 * dead ones go first, and then the loudest, where one that it does without already counts double. If even the
 * dead are too many, none does. */
static void choose(const mubci_decoder *decoder, const mubci_stage *stage, uint32_t *chosen) {
    const repair_parameters *repair = stage->parameters;
    const channel_state *channels = ((const repair_state *)stage->state)->channels;
    uint32_t dead = 0, most = 0, next = 0;
    chosen[0] = chosen[1] = MUBCI_NO_CHANNEL;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        if (!channels[c].failed) {
            continue;
        }
        dead += channels[c].dead;
        uint32_t urgency =
            channels[c].dead ? 2 * RATIO_LIMIT + 1 : channels[c].power << mubci_does_without(decoder, c);
        urgency = models_of(repair)[c].spare ? urgency : 0;
        if (urgency > most) {
            chosen[1] = chosen[0];
            chosen[0] = c;
            next = most;
            most = urgency;
        } else if (urgency > next) {
            chosen[1] = c;
            next = urgency;
        }
    }
    for (uint32_t i = dead > repair->room ? 0 : repair->room; i < MUBCI_MAX_WITHOUT; i++) {
        chosen[i] = MUBCI_NO_CHANNEL;
    }
    if (chosen[1] < chosen[0]) {
        const uint32_t first = chosen[1];
        chosen[1] = chosen[0];
        chosen[0] = first;
    }
}

void mubci_looks_judge(mubci_decoder *decoder, const mubci_stage *stage) {
    uint32_t chosen[MUBCI_MAX_WITHOUT];
    move_doubts(decoder, stage);
    choose(decoder, stage, chosen);
    if (chosen[0] != decoder->without[0] || chosen[1] != decoder->without[1]) {
        mubci_switch_stand_ins(decoder, stage, chosen);
    }
}

static void begin_block(const mubci_stage *stage) {
    repair_state *state = stage->state;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        state->channels[c].power = state->channels[c].surprise = 0;
        state->channels[c].dead = false;
    }
}

bool mubci_looks_end_frame(const mubci_decoder *decoder, const mubci_stage *stage) {
    repair_state *state = stage->state;
    const uint32_t inside = (uint32_t)((const repair_parameters *)stage->parameters)->rail - 1;
    state->phase = 0;
    if (state->look == 0) {
        begin_block(stage);
    }
#ifdef MUBCI_ARM_DSP
    if (decoder->without[0] == MUBCI_NO_CHANNEL && stage->inputs % 2 == 0) {
        look_in_pairs(decoder->measured, stage, inside);
    } else
#endif
    {
        look(decoder, stage, inside);
    }
    state->look = (state->look + 1) % LOOKS;
    return state->look == 0;
}

void mubci_looks_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const uint32_t spoiled = ((const repair_state *)stage->state)->spoiled;
    float *out = stage->output;
    if (spoiled != MUBCI_NO_CHANNEL && !mubci_does_without(decoder, spoiled)) {
        decoder->decision.fault = MUBCI_FAULT_ARTEFACT;
        decoder->decision.channel = spoiled;
    }
    for (uint32_t i = 0; i < MUBCI_MAX_WITHOUT; i++) {
        out[i] = (float)decoder->without[i];
    }
}
