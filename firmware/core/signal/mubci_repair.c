/* Finds a channel that has failed, and gives the later stages a stand-in for it: its least-squares prediction
 * from the other channels, plus noise like the part that cannot be predicted. docs/guide/electrodes.md says
 * why.
 *
 * Each `frame` samples give one look at every channel, through a short band-pass filter. Each block of looks
 * gives a channel's power, and its surprise: the power of its distance from its prediction. Both count in
 * 32nds of what was usual in training. A block in which a channel is railed, has no power, or is by far the
 * most surprising adds to its doubt, and any other block takes from it.
 *
 * It is all in integers, so it is cheap without an FPU. The counts that it gives have no step where a channel
 * is left out or taken back. They may thus lie anywhere, and wrap: only their differences mean anything. Its
 * output is the channels that it does without, as floats. */
#include "../maths/mubci_tuning.h"
#include "../runtime/mubci_kernel.h"

#define MAX_FRAME 64
#define LOOKS 16
#define LOOK_LIMIT 16383 /* A block's squares fit in 32 bits. */
#define FRACTION_BITS 12 /* Of the taps and the weights. */
#define ONE (1 << FRACTION_BITS)
#define NOISE_TAPS 32
#define USUAL 32
#define RATIO_LIMIT 65535 /* The product of two fits in 32 bits. */

#define DOUBT_DEAD 3
#define DOUBT_NOISY 2
#define DOUBT_FAILED 6

/* Followed by the filter's taps, a channel_model for each channel, and a row of weights for each. */
typedef struct {
    uint32_t frame;
    uint32_t room; /* How many channels it may do without. */
    int32_t rail;
    /* Surprise, as a multiple of the usual: that adds doubt, that keeps it, and that spoils the signal. */
    uint32_t noisy, clean, spoiling;
} repair_parameters;

typedef struct {
    uint32_t power, surprise; /* A 32nd of the usual. */
    uint32_t spare;           /* Whether the decoder can do without it. */
    float spread;             /* The RMS of what cannot be predicted, in uV. Only the host reads it. */
    int16_t noise[NOISE_TAPS];
} channel_model;

typedef struct {
    uint32_t power, surprise;
    uint32_t offset;
    uint8_t doubt;
    bool failed, dead;
} channel_state;

/* Followed by each channel's unfinished look, and then by the counts that it gives. */
typedef struct {
    uint32_t phase;
    int32_t gain; /* Of a prediction, when the channel beside it is predicted too. */
    uint8_t look;
    uint8_t spoiled; /* A noisy channel that it cannot do without, if any. */
    bool altered;    /* Whether the counts that it gives differ from the measured ones. */
    channel_state channels[];
} repair_state;

static const int16_t *taps_of(const repair_parameters *repair) {
    return (const int16_t *)(repair + 1);
}

static const channel_model *models_of(const repair_parameters *repair) {
    return (const channel_model *)(taps_of(repair) + repair->frame);
}

static const int16_t *weights_of(const mubci_stage *stage, uint32_t channel) {
    return (const int16_t *)(models_of(stage->parameters) + stage->inputs) + channel * stage->inputs;
}

static uint32_t *sums_of(const mubci_stage *stage) {
    return (uint32_t *)(((repair_state *)stage->state)->channels + stage->inputs);
}

static bool repair_plan(mubci_plan *plan) {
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

static void repair_reset(mubci_decoder *decoder, const mubci_stage *stage) {
    repair_state *state = stage->state;
    (void)decoder;
    state->spoiled = MUBCI_NO_CHANNEL;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        state->channels[c].doubt = 0;
        state->channels[c].failed = false;
    }
}

static int64_t weighted(const mubci_stage *stage, uint32_t channel, const int32_t *values) {
    const int16_t *weights = weights_of(stage, channel);
    int64_t sum = 0;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        sum += (int64_t)(int32_t)weights[c] * values[c];
    }
    return sum;
}

/* Replaces the values of the channels that it does without. Two of them each enter the other's prediction. */
static void predict(const mubci_decoder *decoder, const mubci_stage *stage, int32_t *values) {
    const uint32_t a = decoder->without[0], b = decoder->without[1];
    if (a == MUBCI_NO_CHANNEL) {
        return;
    }
    values[a] = 0;
    if (b != MUBCI_NO_CHANNEL) {
        values[b] = 0;
        values[b] = (int32_t)(weighted(stage, b, values) >> FRACTION_BITS);
    }
    const int32_t alone = (int32_t)(weighted(stage, a, values) >> FRACTION_BITS);
    values[a] = (int32_t)((int64_t)alone * ((const repair_state *)stage->state)->gain >> FRACTION_BITS);
    if (b != MUBCI_NO_CHANNEL) {
        values[b] = 0;
        values[b] = (int32_t)(weighted(stage, b, values) >> FRACTION_BITS);
    }
}

static uint32_t mixed(uint32_t value) {
    value = (value ^ value >> 16) * 0x9E3779B1u;
    value = (value ^ value >> 15) * 0x85EBCA77u;
    return value ^ value >> 16;
}

/* Random signs, one new with each sample, through the channel's own filter. */
static uint32_t noise(const mubci_stage *stage, uint32_t channel, uint32_t time) {
    const int16_t *taps = models_of(stage->parameters)[channel].noise;
    const uint32_t word = time / NOISE_TAPS + (channel << 24), used = time % NOISE_TAPS;
    uint32_t signs = mixed(word) >> used | mixed(word + 1) << 1 << (NOISE_TAPS - 1 - used);
    int32_t sum = 0;
    for (uint32_t k = 0; k < NOISE_TAPS; k++, signs >>= 1) {
        sum += signs & 1 ? taps[k] : -taps[k];
    }
    return (uint32_t)sum;
}

static uint32_t *with_stand_ins(const mubci_decoder *decoder, const mubci_stage *stage) {
    uint32_t *counts = sums_of(stage) + stage->inputs;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        counts[c] = (uint32_t)decoder->measured[c];
    }
    predict(decoder, stage, (int32_t *)counts);
    for (uint32_t i = 0; i < MUBCI_MAX_WITHOUT && decoder->without[i] != MUBCI_NO_CHANNEL; i++) {
        counts[decoder->without[i]] += noise(stage, decoder->without[i], decoder->sample - 1);
    }
    return counts;
}

static int32_t limited(int32_t value) {
    return value > LOOK_LIMIT ? LOOK_LIMIT : value < -LOOK_LIMIT ? -LOOK_LIMIT : value;
}

/* Ends a channel's look, and returns it. */
static inline int32_t add_power(channel_state *channel, int32_t sum, int32_t count, uint32_t inside) {
    const int32_t look = limited(sum >> FRACTION_BITS);
    channel->power += (uint32_t)(look * look);
    if ((uint32_t)count + inside > 2 * inside) {
        channel->dead = true;
    }
    return look;
}

static inline void add_surprise(channel_state *channel, int32_t distance) {
    distance = limited(distance);
    channel->surprise += (uint32_t)(distance * distance);
}

static void look(const mubci_decoder *decoder, const mubci_stage *stage, uint32_t inside) {
    channel_state *channels = ((repair_state *)stage->state)->channels;
    int32_t *looks = (int32_t *)sums_of(stage), *mended = looks + stage->inputs;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        mended[c] = looks[c] = add_power(&channels[c], looks[c], decoder->measured[c], inside);
    }
    predict(decoder, stage, mended);
    for (uint32_t c = 0; c < stage->inputs; c++) {
        const int64_t distance = looks[c] - (weighted(stage, c, mended) >> FRACTION_BITS);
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

/* Moves each channel's doubt by what the block showed. */
static void judge(const mubci_decoder *decoder, const mubci_stage *stage) {
    const repair_parameters *repair = stage->parameters;
    repair_state *state = stage->state;
    uint32_t worst = MUBCI_NO_CHANNEL, most = 0;
    bool any_dead = false;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        channel_state *channel = &state->channels[c];
        channel->power = ratio(channel->power, models_of(repair)[c].power);
        channel->surprise = ratio(channel->surprise, models_of(repair)[c].surprise);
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

/* Does without other channels from this sample on. The offsets change so that its counts do not. */
static void switch_to(mubci_decoder *decoder, const mubci_stage *stage, const uint32_t *chosen) {
    repair_state *state = stage->state;
    const uint32_t a = chosen[0], b = chosen[1], *counts = with_stand_ins(decoder, stage);
    for (uint32_t c = 0; c < stage->inputs; c++) {
        state->channels[c].offset += counts[c];
    }
    decoder->without[0] = a;
    decoder->without[1] = b;
    const int32_t shared =
        b == MUBCI_NO_CHANNEL ? 0 : weights_of(stage, a)[b] * weights_of(stage, b)[a] >> FRACTION_BITS;
    state->gain = (int32_t)((uint32_t)ONE * ONE / (uint32_t)(shared < ONE - 64 ? ONE - shared : 64));
    state->altered = true;
    with_stand_ins(decoder, stage);
    for (uint32_t c = 0; c < stage->inputs; c++) {
        state->channels[c].offset -= counts[c];
    }
}

static void begin_block(const mubci_stage *stage) {
    repair_state *state = stage->state;
    state->look = 0;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        state->channels[c].power = state->channels[c].surprise = 0;
        state->channels[c].dead = false;
    }
}

MUBCI_APART void end_frame(mubci_decoder *decoder, const mubci_stage *stage) {
    repair_state *state = stage->state;
    uint32_t chosen[MUBCI_MAX_WITHOUT];
    const uint32_t inside = (uint32_t)((const repair_parameters *)stage->parameters)->rail - 1;
    state->phase = 0;
#ifdef MUBCI_ARM_DSP
    if (decoder->without[0] == MUBCI_NO_CHANNEL && stage->inputs % 2 == 0) {
        look_in_pairs(decoder->measured, stage, inside);
    } else
#endif
    {
        look(decoder, stage, inside);
    }
    if (++state->look < LOOKS) {
        return;
    }
    judge(decoder, stage);
    choose(decoder, stage, chosen);
    if (chosen[0] != decoder->without[0] || chosen[1] != decoder->without[1]) {
        switch_to(decoder, stage, chosen);
    }
    begin_block(stage);
}

/* A gap ends the block, but what has failed stays so. */
MUBCI_APART void restart(const mubci_decoder *decoder, const mubci_stage *stage) {
    repair_state *state = stage->state;
    state->phase = 0;
    state->altered = decoder->without[0] != MUBCI_NO_CHANNEL;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        sums_of(stage)[c] = state->channels[c].offset = 0;
    }
    begin_block(stage);
}

/* The taps add up to 0, so an electrode's offset cancels even though the sums wrap. */
static inline void add_to_looks(uint32_t *sums, const int32_t *measured, uint32_t count, uint32_t tap) {
#ifdef MUBCI_ARM_DSP
    /* clang-format off */
    __asm__ volatile(
        "subs %[count], #4\n blo 2f\n"
        "1: ldmia %[measured]!, {r6, r8, r10, r12}\n ldmia %[sums], {r2-r5}\n"
        "mla r2, r6, %[tap], r2\n mla r3, r8, %[tap], r3\n"
        "mla r4, r10, %[tap], r4\n mla r5, r12, %[tap], r5\n"
        "stmia %[sums]!, {r2-r5}\n subs %[count], #4\n bhs 1b\n"
        "2: lsls %[count], %[count], #31\n bcc 3f\n"
        "ldmia %[measured]!, {r4, r5}\n ldmia %[sums], {r2, r3}\n"
        "mla r2, r4, %[tap], r2\n mla r3, r5, %[tap], r3\n stmia %[sums]!, {r2, r3}\n"
        "3: bpl 4f\n"
        "ldr r4, [%[measured]]\n ldr r2, [%[sums]]\n mla r2, r4, %[tap], r2\n str r2, [%[sums]]\n 4:\n"
        : [sums] "+&r"(sums), [measured] "+&r"(measured), [count] "+&r"(count)
        : [tap] "r"(tap)
        : "cc", "memory", "r2", "r3", "r4", "r5", "r6", "r8", "r10", "r12");
    /* clang-format on */
#else
    for (const uint32_t *end = sums + count; sums < end; sums++) {
        *sums += tap * (uint32_t)*measured++;
    }
#endif
}

MUBCI_APART void give_stand_ins(mubci_decoder *decoder, const mubci_stage *stage) {
    const repair_state *state = stage->state;
    uint32_t *counts = with_stand_ins(decoder, stage);
    for (uint32_t c = 0; c < stage->inputs; c++) {
        counts[c] += state->channels[c].offset;
    }
    decoder->counts = (const int32_t *)counts;
}

static bool repair_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const repair_parameters *repair = stage->parameters;
    repair_state *state = stage->state;
    if (decoder->age == 1) {
        restart(decoder, stage);
    }
    const uint32_t tap = (uint32_t)(int32_t)taps_of(repair)[state->phase++];
    add_to_looks(sums_of(stage), decoder->measured, stage->inputs, tap);
    if (state->phase == repair->frame) {
        end_frame(decoder, stage);
    }
    if (state->altered) {
        give_stand_ins(decoder, stage);
    }
    return true;
}

static void repair_decide(mubci_decoder *decoder, const mubci_stage *stage) {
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

const mubci_kernel mubci_repair_kernel = {
    .input_type = MUBCI_COUNTS,
    .output_type = MUBCI_FLOATS,
    .plan = repair_plan,
    .sample = repair_sample,
    .decide = repair_decide,
    .reset = repair_reset,
};
