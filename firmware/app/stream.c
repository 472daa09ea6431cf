#include "stream.h"

#include "board.h"
#include "link/mubci_replies.h"
#include "mubci_aux.h"

#define PACKET_BYTES 33
#define PACKET_START 0xA0
#define PACKET_USER_DEFINED 0xC2
#define BATCH_SAMPLES 5 /* With three chips, fewer to a frame would not fit the line. */
#define STATUS_SAMPLES 125

static protocol_stream mode;
static bool without_daisy;
static uint8_t aux[MUBCI_AUX_BYTES], decisions, status_due, batched;
static uint32_t chosen_gains, dropped, railed;
static struct {
    uint32_t first;
    uint8_t counts[BATCH_SAMPLES * ADS1299_MAX_CHIPS * ADS1299_DATA_BYTES];
} batch;

void stream_set(protocol_stream new_mode) {
    mode = new_mode;
    railed = batched = 0;
    /* A host sets its clock by the status, which so comes just before a batch, and finds the line free. */
    status_due = BATCH_SAMPLES - 1;
}

protocol_stream stream_mode(void) {
    return mode;
}

void stream_use_daisy(bool used) {
    without_daisy = !used;
}

bool stream_has_daisy(void) {
    return acquisition_chips() > 1 && !without_daisy;
}

void stream_use_gains(uint32_t chosen) {
    chosen_gains = chosen;
}

uint32_t stream_dropped(void) {
    return dropped;
}

void stream_write(const uint8_t *bytes, size_t count) {
    for (size_t i = 0; i < count; i++) {
        board_serial_write(bytes[i]);
    }
}

static bool fits(uint32_t bytes) {
    bool room = board_serial_room() >= bytes;
    dropped += !room;
    return room;
}

void stream_send(protocol_message message, const void *payload, uint32_t length) {
    if ((mode == STREAM_LABELS || mode == STREAM_EEG) && fits(mubci_frame_line_bytes(length))) {
        mubci_frame_send(message | PROTOCOL_REPLY, decisions, payload, length, stream_write);
    }
}

/* A Cyton's counts are the reference minus the electrode. */
static void send_packet(uint32_t counter, const int32_t *counts, uint32_t first) {
    board_serial_write(PACKET_START);
    board_serial_write((uint8_t)counter);
    for (uint32_t c = first; c < first + ADS1299_CHANNELS; c++) {
        const int32_t count = chosen_gains >> c & 1 ? counts[c] : acquisition_at_gain_24(counts, c);
        for (int shift = 16; shift >= 0; shift -= 8) {
            board_serial_write((uint8_t)((uint32_t)ads1299_negated(count) >> shift));
        }
    }
    for (uint32_t i = 0; i < MUBCI_AUX_BYTES; i++) {
        board_serial_write(aux[i]);
    }
    board_serial_write(PACKET_USER_DEFINED);
}

static void send_packets(const acquired_sample *sample, const int32_t *means) {
    if (!stream_has_daisy()) {
        if (fits(PACKET_BYTES)) {
            send_packet(sample->number, sample->counts, 0);
        }
    } else if (means != NULL && fits(2 * PACKET_BYTES)) {
        send_packet(sample->number - 1, means, ADS1299_CHANNELS);
        send_packet(sample->number, means, 0);
    }
}

static void send_batch(void) {
    if (batched > 0) {
        uint32_t bytes = batched * acquisition_chips() * ADS1299_DATA_BYTES;
        stream_send(MESSAGE_SAMPLES, &batch, sizeof batch.first + bytes);
    }
    batched = 0;
}

/* The row begins with conversion `number`, and spans `step` of them. */
static void add_to_batch(uint32_t number, uint32_t step, const int32_t *counts) {
    if (number != batch.first + batched * step) {
        send_batch();
    }
    if (batched == 0) {
        batch.first = number;
    }
    uint8_t *to = batch.counts + batched * acquisition_chips() * ADS1299_DATA_BYTES;
    for (uint32_t c = 0; c < acquisition_chips() * ADS1299_CHANNELS; c++) {
        uint32_t count = (uint32_t)acquisition_at_gain_24(counts, c);
        for (uint32_t shift = 0; shift < 24; shift += 8) {
            *to++ = (uint8_t)(count >> shift);
        }
    }
    if (++batched == BATCH_SAMPLES) {
        send_batch();
    }
}

static void watch(const acquired_sample *sample) {
    for (uint32_t c = 0; c < acquisition_chips() * ADS1299_CHANNELS; c++) {
        railed |= (uint32_t)ads1299_is_railed(acquisition_at_gain_24(sample->counts, c)) << c;
    }
    if (status_due-- == 0) {
        const uint32_t status[] = {sample->number + 1, acquisition_overruns(), dropped, railed};
        stream_send(MESSAGE_STATUS, status, sizeof status);
        status_due = STATUS_SAMPLES - 1;
        railed = 0;
    }
}

void stream_sample(const acquired_sample *sample, const int32_t *means) {
    if (mode == STREAM_CYTON) {
        send_packets(sample, means);
    } else if (mode != STREAM_OFF) {
        watch(sample);
        if (mode == STREAM_EEG && acquisition_chips() == 1) {
            add_to_batch(sample->number, 1, sample->counts);
        } else if (mode == STREAM_EEG && means != NULL) {
            add_to_batch(sample->number - 1, 2, means);
        }
    }
}

void stream_decision(const mubci_decoder *decoder, uint32_t number) {
    mubci_aux_encode(&decoder->decision, ++decisions, aux);
    mubci_sent_decision fields;
    const uint32_t bytes = mubci_pack_decision(decoder, &fields);
    fields.sample = number + 1;
    stream_send(MESSAGE_DECISION, &fields, bytes);
}

void stream_withdraw_decision(void) {
    for (uint32_t i = 0; i < MUBCI_AUX_BYTES; i++) {
        aux[i] = 0;
    }
}
