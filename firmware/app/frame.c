#include "frame.h"

#include "runtime/mubci_crc.h"

static frame_event finish(const frame_parser *parser) {
    const frame *body = &parser->frame;
    uint32_t checked = FRAME_HEADER_BYTES + body->length;
    if (parser->received != checked + FRAME_CRC_BYTES) {
        return FRAME_DAMAGED;
    }
    uint32_t crc = frame_get(body, body->length, FRAME_CRC_BYTES);
    return crc == mubci_crc32(0, body, checked) ? FRAME_COMPLETE : FRAME_DAMAGED;
}

frame_event frame_parse(frame_parser *parser, uint8_t byte) {
    bool inside = parser->inside;
    if (byte == FRAME_START) {
        parser->inside = true;
        parser->received = parser->bits = parser->bit_count = 0;
        return FRAME_PENDING;
    }
    if (byte < 0x80) {
        parser->inside = false;
        if (byte == FRAME_END) {
            return inside ? finish(parser) : FRAME_DAMAGED;
        }
        return FRAME_OUTSIDE;
    }
    if (!inside) {
        return FRAME_PENDING;
    }
    parser->bits |= (uint32_t)(byte & 0x7F) << parser->bit_count;
    parser->bit_count += 7;
    if (parser->bit_count >= 8) {
        if (parser->received == sizeof parser->frame) {
            parser->inside = false;
            return FRAME_PENDING;
        }
        ((uint8_t *)&parser->frame)[parser->received++] = (uint8_t)parser->bits;
        parser->bits >>= 8;
        parser->bit_count -= 8;
    }
    return FRAME_PENDING;
}

typedef struct {
    void (*write)(uint8_t);
    uint32_t bits, bit_count;
} encoder;

static void encode(encoder *out, const void *bytes, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) {
        out->bits |= (uint32_t)((const uint8_t *)bytes)[i] << out->bit_count;
        for (out->bit_count += 8; out->bit_count >= 7; out->bit_count -= 7, out->bits >>= 7) {
            out->write((uint8_t)(out->bits | 0x80));
        }
    }
}

void frame_send(uint8_t type, uint8_t sequence, const void *payload, uint32_t length,
                void (*write)(uint8_t)) {
    const uint8_t header[FRAME_HEADER_BYTES] = {type, sequence, (uint8_t)length, (uint8_t)(length >> 8)};
    uint32_t crc = mubci_crc32(mubci_crc32(0, header, sizeof header), payload, length);
    encoder out = {write, 0, 0};
    write(FRAME_START);
    encode(&out, header, sizeof header);
    encode(&out, payload, length);
    encode(&out, &crc, FRAME_CRC_BYTES);
    if (out.bit_count > 0) {
        write((uint8_t)(out.bits | 0x80));
    }
    write(FRAME_END);
}

uint32_t frame_line_bytes(uint32_t length) {
    return 2 + (8 * (FRAME_HEADER_BYTES + length + FRAME_CRC_BYTES) + 6) / 7;
}

uint32_t frame_get(const frame *from, uint32_t at, uint32_t bytes) {
    uint32_t value = 0;
    while (bytes--) {
        value = value << 8 | from->payload[at + bytes];
    }
    return value;
}

void frame_put(frame *to, uint32_t value, uint32_t bytes) {
    frame_put_bytes(to, &value, bytes);
}

void frame_put_bytes(frame *to, const void *bytes, uint32_t count) {
    if (count <= (uint32_t)FRAME_MAX_PAYLOAD - to->length) {
        for (uint32_t i = 0; i < count; i++) {
            to->payload[to->length++] = ((const uint8_t *)bytes)[i];
        }
    }
}
