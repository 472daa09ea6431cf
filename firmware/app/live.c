#include "live.h"

#include "acquisition.h"
#include "store.h"
#include "stream.h"

#define SETTLING_SAMPLES 4 /* The chip's filter spans three, and one may be under way. */
#define LONGEST_BRIDGE 12  /* 50 ms. */

application app;

static uint32_t expected; /* The number of the next sample, if none is lost. */
static uint32_t unsettled;
static bool half_a_pair, can_bridge;
static acquired_sample previous;
static int32_t pair[ADS1299_MAX_CHANNELS];

static void withdraw_decision(void) {
    board_show_label(MUBCI_IDLE);
    stream_withdraw_decision();
}

static void note_gap(void) {
    can_bridge = false;
    withdraw_decision();
    if (app.model_status == MUBCI_OK) {
        mubci_decoder_restart(&app.decoder);
    }
}

void live_open(void) {
    app.board = board_start();
    app.model_status = store_load(app.board, &app.decoder);
    acquisition_use.off = live_unused_inputs();
    acquisition_open();
    live_start(STREAM_OFF);
}

uint32_t live_unused_inputs(void) {
    if (app.model_status != MUBCI_OK) {
        return 0;
    }
    uint32_t unused = UINT32_MAX;
    for (uint32_t c = 0; c < app.decoder.model->channels; c++) {
        const uint32_t input = mubci_channel_input(app.decoder.model, c);
        unused &= input < ADS1299_MAX_CHANNELS ? ~(1u << input) : UINT32_MAX;
    }
    return unused;
}

bool live_use(const ads1299_use *use) {
    ads1299_use *now = &acquisition_use;
    if (use->off == now->off && use->unbiased == now->unbiased && use->lead_off == now->lead_off &&
        use->input == now->input) {
        return true;
    }
    now->off = use->off;
    now->unbiased = use->unbiased;
    now->lead_off = use->lead_off;
    now->input = use->input;
    return live_reconfigure();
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
        live_set_false_activations(0.0f);
        note_gap();
        stream_set(STREAM_OFF);
    } else if (app.on_bench) {
        const ads1299_use alone = {live_unused_inputs(), 0, 0, ADS1299_INPUT_ELECTRODE};
        live_use(&alone);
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

float live_set_false_activations(float per_minute) {
    return app.model_status == MUBCI_OK ? mubci_decoder_set_false_activations(&app.decoder, per_minute)
                                        : 0.0f;
}

bool live_reconfigure(void) {
    bool taken = acquisition_configure();
    /* What is in the queue was converted with the old settings. */
    unsettled = acquisition_conversions() - expected + SETTLING_SAMPLES;
    note_gap();
    return taken;
}

static void decode(const acquired_sample *sample, const int32_t *means) {
    const mubci_header *model = app.decoder.model;
    if (app.model_status != MUBCI_OK || model->channels > ADS1299_MAX_CHANNELS) {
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
        const uint32_t input = mubci_channel_input(model, c);
        if (input >= acquisition_chips() * ADS1299_CHANNELS) {
            return;
        }
        counts[c] = ads1299_at_gain_24(source[input], acquisition_settings.channels[input].gain);
    }
    if (mubci_decoder_push(&app.decoder, counts)) {
        board_show_label(app.decoder.decision.label);
        stream_decision(&app.decoder, sample->number);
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

/* Gives the decoder a straight line in place of the conversions that were missed before `after`. */
static void bridge(const acquired_sample *after) {
    while (++previous.number != after->number) {
        const int32_t steps = (int32_t)(after->number - previous.number) + 1;
        for (uint32_t c = 0; c < acquisition_chips() * ADS1299_CHANNELS; c++) {
            previous.counts[c] += (after->counts[c] - previous.counts[c]) / steps;
        }
        decode(&previous, add_to_pair(&previous));
    }
}

bool live_poll(void) {
    acquired_sample sample;
    if (!acquisition_take(&sample)) {
        if (acquisition_stalled()) {
            note_gap();
            acquisition_recover();
        }
        return false;
    }
    const uint32_t missed = sample.number - expected;
    if (missed > 0 && can_bridge && missed <= LONGEST_BRIDGE) {
        bridge(&sample);
    } else if (missed > 0) {
        half_a_pair = false;
        note_gap();
    }
    expected = sample.number + 1;
    const int32_t *means = add_to_pair(&sample);
    can_bridge = unsettled == 0;
    if (unsettled > 0) {
        unsettled--;
    } else {
        decode(&sample, means);
    }
    stream_sample(&sample, missed > 0 ? NULL : means); /* The host is sent only what was measured. */
    previous.number = sample.number;
    for (uint32_t c = 0; c < acquisition_chips() * ADS1299_CHANNELS; c++) {
        previous.counts[c] = sample.counts[c];
    }
    return true;
}
