/* From bytes to requests, and from replies to bytes. mubci's own firmware puts its own `answer` in. */
#include "mubci_bench.h"

#include "mubci_replies.h"

/* There may be no memset for a compiler to call. */
static void clear(volatile void *memory, size_t bytes) {
    for (size_t at = 0; at < bytes; at++) {
        ((volatile uint8_t *)memory)[at] = 0;
    }
}

static void enter(mubci_bench *bench) {
    mubci_decoder *decoder = bench->decoder;
    if (!bench->active) {
        bench->owners.clock = decoder->clock;
        bench->owners.threshold = decoder->decision.threshold;
        bench->owners.frozen = decoder->frozen;
    }
    bench->active = true;
    decoder->clock = bench->clock;
    decoder->frozen = false;
    mubci_decoder_set_false_activations(decoder, 0.0f);
    mubci_decoder_reset(decoder);
}

void mubci_bench_leave(mubci_bench *bench) {
    mubci_decoder *decoder = bench->decoder;
    if (bench->active) {
        mubci_decoder_reset(decoder);
        decoder->clock = bench->owners.clock;
        decoder->decision.threshold = bench->owners.threshold;
        decoder->frozen = bench->owners.frozen;
    }
    bench->active = false;
}

/* Of the memory, it knows only the model's share. */
static void describe(const mubci_bench *bench, mubci_frame *reply) {
    const mubci_header *model = bench->decoder->model;
    const bool timed = bench->clock != NULL && bench->clock_hz > 0;
    mubci_info info;
    clear(&info, sizeof info);
    info.name = bench->name;
    info.clock_hz = bench->clock_hz;
    info.flash_bytes = model->image_bytes;
    info.static_ram_bytes = sizeof(mubci_decoder);
    info.arena_bytes = model->arena_bytes;
    info.tick_unit = !timed ? TICKS_UNTIMED : bench->counts_instructions ? TICKS_INSTRUCTIONS : TICKS_CYCLES;
    mubci_put_info(reply, &info);
}

static uint32_t answer(mubci_bench *bench, const mubci_frame *request, mubci_frame *reply) {
    switch (request->type) {
    case MESSAGE_INFO:
        describe(bench, reply);
        return REFUSAL_NONE;
    case MESSAGE_BENCH:
        if (request->length != 1) {
            return REFUSAL_BAD_REQUEST;
        }
        if (request->payload[0] != 0) {
            enter(bench);
        } else {
            mubci_bench_leave(bench);
        }
        return REFUSAL_NONE;
    case MESSAGE_READ_MODEL:
        return mubci_use_decoder(bench, request, reply);
    case MESSAGE_RESET:
    case MESSAGE_FREEZE:
    case MESSAGE_RESTART:
    case MESSAGE_ALIGN:
    case MESSAGE_INJECT:
    case MESSAGE_READ_STAGE:
        return bench->active ? mubci_use_decoder(bench, request, reply) : REFUSAL_NOT_ON_BENCH;
    default:
        return REFUSAL_UNKNOWN_REQUEST;
    }
}

void mubci_bench_init(mubci_bench *bench, mubci_decoder *decoder, mubci_send send) {
    clear(bench, sizeof *bench);
    bench->name = "own firmware";
    bench->decoder = decoder;
    bench->send = send;
    bench->answer = answer;
}

/* Carries out a request, unless it repeats the last one, and sends the reply. */
static void reply_to(mubci_bench *bench, const mubci_frame *request) {
    mubci_frame *reply = &bench->reply;
    const uint8_t type = request->type;
    const bool only_reads = type == MESSAGE_INFO || type == MESSAGE_READ_STAGE || type == MESSAGE_READ_MODEL;
    if (only_reads || reply->type == 0 || type != bench->answered || request->sequence != reply->sequence) {
        bench->answered = type;
        reply->type = type | PROTOCOL_REPLY;
        reply->sequence = request->sequence;
        reply->length = 0;
        const uint32_t refusal = bench->answer(bench, request, reply);
        if (refusal != REFUSAL_NONE) {
            reply->type = MESSAGE_REFUSED | PROTOCOL_REPLY;
            reply->length = 0;
            mubci_frame_put(reply, refusal, 1);
        }
    }
    mubci_frame_send(reply->type, reply->sequence, reply->payload, reply->length, bench->send);
}

static void announce(const mubci_bench *bench, protocol_message message) {
    const uint8_t version = PROTOCOL_VERSION;
    mubci_frame_send((uint8_t)(message | PROTOCOL_REPLY), 0, &version, 1, bench->send);
}

mubci_frame_event mubci_bench_take(mubci_bench *bench, uint8_t byte) {
    const mubci_frame_event event = mubci_frame_parse(&bench->parser, byte);
    if (event == MUBCI_FRAME_COMPLETE) {
        reply_to(bench, &bench->parser.frame);
    } else if (event == MUBCI_FRAME_DAMAGED) {
        announce(bench, MESSAGE_DAMAGED);
    } else if (byte == PROTOCOL_PROBE) {
        announce(bench, MESSAGE_HELLO);
    }
    return event;
}

void mubci_bench_receive(mubci_bench *bench, const uint8_t *bytes, size_t count) {
    for (size_t i = 0; i < count; i++) {
        mubci_bench_take(bench, bytes[i]);
    }
}
