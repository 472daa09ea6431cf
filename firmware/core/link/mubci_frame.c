#include "mubci_frame.h"

#include "../maths/mubci_maths.h"
#include "../runtime/mubci_crc.h"
#include "mubci_protocol.h"

static mubci_frame_event finish(const mubci_frame_parser *parser) {
    const mubci_frame *body = &parser->frame;
    uint32_t checked = MUBCI_FRAME_HEADER_BYTES + body->length;
    if (parser->received != checked + MUBCI_FRAME_CRC_BYTES) {
        return MUBCI_FRAME_DAMAGED;
    }
    uint32_t crc = mubci_frame_get(body, body->length, MUBCI_FRAME_CRC_BYTES);
    return crc == mubci_crc32(0, body, checked) ? MUBCI_FRAME_COMPLETE : MUBCI_FRAME_DAMAGED;
}

mubci_frame_event mubci_frame_parse(mubci_frame_parser *parser, uint8_t byte) {
    bool inside = parser->inside;
    if (byte == FRAME_START) {
        parser->inside = true;
        parser->received = parser->bits = parser->bit_count = 0;
        return MUBCI_FRAME_PENDING;
    }
    if (byte < 0x80) {
        parser->inside = false;
        if (byte == FRAME_END) {
            return inside ? finish(parser) : MUBCI_FRAME_DAMAGED;
        }
        return MUBCI_FRAME_OUTSIDE;
    }
    if (!inside) {
        return MUBCI_FRAME_PENDING;
    }
    parser->bits |= (uint32_t)(byte & 0x7F) << parser->bit_count;
    parser->bit_count += 7;
    if (parser->bit_count >= 8) {
        if (parser->received == sizeof parser->frame) {
            parser->inside = false;
            return MUBCI_FRAME_PENDING;
        }
        ((uint8_t *)&parser->frame)[parser->received++] = (uint8_t)parser->bits;
        parser->bits >>= 8;
        parser->bit_count -= 8;
    }
    return MUBCI_FRAME_PENDING;
}

typedef struct {
    mubci_send send;
    uint32_t bits, bit_count;
    uint32_t waiting;
    uint8_t line[64];
} encoder;

static void emit(encoder *out, uint32_t byte) {
    out->line[out->waiting++] = (uint8_t)byte;
    if (out->waiting == sizeof out->line || byte == FRAME_END) {
        out->send(out->line, out->waiting);
        out->waiting = 0;
    }
}

static void encode(encoder *out, const void *bytes, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) {
        out->bits |= (uint32_t)((const uint8_t *)bytes)[i] << out->bit_count;
        for (out->bit_count += 8; out->bit_count >= 7; out->bit_count -= 7, out->bits >>= 7) {
            emit(out, out->bits | 0x80);
        }
    }
}

void mubci_frame_send(uint8_t type, uint8_t sequence, const void *payload, uint32_t length, mubci_send send) {
    const uint8_t header[MUBCI_FRAME_HEADER_BYTES] = {type, sequence, (uint8_t)length,
                                                      (uint8_t)(length >> 8)};
    uint32_t crc = mubci_crc32(mubci_crc32(0, header, sizeof header), payload, length);
    encoder out;
    out.send = send;
    out.bits = out.bit_count = out.waiting = 0;
    emit(&out, FRAME_START);
    encode(&out, header, sizeof header);
    encode(&out, payload, length);
    encode(&out, &crc, MUBCI_FRAME_CRC_BYTES);
    if (out.bit_count > 0) {
        emit(&out, out.bits | 0x80);
    }
    emit(&out, FRAME_END);
}

uint32_t mubci_frame_line_bytes(uint32_t length) {
    return 2 + (8 * (MUBCI_FRAME_HEADER_BYTES + length + MUBCI_FRAME_CRC_BYTES) + 6) / 7;
}

uint32_t mubci_frame_get(const mubci_frame *from, uint32_t at, uint32_t bytes) {
    uint32_t value = 0;
    while (bytes--) {
        value = value << 8 | from->payload[at + bytes];
    }
    return value;
}

void mubci_frame_put(mubci_frame *to, uint32_t value, uint32_t bytes) {
    mubci_frame_put_bytes(to, &value, bytes);
}

void mubci_frame_put_bytes(mubci_frame *to, const void *bytes, uint32_t count) {
    if (count <= (uint32_t)MUBCI_FRAME_MAX_PAYLOAD - to->length) {
        for (uint32_t i = 0; i < count; i++) {
            to->payload[to->length++] = ((const uint8_t *)bytes)[i];
        }
    }
}
