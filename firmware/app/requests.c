#include "requests.h"

#include "host.h"
#include "link/mubci_replies.h"
#include "live.h"
#include "store.h"
#include "stream.h"
#include "timing.h"

#define STREAM_BYTES 5
#define USE_BYTES 13
#define GAIN_AT (STREAM_BYTES + USE_BYTES)

static protocol_refusal info(mubci_frame *reply) {
    const board_facts *board = app.board;
    const uint32_t model_bytes = app.model_status == MUBCI_OK ? app.decoder.model->image_bytes : 0;
    const mubci_info facts = {
        .name = board->name,
        .clock_hz = board->clock_hz,
        .flash_bytes = board->flash_bytes + model_bytes,
        .static_ram_bytes = board->static_ram_bytes,
        .arena_bytes = board->arena_bytes,
        .stack_bytes = board->stack_bytes,
        .stack_used_bytes = board_stack_used_bytes(),
        .tick_unit = (uint8_t)board->tick_unit,
        .model_status = (uint8_t)app.model_status,
        .chips = (uint8_t)acquisition_chips(),
        .origin = (uint8_t)store_active(),
        .watchdog_fired = board->watchdog_fired,
        .slot_bytes = store_room(),
        .overruns = acquisition_overruns(),
        .dropped = stream_dropped(),
        .reference_pin = ADS1299_SRB1 ? 1 : 2,
        .chip_id = ads1299_first_id(),
        .gain_code = ADS1299_GAIN,
    };
    mubci_put_info(reply, &facts);
    return REFUSAL_NONE;
}

static protocol_refusal registers(mubci_frame *reply) {
    if (acquisition_chips() == 0) {
        return REFUSAL_NO_CONVERTER;
    }
    for (uint32_t chip = 0; chip < acquisition_chips(); chip++) {
        uint8_t values[ADS1299_REGISTERS];
        ads1299_read_registers(chip, values);
        mubci_frame_put_bytes(reply, values, sizeof values);
    }
    return REFUSAL_NONE;
}

/* A reset and a freeze are also allowed while the board decodes, so the application has to know of them. */
static protocol_refusal use_decoder(const mubci_bench *bench, const mubci_frame *request,
                                    mubci_frame *reply) {
    if (app.model_status != MUBCI_OK) {
        return REFUSAL_NO_MODEL;
    }
    const protocol_refusal refusal = mubci_use_decoder(bench, request, reply);
    if (request->type == MESSAGE_RESET) {
        live_forget();
    } else if (request->type == MESSAGE_FREEZE && refusal == REFUSAL_NONE) {
        host.frozen = app.decoder.frozen;
        host_set_decoder();
    }
    return refusal;
}

#if BOARD_MODEL_STORE
static protocol_refusal upload(const mubci_frame *request, mubci_frame *reply) {
    protocol_refusal refusal = REFUSAL_BAD_REQUEST;
    switch (request->type) {
    case MESSAGE_UPLOAD:
        if (request->length == 4) {
            host_set_bench(true); /* The decoder may be running an earlier upload. */
            refusal = store_begin(mubci_frame_get(request, 0, 4));
        }
        mubci_frame_put(reply, store_sectors_left(), 4);
        return refusal;
    case MESSAGE_ERASE:
        board_feed_watchdog();
        refusal = store_erase();
        mubci_frame_put(reply, store_sectors_left(), 4);
        return refusal;
    case MESSAGE_WRITE:
        if (request->length >= 4) {
            refusal = store_write(mubci_frame_get(request, 0, 4), request->payload + 4, request->length - 4u);
        }
        mubci_frame_put(reply, store_written(), 4);
        return refusal;
    case MESSAGE_TRY: {
        mubci_status status = store_try(&app.decoder);
        app.model_status = status == MUBCI_OK ? status : app.model_status;
        mubci_frame_put(reply, status, 1);
        return REFUSAL_NONE;
    }
    default:
        refusal = store_commit();
        mubci_frame_put(reply, store_active(), 1);
        return refusal;
    }
}
#endif

/* A host that asks for EEG and names no inputs gets them all. */
static void read_inputs(const mubci_frame *request, ads1299_settings *settings) {
    ads1299_default_settings(settings);
    if (request->length == STREAM_BYTES) {
        if (request->payload[0] != STREAM_EEG) {
            live_switch_off_unused(settings);
        }
        return;
    }
    for (uint32_t c = 0; c < ADS1299_MAX_CHANNELS; c++) {
        ads1299_channel *channel = &settings->channels[c];
        channel->off = !(mubci_frame_get(request, STREAM_BYTES, 4) >> c & 1);
        channel->bias = mubci_frame_get(request, STREAM_BYTES + 4, 4) >> c & 1;
        channel->lead_off_electrode = mubci_frame_get(request, STREAM_BYTES + 8, 4) >> c & 1;
        channel->input = request->payload[STREAM_BYTES + 12] & 7;
        channel->gain = request->length > GAIN_AT ? request->payload[GAIN_AT] : channel->gain;
    }
}

/* A host that comes back with the token of the running stream finds its sample numbers unbroken. */
static protocol_refusal stream(const mubci_frame *request, mubci_frame *reply) {
    static uint32_t token;
    const bool has_gain = request->length == GAIN_AT + 1 && request->payload[GAIN_AT] <= ADS1299_GAIN_24;
    if ((request->length != STREAM_BYTES && request->length != GAIN_AT && !has_gain) ||
        request->payload[0] > STREAM_EEG) {
        return REFUSAL_BAD_REQUEST;
    }
    if (acquisition_chips() == 0) {
        return REFUSAL_NO_CONVERTER;
    }
    const protocol_stream mode = (protocol_stream)request->payload[0];
    const bool resumed = mode == stream_mode() && token == mubci_frame_get(request, 1, 4);
    token = mubci_frame_get(request, 1, 4);
    host_set_bench(false);
    if (!resumed || mode == STREAM_OFF) {
        /* One stream's settings are not the next one's. A host may freeze the decoder just before its own. */
        const bool frozen = stream_mode() == STREAM_OFF && mode != STREAM_OFF && app.decoder.frozen;
        host_forget();
        host.frozen = frozen;
    }
    read_inputs(request, &host.inputs);
    const bool taken = host_set_all();
    if (mode == STREAM_OFF) {
        stream_set(mode);
        host_forget();
    } else if (!resumed) {
        host_start(mode);
    }
    mubci_frame_put(reply, resumed, 1);
    mubci_frame_put(reply, taken, 1);
    return REFUSAL_NONE;
}

static protocol_refusal sensitivity(const mubci_frame *request, mubci_frame *reply) {
    if (request->length != 4) {
        return REFUSAL_BAD_REQUEST;
    }
    union {
        uint32_t bits;
        float per_minute;
    } rate = {mubci_frame_get(request, 0, 4)};
    host.false_activations = rate.per_minute;
    rate.per_minute = host_set_decoder();
    mubci_frame_put(reply, rate.bits, 4);
    return app.model_status == MUBCI_OK ? REFUSAL_NONE : REFUSAL_NO_MODEL;
}

uint32_t requests_answer(mubci_bench *bench, const mubci_frame *request, mubci_frame *reply) {
    switch (request->type) {
    case MESSAGE_INFO:
        return info(reply);
    case MESSAGE_REGISTERS:
        return registers(reply);
    case MESSAGE_STREAM:
        return stream(request, reply);
    case MESSAGE_CLOCK:
        mubci_frame_put(reply, board_microseconds(), 4);
        return REFUSAL_NONE;
    case MESSAGE_TIMING:
        if (request->length != 1) {
            return REFUSAL_BAD_REQUEST;
        }
        if (request->payload[0] != 0) {
            timing_start();
        } else {
            timing_stop();
        }
        timing_put(reply);
        return REFUSAL_NONE;
    case MESSAGE_SENSITIVITY:
        return sensitivity(request, reply);
    case MESSAGE_BENCH:
        if (request->length != 1) {
            return REFUSAL_BAD_REQUEST;
        }
        host_set_bench(request->payload[0] != 0);
        return REFUSAL_NONE;
    case MESSAGE_RESET:
    case MESSAGE_FREEZE:
    case MESSAGE_READ_MODEL:
        return use_decoder(bench, request, reply);
    case MESSAGE_RESTART:
    case MESSAGE_ALIGN:
    case MESSAGE_INJECT:
    case MESSAGE_READ_STAGE:
        return app.on_bench ? use_decoder(bench, request, reply) : REFUSAL_NOT_ON_BENCH;
    case MESSAGE_UPLOAD:
    case MESSAGE_ERASE:
    case MESSAGE_WRITE:
    case MESSAGE_TRY:
    case MESSAGE_COMMIT:
#if BOARD_MODEL_STORE
        return app.on_bench ? upload(request, reply) : REFUSAL_NOT_ON_BENCH;
#else
        return REFUSAL_NO_STORE;
#endif
    default:
        return REFUSAL_UNKNOWN_REQUEST;
    }
}
