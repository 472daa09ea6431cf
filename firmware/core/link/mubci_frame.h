/* Frames on the serial line. See docs/internals/protocol.md.
 *
 * A frame is '(', its body in groups of seven bits with each byte's top bit set, and ')'. So no byte of
 * a frame is an ASCII Cyton command, and a receiver finds the next frame after any damage. */
#ifndef MUBCI_FRAME_H
#define MUBCI_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MUBCI_FRAME_MAX_PAYLOAD 1024
#define MUBCI_FRAME_HEADER_BYTES 4
#define MUBCI_FRAME_CRC_BYTES 4

/* Laid out as a body on the line: the CRC-32 of all before it follows the payload's `length` bytes. */
typedef struct {
    uint8_t type;
    uint8_t sequence;
    uint16_t length;
    uint8_t payload[MUBCI_FRAME_MAX_PAYLOAD + MUBCI_FRAME_CRC_BYTES];
} mubci_frame;

/* Starts as all zeros. */
typedef struct {
    uint32_t received;
    uint32_t bits, bit_count;
    mubci_frame frame; /* Its payload starts on a word. */
    bool inside;
} mubci_frame_parser;

typedef enum {
    MUBCI_FRAME_PENDING,  /* The byte belongs to a frame. */
    MUBCI_FRAME_COMPLETE, /* `parser->frame` holds a frame whose length and CRC are right. */
    MUBCI_FRAME_DAMAGED,  /* A frame has ended that was not whole. */
    MUBCI_FRAME_OUTSIDE,  /* The byte belongs to no frame. */
} mubci_frame_event;

mubci_frame_event mubci_frame_parse(mubci_frame_parser *parser, uint8_t byte);

/* Takes all of the bytes before it returns. */
typedef void (*mubci_send)(const uint8_t *bytes, size_t count);

/* Sends a frame, some bytes at a time. */
void mubci_frame_send(uint8_t type, uint8_t sequence, const void *payload, uint32_t length, mubci_send send);

/* How many bytes that takes. */
uint32_t mubci_frame_line_bytes(uint32_t length);

/* Little-endian fields in a payload. A put that does not fit is left out. */
uint32_t mubci_frame_get(const mubci_frame *from, uint32_t at, uint32_t bytes);
void mubci_frame_put(mubci_frame *to, uint32_t value, uint32_t bytes);
void mubci_frame_put_bytes(mubci_frame *to, const void *bytes, uint32_t count);

#endif
