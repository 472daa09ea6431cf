/* Frames on the serial line. See docs/internals/protocol.md.
 *
 * A frame is '(', its body in groups of seven bits with each byte's top bit set, and ')'. So no byte of
 * a frame is an ASCII Cyton command, and a receiver finds the next frame after any damage. */
#ifndef FRAME_H
#define FRAME_H

#include <stdbool.h>
#include <stdint.h>

#define FRAME_START 0x28
#define FRAME_END 0x29
#define FRAME_MAX_PAYLOAD 1024
#define FRAME_HEADER_BYTES 4
#define FRAME_CRC_BYTES 4

/* Laid out as a body on the line: the CRC-32 of all before it follows the payload's `length` bytes. */
typedef struct {
    uint8_t type;
    uint8_t sequence;
    uint16_t length;
    _Alignas(4) uint8_t payload[FRAME_MAX_PAYLOAD + FRAME_CRC_BYTES];
} frame;

/* Starts as all zeros. */
typedef struct {
    frame frame;
    uint32_t received;
    uint32_t bits, bit_count;
    bool inside;
} frame_parser;

typedef enum {
    FRAME_PENDING,  /* The byte belongs to a frame. */
    FRAME_COMPLETE, /* `parser->frame` holds a frame whose length and CRC are right. */
    FRAME_DAMAGED,  /* A frame has ended that was not whole. */
    FRAME_OUTSIDE,  /* The byte belongs to no frame. */
} frame_event;

frame_event frame_parse(frame_parser *parser, uint8_t byte);

/* Writes a frame out byte by byte. */
void frame_send(uint8_t type, uint8_t sequence, const void *payload, uint32_t length, void (*write)(uint8_t));

/* How many bytes that takes. */
uint32_t frame_line_bytes(uint32_t length);

/* Little-endian fields in a payload. A put that does not fit is left out. */
uint32_t frame_get(const frame *from, uint32_t at, uint32_t bytes);
void frame_put(frame *to, uint32_t value, uint32_t bytes);
void frame_put_bytes(frame *to, const void *bytes, uint32_t count);

#endif
