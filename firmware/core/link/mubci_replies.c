#include "mubci_replies.h"

#define NAME_BYTES 16

#define NUMBER(number, name) number,
static const uint8_t linked[] = {MUBCI_LINKED_KERNELS(NUMBER) 0, MUBCI_LINKED_OPERATORS(NUMBER) 0};

void mubci_put_info(mubci_frame *reply, const mubci_info *info) {
    const char *name = info->name;
    for (uint32_t i = 0; i < NAME_BYTES; i++, name += *name != '\0') {
        mubci_frame_put(reply, (uint8_t)*name, 1);
    }
    mubci_frame_put(reply, info->clock_hz, 4);
    mubci_frame_put(reply, info->flash_bytes, 4);
    mubci_frame_put(reply, info->static_ram_bytes, 4);
    mubci_frame_put(reply, info->arena_bytes, 4);
    mubci_frame_put(reply, info->stack_bytes, 4);
    mubci_frame_put(reply, info->stack_used_bytes, 4);
    mubci_frame_put(reply, info->tick_unit, 1);
    mubci_frame_put(reply, info->model_status, 1);
    mubci_frame_put(reply, info->chips, 1);
    mubci_frame_put(reply, info->origin, 1);
    mubci_frame_put(reply, info->watchdog_fired, 1);
    mubci_frame_put(reply, info->slot_bytes, 4);
    mubci_frame_put(reply, info->overruns, 4);
    mubci_frame_put(reply, info->dropped, 4);
    mubci_frame_put(reply, info->reference_pin, 1);
    mubci_frame_put(reply, info->chip_id, 1);
    mubci_frame_put(reply, info->gain_code, 1);
    mubci_frame_put_bytes(reply, MUBCI_VERSION, sizeof MUBCI_VERSION);
    mubci_frame_put_bytes(reply, linked, sizeof linked);
}

uint32_t mubci_pack_decision(const mubci_decoder *decoder, mubci_sent_decision *fields) {
    const mubci_decision *decision = &decoder->decision;
    const uint32_t classes = decoder->model->classes;
    fields->sample = decision->sample;
    fields->label = (uint8_t)decision->label;
    fields->best = (uint8_t)decision->best;
    fields->fault = mubci_sent_fault(decision);
    fields->channel = mubci_sent_channel(decision);
    fields->confidence = decision->confidence;
    float *next = fields->values;
    for (uint32_t i = 0; i < classes; i++) {
        *next++ = decision->probabilities[i];
    }
    if (decision->evidence != NULL) {
        for (uint32_t i = 0; i < classes; i++) {
            *next++ = decision->evidence[i];
        }
        *next++ = decision->threshold;
    }
    uint8_t *end = (uint8_t *)next;
    for (uint32_t i = 0; i < MUBCI_MAX_WITHOUT; i++) {
        *end++ = (uint8_t)decision->without[i];
    }
    return (uint32_t)(end - (uint8_t *)fields);
}

static bool timed_push(const mubci_bench *bench, const int32_t *counts, uint32_t *ticks) {
    if (bench->hold_interrupts != NULL) {
        bench->hold_interrupts(true);
    }
    const uint32_t start = bench->clock ? bench->clock() : 0;
    const bool decided = mubci_decoder_push(bench->decoder, counts);
    *ticks = bench->clock ? bench->clock() - start : 0;
    if (bench->hold_interrupts != NULL) {
        bench->hold_interrupts(false);
    }
    return decided;
}

/* Stops after a sample that brings a decision, so that the host can read the stages' outputs. */
static protocol_refusal inject(const mubci_bench *bench, const mubci_frame *request, mubci_frame *reply) {
    mubci_decoder *decoder = bench->decoder;
    const uint32_t channels = decoder->model->channels;
    if (request->length % (3 * channels) != 0) {
        return REFUSAL_BAD_REQUEST;
    }
    int32_t counts[MUBCI_MAX_CHANNELS];
    uint32_t taken = 0, total_ticks = 0, worst_ticks = 0, ticks = 0;
    bool decided = false;
    for (uint32_t at = 0; at < request->length && !decided; taken++) {
        for (uint32_t c = 0; c < channels; c++, at += 3) {
            counts[c] = (int32_t)(mubci_frame_get(request, at, 3) ^ 0x800000) - 0x800000;
        }
        decided = timed_push(bench, counts, &ticks);
        total_ticks += ticks;
        worst_ticks = ticks > worst_ticks ? ticks : worst_ticks;
    }
    mubci_frame_put(reply, taken, 2);
    mubci_frame_put(reply, decoder->countdown, 4);
    mubci_frame_put(reply, total_ticks, 4);
    mubci_frame_put(reply, worst_ticks, 4);
    mubci_frame_put(reply, decided, 1);
    if (decided) {
        mubci_sent_decision fields;
        const uint32_t bytes = mubci_pack_decision(decoder, &fields);
        mubci_frame_put(reply, ticks, 4);
        mubci_frame_put_bytes(reply, &fields, bytes);
    }
    return REFUSAL_NONE;
}

/* Puts `size`, and as many of the bytes from `offset` on as are wanted and fit. */
static protocol_refusal put_part(mubci_frame *reply, const void *bytes, uint32_t size, uint32_t offset,
                                 uint32_t wanted) {
    if (offset > size) {
        return REFUSAL_BAD_REQUEST;
    }
    mubci_frame_put(reply, size, 4);
    uint32_t room = MUBCI_FRAME_MAX_PAYLOAD - reply->length, count = size - offset;
    count = count < wanted ? count : wanted;
    mubci_frame_put_bytes(reply, (const uint8_t *)bytes + offset, count < room ? count : room);
    return REFUSAL_NONE;
}

static protocol_refusal read_stage(const mubci_decoder *decoder, const mubci_frame *request,
                                   mubci_frame *reply) {
    if (request->length != 7 || request->payload[0] >= decoder->model->stages) {
        return REFUSAL_BAD_REQUEST;
    }
    const mubci_stage *stage = &decoder->stages[request->payload[0]];
    mubci_frame_put(reply, stage->ticks, 4);
    return put_part(reply, stage->output, stage->output_bytes, mubci_frame_get(request, 1, 4),
                    mubci_frame_get(request, 5, 2));
}

protocol_refusal mubci_use_decoder(const mubci_bench *bench, const mubci_frame *request, mubci_frame *reply) {
    mubci_decoder *decoder = bench->decoder;
    switch (request->type) {
    case MESSAGE_RESET:
        mubci_decoder_reset(decoder);
        break;
    case MESSAGE_RESTART:
        mubci_decoder_restart(decoder);
        break;
    case MESSAGE_ALIGN:
        if (request->length != 4 || !mubci_decoder_align(decoder, mubci_frame_get(request, 0, 4))) {
            return REFUSAL_BAD_REQUEST;
        }
        break;
    case MESSAGE_FREEZE:
        if (request->length != 1) {
            return REFUSAL_BAD_REQUEST;
        }
        decoder->frozen = request->payload[0] != 0;
        break;
    case MESSAGE_INJECT:
        return inject(bench, request, reply);
    case MESSAGE_READ_STAGE:
        return read_stage(decoder, request, reply);
    default:
        if (request->length != 6) {
            return REFUSAL_BAD_REQUEST;
        }
        return put_part(reply, decoder->model, decoder->model->image_bytes, mubci_frame_get(request, 0, 4),
                        mubci_frame_get(request, 4, 2));
    }
    mubci_frame_put(reply, decoder->countdown, 4);
    return REFUSAL_NONE;
}
