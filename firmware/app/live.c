#include "live.h"

#include "acquisition.h"
#include "label_text.h"
#include "mubci_bridge.h"
#include "store.h"
#include "stream.h"
#include "timing.h"

#define SETTLING_SAMPLES 4 /* The chip's filter spans three, and one may be under way. */
#define QUIET_MS 100       /* Without a sample, after which the command ends... */
#define STALL_MS 1000      /* ...and after which the chips are set up again. */

application app;

static uint32_t expected; /* The number of the next sample, if none is lost. */
static uint32_t unsettled;
static uint8_t unbroken; /* Samples in the history since the last gap. */
static bool half_a_pair;
static mubci_history histories[ADS1299_MAX_CHANNELS];
static int32_t pair[ADS1299_MAX_CHANNELS];

/* Whether the board has every input that the model reads. */
static bool has_inputs(const mubci_header *model) {
    for (uint32_t c = 0; c < model->channels; c++) {
        if (mubci_channel_input(model, c) >= acquisition_chips() * ADS1299_CHANNELS) {
            return false;
        }
    }
    return model->channels <= ADS1299_MAX_CHANNELS;
}

static void withdraw_decision(void) {
    board_show_label(MUBCI_IDLE);
    stream_withdraw_decision();
    label_text_withdraw_decision(app.model_status != MUBCI_OK    ? "no model"
                                 : has_inputs(app.decoder.model) ? "no decision"
                                                                 : "no converter");
}

static void note_gap(void) {
    unbroken = 0;
    withdraw_decision();
    if (app.model_status == MUBCI_OK) {
        mubci_decoder_restart(&app.decoder);
    }
}

void live_open(void) {
    app.board = board_start();
    app.model_status = store_load(app.board, &app.decoder);
    ads1299_default_settings(&acquisition_settings);
    live_switch_off_unused(&acquisition_settings);
    acquisition_open();
    live_start(STREAM_OFF);
}

void live_switch_off_unused(ads1299_settings *settings) {
    if (app.model_status != MUBCI_OK) {
        return;
    }
    for (uint32_t input = 0; input < ADS1299_MAX_CHANNELS; input++) {
        bool used = false;
        for (uint32_t c = 0; c < app.decoder.model->channels; c++) {
            used = used || mubci_channel_input(app.decoder.model, c) == input;
        }
        settings->channels[input].off = !used;
    }
}

/* The settings are all bytes, with no padding among them. */
bool live_configure(const ads1299_settings *settings) {
    const uint8_t *wanted = (const uint8_t *)settings;
    uint8_t *in_force = (uint8_t *)&acquisition_settings;
    bool changed = false;
    for (uint32_t i = 0; i < sizeof *settings; i++) {
        changed = changed || in_force[i] != wanted[i];
        in_force[i] = wanted[i];
    }
    const bool taken = acquisition_configure();
    if (changed) {
        /* What is in the queue was converted with the old settings. */
        unsettled = acquisition_conversions() - expected + SETTLING_SAMPLES;
        note_gap();
    }
    return taken;
}

void live_stand_alone(void) {
    ads1299_settings own;
    ads1299_default_settings(&own);
    live_switch_off_unused(&own);
    live_configure(&own);
    live_tune(false, 0.0f);
}

void live_search(void) {
    acquisition_search();
    live_start(STREAM_OFF);
}

void live_keep_looking(void) {
    if (acquisition_chips() == 0 && !app.on_bench && acquisition_retry()) {
        live_start(stream_mode());
    }
}

void live_start(protocol_stream mode) {
    timing_stop();
    acquisition_start();
    expected = unsettled = 0;
    half_a_pair = false;
    note_gap();
    stream_set(mode);
}

void live_set_bench(bool on_bench) {
    if (app.on_bench) {
        app.model_status = store_load(app.board, &app.decoder);
    }
    if (on_bench) {
        acquisition_stop();
        live_tune(false, 0.0f);
        note_gap();
        stream_set(STREAM_OFF);
    } else if (app.on_bench) {
        live_stand_alone();
        live_start(STREAM_OFF);
    }
    app.on_bench = on_bench;
}

void live_forget(void) {
    withdraw_decision();
    if (app.model_status == MUBCI_OK) {
        mubci_decoder_reset(&app.decoder);
    }
}

float live_tune(bool frozen, float per_minute) {
    if (app.model_status != MUBCI_OK) {
        return 0.0f;
    }
    app.decoder.frozen = frozen;
    return mubci_decoder_set_false_activations(&app.decoder, per_minute);
}

static void decode(const acquired_sample *sample, const int32_t *means) {
    const mubci_header *model = app.decoder.model;
    if (app.model_status != MUBCI_OK || !has_inputs(model)) {
        return;
    }
    const int32_t *source = model->rate_hz == ADS1299_RATE_HZ       ? sample->counts
                            : model->rate_hz == ADS1299_RATE_HZ / 2 ? means
                                                                    : NULL;
    if (source == NULL) {
        return;
    }
    int32_t counts[ADS1299_MAX_CHANNELS];
    for (uint32_t c = 0; c < model->channels; c++) {
        counts[c] = acquisition_at_gain_24(source, mubci_channel_input(model, c));
    }
    if (mubci_decoder_push(&app.decoder, counts)) {
        board_show_label(app.decoder.decision.label);
        timing_decided(sample);
        stream_decision(&app.decoder, sample->number);
        label_text_decision(&app.decoder);
    }
}

/* The means of each even-numbered sample and the next make the signal at 125 Hz. */
static const int32_t *add_to_pair(const acquired_sample *sample) {
    bool odd = sample->number & 1, complete = odd && half_a_pair;
    for (uint32_t c = 0; c < acquisition_chips() * ADS1299_CHANNELS; c++) {
        pair[c] = odd ? (pair[c] + sample->counts[c]) >> 1 : sample->counts[c];
    }
    half_a_pair = !odd;
    return complete ? pair : NULL;
}

static void remember(const acquired_sample *sample) {
    for (uint32_t c = 0; c < acquisition_chips() * ADS1299_CHANNELS; c++) {
        histories[c][sample->number % MUBCI_BRIDGE_HISTORY] = sample->counts[c];
    }
    unbroken += unbroken < MUBCI_BRIDGE_HISTORY;
}

/* Gives the decoder an estimate of each conversion that was missed before `after`. */
static void bridge(const acquired_sample *after) {
    acquired_sample made;
    for (made.number = expected; made.number != after->number; made.number++) {
        mubci_bridge(histories, acquisition_chips() * ADS1299_CHANNELS, made.number,
                     after->number - made.number, after->counts, made.counts);
        made.ready_us = after->ready_us - (after->number - made.number) * ACQUISITION_PERIOD_US;
        remember(&made);
        decode(&made, add_to_pair(&made));
    }
}

bool live_poll(void) {
    acquired_sample sample;
    if (!acquisition_take(&sample)) {
        const uint32_t quiet_ms = acquisition_quiet_ms();
        if (quiet_ms > QUIET_MS && unbroken > 0) {
            note_gap();
        }
        if (quiet_ms > STALL_MS) {
            acquisition_recover();
        }
        return false;
    }
    const uint32_t missed = sample.number - expected;
    const bool stale = acquisition_is_stale(sample.number);
    if (stale || (missed > 0 && (missed > MUBCI_LONGEST_BRIDGE || unbroken < MUBCI_BRIDGE_HISTORY))) {
        half_a_pair = half_a_pair && missed == 0;
        note_gap();
    } else if (missed > 0) {
        bridge(&sample);
    }
    expected = sample.number + 1;
    acquisition_follow_offsets(&sample, unbroken == 0);
    const int32_t *means = add_to_pair(&sample);
    if (unsettled > 0) {
        unsettled--;
    } else if (!stale) {
        remember(&sample);
        decode(&sample, means);
    }
    stream_sample(&sample, missed > 0 ? NULL : means); /* The host is sent only what was measured. */
    return true;
}
