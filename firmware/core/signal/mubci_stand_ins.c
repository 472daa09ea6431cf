#include "mubci_stand_ins.h"

#define ONE (1 << FRACTION_BITS)

int64_t mubci_weighted(const mubci_stage *stage, uint32_t channel, const int32_t *values) {
    const int16_t *weights = weights_of(stage, channel);
    int64_t sum = 0;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        sum += (int64_t)(int32_t)weights[c] * values[c];
    }
    return sum;
}

void mubci_predict(const mubci_decoder *decoder, const mubci_stage *stage, int32_t *values) {
    const uint32_t a = decoder->without[0], b = decoder->without[1];
    if (a == MUBCI_NO_CHANNEL) {
        return;
    }
    values[a] = 0;
    if (b != MUBCI_NO_CHANNEL) {
        values[b] = 0;
        values[b] = (int32_t)(mubci_weighted(stage, b, values) >> FRACTION_BITS);
    }
    const int32_t alone = (int32_t)(mubci_weighted(stage, a, values) >> FRACTION_BITS);
    values[a] = (int32_t)((int64_t)alone * ((const repair_state *)stage->state)->gain >> FRACTION_BITS);
    if (b != MUBCI_NO_CHANNEL) {
        values[b] = 0;
        values[b] = (int32_t)(mubci_weighted(stage, b, values) >> FRACTION_BITS);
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
        counts[c] = (uint32_t)decoder->counts[c];
    }
    mubci_predict(decoder, stage, (int32_t *)counts);
    for (uint32_t i = 0; i < MUBCI_MAX_WITHOUT && decoder->without[i] != MUBCI_NO_CHANNEL; i++) {
        counts[decoder->without[i]] += noise(stage, decoder->without[i], decoder->sample - 1);
    }
    return counts;
}

void mubci_move_offsets(const mubci_decoder *decoder, const mubci_stage *stage, int32_t sign) {
    repair_state *state = stage->state;
    const uint32_t *counts = with_stand_ins(decoder, stage);
    for (uint32_t c = 0; c < stage->inputs; c++) {
        state->channels[c].offset += (uint32_t)sign * counts[c];
    }
    state->altered = true;
}

void mubci_switch_stand_ins(mubci_decoder *decoder, const mubci_stage *stage, const uint32_t *chosen) {
    repair_state *state = stage->state;
    const uint32_t a = chosen[0], b = chosen[1];
    mubci_move_offsets(decoder, stage, 1);
    decoder->without[0] = a;
    decoder->without[1] = b;
    const int32_t shared =
        b == MUBCI_NO_CHANNEL ? 0 : weights_of(stage, a)[b] * weights_of(stage, b)[a] >> FRACTION_BITS;
    state->gain = (int32_t)((uint32_t)ONE * ONE / (uint32_t)(shared < ONE - 64 ? ONE - shared : 64));
    mubci_move_offsets(decoder, stage, -1);
}

void mubci_give_stand_ins(mubci_decoder *decoder, const mubci_stage *stage) {
    const repair_state *state = stage->state;
    uint32_t *counts = with_stand_ins(decoder, stage);
    for (uint32_t c = 0; c < stage->inputs; c++) {
        counts[c] += state->channels[c].offset;
    }
    decoder->counts = (const int32_t *)counts;
}
