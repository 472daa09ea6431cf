#include "requests.h"

#include "host.h"
#include "live.h"
#include "mubci_aux.h"
#include "runtime/mubci_kernel.h"
#include "runtime/mubci_kinds.h"
#include "store.h"
#include "stream.h"

#define NAME_BYTES 16
#define STREAM_BYTES 5
#define USE_BYTES 13
#define GAIN_AT (STREAM_BYTES + USE_BYTES)

#define NUMBER(number, name) number,
static const uint8_t linked[] = {MUBCI_LINKED_KERNELS(NUMBER) 0, MUBCI_LINKED_OPERATORS(NUMBER) 0};

static protocol_refusal info(frame *reply) {
    const board_facts *board = app.board;
    const char *name = board->name;
    for (uint32_t i = 0; i < NAME_BYTES; i++, name += *name != '\0') {
        frame_put(reply, (uint8_t)*name, 1);
    }
    frame_put(reply, board->clock_hz, 4);
    frame_put(reply, board->flash_bytes + (app.model_status == MUBCI_OK ? app.decoder.model->image_bytes : 0),
              4);
    frame_put(reply, board->static_ram_bytes, 4);
    frame_put(reply, board->arena_bytes, 4);
    frame_put(reply, board->stack_bytes, 4);
    frame_put(reply, board_stack_used_bytes(), 4);
    frame_put(reply, board->tick_unit, 1);
    frame_put(reply, app.model_status, 1);
    frame_put(reply, acquisition_chips(), 1);
    frame_put(reply, store_active(), 1);
    frame_put(reply, board->watchdog_fired, 1);
    frame_put(reply, store_room(), 4);
    frame_put(reply, acquisition_overruns(), 4);
    frame_put(reply, stream_dropped(), 4);
    frame_put(reply, ADS1299_SRB1 ? 1 : 2, 1);
    frame_put(reply, ads1299_first_id(), 1);
    frame_put(reply, ADS1299_GAIN, 1);
    frame_put_bytes(reply, (const uint8_t *)MUBCI_VERSION, sizeof MUBCI_VERSION);
    frame_put_bytes(reply, linked, sizeof linked);
    return REFUSAL_NONE;
}

static protocol_refusal registers(frame *reply) {
    if (acquisition_chips() == 0) {
        return REFUSAL_NO_CONVERTER;
    }
    for (uint32_t chip = 0; chip < acquisition_chips(); chip++) {
        uint8_t values[ADS1299_REGISTERS];
        ads1299_read_registers(chip, values);
        frame_put_bytes(reply, values, sizeof values);
    }
    return REFUSAL_NONE;
}

/* Stops after a sample that brings a decision, so that the host can read the stages' outputs. */
static protocol_refusal inject(mubci_decoder *decoder, const frame *request, frame *reply) {
    const uint32_t channels = decoder->model->channels;
    if (request->length % (3 * channels) != 0) {
        return REFUSAL_BAD_REQUEST;
    }
    int32_t counts[MUBCI_MAX_CHANNELS];
    uint32_t taken = 0, total_ticks = 0, worst_ticks = 0, ticks = 0;
    bool decided = false;
    for (uint32_t at = 0; at < request->length && !decided; taken++) {
        for (uint32_t c = 0; c < channels; c++, at += 3) {
            counts[c] = (int32_t)(frame_get(request, at, 3) ^ 0x800000) - 0x800000;
        }
        board_hold_interrupts(true); /* Their time is not the decoder's. */
        uint32_t start = board_ticks();
        decided = mubci_decoder_push(decoder, counts);
        ticks = board_ticks() - start;
        board_hold_interrupts(false);
        total_ticks += ticks;
        worst_ticks = ticks > worst_ticks ? ticks : worst_ticks;
    }
    frame_put(reply, taken, 2);
    frame_put(reply, decoder->countdown, 4);
    frame_put(reply, total_ticks, 4);
    frame_put(reply, worst_ticks, 4);
    frame_put(reply, decided, 1);
    if (decided) {
        const mubci_decision *decision = &decoder->decision;
        frame_put(reply, ticks, 4);
        frame_put(reply, decision->sample, 4);
        frame_put(reply, decision->label, 1);
        frame_put(reply, decision->best, 1);
        frame_put(reply, mubci_sent_fault(decision), 1);
        frame_put(reply, mubci_sent_channel(decision), 1);
        frame_put_bytes(reply, &decision->confidence, sizeof(float));
        frame_put_bytes(reply, decision->probabilities, decoder->model->classes * sizeof(float));
        if (decision->evidence != NULL) {
            frame_put_bytes(reply, decision->evidence, decoder->model->classes * sizeof(float));
            frame_put_bytes(reply, &decision->threshold, sizeof(float));
        }
        for (uint32_t i = 0; i < MUBCI_MAX_WITHOUT; i++) {
            frame_put(reply, decision->without[i], 1);
        }
    }
    return REFUSAL_NONE;
}

/* Puts `size`, and as many of the bytes from `offset` on as are wanted and fit. */
static protocol_refusal put_part(frame *reply, const void *bytes, uint32_t size, uint32_t offset,
                                 uint32_t wanted) {
    if (offset > size) {
        return REFUSAL_BAD_REQUEST;
    }
    frame_put(reply, size, 4);
    uint32_t room = FRAME_MAX_PAYLOAD - reply->length, count = size - offset;
    count = count < wanted ? count : wanted;
    frame_put_bytes(reply, (const uint8_t *)bytes + offset, count < room ? count : room);
    return REFUSAL_NONE;
}

static protocol_refusal read_stage(const mubci_decoder *decoder, const frame *request, frame *reply) {
    if (request->length != 7 || request->payload[0] >= decoder->model->stages) {
        return REFUSAL_BAD_REQUEST;
    }
    const mubci_stage *stage = &decoder->stages[request->payload[0]];
    frame_put(reply, stage->ticks, 4);
    return put_part(reply, stage->output, stage->output_bytes, frame_get(request, 1, 4),
                    frame_get(request, 5, 2));
}

static protocol_refusal use_decoder(const frame *request, frame *reply) {
    mubci_decoder *decoder = &app.decoder;
    if (app.model_status != MUBCI_OK) {
        return REFUSAL_NO_MODEL;
    }
    switch (request->type) {
    case MESSAGE_RESET:
        live_forget();
        break;
    case MESSAGE_RESTART:
        mubci_decoder_restart(decoder);
        break;
    case MESSAGE_ALIGN:
        if (request->length != 4 || !mubci_decoder_align(decoder, frame_get(request, 0, 4))) {
            return REFUSAL_BAD_REQUEST;
        }
        break;
    case MESSAGE_FREEZE:
        if (request->length != 1) {
            return REFUSAL_BAD_REQUEST;
        }
        host.frozen = request->payload[0] != 0;
        host_set_decoder();
        break;
    case MESSAGE_INJECT:
        return inject(decoder, request, reply);
    case MESSAGE_READ_STAGE:
        return read_stage(decoder, request, reply);
    default:
        if (request->length != 6) {
            return REFUSAL_BAD_REQUEST;
        }
        return put_part(reply, decoder->model, decoder->model->image_bytes, frame_get(request, 0, 4),
                        frame_get(request, 4, 2));
    }
    frame_put(reply, decoder->countdown, 4);
    return REFUSAL_NONE;
}

#if BOARD_MODEL_STORE
static protocol_refusal upload(const frame *request, frame *reply) {
    protocol_refusal refusal = REFUSAL_BAD_REQUEST;
    switch (request->type) {
    case MESSAGE_UPLOAD:
        if (request->length == 4) {
            host_set_bench(true); /* The decoder may be running an earlier upload. */
            refusal = store_begin(frame_get(request, 0, 4));
        }
        frame_put(reply, store_sectors_left(), 4);
        return refusal;
    case MESSAGE_ERASE:
        board_feed_watchdog();
        refusal = store_erase();
        frame_put(reply, store_sectors_left(), 4);
        return refusal;
    case MESSAGE_WRITE:
        if (request->length >= 4) {
            refusal = store_write(frame_get(request, 0, 4), request->payload + 4, request->length - 4u);
        }
        frame_put(reply, store_written(), 4);
        return refusal;
    case MESSAGE_TRY: {
        mubci_status status = store_try(&app.decoder);
        app.model_status = status == MUBCI_OK ? status : app.model_status;
        frame_put(reply, status, 1);
        return REFUSAL_NONE;
    }
    default:
        refusal = store_commit();
        frame_put(reply, store_active(), 1);
        return refusal;
    }
}
#endif

/* A host that asks for EEG and names no inputs gets them all. */
static void read_inputs(const frame *request, ads1299_settings *settings) {
    ads1299_default_settings(settings);
    if (request->length == STREAM_BYTES) {
        if (request->payload[0] != STREAM_EEG) {
            live_switch_off_unused(settings);
        }
        return;
    }
    for (uint32_t c = 0; c < ADS1299_MAX_CHANNELS; c++) {
        ads1299_channel *channel = &settings->channels[c];
        channel->off = !(frame_get(request, STREAM_BYTES, 4) >> c & 1);
        channel->bias = frame_get(request, STREAM_BYTES + 4, 4) >> c & 1;
        channel->lead_off_electrode = frame_get(request, STREAM_BYTES + 8, 4) >> c & 1;
        channel->input = request->payload[STREAM_BYTES + 12] & 7;
        channel->gain = request->length > GAIN_AT ? request->payload[GAIN_AT] : channel->gain;
    }
}

/* A host that comes back with the token of the running stream finds its sample numbers unbroken. */
static protocol_refusal stream(const frame *request, frame *reply) {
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
    const bool resumed = mode == stream_mode() && token == frame_get(request, 1, 4);
    token = frame_get(request, 1, 4);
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
    frame_put(reply, resumed, 1);
    frame_put(reply, taken, 1);
    return REFUSAL_NONE;
}

static protocol_refusal sensitivity(const frame *request, frame *reply) {
    if (request->length != 4) {
        return REFUSAL_BAD_REQUEST;
    }
    union {
        uint32_t bits;
        float per_minute;
    } rate = {frame_get(request, 0, 4)};
    host.false_activations = rate.per_minute;
    rate.per_minute = host_set_decoder();
    frame_put(reply, rate.bits, 4);
    return app.model_status == MUBCI_OK ? REFUSAL_NONE : REFUSAL_NO_MODEL;
}

static protocol_refusal dispatch(const frame *request, frame *reply) {
    switch (request->type) {
    case MESSAGE_INFO:
        return info(reply);
    case MESSAGE_REGISTERS:
        return registers(reply);
    case MESSAGE_STREAM:
        return stream(request, reply);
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
        return use_decoder(request, reply);
    case MESSAGE_RESTART:
    case MESSAGE_ALIGN:
    case MESSAGE_INJECT:
    case MESSAGE_READ_STAGE:
        return app.on_bench ? use_decoder(request, reply) : REFUSAL_NOT_ON_BENCH;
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

void requests_answer(const frame *request) {
    static frame reply;
    static uint8_t answered; /* The type of the request that `reply` answers. */
    uint8_t type = request->type;
    bool only_reads = type == MESSAGE_INFO || type == MESSAGE_READ_STAGE || type == MESSAGE_READ_MODEL;
    if (only_reads || reply.type == 0 || type != answered || request->sequence != reply.sequence) {
        answered = type;
        reply.type = type | PROTOCOL_REPLY;
        reply.sequence = request->sequence;
        reply.length = 0;
        protocol_refusal refusal = dispatch(request, &reply);
        if (refusal != REFUSAL_NONE) {
            reply.type = MESSAGE_REFUSED | PROTOCOL_REPLY;
            reply.length = 0;
            frame_put(&reply, refusal, 1);
        }
    }
    frame_send(reply.type, reply.sequence, reply.payload, reply.length, board_serial_write);
}
